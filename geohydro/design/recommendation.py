"""The recommended design floods of one place, from all the evidence on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.design.evidence import LABELS, LIMIT_ERRORS, YEARS_ERROR, Evidence, Kind, Weighed, weigh
from geohydro.design.observed import Correction, Gauge, peak_over_reading
from geohydro.design.sites import PROVIDERS, RAIN_ERROR, Site

LEVELS = ("peak", "lower", "upper")
UPPER_RAIN = float(np.exp(LIMIT_ERRORS * RAIN_ERROR))  # the upper limit of design rain, over that rain
_NO_FLOW = "no record of flow"
_LEAST_NAMED_WEIGHT = 0.005
_TRUSTED_FROM_YEARS = 4


@dataclass(frozen=True, eq=False)
class Recommendation:
    periods: Sequence[float]
    lines: list[Evidence]
    weighed: Weighed
    levels_m3s: Array  # a row for each of `LEVELS`, with a column for each return period
    most_m3s: Array  # that the upper limit of the design rain can give
    gauge: Gauge | None
    is_measured: bool  # whether measured floods have a say in it
    support: str  # what of observed flow stands behind it, if its peaks do not

    @property
    def rests_on_flow(self) -> bool:
        return self.support != _NO_FLOW

    def table(self) -> pd.DataFrame:
        levels = {f"{level}_m3s": row for level, row in zip(LEVELS, self.levels_m3s, strict=True)}
        bases = [self._basis(weights) for weights in self.weighed.weights.T]
        return pd.DataFrame({"return_period": self.periods, **levels, "basis": bases})

    def evidence_table(self) -> pd.DataFrame:
        tables = []
        for line, weights in zip(self.lines, self.weighed.weights, strict=True):
            columns = {"evidence": line.kind, "return_period": self.periods, "peak_m3s": line.peaks_m3s}
            lower_m3s, upper_m3s = line.limits_m3s
            if line.kind == "design_storms":
                upper_m3s = _possible_upper_m3s(line.peaks_m3s, upper_m3s, self.most_m3s)
            columns |= {"lower_m3s": lower_m3s, "upper_m3s": upper_m3s, "weight": weights}
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def passed_by(self) -> str | None:
        """A sentence on the largest measured flood, if it passes the rarest recommended one."""
        gauge, peak_m3s = self.gauge, self.levels_m3s[0, -1]
        if gauge is None or not gauge.largest_m3s > peak_m3s:
            return None
        return (
            f"A flood of {figures(gauge.largest_m3s)} m³/s was measured at {gauge.name} {gauge.largest_date}".rstrip()
            + f". It passes the recommended {self.periods[-1]:g}-year flood of {figures(peak_m3s)} m³/s there."
        )

    def _basis(self, weights: Array) -> str:
        shares = {LABELS[line.kind]: weight for line, weight in zip(self.lines, weights, strict=True)}
        named = sorted((name for name in shares if shares[name] >= _LEAST_NAMED_WEIGHT), key=lambda name: -shares[name])
        parts = [f"{name} {100 * shares[name]:.0f} %" for name in named] if len(named) > 1 else named or list(shares)
        return ", ".join(parts) + (f"; {self.support}" if self.support else "")


def recommend(
    site: Site, model_error: float, gauge: Gauge | None, wanted: Sequence[Kind] | None, *, is_calibrated: bool
) -> Recommendation:
    """`model_error` is that of the site's model, where no observed flood corrects it."""
    correction = _correction(site, model_error, gauge)
    lines = _lines(site, gauge, correction, wanted)
    has_curve = lines[0].kind == "observed"
    possible_m3s = gauge.possible_m3s(site.periods) if gauge and (wanted is None or has_curve) else None
    weighed = weigh(lines, possible_m3s)
    is_measured = has_curve or bool(correction.floods) or bool(weighed.contradicted.any())
    levels_m3s = np.array([weighed.peaks_m3s, *weighed.limits_m3s])
    most_m3s = np.array([storm.without_losses(UPPER_RAIN).peak_m3s for storm in site.storms.shown.values()])
    if not is_measured:  # so nothing speaks for more than the upper limit of the rain can give
        least_m3s = 0 if possible_m3s is None else possible_m3s[0]
        levels_m3s[2] = np.maximum(_possible_upper_m3s(levels_m3s[0], levels_m3s[2], most_m3s), least_m3s)
    support = "corrected by observed floods" if is_measured else "calibrated model" if is_calibrated else _NO_FLOW
    return Recommendation(
        site.periods, lines, weighed, levels_m3s, most_m3s, gauge, is_measured, "" if has_curve else support
    )


