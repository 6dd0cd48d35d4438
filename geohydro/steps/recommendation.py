"""The recommended design floods, from all the evidence that a study has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.analysis.design_floods import Flood, hydrograph_table
from geohydro.analysis.evidence import LABELS, Evidence, Kind, Weighed, weigh
from geohydro.analysis.record_evidence import beside_a_simulation
from geohydro.analysis.record_step import peak_over_reading, warn_of_long_step
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.results.records import ObservedFlow
from geohydro.results.river import BasinModel, SimulatedFlow
from geohydro.runoff.models import MODELS
from geohydro.steps.design_rain import Designer, ModelDesign
from geohydro.steps.flow import record_step_h
from geohydro.steps.model_evidence import ModelEvidence, leading_model_evidence
from geohydro.steps.observed_evidence import ObservedEvidence
from geohydro.steps.soil_evidence import knows_floods, soil_evidence

_NO_FLOW = "no record of flow"
_LEAST_NAMED_WEIGHT = 0.005


@dataclass(frozen=True, eq=False)
class Recommendation:
    periods: list[float]
    lines: list[Evidence]
    weighed: Weighed
    floods: dict[float, Flood]  # by return period, with the recommended peaks
    observed: ObservedEvidence | None
    support: str  # what of observed flow stands behind it, if its peaks do not

    @property
    def rests_on_flow(self) -> bool:
        return self.support != _NO_FLOW

    def table(self) -> pd.DataFrame:
        lower_m3s, upper_m3s = self.weighed.limits_m3s
        columns = {"return_period": self.periods, "peak_m3s": self.weighed.peaks_m3s}
        columns |= {"lower_m3s": lower_m3s, "upper_m3s": upper_m3s}
        return pd.DataFrame(columns).assign(basis=[self._basis(weights) for weights in self.weighed.weights.T])

    def evidence_table(self) -> pd.DataFrame:
        tables = []
        for line, weights in zip(self.lines, self.weighed.weights, strict=True):
            columns = {"evidence": line.kind, "return_period": self.periods, "peak_m3s": line.peaks_m3s}
            columns |= {"lower_m3s": line.limits_m3s[0], "upper_m3s": line.limits_m3s[1], "weight": weights}
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def hydrographs(self) -> pd.DataFrame:
        tables = {}
        for row in self.table().itertuples():
            flow_m3s = hydrograph_table({"flow_m3s": self.floods[row.return_period]})
            shape = flow_m3s["flow_m3s"] / (row.peak_m3s or np.nan)
            tables[row.return_period] = flow_m3s.assign(
                lower_m3s=row.lower_m3s * shape, upper_m3s=row.upper_m3s * shape
            )
        return pd.concat(tables, names=["return_period"])

    def _basis(self, weights: Array) -> str:
        shares = {LABELS[line.kind]: weight for line, weight in zip(self.lines, weights, strict=True)}
        named = sorted((name for name in shares if shares[name] >= _LEAST_NAMED_WEIGHT), key=lambda name: -shares[name])
        parts = [f"{name} {100 * shares[name]:.0f} %" for name in named] if len(named) > 1 else named or list(shares)
        return ", ".join(parts) + (f"; {self.support}" if self.support else "")


def recommend(
    model: BasinModel,
    designer: Designer,
    leading: ModelDesign,
    leading_floods: Mapping[float, Flood],
    observed: ObservedEvidence | None,
    soil: SimulatedFlow | None,
    flow: ObservedFlow | None,
) -> Recommendation:
    options = designer.options
    area_km2 = model.setup.layout.area_km2
    has_real_peaks = observed is not None and not observed.is_of_record
    if soil is not None and knows_floods(soil, flow):
        step_h = soil.rain.step_h if flow is None else record_step_h(flow)
        step_error = float(np.log(peak_over_reading(step_h, area_km2))) if has_real_peaks else 0
        modelled = soil_evidence(soil, flow, designer, leading, step_error)
    else:
        modelled = leading_model_evidence(model, leading, leading_floods, designer.shape)
    lines = _chosen(observed, modelled.lines, options.evidence)
    if flow is not None and not has_real_peaks and (observed or modelled.is_corrected):
        warn_of_long_step("flow", record_step_h(flow), area_km2)
    elif soil is not None and lines[0].kind == "simulated":
        warn_of_long_step("rain", soil.rain.step_h, area_km2)

    weighed = weigh(lines)
    periods = list(options.return_periods)
    peaks_m3s = dict(zip(periods, weighed.peaks_m3s.tolist(), strict=True))
    floods = {period: flood.scaled_to(peaks_m3s[period]) for period, flood in modelled.floods.items()}
    _warn_of_disagreement(lines, weighed, periods)
    return Recommendation(periods, lines, weighed, floods, observed, _support(lines, modelled))


def _support(lines: list[Evidence], modelled: ModelEvidence) -> str:
    if lines[0].kind == "observed":
        return ""
    if modelled.is_corrected:
        return "corrected by observed floods"
    return "calibrated model" if modelled.is_calibrated else _NO_FLOW


def _chosen(
    observed: ObservedEvidence | None, modelled: list[Evidence], wanted: Sequence[Kind] | None
) -> list[Evidence]:
    lines = {line.kind: line for line in ([observed.evidence, *modelled] if observed else modelled)}
    if absent := [kind for kind in wanted or () if kind not in lines]:
        raise InputError(
            f"The design floods have no {list_some(absent)} evidence. Observed peaks need a year of flow, and a"
            " simulated record needs [soil] and a year of rain. Add that, or remove it from evidence."
        )
    lines = {kind: line for kind, line in lines.items() if kind in (wanted or lines)}
    if observed and {"observed", "simulated"} <= lines.keys():
        lines["observed"] = beside_a_simulation(observed.evidence, observed.years)
    return list(lines.values())


def _warn_of_disagreement(lines: list[Evidence], weighed: Weighed, periods: list[float]) -> None:
    if weighed.disagree.any():
        place = np.flatnonzero(weighed.disagree)[-1]
        estimates = list_some(f"{LABELS[line.kind]} {figures(line.peaks_m3s[place])}" for line in lines)
        warn(
            "The lines of evidence differ by more than their errors explain, so the interval was widened. Their"
            f" {periods[place]:g}-year peaks in m³/s are: {estimates}. Check the records and the design rain."
        )


def warn_of_models_outside(floods: pd.DataFrame, recommendation: Recommendation) -> None:
    """`floods` are the rows of the models."""
    if recommendation.observed is None:
        return
    # The line that was weighed is wider for a very short record, and it is the one that the report lists.
    line = next((line for line in recommendation.lines if line.kind == "observed"), recommendation.observed.evidence)
    limits = pd.DataFrame(line.limits_m3s.T, recommendation.periods, ["lower", "upper"])
    rows = floods.join(limits, on="return_period").query("peak_m3s < lower or peak_m3s > upper")
    rarest = rows.sort_values("return_period", kind="stable").drop_duplicates("model", keep="last")
    if len(rarest):
        cases = "; ".join(
            f"{MODELS[row.model].label} gives {figures(row.peak_m3s)} m³/s in {row.return_period:g} years, against"
            f" {figures(row.lower)} to {figures(row.upper)}"
            for row in rarest.itertuples()
        )
        warn(
            f"Some models' floods lie outside the 90 % interval of the observed peaks: {cases}. Go by the recommended"
            " floods."
        )
