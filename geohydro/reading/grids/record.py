"""From the files of a grid to depths of rain at one steady step: on some shapes, or with no basin for its account."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import crs_label
from geohydro.core.limits import largest_credible_mm
from geohydro.core.numbers import figures
from geohydro.core.types import Array, Progress, no_progress
from geohydro.rainfall.pixels import PixelWeights
from geohydro.reading.accounts import Account, filled, note_account
from geohydro.reading.grids.clock import GridClock, grid_clock, increments, look_like_totals, overall
from geohydro.reading.grids.files import GridKeys, grid_files, is_netcdf
from geohydro.reading.grids.netcdf import has_times
from geohydro.reading.grids.sampling import Samples, Shapes, open_grid_file, sample_grid
from geohydro.reading.time_steps import Amounts, common_stamps, describe_step

_MANY_SLIPS = 0.2  # of the wet steps
_TELLING_DAYS = 14
_LEAST_DAILY_MM, _MOST_DAILY_MM = 0.02, 100.0  # as a mean over so many days
GRID_KEYS = {"quantity", "crs", "unit", "kind", "stamp", "grid_step", "timezone", "missing", "variable", "stamp_format"}
_REACH = 5  # pixels from the middle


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
        depths_mm = increments(depths_mm, known, clock)
        largest_mm = np.fmax.reduce(depths_mm, axis=1)
    elif samples.unit.rate:
        depths_mm *= hours[:, None]
        largest_mm *= hours
    elif keys.kind is None and look_like_totals(depths_mm, clock):
        raise InputError(
            f"The values of {name} hardly ever fall, so they look like running totals, as those of ERA5-Land and of"
            f' weather models are. Set {keys.key("kind")} to "cumulative" if they are, or else to "depth".'
        )
    depths_mm[_impossible_steps(largest_mm, clock, keys, name)] = np.nan
    _warn_of_the_unit(overall(depths_mm), hours, samples, keys, name)

    kind = keys.kind or ("intensity" if samples.unit.rate else "depth")
    what = {"depth": "depths", "intensity": "rates", "cumulative": "running totals"}[kind]
    read_as = f"{what} in {samples.unit.name}, {clock.meaning}"
    note_account(lambda: _account(paths[0], files, samples, clock, read_as, float(np.nansum(overall(depths_mm)))))
    return GridRecord(clock, depths_mm, known, samples.weights, name, read_as)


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
        "Variable": " + ".join(samples.variable),
        "Coordinate system": crs_label(lattice.crs),
        "Grid": f"{rows:,} rows and {columns:,} columns, of which {samples.weights.numbers.size:,} pixels were read.",
        "Extent": lattice.describe_extent(),
        "Values": f"They are {read_as}.",
        "Steps": f"{clock.ends.size:,} of {describe_step(clock.step_s)}, from {first} to {last}",
        "Total": f"About {figures(total_mm)} mm fell on the pixels that were read.",
        "Time zone": str(clock.zone or "None is stated."),
    }
    keys = {"grid": path, "variable": list(samples.variable), "unit": samples.unit.name}
    stated = {key: value for key, value in keys.items() if value}
    return Account(path=path, role="a grid of rain", facts=filled(facts), section="rainfall", keys=stated)


def holds_timed_grids(path: Path) -> bool:
    """Whether a file, or the first of a folder, is NetCDF with times. A DEM has none."""
    with suppress(InputError, OSError):
        first = grid_files([path])[0]
        return is_netcdf(first) and has_times(first)
    return False


def read_the_middle(path: Path, given: Mapping[str, Any]) -> None:
    """Read the pixels in the middle of the grid, as a study reads those of its basin."""
    keys = GridKeys(**{key: value for key, value in given.items() if key != "quantity"})
    with open_grid_file(grid_files([path])[0], keys) as grid:
        lattice = grid.lattice
    middle = tuple(slice(max(size // 2 - _REACH, 0), size // 2 + _REACH + 1) for size in lattice.shape)
    corners = np.stack([own[middle].ravel() for own in np.broadcast_arrays(lattice.x, lattice.y)], axis=-1)
    patch = shapely.convex_hull(shapely.multipoints(corners))
    read_grid([path], keys, Shapes(np.array([patch]), np.zeros(0, object), lattice.crs), no_progress)
