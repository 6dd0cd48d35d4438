"""[design]: a flood for each return period and model."""

import numpy as np
import pandas as pd

from geohydro.analysis.design_floods import Flood, critical_flood, trial_durations_h
from geohydro.core.errors import InputError, SizeError, warn
from geohydro.core.types import Array
from geohydro.frequency import annual_maxima
from geohydro.frequency.estimators import FEWEST_YEARS
from geohydro.presenting.report.design import design_section
from geohydro.rainfall.design_storms import DesignStorms
from geohydro.reading.time_steps import parse_step
from geohydro.runoff.forcing import Forcing
from geohydro.runoff.models import RunoffModel
from geohydro.settings.design import DesignSettings
from geohydro.study.stages.design_rain import curve_table, design_curves
from geohydro.study.stages.models import build_model, describe_losses, forcing_of, model_names, typical_intensity_mm_h
from geohydro.study.state import State

MAX_STEPS = 3000
_STEPS_MIN = (5, 10, 15, 20, 30, 60)
_USUAL_INTENSITY_MM_H = 10.0
_DISAGREEMENT = 2.0


def run(section: DesignSettings, state: State) -> None:
    names, layout = model_names(state), state.layout
    if "synthetic" not in names and (state.study.watershed or state.runoff.synthetic.lag_h):
        names.append("synthetic")
    step_h, durations = _timing(section, state, names[0])
    curves, weights = design_curves(section, state, section.pattern_depth_h or durations[-1])
    by_period = {period: [own[period] for own in curves.values()] for period in section.return_periods}
    state.design_storms = DesignStorms(
        by_period,
        weights,
        step_h,
        layout.area_km2,
        section.pattern_pct,
        section.pattern_depth_h,
        section.areal_reduction,
    )
    if state.study.rainfall and not (section.horner or section.depth_mm) and state.rain.step_h > max(step_h, 1):
        warn(
            f"The rain record has steps of {state.rain.step_h:g} h, so the design storms' shorter bursts are"
            " extrapolated. Give curves from a recording gauge."
        )

    rows, searched = [], []
    for done, period in enumerate(section.return_periods):
        state.progress("Routing design storms", done / len(section.return_periods))
        storms = {duration: design_forcing(state, period, duration) for duration in durations}
        intensity, floods = typical_intensity_mm_h(state, storms[durations[-1]]), {}
        for name in names:
            floods[name], peaks = critical_flood(
                build_model(name, state, intensity), storms, state.runoff.baseflow_m3s, layout.area_km2
            )
            state.critical_h[name, period] = floods[name].duration_h
            rows.append({"model": name, "return_period": period, **floods[name].figures()})
            searched += [(name, period, *pair) for pair in peaks.items()]
        state.design_floods[period] = _hydrographs(floods, step_h)
    table = pd.DataFrame(rows).sort_values(
        "model", key=lambda models: models.map(names.index), kind="stable", ignore_index=True
    )
    _check(table)

    results, search, idf = (
        state.results,
        pd.DataFrame(searched, columns=["model", "return_period", "duration_h", "peak_m3s"]),
        curve_table(curves),
    )
    results.add_table("design_floods", table)
    results.add_table("design_rain", idf)
    results.csv_tables["design_durations"] = search
    results.csv_tables["design_hydrographs"] = pd.concat(state.design_floods, names=["return_period"]).reset_index()
    results.summary["design"] = {
        "step_h": step_h,
        "floods": table[["model", "return_period", "duration_h", "peak_m3s"]].to_dict("records"),
    }
    basis = describe_losses(state.runoff) + (
        f" A baseflow of {state.runoff.baseflow_m3s:.3g} m³/s is included." if state.runoff.baseflow_m3s else ""
    )
    calibration = results.summary.get("calibration")
    if state.runoff.calibrated_on and "synthetic" in names and not state.runoff.synthetic.lag_h:
        basis += " The synthetic unit hydrograph has the formula's lag, and is not calibrated."
    rain, observed = state.design_storms, _observed_maxima(section, state)
    lead = calibration["best_model"] if calibration else names[0]
    results.sections.append(
        lambda: design_section(
            table, search, idf, rain, state.design_floods, observed, section.distribution, basis, lead
        )
    )


def design_forcing(state: State, period: float, duration_h: float) -> Forcing:
    storms = state.design_storms
    return forcing_of(state.runoff, state.layout, storms.storm_mm(period, duration_h), storms.step_h, one_storm=True)


def _timing(section: DesignSettings, state: State, model: str) -> tuple[float, list[float]]:
    lag_h = _lag_h(build_model(model, state, _USUAL_INTENSITY_MM_H), len(state.layout.cell_ids))
    fitting = [
        minutes
        for minutes in _STEPS_MIN
        if minutes <= 60 * lag_h / 8 and not round(60 * (section.duration_h or 1), 6) % minutes
    ]
    step_h = parse_step(section.step) / 3600 if section.step else max(fitting, default=_STEPS_MIN[0]) / 60
    longest_h = section.duration_h or section.max_duration_h or min(24 * float(np.ceil(lag_h / 8)), 168)
    if longest_h / step_h > MAX_STEPS:
        raise SizeError(
            f"A design storm of {longest_h:g} h has more than the limit of {MAX_STEPS:,} steps. Set a longer step under"
            " [design]."
        )
    if section.duration_h and abs(longest_h / step_h - round(longest_h / step_h)) > 1e-3:
        raise InputError(
            f"[design] duration_h = {longest_h:g} is not a whole number of {60 * step_h:g} min steps. Set a step that"
            " divides it."
        )
    return step_h, [section.duration_h] if section.duration_h else trial_durations_h(step_h, longest_h)


def _lag_h(model: RunoffModel, cells: int) -> float:
    """From the middle of a short, heavy burst to the centroid of its runoff."""
    burst = np.full((4, cells), _USUAL_INTENSITY_MM_H / 2)
    flow = model.hydrograph(Forcing.single(0.25, burst[:, 0], burst, np.ones(cells)))
    return max(float(np.average(0.25 * np.arange(1, flow.size + 1), weights=flow)) - 0.5, 0.1)


def _hydrographs(floods: dict[str, Flood], step_h: float) -> pd.DataFrame:
    direct = pd.DataFrame({name: pd.Series(np.append(0, flood.direct_m3s)) for name, flood in floods.items()}).fillna(0)
    rest = direct[::-1].cumsum()[::-1]
    direct = direct[: max(2, 1 + int((rest > 1e-6 * direct.sum()).any(axis=1).sum()))]
    return (direct + next(iter(floods.values())).baseflow_m3s).set_axis(
        pd.Index(step_h * np.arange(len(direct)), name="time_h")
    )


def _check(table: pd.DataFrame) -> None:
    if not table["excess_mm"].min() > 0:
        warn(
            "The losses take all the rain of some design storms. Check the losses (a curve number runs to 100), and"
            " that Horner's a is for mm/h and minutes."
        )
    rarest = table[table["return_period"] == table["return_period"].max()]["peak_m3s"]
    if rarest.max() > _DISAGREEMENT * rarest.min() > 0:
        warn(
            f"The models' rarest design peaks range from {rarest.min():,.3g} to {rarest.max():,.3g} m³/s. Check their"
            " lags, by calibration if you can."
        )


def _observed_maxima(section: DesignSettings, state: State) -> Array | None:
    if state.observed_m3s is None:
        return None
    maxima = annual_maxima(state.observed_m3s, total=False, year_start_month=section.year_start_month).query("used")[
        "value"
    ]
    return np.asarray(maxima) if maxima.nunique() >= FEWEST_YEARS and maxima.min() > 0 else None