def _possible_upper_m3s(peaks_m3s: Array, upper_m3s: Array, most_m3s: Array) -> Array:
    """Where a peak needs more than the design rain, the upper limit of the rain rises with it."""
    return np.asarray(np.minimum(upper_m3s, np.maximum(most_m3s, UPPER_RAIN * peaks_m3s)))


def _correction(site: Site, model_error: float, gauge: Gauge | None) -> Correction:
    if gauge is None or site.simulated_m3s is None:
        return Correction(model_error)
    correction = gauge.correction_of(site.simulated_m3s) or Correction(model_error)
    if not gauge.has_real_peaks:
        return correction
    # Beside real peaks, flows at long steps are wrong by as much as they miss of a peak.
    step_error = np.log(peak_over_reading(gauge.step_h or _step_h(site.simulated_m3s), site.area_km2))
    return replace(correction, error=float(np.hypot(correction.error, step_error)))


def _step_h(record: pd.Series) -> float:
    return float((record.index[1] - record.index[0]) / pd.Timedelta(hours=1))


def _lines(site: Site, gauge: Gauge | None, correction: Correction, wanted: Sequence[Kind] | None) -> list[Evidence]:
    offered = (provide(site, gauge, correction) for kind, provide in PROVIDERS.items() if kind in (wanted or PROVIDERS))
    lines = {line.kind: line for line in offered if line}
    if absent := [kind for kind in wanted or () if kind not in lines]:
        raise InputError(
            f"The design floods have no {list_some(absent)} evidence. Observed peaks need a year of flow, and a"
            " simulated record needs [soil] and a year of rain. Add that, or remove it from evidence."
        )
    if gauge and {"observed", "simulated"} <= lines.keys():
        # A few calm years give a curve that is both low and seemingly sure. That must not earn it weight.
        errors = np.sqrt(max(_TRUSTED_FROM_YEARS / gauge.years, 1)) * lines["observed"].error_from(YEARS_ERROR)
        lines["observed"] = replace(lines["observed"], errors={YEARS_ERROR: errors})
    return list(lines.values())


def warn_of_doubts(site: Site, found: Recommendation) -> None:
    lines, weighed, periods, gauge = found.lines, found.weighed, found.periods, found.gauge
    if gauge and gauge.step_h and found.is_measured and not gauge.has_real_peaks:
        _warn_of_long_step("flow", gauge.step_h, site.area_km2)
    elif site.simulated_m3s is not None and lines[0].kind == "simulated":
        _warn_of_long_step("rain", _step_h(site.simulated_m3s), site.area_km2)
    if weighed.disagree.any():
        place = np.flatnonzero(weighed.disagree)[-1]
        estimates = list_some(f"{LABELS[line.kind]} {figures(line.peaks_m3s[place])}" for line in lines)
        warn(
            "The lines of evidence differ by more than their errors explain, so the interval was widened. Their"
            f" {periods[place]:g}-year peaks in m³/s are: {estimates}. Check the records and the design rain."
        )
    for line, is_contradicted in zip(lines, weighed.contradicted, strict=True):
        if is_contradicted.any():
            place = np.flatnonzero(is_contradicted)[-1]
            is_alone = weighed.contradicted[:, place].all()
            effect = "The flood was moved to the nearest that they allow" if is_alone else "It has no weight there"
            warn(
                f"The measured floods contradict the {periods[place]:g}-year peak of the {LABELS[line.kind]}, which is"
                f" {figures(line.peaks_m3s[place])} m³/s. {effect}. Check the units of rain and flow, and the design"
                " rain."
            )


def _warn_of_long_step(record: str, step_h: float, area_km2: float) -> None:
    if (ratio := peak_over_reading(step_h, area_km2)) > 1:
        warn(
            f"The record of {record} has steps of {step_h:g} h, so the recommended floods are flows at that step. On a"
            f" basin of this size the real peaks are higher, perhaps {ratio:.2f} times. Use a record with shorter steps"
            " or a list of annual peaks, or else allow for that."
        )
