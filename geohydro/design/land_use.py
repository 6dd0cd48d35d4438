"""Design floods of the cascade on land that is more or less built over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.analysis.landuse import Laws, PowerLaw, by_law, composite_curve_number
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.design.ensemble import Ensemble, critical_flood
from geohydro.design.floods import equivalent_return_period, hydrograph_table
from geohydro.runoff import CascadeModel
from geohydro.runoff.kinematic import overland_time_ratio
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import retention_mm, with_retention
from geohydro.runoff.model_setup import ModelSetup

_NOTABLE = 0.05  # of a peak
_LEAST_RETENTION_MM = 1e-6


@dataclass(frozen=True, eq=False)
class LandChange:
    """How the cells' parameters follow their imperviousness."""

    laws: Laws
    described_pct: pd.Series  # the imperviousness of the land that the model's own parameters describe
    mapped: Mapping[str, pd.DataFrame] | None = None  # each land use's curve_number and overland_roughness, if known

    def applied(self, setup: ModelSetup, land_pct: pd.Series) -> ModelSetup:
        """The setup of the same basin under that imperviousness."""
        if not isinstance(setup.losses, CurveNumberLosses):
            raise InputError('Land use changes curve numbers, so the model needs losses = "curve_number".')
        changed = replace(setup, losses=replace(setup.losses, curve_number=self._curve_numbers(setup.losses, land_pct)))
        if "ko_h" in self.laws:
            ko_h = _by_law_in_range(self.laws["ko_h"], land_pct, "Ko")
            return changed.with_values(CascadeModel, ko_h=ko_h, ko_multiplier=1)
        if not self.knows_roughness:
            return changed
        before, after = self._before_and_after("overland_roughness", land_pct)
        if "ko_h" in (given := setup.values.get(CascadeModel.name, {})):
            changed = changed.with_values(CascadeModel, ko_h=given["ko_h"] * overland_time_ratio(after / before))
        layout, hydraulics = setup.layout, setup.hydraulics
        ratios = after / before * (1 if layout.roughness_ratios is None else layout.roughness_ratios)
        mean_ratio = float(ratios @ layout.shares)
        return replace(
            changed,
            layout=replace(layout, roughness_ratios=ratios / mean_ratio),
            hydraulics=replace(hydraulics, overland_roughness=mean_ratio * hydraulics.overland_roughness),
        )

    @property
    def knows_roughness(self) -> bool:
        return self.mapped is not None and all(
            land["overland_roughness"].notna().all() for land in self.mapped.values()
        )

    def _curve_numbers(self, losses: CurveNumberLosses, land_pct: pd.Series) -> Array:
        if "curve_number" in self.laws:
            numbers = _by_law_in_range(self.laws["curve_number"], land_pct, "the curve number")
            return np.asarray(np.minimum(numbers, 100))
        own = np.full(land_pct.size, losses.curve_number, float)
        if self.mapped is None:
            composite = composite_curve_number(own, self.described_pct.to_numpy(), land_pct.to_numpy())
            return np.where(land_pct == self.described_pct, own, composite)
        # Numbers that were given or calibrated keep their level, and their retention changes as the maps' does.
        before, after = self._before_and_after("curve_number", land_pct)
        shifted = with_retention(own, retention_mm(after) / np.maximum(retention_mm(before), _LEAST_RETENTION_MM))
        return np.select([after == before, own == before], [own, after], shifted)

    def _before_and_after(self, value: str, land_pct: pd.Series) -> list[Array]:
        assert self.mapped is not None
        return [self.mapped[land.name][value].to_numpy() for land in (self.described_pct, land_pct)]


def _by_law_in_range(laws: Mapping[str, PowerLaw], land_pct: pd.Series, what: str) -> Array:
    ranges = {cell: law.range_pct for cell, law in laws.items() if law.range_pct}
    if outside := [cell for cell, (lowest, highest) in ranges.items() if not lowest <= land_pct[cell] <= highest]:
        warn(
            f"Land use {land_pct.name}: {list_some(outside)} lie outside the range of imperviousness in which the law"
            f" of {what} was fitted."
        )
    return by_law(laws, land_pct)


