"""The recommended design floods of a study: from its soil if that knows floods, or else from its leading model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geohydro.core import fitted
from geohydro.core.errors import warn
from geohydro.core.numbers import figures
from geohydro.design.correction import floods_with_peaks
from geohydro.design.floods import hydrograph_table
from geohydro.design.observed import SHORTEST_YEARS, Gauge
from geohydro.design.places import Advice, Adviser
from geohydro.frequency.peaks import recorded_years
from geohydro.preparing.design_rain import Designer
from geohydro.preparing.design_sites import Sites
from geohydro.results.river import BasinModel, SimulatedFlow
from geohydro.runoff import KwGiuhModel

_FASTEST_CALIBRATED = 2.0  # times the mean intensity of a calibration's storms


def adviser_of(
    model: BasinModel, soil: SimulatedFlow | None, designer: Designer, gauges: Mapping[int, Gauge]
) -> tuple[Adviser, Sites]:
    layout = model.setup.layout
    has_record = any(gauge.record_m3s is not None for gauge in gauges.values())
    if soil is not None and _knows_floods(soil, has_record=has_record):
        record = soil.settings.calibrated_on
        is_calibrated, fitted_upstream = record is not None, bool(record and record.gauge)
        errors = fitted.UNCALIBRATED_SOIL_ERROR, fitted.CALIBRATED_SOIL_ERROR
        sites = Sites(
            designer=designer,
            river=soil.start.river(),
            keeps_its_streams=is_calibrated or has_record,
            record=soil.record,
            outlet_m3s=soil.flow_m3s,
        )
    else:
        is_calibrated = model.origin_of(model.setup.losses.main_parameter()) == "calibrated"
        fitted_upstream = bool(model.settings.calibrated_on and model.settings.calibrated_on.gauge)
        errors = fitted.UNCALIBRATED_MODEL_ERROR, fitted.CALIBRATED_MODEL_ERROR
        sites = _sites_of_the_leader(model, designer)
    adviser = Adviser(
        layout=layout,
        site_at=sites.site_above,
        gauges=gauges,
        plain_error=errors[0],
        calibrated_error=errors[1] if is_calibrated and not fitted_upstream else None,
        is_calibrated=is_calibrated,
        wanted=designer.options.evidence,
    )
    return adviser, sites


def _knows_floods(soil: SimulatedFlow, *, has_record: bool) -> bool:
    """A soil that has seen neither flow nor a year of rain has only an assumed wetness to offer."""
    return has_record or soil.settings.calibrated_on is not None or recorded_years(soil.rain.basin_mm) >= SHORTEST_YEARS


def _sites_of_the_leader(model: BasinModel, designer: Designer) -> Sites:
    """A calibrated KW-GIUH is not made faster than it was ever seen to be."""
    river, record = model.river(), model.settings.calibrated_on
    note = f"with the losses as {model.origin_of(model.setup.losses.main_parameter())}."
    if issubclass(river.model, KwGiuhModel) and model.origin_of("cascade_intensity_mm_h") == "calibrated":
        fastest_mm_h = _FASTEST_CALIBRATED * (river.setup.intensity_mm_h or np.inf)
        river = replace(river, setup=river.setup.with_values(river.model, fastest_mm_h=fastest_mm_h))
        note += f" Past an excess of {fastest_mm_h:.3g} mm/h it was not calibrated, and was not made faster."
    if record and record.gauge:
        note += f" It was calibrated upstream, at {record.gauge}, so its error here is taken as that of no calibration."
    return Sites(designer=designer, river=river, keeps_its_streams=record is not None, note=note)


def outlet_tables(advice: Advice) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The recommended hydrographs with those of their limits, and the storm behind each."""
    site, outlet = advice.site, next(iter(advice.places.values()))
    hydrographs, rows = {}, []
    limits = {
        name: floods_with_peaks(site.storms.shown, row)
        for name, row in zip(("lower_m3s", "upper_m3s"), outlet.levels_m3s[1:], strict=True)
    }
    for period, storm in site.storms.shown.items():
        flood = outlet.floods[period]
        floods = {"flow_m3s": flood} | {name: own[period] for name, own in limits.items() if period in own}
        hydrographs[period] = hydrograph_table(floods).reindex(columns=["flow_m3s", "lower_m3s", "upper_m3s"])
        design_mm, point_storms = storm.rain.basin_mm.sum(), replace(site.ensemble.storms, reduction=None)
        point_mm = point_storms.storms_mm(period, flood.duration_h)[0].sum(axis=0) @ storm.rain.shares
        rain = {
            "design_rain_mm": design_mm,
            "areal_factor": design_mm / point_mm,
            "upper_rain_mm": floods["upper_m3s"].rain_mm.sum() if "upper_m3s" in floods else np.nan,
        }
        rows.append({"return_period": period, **flood.figures(), "step_h": flood.step_h, **rain})
        if flood.rain_mm.sum() > 1.001 * max(design_mm, storm.modelled.rain_mm.sum()):
            warn(
                f"The {period:g}-year design rain of {figures(design_mm)} mm cannot give the recommended flood, even if"
                f" all of it runs off. So that hydrograph's rain was raised to {figures(flood.rain_mm.sum())} mm. Check"
                " the design rain, and whether the model is too slow."
            )
    return pd.concat(hydrographs, names=["return_period"]), pd.DataFrame(rows)
