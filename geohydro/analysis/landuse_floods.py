"""Design floods of the cascade on land that is more or less built over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.analysis.design_floods import FloodDesign, critical_duration_h, equivalent_return_period
from geohydro.analysis.landuse import PowerLaw, composite_curve_number
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.runoff import CascadeModel
from geohydro.runoff.kinematic import overland_time_ratio
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import retention_mm, with_retention
from geohydro.runoff.model_setup import ModelSetup

Laws = dict[str, dict[str, PowerLaw]]  # by parameter, then by cell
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
        ko_h = setup.build(CascadeModel).ko_h * overland_time_ratio(after / before)
        return changed.with_values(CascadeModel, ko_h=ko_h)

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


def by_law(laws: Mapping[str, PowerLaw], land_pct: pd.Series) -> Array:
    """Each cell's value under its own law."""
    return np.array([law(land_pct[cell]) for cell, law in laws.items()])


def _by_law_in_range(laws: Mapping[str, PowerLaw], land_pct: pd.Series, what: str) -> Array:
    ranges = {cell: law.range_pct for cell, law in laws.items() if law.range_pct}
    if outside := [cell for cell, (lowest, highest) in ranges.items() if not lowest <= land_pct[cell] <= highest]:
        warn(
            f"Land use {land_pct.name}: {list_some(outside)} lie outside the range of imperviousness in which the law"
            f" of {what} was fitted."
        )
    return by_law(laws, land_pct)


def landuse_floods(
    designs: Sequence[FloodDesign], change: LandChange, land_pct: pd.DataFrame, baseline: str
) -> pd.DataFrame:
    """A row for each land use and return period, with its changes from the baseline.

    Every land use gets the storm that is critical for the model's own land, so that times and volumes compare. The
    largest flood of any duration is listed beside it.
    """
    rows: dict[str, list[dict[str, object]]] = {scenario: [] for scenario in land_pct}
    for design in designs:
        settled = design.settled()  # Kc does not follow the land
        unchanged = settled.floods()
        duration_h = critical_duration_h(unchanged)
        for scenario, own_pct in land_pct.items():
            floods = replace(settled, setup=change.applied(settled.setup, own_pct)).floods()
            largest = max(floods.values(), key=lambda flood: flood.peak_m3s)
            rows[scenario].append(
                {
                    "scenario": scenario,
                    "return_period": design.period,
                    "imperviousness_pct": np.average(own_pct, weights=design.setup.layout.areas_km2),
                    **floods[duration_h].figures(),
                    "largest_peak_m3s": largest.peak_m3s,
                    "largest_peak_duration_h": largest.duration_h,
                }
            )
            if scenario == change.described_pct.name and design is designs[-1]:
                _warn_if_laws_differ(floods[duration_h].peak_m3s, unchanged[duration_h].peak_m3s, scenario)
    table = pd.DataFrame([row for own in rows.values() for row in own])
    if len(missed := table[table["largest_peak_m3s"] > (1 + _NOTABLE) * table["peak_m3s"]]):
        warn(
            f"On the land of {list_some(missed['scenario'].unique())}, a storm of another duration gives a peak over"
            f" {_NOTABLE:.0%} higher than the storm that is compared. Design for largest_peak_m3s in landuse_floods."
        )
    return _with_changes(table, baseline)


def _warn_if_laws_differ(by_laws_m3s: float, by_model_m3s: float, scenario: str) -> None:
    if abs(by_laws_m3s - by_model_m3s) > _NOTABLE * by_model_m3s:
        warn(
            f"For {scenario}, the land-use laws give a rarest flood of {by_laws_m3s:,.4g} m³/s, where the cascade's"
            f" own parameters give {by_model_m3s:,.4g} m³/s. Check the laws, and that parameters_year names the land"
            " which those parameters describe."
        )


def _with_changes(floods: pd.DataFrame, baseline: str) -> pd.DataFrame:
    by_period = floods[floods["scenario"] == baseline].set_index("return_period")
    old = by_period.loc[floods["return_period"]].reset_index()
    with np.errstate(divide="ignore", invalid="ignore"):
        floods = floods.assign(
            peak_change_pct=100 * (floods["peak_m3s"] / old["peak_m3s"] - 1),
            time_to_peak_change_h=floods["time_to_peak_h"] - old["time_to_peak_h"],
            volume_change_pct=100 * (floods["volume_m3"] / old["volume_m3"] - 1),
            runoff_coefficient_change=floods["runoff_coefficient"] - old["runoff_coefficient"],
        )
    for _, own in floods.groupby("scenario"):
        floods.loc[own.index, "new_return_period"] = equivalent_return_period(
            by_period["peak_m3s"].to_numpy(), own["return_period"].to_numpy(), own["peak_m3s"].to_numpy()
        )
    return floods


def landuse_cells(design: FloodDesign, change: LandChange, land_pct: pd.DataFrame) -> pd.DataFrame:
    """A row for each land use and cell: its parameters, and the response at the outlet to excess on it."""
    unchanged = design.settled().setup
    tables = []
    for scenario, own_pct in land_pct.items():
        setup = change.applied(unchanged, own_pct)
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
