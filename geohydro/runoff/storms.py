"""Storms cut from a record of rain and flow: their baseflow, those that can be used, and those that are held out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from geohydro.core.clear_peaks import clear_peaks
from geohydro.core.errors import InputError, list_some, require_positive, warn
from geohydro.core.numbers import counted
from geohydro.core.types import Array
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.losses import fit_curve_number, matching_curve_number, phi_index_mm

_FEWEST_STEPS = 5
_ANTECEDENT_TIME_H = 5 * 24  # rain that fell this long before counts 1/e
_LOW_FLOW = 0.5  # of a storm's range of flow
_RECEDED = 0.1  # a flood is over once it has fallen to this share of its rise
_Separation = Literal["line", "filter"]
Period = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True, eq=False)
class Record:
    """Rain on the cells and flow at the outlet, on one steady step. NaN is missing.

    Attributes:
        times: The stamp that ends each step.
        step_h: The length of a step, in hours.
        cells_mm: The rain in mm, with a row for each step and a column for each cell.
        basin_mm: The mean rain on the basin in each step, in mm.
        flow_m3s: The total flow at each stamp, in m³/s.
        cell_areas_km2: Each cell's own area, in km².
    """

    times: pd.DatetimeIndex
    step_h: float
    cells_mm: Array
    basin_mm: Array
    flow_m3s: Array
    cell_areas_km2: Array

    def __post_init__(self) -> None:
        require_positive(step_h=self.step_h)
        for name in ("cells_mm", "basin_mm", "flow_m3s", "cell_areas_km2"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        steps = len(self.times)
        if {self.basin_mm.shape, self.flow_m3s.shape} != {(steps,)}:
            raise InputError(f"basin_mm and flow_m3s each need one value for each of the {steps:,} times.")
        if self.cells_mm.shape != (steps, self.cell_areas_km2.size):
            raise InputError("cells_mm needs a row for each of the times, and a column for each of cell_areas_km2.")


@dataclass(frozen=True, eq=False)
class Storm:
    """A part of a record with no gap, and with less runoff than rain. `cut_storm` and `geohydro.storms` make them.

    Attributes:
        record: The record that it was cut from.
        steps: Its rows in that record.
        flow_m3s: The total flow at each of its stamps, in m³/s.
        baseflow_m3s: The part of that flow which the storm did not cause, in m³/s.
        antecedent_rain_mm: The earlier rain in mm, which fades to 1/e in five days. It is NaN if too much of that
            rain is missing.
    """

    record: Record
    steps: slice
    flow_m3s: Array
    baseflow_m3s: Array
    antecedent_rain_mm: float

    @property
    def times(self) -> pd.DatetimeIndex:
        """The stamp that ends each of its steps."""
        return self.record.times[self.steps]

    @property
    def rain_mm(self) -> Array:
        """The mean rain on the basin in each step, in mm."""
        return self.record.basin_mm[self.steps]

    def detached(self) -> "Storm":
        """The same storm without the rest of the record, to send to a worker."""
        whole, steps = self.record, self.steps
        own = Record(
            whole.times[steps],
            whole.step_h,
            whole.cells_mm[steps],
            whole.basin_mm[steps],
            whole.flow_m3s[steps],
            whole.cell_areas_km2,
        )
        return replace(self, record=own, steps=slice(0, self.flow_m3s.size))

    @property
    def direct_m3s(self) -> Array:
        """The flow above the baseflow at each stamp, in m³/s."""
        return np.asarray(self.flow_m3s - self.baseflow_m3s)

    @property
    def direct_mm(self) -> Array:
        """The direct runoff of each step, in mm over the basin."""
        return np.asarray(self.direct_m3s / flow_per_mm(self.record.cell_areas_km2.sum(), self.record.step_h))


def cut_storm(
    record: Record, steps: slice, *, baseflow: _Separation = "line", filter_time_h: float = 24.0
) -> Storm | str:
    """Cut one storm out of a record, and separate its baseflow.

    Records often start and stop with a storm. So missing steps at either end are dropped, as long as the flow
    there is low; and while rain falls before the first reading of flow, the flow is taken to be that reading.

    Args:
        record: The rain and the flow.
        steps: The storm's rows in the record, as `find_storms` gives them.
        baseflow: "line" for a straight line under the flood, or "filter" for Lyne and Hollick's filter.
        filter_time_h: The time constant of that filter, in hours.

    Returns:
        The storm; or, if it cannot be used, a text that gives the reason.
    """
    if baseflow not in ("line", "filter"):
        raise InputError(f'baseflow must be "line" or "filter", not {baseflow!r}.')
    steps = slice(*steps.indices(len(record.times))[:2])
    rain, flow = record.basin_mm[steps], record.flow_m3s[steps]
    known = np.flatnonzero(~np.isnan(rain + flow))
    if known.size < _FEWEST_STEPS:
        return f"fewer than {_FEWEST_STEPS} steps with both rain and flow"
    first, last = int(known[0]), int(known[-1])
    high = np.nanmin(flow) + _LOW_FLOW * (np.nanmax(flow) - np.nanmin(flow))
    if (first > 0 and not np.nanmax(flow[: first + 1]) <= high) or (
        last < flow.size - 1 and not np.nanmax(flow[last:]) <= high
    ):
        return "the record starts or stops while the flow is high"
    start = min([first, *np.flatnonzero(rain > 0)[:1].tolist()])
    kept = slice(steps.start + start, steps.start + last + 1)
    rain, flow = rain[start : last + 1], np.append(np.full(first - start, flow[first]), flow[first : last + 1])
    for name, values in (("rain", rain), ("flow", flow)):
        if gaps := np.count_nonzero(np.isnan(values)):
            return f"{name} is missing in {counted(int(gaps), 'step')}"
    base = straight_line_baseflow(flow) if baseflow == "line" else filtered_baseflow(flow, record.step_h, filter_time_h)
    earlier = record.basin_mm[max(0, kept.start - round(4 * _ANTECEDENT_TIME_H / record.step_h)) : kept.start][::-1]
    fading = np.exp(-np.arange(earlier.size) * record.step_h / _ANTECEDENT_TIME_H)
    seen = fading[~np.isnan(earlier)].sum() * record.step_h / _ANTECEDENT_TIME_H
    storm = Storm(record, kept, flow, base, float(np.nansum(earlier * fading)) if seen > 0.7 else np.nan)
    if not storm.direct_mm.sum() > 0:
        return "the flow does not rise"
    if storm.direct_mm.sum() > rain.sum():
        return f"more runoff ({storm.direct_mm.sum():.3g} mm) than rain ({rain.sum():.3g} mm)"
    return storm


def find_storms(record: Record, *, dry_gap_h: float = 6.0, min_rain_mm: float = 10.0) -> list[slice]:
    """Find the floods that stand clear of their neighbours, each from the start of its rain until it has receded.

    A peak stands clear if the flow falls to half of it before rising higher on either side.

    Args:
        record: The rain and the flow.
        dry_gap_h: A dry spell of this many hours separates the rain of one storm from that of the last.
        min_rain_mm: The least rain of a storm, in mm.

    Returns:
        The rows of each storm in the record, the largest flood first. They do not overlap.
    """
    known = ~np.isnan(record.flow_m3s)
    flow = np.interp(np.arange(known.size), np.flatnonzero(known), record.flow_m3s[known])
    peaks = clear_peaks(np.append(flow, 0), least_fall=0.5)
    gap = max(1, round(dry_gap_h / record.step_h))
    # Rain is counted as it adds up over a dry gap's length, so that a lone tip does not prolong a storm.
    wet = np.convolve(np.nan_to_num(record.basin_mm), np.ones(gap))[: flow.size] > 0.05 * min_rain_mm
    bounds = [0, *peaks.tolist(), flow.size - 1]
    troughs = [
        left + int(np.flatnonzero(flow[left : right + 1] == flow[left : right + 1].min())[-1])
        for left, right in pairwise(bounds)
    ]
    found, free = [], 0
    for peak, before, after in zip(peaks.tolist(), troughs, troughs[1:], strict=False):
        rise = before + int(np.argmax(flow[before : peak + 1] >= flow[before] + _RECEDED * (flow[peak] - flow[before])))
        wet_before = np.flatnonzero(wet[free : rise + 1])
        spell = wet_before[np.flatnonzero(np.diff(wet_before, prepend=-2) > 1)[-1]] if wet_before.size else 0
        start = max(free + int(spell) - gap, free)
        start += max(int(np.argmax(record.basin_mm[start : peak + 1] > 0)) - 1, 0)
        base = flow[start : peak + 1].min()
        receded = np.flatnonzero(
            (flow[peak : after + 1] <= base + _RECEDED / 2 * (flow[peak] - base)) & ~wet[peak : after + 1]
        )
        end = peak + int(receded[0]) if receded.size else after
        # The rain that starts the next flood falls before the trough, and belongs to that flood.
        if end == after and wet[end] and not wet[peak:end].all():
            end = peak + int(np.flatnonzero(~wet[peak:end])[-1])
        if np.nansum(record.basin_mm[start : end + 1]) >= min_rain_mm:
            found.append((flow[peak], slice(start, end + 1)))
        free = end + 1
    return [steps for _, steps in sorted(found, key=lambda storm: -storm[0])]


def straight_line_baseflow(flow_m3s: Array) -> Array:
    """From the lowest flow before the peak to the last one, and never above the flow."""
    trough = int(np.argmin(flow_m3s[: np.argmax(flow_m3s) + 1]))
    line = np.interp(np.arange(flow_m3s.size), [trough, flow_m3s.size - 1], flow_m3s[[trough, -1]], left=np.inf)
    return np.asarray(np.minimum(line, flow_m3s))


def filtered_baseflow(flow_m3s: Array, step_h: float, time_h: float) -> Array:
    """One forward pass of Lyne and Hollick's filter, whose parameter is exp(−step / time) at any step."""
    keep = np.exp(-step_h / time_h)
    quick, rises = np.zeros(flow_m3s.size), (1 + keep) / 2 * np.diff(flow_m3s)
    for step, rise in enumerate(rises, 1):
        quick[step] = min(max(keep * quick[step - 1] + rise, 0), flow_m3s[step])
    return np.asarray(flow_m3s - quick)


