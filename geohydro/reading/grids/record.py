"""From the files of a grid to depths of rain on some shapes, at one steady step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import crs_label
from geohydro.core.limits import largest_credible_mm
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress
from geohydro.rainfall.pixels import PixelWeights
from geohydro.reading.accounts import Account, filled, note_account
from geohydro.reading.grids.clock import GridClock, grid_clock
from geohydro.reading.grids.files import GridKeys, grid_files
from geohydro.reading.grids.sampling import Samples, Shapes, sample_grid
from geohydro.reading.time_steps import DAY_S, Amounts, common_stamps, describe_step

_FEWEST_RISES = 24  # before it is odd that there are hardly any falls
_NEARLY_ALWAYS = 0.85
_MANY_SLIPS = 0.2  # of the wet steps
_TELLING_DAYS = 14
_LEAST_DAILY_MM, _MOST_DAILY_MM = 0.02, 100.0  # as a mean over so many days


@dataclass(frozen=True, eq=False)
class GridRecord:
    """The rain on each shape, with a row for each step of the clock."""

    clock: GridClock
    depths_mm: Array
    known: Array  # the share of each shape that had a value
    weights: PixelWeights
    name: str
    read_as: str

    def on_the_clock_of(self, zone: tzinfo | None) -> "GridRecord":
        """With the times of the gauges, whose zone that is."""
        clock = self.clock
        if zone is None or clock.zone is None:
            if stated := zone or clock.zone:
                warn(
                    f"Of {self.name} and the gauges only one states a time zone, so both were taken to be in {stated}."
                    " Set `timezone` for the gauges, or `grid_timezone`."
                )
            return replace(self, clock=replace(clock, zone=stated))
        offsets = [pd.Timestamp(0, tz=one).utcoffset().total_seconds() for one in (zone, clock.zone)]
        shift = int(offsets[0] - offsets[1])
        return replace(self, clock=replace(clock, starts=clock.starts + shift, ends=clock.ends + shift, zone=zone))

    def at_one_step(self, depths_mm: Array, step_s: int, *, absent_dry: bool) -> pd.DataFrame:
        """Depths with a row for each of the clock's steps, at that step."""
        clock = self.clock
        phase = int(np.bincount(clock.ends % step_s).argmax()) if step_s == clock.step_s else 0
        stamps = common_stamps(clock.starts[0] + 1, clock.ends[-1], step_s, phase, depths_mm.shape[1], self.name)
        records = (Amounts(clock.starts, clock.ends, column, clock.step_s, absent_dry) for column in depths_mm.T)
        times = pd.DatetimeIndex(stamps.astype("datetime64[s]"), name="time").as_unit("us")
        return pd.DataFrame(np.array([one.per_step(stamps, step_s) for one in records]).T, times, copy=False)


def read_grid(paths: Sequence[Path], keys: GridKeys, shapes: Shapes, progress: Progress) -> GridRecord:
    files = grid_files(paths)
    name = list_some((path.name for path in paths), 2)
    samples = sample_grid(files, keys, shapes, progress)
    clock = grid_clock(samples.times, samples.means, keys, name)
    depths_mm, known, largest_mm = (own[clock.rows] for own in (samples.means, samples.known, samples.largest))
    hours = (clock.ends - clock.starts) / 3600
    if keys.kind == "cumulative":
        depths_mm = _increments(depths_mm, known, clock)
        largest_mm = np.fmax.reduce(depths_mm, axis=1)
    elif samples.unit.rate:
        depths_mm *= hours[:, None]
        largest_mm *= hours
    elif keys.kind is None:
        _refuse_running_totals(_overall(depths_mm), keys, name)
    depths_mm[_impossible_steps(largest_mm, clock, keys, name)] = np.nan
    _warn_of_the_unit(_overall(depths_mm), hours, samples, keys, name)

    kind = keys.kind or ("intensity" if samples.unit.rate else "depth")
    what = {"depth": "depths", "intensity": "rates", "cumulative": "running totals"}[kind]
    read_as = f"{what} in {samples.unit.name}, {clock.meaning}"
    note_account(lambda: _account(paths[0], files, samples, clock, read_as, float(np.nansum(_overall(depths_mm)))))
    return GridRecord(clock, depths_mm, known, samples.weights, name, read_as)


