"""Scoring GIUS beside a rating curve on sampled storms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.calibration import efficiency
from geohydro.core.errors import warn
from geohydro.sediment.fitting import SampledStorm, simulate_concentration
from geohydro.sediment.gius import Gius
from geohydro.sediment.hysteresis import classify_hysteresis
from geohydro.sediment.rating import RatingCurve

_NOTABLE_BIAS_PCT = 25
_T_PER_H_IN_KG_PER_S = 3.6


@dataclass(frozen=True, eq=False)
class SedimentValidation:
    rating: RatingCurve
    scores: pd.DataFrame  # a row for each storm and model
    medians: pd.DataFrame
    loops: pd.DataFrame
    samples: pd.DataFrame


def validate_gius(
    gius: Gius,
    exponent: float,
    fitted: Sequence[SampledStorm],
    held_out: Sequence[SampledStorm],
    starts: Sequence[pd.Timestamp],
) -> SedimentValidation:
    """Both models on every storm. The rating curve is fitted to the same storms as GIUS was."""
    rating = RatingCurve.fit(
        np.concatenate([storm.at_samples(storm.observed_m3s) for storm in fitted]),
        np.concatenate([storm.concentration_g_l for storm in fitted]),
    )
    storms = [*fitted, *held_out]
    roles = ["calibration"] * len(fitted) + ["validation"] * len(held_out)
    simulated = simulate_concentration(gius, exponent, storms)
    scores, loops, samples = [], [], []
    for storm, start, role, gius_g_l in zip(storms, starts, roles, simulated, strict=True):
        label = {"start": start, "role": role}
        flow_m3s = storm.at_samples(storm.observed_m3s)
        hours = storm.places * storm.forcing.step_h
        concentrations = {
            "observed": storm.concentration_g_l,
            "gius": storm.at_samples(gius_g_l),
            "rating": rating.concentration(flow_m3s),
        }
        loads_kg_s = {name: g_l * flow_m3s for name, g_l in concentrations.items()}
        yields_t = {name: _T_PER_H_IN_KG_PER_S * np.trapezoid(load, hours) for name, load in loads_kg_s.items()}
        for name in ("gius", "rating"):
            figures = {
                "ce": efficiency(loads_kg_s["observed"], loads_kg_s[name]),
                "yield_error_pct": 100 * (yields_t[name] / yields_t["observed"] - 1),
                "yield_t": yields_t[name],
                "observed_yield_t": yields_t["observed"],
            }
            scores.append({"model": name, **label, **figures})
        for name in ("observed", "gius"):
            loop = classify_hysteresis(flow_m3s, concentrations[name])
            shape = {"loop": loop.kind, "index": loop.index, "tolerance": loop.tolerance, "remark": loop.remark}
            loops.append({**label, "series": name, **shape})
        columns = {f"{name}_g_l": g_l for name, g_l in concentrations.items()}
        samples.append(pd.DataFrame({**label, "time_h": hours, "flow_m3s": flow_m3s, **columns}))
    table = pd.DataFrame(scores)
    return SedimentValidation(
        rating, table, _medians(table), pd.DataFrame(loops), pd.concat(samples, ignore_index=True)
    )


def _medians(scores: pd.DataFrame) -> pd.DataFrame:
    groups = scores.assign(miss_pct=scores["yield_error_pct"].abs()).groupby(["role", "model"])
    medians = groups.agg(storms=("ce", "size"), ce=("ce", "median"), yield_miss_pct=("miss_pct", "median"))
    medians["total_yield_error_pct"] = 100 * (groups["yield_t"].sum() / groups["observed_yield_t"].sum() - 1)
    bias_pct = medians.loc[("calibration", "gius"), "total_yield_error_pct"]
    if abs(bias_pct) > _NOTABLE_BIAS_PCT:
        warn(
            f"GIUS misses the calibration storms' summed yield by {bias_pct:+.0f} %. Allow for that in long-term"
            " yields."
        )
    return medians.reset_index()