Cutter = Callable[[slice], Storm | str]  # `cut_storm`, with the record and the baseflow chosen
_STILL_HIGH = 0.5  # of a storm's range of flow


@dataclass(frozen=True)
class SetAside:
    start: pd.Timestamp
    end: pd.Timestamp
    reason: str


def select_storms(
    record: Record, periods: Sequence[Period], cut: Cutter, *, max_count: int | None, largest_first: bool
) -> tuple[list[Storm], list[SetAside]]:
    """The usable storms with the highest peaks, in order of time; and the periods that could not be used.

    If the periods come `largest_first`, those after the last storm that is kept were never candidates.
    """
    cuts = [cut(slice(*record.times.slice_locs(start, end))) for start, end in periods]
    usable = [one for one in cuts if isinstance(one, Storm)]
    kept = sorted(usable, key=lambda storm: -storm.flow_m3s.max())[:max_count]
    candidates = 1 + max(map(cuts.index, kept)) if largest_first and kept else len(cuts)
    tried = zip(periods[:candidates], cuts[:candidates], strict=True)
    aside = [SetAside(start, end, reason) for (start, end), reason in tried if isinstance(reason, str)]
    if not kept:
        raise InputError(f"The record holds no usable storm. {_why_none(record, aside)}")
    if aside:
        reasons = list_some((f"{one.start:%Y-%m-%d} ({one.reason})" for one in aside), 3)
        warn(f"{counted(len(aside), 'storm', ('was', 'were'))} set aside: {reasons}.")
    return sorted(kept, key=lambda storm: storm.steps.start), aside


