"""What the leading model says of the design floods, in a study whose soil cannot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from geohydro.analysis.design_floods import Flood, critical_flood
from geohydro.analysis.evidence import MODEL_ERROR, Evidence
from geohydro.results.river import BasinModel
from geohydro.runoff import KwGiuhModel
from geohydro.steps.design_rain import ModelDesign

# Standard errors of the logarithm of a peak, which `benchmarks/design_errors.py` measures.
_UNCALIBRATED_MODEL_ERROR = 0.95
_CALIBRATED_MODEL_ERROR = 0.7
_FASTEST_CALIBRATED = 2.0  # times the mean intensity of a calibration's storms


@dataclass(frozen=True, eq=False)
class ModelEvidence:
    lines: list[Evidence]
    floods: dict[float, Flood]  # by return period; they give the recommended floods their shape
    is_calibrated: bool
    is_corrected: bool = False  # by observed peaks


def leading_model_evidence(
    model: BasinModel, design: ModelDesign, own_floods: Mapping[float, Flood], shape: str
) -> ModelEvidence:
    """The model's own floods, except that a calibrated KW-GIUH is not made faster than it was ever seen to be."""
    setup, kind = design.first.setup, design.first.model
    origin = model.origin_of(setup.losses.main_parameter())
    note = f"{kind.label} routed {shape}, with the losses as {origin}."
    floods = dict(own_floods)
    if issubclass(kind, KwGiuhModel) and model.origin_of("cascade_intensity_mm_h") == "calibrated":
        fastest_mm_h = _FASTEST_CALIBRATED * (setup.intensity_mm_h or np.inf)
        held = setup.with_values(kind, fastest_mm_h=fastest_mm_h)
        floods = {period: critical_flood(replace(one, setup=held).floods()) for period, one in design.by_period.items()}
        note += f" Past an excess of {fastest_mm_h:.3g} mm/h it was not calibrated, and was not made faster."
    peaks_m3s = np.array([flood.peak_m3s for flood in floods.values()])
    error = _CALIBRATED_MODEL_ERROR if origin == "calibrated" else _UNCALIBRATED_MODEL_ERROR
    if (record := model.settings.calibrated_on) and record.gauge:
        error = _UNCALIBRATED_MODEL_ERROR
        note += f" It was calibrated upstream, at {record.gauge}, so its error here is taken as that of no calibration."
    line = Evidence("design_storms", peaks_m3s, {MODEL_ERROR: error}, note)
    return ModelEvidence([line], floods, is_calibrated=origin == "calibrated")
