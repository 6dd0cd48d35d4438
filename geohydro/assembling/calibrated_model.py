"""Turning what a calibration found into the keys of a basin model, so that saved and fresh parameters act alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.assembling.basin_models import assemble_model, calibrated_on
from geohydro.calibration.calibrator import Calibrated
from geohydro.calibration.loss_prediction import LossLaw, larger_half
from geohydro.results.basins import LandCover
from geohydro.results.river import BasinModel
from geohydro.runoff import Storm
from geohydro.runoff.loss_methods.curve_number import CurveNumberLosses
from geohydro.runoff.losses import retention_factor, with_retention
from geohydro.runoff.model_setup import ModelSetup
from geohydro.runoff.parts import Part
from geohydro.settings.checking import validate
from geohydro.settings.origins import Origin, flattened, merged_keys, without_losses
from geohydro.settings.runoff import HYDRAULIC_KEYS, RunoffSettings


@dataclass(frozen=True, eq=False)
class Findings:
    models: Mapping[str, Calibrated]
    best_model: str
    storms: Sequence[Storm]  # those that were fitted
    loss_shape: str
    law: LossLaw
    setup: ModelSetup  # with the intensity at which the models were set up
    part: Part  # of the basin, whose storms those are
    gauge: str | None  # at the outlet of that part, if it is not the whole


def calibrated_model(start: BasinModel, findings: Findings) -> BasinModel:
    """The model that the calibration started from, with everything that it found put in."""
    found = _found_keys(start, findings)
    kept = without_losses(start.settings.written_keys())
    kept.pop("parameters", None)
    # Assumed values are saved too, since the fitted ones hold only together with them.
    keys = merged_keys(merged_keys(_hydraulics(findings.setup), kept), found)

    origins = _origins(start, findings, found)
    values = flattened(keys)
    record = calibrated_on(start.basin.layout).model_dump(exclude_none=True) | {
        "year": findings.storms[len(findings.storms) // 2].times[0].year,
        "gauge": findings.gauge,
        "mapped_curve_number": start.cover and start.cover.curve_number,
        "retention_factor": start.cover and _retention_factor(start.cover, findings),
        "calibrated": {name: value for name, value in values.items() if origins.get(name) == "calibrated"},
        "assumed": {name: value for name, value in values.items() if origins.get(name, "assumed") == "assumed"},
    }
    settings = validate(RunoffSettings, keys | {"calibrated_on": record}, Path(), "The calibration")
    return assemble_model(start.basin, settings, start.cover, earlier=start)


def _found_keys(start: BasinModel, findings: Findings) -> dict[str, Any]:
    baseflows_m3s = [storm.baseflow_m3s[storm.flow_m3s.argmax()] for storm in larger_half(findings.storms)]
    keys = {
        "models": list(findings.models),
        "losses": CurveNumberLosses.name,
        "curve_number": _curve_number(start.cover, findings),
        "abstraction_ratio": findings.law.abstraction_ratio,
        "loss_shape": findings.loss_shape,
        "baseflow_m3s": float(np.median(baseflows_m3s))
        * (findings.part.whole.area_km2 / findings.part.layout.area_km2),
        **{name: one.model.saved_values() for name, one in findings.models.items()},
    }
    if start.origin_of("leading_model") != "given":
        keys["leading_model"] = findings.best_model
    if start.settings.cascade_intensity_mm_h is None:
        keys["cascade_intensity_mm_h"] = findings.setup.intensity_mm_h
    return keys


def _retention_factor(cover: LandCover, findings: Findings) -> float:
    """What gives the map, on the part of the basin that was fitted, the fitted curve number."""
    part, mapped = findings.part, cover.cells["curve_number"].to_numpy()
    return retention_factor(mapped[part.cells], part.layout.shares, findings.law.design_curve_number(findings.storms))


def _curve_number(cover: LandCover | None, findings: Findings) -> float:
    """That of the whole basin. A map of the land tells how the rest differs from the part that was fitted."""
    if cover is None or findings.part.is_whole:
        return findings.law.design_curve_number(findings.storms)
    numbers = with_retention(cover.cells["curve_number"], _retention_factor(cover, findings))
    return float(numbers @ findings.part.whole.shares)


def _hydraulics(setup: ModelSetup) -> dict[str, Any]:
    keys = {name: getattr(setup.hydraulics, name) for name in HYDRAULIC_KEYS}
    geomorphology = setup.layout.geomorphology
    keys["outlet_width_m"] = None if geomorphology is None else float(setup.hydraulics.widths_m(geomorphology)[-1])
    return {name: value for name, value in keys.items() if value is not None}


def _origins(start: BasinModel, findings: Findings, found: Mapping[str, Any]) -> dict[str, Origin]:
    origins = start.origins
    origins.update(dict.fromkeys(flattened(found), "calibrated"))
    for name, one in findings.models.items():
        fixed = [parameter for parameter, (lower, upper) in one.bounds.items() if lower == upper]
        origins.update({f"{name}.{parameter}": "given" for parameter in fixed})
    return origins
