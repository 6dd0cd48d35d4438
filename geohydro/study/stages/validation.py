"""Scoring calibrated models on every storm, with matched and with predicted losses."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from geohydro.calibration import Search, hydrograph_scores
from geohydro.calibration.fitting import Losses, storm_forcing
from geohydro.calibration.loss_prediction import LossLaw
from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.presenting.report.calibration import calibration_section
from geohydro.presenting.report.runoff import MODEL_NAMES
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.matched_losses import LossShape
from geohydro.runoff.models import RunoffModel
from geohydro.study.state import State

_BAND_PCT = (5, 95)
_POOR_CE = 0.5
_NOTABLE_PEAK_BIAS_PCT = 15


@dataclass(frozen=True, eq=False)
class Calibrated:
    model: RunoffModel
    by_storm: Array  # the values with which each calibration storm was fitted
    ensemble: Array
    on_bound: tuple[str, ...]
    searches: list[Search]


def record_validation(
    state: State,
    calibrated: dict[str, Calibrated],
    fitted_on: list[Forcing],
    losses: Losses,
    shape: LossShape,
    law: LossLaw,
    *,
    alone: bool,
) -> None:
    rows, series = [], []
    for index, storm in enumerate(state.storms):
        fitted = index < len(fitted_on)
        label = {"start": storm.times[0], "end": storm.times[-1], "role": "calibration" if fitted else "validation"}
        matched = fitted_on[index] if fitted else storm_forcing(storm, shape)
        predicted = storm_forcing(storm, shape, law.depth_mm(storm))
        flows = {
            "rain_mm": storm.rain_mm,
            "excess_mm": matched.excess_mm,
            "observed": storm.flow_m3s,
            "baseflow": storm.baseflow_m3s,
        }
        for name, one in calibrated.items():
            own = one.model.flows((one.by_storm[index] if fitted else one.model.values)[None], matched)[0]
            blind = one.model.flows(one.model.values[None], predicted)[0]
            for kind, direct in (("nlp" if fitted and losses == "nlp" else "matched", own), ("predicted", blind)):
                rows.append(
                    {
                        "model": name,
                        **label,
                        "losses": kind,
                        **hydrograph_scores(storm.direct_m3s, direct, storm.record.step_h),
                    }
                )
            lower, upper = np.percentile(one.model.flows(one.ensemble, matched), _BAND_PCT, axis=0)
            for suffix, direct in (("", own), ("_predicted", blind), ("_lower", lower), ("_upper", upper)):
                flows[name + suffix] = direct + storm.baseflow_m3s
        series.append(pd.DataFrame({"start": label["start"], "role": label["role"], "time": storm.times, **flows}))
    scores = pd.DataFrame(rows).sort_values(
        "model", key=lambda names: names.map(list(calibrated).index), kind="stable", ignore_index=True
    )
    medians = (
        scores.groupby(["model", "role", "losses"], sort=False)
        .agg(
            storms=("ce", "size"),
            ce=("ce", "median"),
            peak_error_pct=("peak_error_pct", "median"),
            peak_time_error_h=("peak_time_error_h", "median"),
            volume_error_pct=("volume_error_pct", "median"),
        )
        .reset_index()
    )
    # The best model is named on the calibration storms, so that its validation scores stay honest.
    fitted_scores = scores.query("role == 'calibration' and losses != 'predicted'")
    best = str(np.log(1 - fitted_scores["ce"].clip(upper=1 - 1e-12)).groupby(fitted_scores["model"]).mean().idxmin())
    if abs(bias := fitted_scores.query("model == @best")["peak_error_pct"].median()) > _NOTABLE_PEAK_BIAS_PCT:
        warn(
            f"Even the best model ({MODEL_NAMES[best]}) typically misses the calibration storms' peaks by {bias:+.0f}"
            " %. Allow for that in design floods."
        )
    forecast = medians.query("model == @best and role == 'validation' and losses == 'predicted'")["ce"]
    if len(forecast) and forecast.item() < _POOR_CE:
        warn(
            f"With predicted losses, the best model ({MODEL_NAMES[best]}) has a median CE of only {forecast.item():.2f}"
            " on the validation storms. Treat design floods as rough."
        )

    parameters, hydrographs = _parameter_table(calibrated), pd.concat(series, ignore_index=True)
    results = state.results
    results.add_table("event_scores", scores)
    results.add_table("parameters", parameters)
    results.csv_tables |= {"event_hydrographs": hydrographs, "calibration_trace": _trace(calibrated, state, alone)}
    if alone:
        starts = [storm.times[0] for storm in state.storms[: len(fitted_on)]]
        tables = [
            pd.DataFrame(one.by_storm, columns=list(one.model.named_values)).assign(start=starts, model=name)
            for name, one in calibrated.items()
        ]
        state.storm_parameters = pd.concat(
            [table.melt(["model", "start"], var_name="parameter") for table in tables], ignore_index=True
        )
        results.add_table("storm_parameters", state.storm_parameters)
    results.summary["calibration"] = {
        "best_model": best,
        "losses": losses,
        "loss_law": asdict(law),
        "median_scores": medians.to_dict("records"),
        "parameters": {name: one.model.named_values for name, one in calibrated.items()},
    }
    results.sections.append(
        lambda: calibration_section(scores, medians, parameters, hydrographs, best, losses, law, alone=alone)
    )


def _parameter_table(calibrated: dict[str, Calibrated]) -> pd.DataFrame:
    rows = [
        (
            name,
            parameter.name,
            parameter.value,
            low,
            high,
            parameter.lower,
            parameter.upper,
            parameter.name in one.on_bound,
        )
        for name, one in calibrated.items()
        for parameter, low, high in zip(
            one.model.parameters, *np.percentile(one.ensemble, _BAND_PCT, axis=0), strict=True
        )
    ]
    return pd.DataFrame(
        rows, columns=["model", "parameter", "value", "low", "high", "lower_bound", "upper_bound", "on_bound"]
    )


def _trace(calibrated: dict[str, Calibrated], state: State, alone: bool) -> pd.DataFrame:
    """Every run of a joint search; of searches storm by storm, the runs that improved on all before."""
    parts = []
    for name, one in calibrated.items():
        for storm, search in zip(state.storms, one.searches, strict=False):
            trace = search.trace[search.trace["cost"] == search.trace["cost"].cummin()] if alone else search.trace
            parts.append(trace.assign(model=name, start=storm.times[0] if alone else pd.NaT, run=trace.index + 1))
    return pd.concat(parts).set_index(["model", "start", "run", "cost"]).reset_index()
