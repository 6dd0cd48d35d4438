"""The unit hydrographs that linear and non-linear programming find in each storm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.calibration.scores import efficiency
from geohydro.core.errors import list_some, warn
from geohydro.core.types import Array
from geohydro.runoff import Storm, lp_unit_hydrograph, matched_excess, nlp_excess
from geohydro.runoff.programmed_losses import MAX_STEPS


@dataclass(frozen=True, eq=False)
class ProgrammedStorm:
    """LP takes the excess of the Φ-index. NLP finds its own. Ordinates are shares of a step's excess."""

    phi_excess_mm: Array
    lp_ordinates: Array
    nlp_excess_mm: Array
    nlp_ordinates: Array

    @classmethod
    def of(cls, storm: Storm) -> "ProgrammedStorm":
        phi_excess_mm = matched_excess(storm.rain_mm, float(storm.direct_mm.sum()), "phi")
        ordinates = lp_unit_hydrograph(phi_excess_mm, storm.direct_mm)
        return cls(phi_excess_mm, ordinates, *nlp_excess(storm.rain_mm, storm.direct_mm))


def short_enough(storms: Sequence[Storm]) -> list[Storm]:
    """The storms that can be programmed, with a warning that names the others."""
    if too_long := [f"{storm.times[0]:%Y-%m-%d}" for storm in storms if storm.times.size > MAX_STEPS]:
        warn(
            f"Storms of more than {MAX_STEPS:,} steps have no LP or NLP unit hydrograph: {list_some(too_long)}. Use a"
            " longer step to get theirs."
        )
    return [storm for storm in storms if storm.times.size <= MAX_STEPS]


def unit_hydrograph_table(storms: Sequence[Storm], programmed: Sequence[ProgrammedStorm]) -> pd.DataFrame:
    """The time is counted from the start of the step of excess, to the stamp of each ordinate."""
    tables = []
    for storm, own in zip(storms, programmed, strict=True):
        step_h = storm.record.step_h
        columns = {
            "start": storm.times[0],
            "time_h": step_h * np.arange(1, own.lp_ordinates.size + 1),
            "lp_per_h": own.lp_ordinates / step_h,
            "nlp_per_h": own.nlp_ordinates / step_h,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def programmed_scores(storms: Sequence[Storm], programmed: Sequence[ProgrammedStorm]) -> pd.DataFrame:
    """How well each unit hydrograph gives its own storm back."""
    rows = []
    for storm, own in zip(storms, programmed, strict=True):
        pairs = {"lp": (own.phi_excess_mm, own.lp_ordinates), "nlp": (own.nlp_excess_mm, own.nlp_ordinates)}
        for method, (excess_mm, ordinates) in pairs.items():
            step_h, direct_mm = storm.record.step_h, storm.direct_mm
            figures = {
                "ce": efficiency(direct_mm, np.convolve(excess_mm, ordinates)[: direct_mm.size]),
                "peak_per_h": ordinates.max() / step_h,
                "time_to_peak_h": step_h * (ordinates.argmax() + 1),
            }
            rows.append({"start": storm.times[0], "method": method, **figures})
    return pd.DataFrame(rows)
