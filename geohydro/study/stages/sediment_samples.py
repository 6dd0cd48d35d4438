"""Calibrating GIUS on sediment samples, and validating it beside a rating curve."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from geohydro.calibration import efficiency
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.presenting.report.sediment import samples_section
from geohydro.runoff.storms import Storm
from geohydro.sediment import Gius, RatingCurve, classify_hysteresis
from geohydro.sediment.fitting import SampledStorm, excess_behind, fit_gius, simulate_concentration
from geohydro.settings.sediment import SedimentSettings
from geohydro.study.stages.events import split_storms
from geohydro.study.stages.flow import read_one_series
from geohydro.study.stages.parameters import parameters_toml
from geohydro.study.state import State

_KG_S = {"kg/s": 1.0, "t/h": 1 / 3.6, "t/d": 1 / 86.4}
_NOTABLE_BIAS_PCT = 25


def calibrate_on_samples(
    section: SedimentSettings, state: State, gius: Gius, erosion: Array | None
) -> tuple[Gius, float]:
    if state.study.flow is None:
        raise InputError(
            "Sediment samples need [rainfall] and [flow], to give their storms and loads. Add those, or remove series."
        )
    samples = _read_samples(section, state)
    sampled = {storm: one for storm in state.storms if (one := _sampled(storm, samples, section, gius, erosion, state))}
    if not sampled:
        raise InputError(
            f"No storm has {section.min_samples} sediment samples that differ. Lower min_samples, or list the sampled"
            " storms under [events]."
        )
    storms, count = list(sampled.values()), split_storms(len(sampled), section.validation_fraction)
    if count == len(storms):
        warn("No sampled storm was held out, so the sediment scores say nothing about other storms.")
    state.progress("Calibrating sediment", 0)
    gius, exponent, search = fit_gius(gius, section.erosion_exponent, storms[:count], seed=section.seed)
    if search.on_bound or not search.converged:
        warn(f"GIUS: the samples do not pin down {list_some(search.on_bound or search.best)}.")
    flows = [storm.at_samples(storm.observed_m3s) for storm in storms]
    rating = RatingCurve.fit(
        np.concatenate(flows[:count]), np.concatenate([storm.concentration_g_l for storm in storms[:count]])
    )

    scores, loops, points = [], [], []
    for index, (storm, simulated) in enumerate(
        zip(sampled, simulate_concentration(gius, exponent, storms), strict=True)
    ):
        one, flow = storms[index], flows[index]
        label = {"start": storm.times[0], "role": "calibration" if index < count else "validation"}
        found = {
            "observed": one.concentration_g_l,
            "gius": one.at_samples(simulated),
            "rating": rating.concentration(flow),
        }
        hours = one.places * one.forcing.step_h
        tonnes = {name: 3.6 * np.trapezoid(values * flow, hours) for name, values in found.items()}
        for name in ("gius", "rating"):
            error_pct = 100 * (tonnes[name] / tonnes["observed"] - 1)
            ce = efficiency(one.load_kg_s, found[name] * flow)
            scores.append(
                {
                    "model": name,
                    **label,
                    "ce": ce,
                    "yield_error_pct": error_pct,
                    "yield_t": tonnes[name],
                    "observed_yield_t": tonnes["observed"],
                }
            )
        for name in ("observed", "gius"):
            loop = classify_hysteresis(flow, found[name])
            loops.append(
                {
                    **label,
                    "series": name,
                    "loop": loop.kind,
                    "index": loop.index,
                    "tolerance": loop.tolerance,
                    "remark": loop.remark,
                }
            )
        points.append(
            pd.DataFrame(
                {**label, "time_h": hours, "flow_m3s": flow} | {f"{name}_g_l": values for name, values in found.items()}
            )
        )
    _record(state, pd.DataFrame(scores), pd.DataFrame(loops), pd.concat(points, ignore_index=True), rating)

    per_order = {
        name: gius.by_order(name).tolist()
        for name in ("a_overland", "a_channel", "b_overland", "b_channel", "overland_delivery", "channel_delivery")
    }
    state.parameters["sediment"] = {
        "erosion_kg_m2_s": float(gius.reference_erosion),
        "erosion_exponent": exponent,
        **per_order,
    }
    state.results.text_files["parameters.toml"] = parameters_toml(state.parameters)
    return gius, exponent


def _read_samples(section: SedimentSettings, state: State) -> pd.Series:
    """Concentration in g/L, or load in kg/s."""
    assert section.series is not None
    options = section.reading_options()
    if section.load_column and section.load_unit:
        return (
            read_one_series(section.series, section.load_column, state.rain, kind="instant", **options).dropna()
            * _KG_S[section.load_unit]
        )
    samples = read_one_series(
        section.series,
        section.concentration_column,
        state.rain,
        quantity="concentration",
        unit=section.concentration_unit,
        **options,
    )
    if samples.attrs["unit_assumed"]:  # g/L and mg/L are equally common, and a thousand times apart
        raise InputError(
            f'{section.series} does not state the unit of its concentrations. Set concentration_unit, as "g/L" or'
            ' "mg/L".'
        )
    return samples.dropna()


def _sampled(
    storm: Storm, samples: pd.Series, section: SedimentSettings, gius: Gius, erosion: Array | None, state: State
) -> SampledStorm | None:
    own = samples[storm.times[0] : storm.times[-1]]
    places = np.asarray((own.index - storm.times[0]) / state.rain.step)
    flow = np.interp(places, np.arange(storm.flow_m3s.size), storm.flow_m3s)
    places, values, flow = places[flow > 0], own.to_numpy()[flow > 0], flow[flow > 0]
    concentration = values / flow if section.load_column else values
    if places.size < section.min_samples or not np.ptp(concentration * flow):
        return None
    forcing, direct = excess_behind(storm.direct_m3s, gius.water, state.rain.step_h)
    simulated = direct + storm.baseflow_m3s
    return SampledStorm(
        forcing, simulated, storm.flow_m3s, places, concentration, None if erosion is None else erosion[storm.steps]
    )


def _record(state: State, scores: pd.DataFrame, loops: pd.DataFrame, points: pd.DataFrame, rating: RatingCurve) -> None:
    medians = (
        scores.assign(miss=scores["yield_error_pct"].abs())
        .groupby(["role", "model"])
        .agg(
            storms=("ce", "size"),
            ce=("ce", "median"),
            yield_miss_pct=("miss", "median"),
            total=("yield_t", "sum"),
            observed=("observed_yield_t", "sum"),
        )
    )
    medians = medians.assign(total_yield_error_pct=100 * (medians.pop("total") / medians.pop("observed") - 1))
    if abs(bias := medians.loc[("calibration", "gius"), "total_yield_error_pct"]) > _NOTABLE_BIAS_PCT:
        warn(f"GIUS misses the calibration storms' summed yield by {bias:+.0f} %. Allow for that in long-term yields.")
    results, table = state.results, medians.reset_index()
    results.add_table("sediment_scores", scores)
    results.add_table("hysteresis", loops)
    results.csv_tables["sediment_samples"] = points
    results.summary["sediment"] |= {"rating_curve": asdict(rating), "median_scores": table.to_dict("records")}
    results.sections.append(lambda: samples_section(table, loops, points, rating))