def _why_none(record: Record, aside: Sequence[SetAside]) -> str:
    if not aside:
        return "Lower min_rain_mm, or list the storms in a file ([events] in a study file)."
    return (
        f"The first was set aside: {aside[0].reason}. Check the units of rain and flow, the basin's area, and that the"
        f" storms lie within the record ({record.times[0]:%Y-%m-%d} to {record.times[-1]:%Y-%m-%d})."
    )


def storm_table(storms: Sequence[Storm], aside: Sequence[SetAside]) -> pd.DataFrame:
    """A row for every storm in order of time, with its figures or with the reason why it was set aside."""
    used = [_figures(storm) for storm in storms]
    unused = [{"start": one.start, "end": one.end, "set_aside": one.reason} for one in aside]
    return pd.DataFrame([*used, *unused]).astype({"set_aside": "string"}).sort_values("start", ignore_index=True)


def _figures(storm: Storm) -> dict[str, object]:
    rain_mm = float(storm.rain_mm.sum())
    direct_mm = float(storm.direct_mm.sum())
    return {
        "start": storm.times[0],
        "end": storm.times[-1],
        "rain_mm": rain_mm,
        "direct_mm": direct_mm,
        "runoff_coefficient": direct_mm / rain_mm,
        "peak_m3s": storm.flow_m3s.max(),
        "initial_flow_m3s": storm.flow_m3s[0],
        "antecedent_rain_mm": storm.antecedent_rain_mm,
        "phi_mm_h": phi_index_mm(storm.rain_mm, direct_mm) / storm.record.step_h,
        "curve_number": matching_curve_number(rain_mm, direct_mm),
        "curve_number_fitted": fit_curve_number(storm.rain_mm, storm.direct_mm),
        "set_aside": None,
    }