def landuse_floods(
    ensembles: Mapping[str, Ensemble], imperviousness_pct: pd.Series, baseline: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each land use and return period, with its changes from the baseline; and their hydrographs.

    Each land use has its own critical storm. Times and volumes are compared under that of the baseline.
    """
    periods = list(ensembles[baseline].storms.curves)
    rows, hydrographs = [], {}
    for period in periods:
        tried = {scenario: ensemble.typical_floods(period) for scenario, ensemble in ensembles.items()}
        critical = {scenario: critical_flood(floods) for scenario, floods in tried.items()}
        hydrographs[period] = hydrograph_table(critical)
        old = critical[baseline].figures()
        for scenario, flood in critical.items():
            largest = max(tried[scenario].values(), key=lambda flood: flood.peak_m3s)
            same_storm = replace(
                ensembles[scenario], durations_h=[old["duration_h"], ensembles[scenario].durations_h[-1]]
            )
            new = same_storm.typical_floods(period)[old["duration_h"]].figures()
            with np.errstate(divide="ignore", invalid="ignore"):
                changes = {
                    "peak_change_pct": 100 * (np.divide(flood.peak_m3s, old["peak_m3s"]) - 1),
                    "time_to_peak_change_h": new["time_to_peak_h"] - old["time_to_peak_h"],
                    "volume_change_pct": 100 * (np.divide(new["volume_m3"], old["volume_m3"]) - 1),
                    "runoff_coefficient_change": new["runoff_coefficient"] - old["runoff_coefficient"],
                }
            about = {"scenario": scenario, "return_period": period, "imperviousness_pct": imperviousness_pct[scenario]}
            most = {"largest_peak_m3s": largest.peak_m3s, "largest_peak_duration_h": largest.duration_h}
            rows.append(about | flood.figures() | most | changes)
    table = pd.DataFrame([row for scenario in ensembles for row in rows if row["scenario"] == scenario])
    old_m3s = table.loc[table["scenario"] == baseline, "peak_m3s"].to_numpy()
    for _, own in table.groupby("scenario"):
        table.loc[own.index, "new_return_period"] = equivalent_return_period(
            old_m3s, np.array(periods), own["peak_m3s"].to_numpy()
        )
    return table, pd.concat(hydrographs, names=["return_period"])


def warn_if_laws_differ(by_laws_m3s: float, by_model_m3s: float, scenario: str) -> None:
    if abs(by_laws_m3s - by_model_m3s) > _NOTABLE * by_model_m3s:
        warn(
            f"For {scenario}, the land-use laws give a rarest flood of {by_laws_m3s:,.4g} m³/s, where the cascade's"
            f" own parameters give {by_model_m3s:,.4g} m³/s. Check the laws, and that parameters_year names the land"
            " which those parameters describe."
        )


def landuse_cells(ensembles: Mapping[str, Ensemble], period: float, land_pct: pd.DataFrame) -> pd.DataFrame:
    """A row for each land use and cell: its parameters, and the response at the outlet in that flood."""
    tables = []
    for scenario, own_pct in land_pct.items():
        setup = ensembles[scenario].river_for(period).setup
        assert isinstance(setup.losses, CurveNumberLosses)
        cascade = setup.build(CascadeModel).cascade
        times_h, heights = np.transpose([cascade.stores(cell).peak() for cell in range(len(land_pct))])
        columns = {
            "scenario": scenario,
            "cell_id": land_pct.index,
            "imperviousness_pct": own_pct.to_numpy(),
            "curve_number": setup.losses.curve_number,
            "ko_h": cascade.ko_h,
            "iuh_time_to_peak_h": times_h,
            "iuh_peak_per_h": heights,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