def _overall(depths_mm: Array) -> Array:
    """The plain mean of the shapes that have a value."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(depths_mm, axis=1) / np.count_nonzero(~np.isnan(depths_mm), axis=1))


def _increments(totals_mm: Array, known: Array, clock: GridClock) -> Array:
    """A total that falls has started again from zero. If it does so always at one hour, it does so every day."""
    rises_mm = np.diff(totals_mm, axis=0, prepend=np.nan)
    overall_mm = _overall(totals_mm)
    # After a gap, or over other pixels than before, the difference is not this step's rain.
    unlike = (clock.starts[1:] != clock.ends[:-1])[:, None] | (np.abs(np.diff(known, axis=0)) > 1e-6)
    rises_mm[1:][unlike] = np.nan
    restarts = _overall(rises_mm) < -(1e-3 + 1e-4 * overall_mm)  # packed totals tremble
    hours = np.unique(clock.ends[restarts] % DAY_S)
    if hours.size == 1 and np.any(np.diff(clock.ends[restarts]) == DAY_S):
        restarts = clock.ends % DAY_S == hours[0]
    restarts[0] |= overall_mm[0] == 0
    return np.where(restarts[:, None], totals_mm, np.maximum(rises_mm, 0))


def _refuse_running_totals(overall_mm: Array, keys: GridKeys, name: str) -> None:
    known_mm = overall_mm[~np.isnan(overall_mm)]
    changes = np.diff(known_mm)[known_mm[:-1] > 0]
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises >= _FEWEST_RISES and rises > _NEARLY_ALWAYS * (rises + falls):
        raise InputError(
            f"The values of {name} hardly ever fall, so they look like running totals, as those of ERA5-Land and of"
            f' weather models are. Set {keys.key("kind")} to "cumulative" if they are, or else to "depth".'
        )


def _impossible_steps(largest_mm: Array, clock: GridClock, keys: GridKeys, name: str) -> Array:
    impossible = largest_mm > largest_credible_mm(clock.step_s / 3600)
    if count := np.count_nonzero(impossible):
        first = int(impossible.argmax())
        found = (
            f"In {count:,} of its steps, {name} has a pixel with more rain than was ever measured, first"
            f" {figures(largest_mm[first], 5)} mm at {pd.Timestamp(clock.ends[first], unit='s')}."
        )
        remedy = f"Check {keys.key('unit')} and {keys.key('kind')}, and list any mark of a gap under `missing`."
        if count > max(2, _MANY_SLIPS * np.count_nonzero(largest_mm > 0)):
            raise InputError(f"{found} {remedy}")
        warn(f"{found} Those steps count as missing. {remedy}")
    return np.asarray(impossible)


def _warn_of_the_unit(overall_mm: Array, hours: Array, samples: Samples, keys: GridKeys, name: str) -> None:
    days = hours[~np.isnan(overall_mm)].sum() / 24
    if days >= _TELLING_DAYS and not _LEAST_DAILY_MM <= np.nansum(overall_mm) / days <= _MOST_DAILY_MM:
        warn(
            f"Read in {samples.unit.name}, {name} gives {figures(np.nansum(overall_mm))} mm in {days:,.0f} days. Check"
            f" {keys.key('unit')} and {keys.key('kind')}."
        )


def _account(
    path: Path, files: list[Path], samples: Samples, clock: GridClock, read_as: str, total_mm: float
) -> Account:
    lattice = samples.lattice
    rows, columns = lattice.shape
    first, last = (f"{pd.Timestamp(time, unit='s'):%Y-%m-%d %H:%M}" for time in (clock.starts[0], clock.ends[-1]))
    facts = {
        "Files": f"{len(files):,}, from {files[0].name} to {files[-1].name}" if len(files) > 1 else "",
        "Variable": samples.variable or "",
        "Coordinate system": crs_label(lattice.crs),
        "Grid": f"{rows:,} rows and {columns:,} columns, of which {samples.weights.numbers.size:,} pixels were read.",
        "Extent": lattice.describe_extent(),
        "Values": f"They are {read_as}.",
        "Steps": f"{clock.ends.size:,} of {describe_step(clock.step_s)}, from {first} to {last}",
        "Total": f"About {figures(total_mm)} mm fell on the pixels that were read.",
        "Time zone": str(clock.zone or "None is stated."),
    }
    keys = {"grid": path, "variable": samples.variable, "unit": samples.unit.name}
    stated = {key: value for key, value in keys.items() if value}
    return Account(path=path, role="a grid of rain", facts=filled(facts), section="rainfall", keys=stated)