def hold_out(storms: Sequence[Storm], validation_fraction: float, cut: Cutter) -> tuple[list[Storm], list[Storm]]:
    """The earlier storms, for calibration, and the latest, for validation. The two share no step.

    A calibration storm that runs on into the first validation storm is cut short, or else left out.
    """
    held_count = max(round(len(storms) * validation_fraction), 1) if validation_fraction else 0
    count = max(1, len(storms) - held_count)
    earlier, held = list(storms[:count]), list(storms[count:])
    if not held:
        return earlier, held
    shortened = (_ended_before(storm, held[0], cut) for storm in earlier)
    earlier = [storm for storm in shortened if storm is not None]
    if not earlier:
        raise InputError(
            f"Every calibration storm overlaps the validation storm of {held[0].times[0]:%Y-%m-%d}. List storms that"
            " do not overlap."
        )
    return earlier, held


def _ended_before(storm: Storm, held: Storm, cut: Cutter) -> Storm | None:
    shared_steps = storm.steps.stop - held.steps.start
    if shared_steps <= 0:
        return storm
    overlap = (
        f"The calibration storm of {storm.times[0]:%Y-%m-%d} overlaps the validation storm of {held.times[0]:%Y-%m-%d}"
    )
    short = cut(slice(storm.steps.start, held.steps.start))
    if isinstance(short, str) or _ends_high(short):
        warn(f"{overlap}, and has no whole flood before that one starts, so it was left out. Check the list of storms.")
        return None
    if shared_steps > 1:  # many lists start a storm at the stamp that ends the last
        warn(f"{overlap}, so it was cut short at {short.times[-1]:%Y-%m-%d %H:%M}. Check the list of storms.")
    return short


def _ends_high(storm: Storm) -> bool:
    flow = storm.flow_m3s
    return bool(flow[-1] > flow.min() + _STILL_HIGH * (flow.max() - flow.min()))
