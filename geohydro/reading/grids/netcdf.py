"""Rain in a NetCDF file that follows the CF conventions, as far as real files do."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.reading.grids.files import GridFile, GridKeys, Times
from geohydro.reading.grids.names import times_in_name
from geohydro.reading.grids.netcdf_places import find_places, role_of

_RAIN = re.compile(r"precip|rain|prcp|lwe_thick|niederschlag|qpe|(?<![a-z])(tp|pr|rr|ppt|apcp|prec)(?![a-z])", re.I)
_SOMETHING_ELSE = re.compile(
    r"error|quality|prob|flag|count|cnt|mask|source|uncal|snow|index|type|uncertain|weight|influence", re.I
)
_A_PART = re.compile(r"convect|cumulus|large.?scale|grid.?scale|stratiform", re.I)
_SAYS_END = re.compile(r"preceding|previous|\bending|\bend of|\bpast \d|\blast \d", re.I)
_SAYS_START = re.compile(r"start of|starting|beginning|following \d", re.I)
_STATES_ZONE = re.compile(r"\d:\d\d(:[\d.]+)?\s*(Z|GMT|[-+]\d[\d:]*)\s*$|UTC\s*$", re.I)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


@contextmanager
def open_rain_netcdf(file: Path, keys: GridKeys) -> Iterator[GridFile]:
    with _opened(file) as groups:
        dataset, names = _rain_variables(groups, file, keys.variable)
        rain = dataset[names[0]]
        places = find_places(dataset, rain, file, keys.crs)
        times, time_axis = _times(dataset, rain, file, keys)
        axes = [time_axis, *places.axes]
        if others := [f"{axis} ({size})" for axis, size in rain.sizes.items() if axis not in axes and size > 1]:
            raise InputError(
                f"In {file}, {rain.name} has more than one value for each time and place, along {list_some(others)}."
                " Save one member or level to a file of its own."
            )

        def read(steps: slice, rows: slice, columns: slice) -> Array:
            window = dict(zip(axes, (steps, rows, columns), strict=True))
            return np.asarray(reduce(np.add, (_values_in(dataset[name], window, file) for name in names)))

        chunks = dict(zip(rain.dims, rain.encoding.get("chunksizes") or (), strict=False))
        yield GridFile(
            path=file,
            variable=names,
            lattice=places.lattice,
            unit=next((str(rain.attrs[key]) for key in ("units", "Units", "unit") if key in rain.attrs), None),
            times=times,
            read=read,
            steps_stored_together=chunks.get(time_axis, 1),
        )


def _values_in(rain: Any, window: dict[str, slice], file: Path) -> Array:
    """As steps × rows × columns, which are the axes of the window."""
    part = rain.variable.isel({axis: window.get(axis, 0) for axis in rain.dims})
    try:
        values = part.load().transpose(*window, missing_dims="ignore").to_numpy()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{file} is damaged ({error}). Download it again.") from None
    least, most = _valid_range(rain)
    if np.isfinite([least, most]).any():
        values = np.where((values < least) | (values > most), np.nan, values)
    return np.asarray(values).reshape(-1, *values.shape[-2:])


def has_times(file: Path) -> bool:
    with _opened(file) as groups:
        return any(map(_is_clock, (one for group in groups for one in group.variables.values())))


def _is_clock(variable: Any) -> bool:
    return " since " in str(variable.attrs.get("units"))


@contextmanager
def _opened(file: Path) -> Iterator[list[Any]]:
    """The file's groups, of which no values have been read."""
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise InputError(
            f"Reading {file.name} needs the packages xarray and netCDF4. Install geohydro with its extra `netcdf`, as"
            ' in pip install ".[netcdf]" in its folder.'
        ) from None
    plain = {"decode_times": False, "decode_timedelta": False, "cache": False, "create_default_indexes": False}
    with ExitStack() as stack:
        try:
            with warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning):
                groups = list(xarray.open_groups(file, engine="netcdf4", **plain).values())
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{file} cannot be read as NetCDF ({cause}). Download it again.") from None
        for group in groups:
            stack.callback(group.close)
        yield groups


def _rain_variables(groups: list[Any], file: Path, wanted: Sequence[str]) -> tuple[Any, Sequence[str]]:
    """Those whose sum is the rain, and the group that holds them."""
    grids = {str(name): group for group in groups for name, one in group.data_vars.items() if _is_grid(group, one)}
    if absent := [name for name in wanted if name not in grids]:
        raise InputError(f"{file} has no grid called {absent[0]!r}. It has {list_some(grids, 12) or 'none'}.")
    if len({(id(grids[name]), grids[name][name].dims, grids[name][name].attrs.get("units")) for name in wanted}) > 1:
        raise InputError(f"In {file}, {list_some(wanted)} differ in their axes or units, and cannot be added up.")
    if wanted:
        return grids[wanted[0]], wanted
    described = {name: _description(group[name]) for name, group in grids.items()}
    rainy = [name for name, text in described.items() if _RAIN.search(text)]
    likely = [name for name in rainy if not _SOMETHING_ELSE.search(name)] or rainy or list(grids)
    whole = [name for name in likely if not _A_PART.search(described[name])]
    if len(likely) > 1 and not whole:
        raise InputError(
            f"{file} holds the parts of a weather model's rain ({list_some(likely, 12)}). List those that add up to the"
            ' whole, as in variable = ["RAINC", "RAINNC"].'
        )
    likely = whole or likely
    if len(likely) != 1:
        held = f"several grids ({list_some(likely, 12)})" if likely else "no grid"
        raise InputError(f"{file} holds {held}. Name the one with the rain in `variable`, or give another file.")
    if not whole:
        warn(f"In {file.name}, {likely[0]} seems to be only a part of the rain. Name it in `variable` if it is all.")
    return grids[likely[0]], likely


def _is_grid(group: Any, variable: Any) -> bool:
    bounds = {one.attrs.get("bounds") for one in group.variables.values()}
    is_bounds = variable.name in bounds or re.search(r"b(ou)?nds$", str(variable.name))
    return variable.ndim >= 2 and variable.dtype.kind in "fiu" and not is_bounds and role_of(variable) is None


def _description(variable: Any) -> str:
    texts = (variable.attrs.get(name, "") for name in ("standard_name", "long_name", "description", "comment"))
    return " ".join(map(str, [variable.name, *texts]))


def _valid_range(rain: Any) -> tuple[float, float]:
    """xarray leaves this to its callers. The limits of packed values are packed too."""
    attributes, encoding = rain.attrs, rain.encoding
    limits = attributes.get("valid_range", [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)])
    stated = [attributes[name] for name in ("valid_range", "valid_min", "valid_max") if name in attributes]
    kinds = {np.asarray(limit).dtype.kind for limit in stated}
    if not kinds <= set("fiu") or np.size(limits) != 2:
        return -np.inf, np.inf
    least, most = np.asarray(limits, float)
    if "f" not in kinds:
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        least, most = sorted(scale * np.array([least - 0.5, most + 0.5]) + offset)
    return float(least), float(most)


def _times(dataset: Any, rain: Any, file: Path, keys: GridKeys) -> tuple[Times, str]:
    """The times, and the axis along which they run. A file of one step may have none."""
    clocks = [
        one
        for one in map(dataset.__getitem__, dataset.variables)
        if _is_clock(one) and one.ndim <= 1
        if set(one.dims) <= set(rain.dims) or one.size == 1
    ]
    if not clocks:
        if sum(size > 1 for size in rain.shape) > 2:
            raise InputError(f'{file} has no axis of time. Give it one, with units such as "hours since 2020-01-01".')
        return times_in_name(file, keys.stamp_format), ""
    # A forecast has the time at which it was made too, and some radars have the start of each step.
    clock = min(clocks, key=lambda one: (-one.size, bool(re.search("reference|start", _description(one)))))
    if not clock.size:
        raise InputError(f"{file} holds no step of rain. Download it again.")
    stamps, starts = _seconds(clock.to_numpy(), clock, file), None
    names = (clock.attrs.get("bounds"), f"{clock.name}_bnds", f"{clock.name}_bounds")
    if (bounds := next((dataset[name] for name in names if name in dataset.variables), None)) is not None:
        # Bounds take the units of their axis, unless they have their own.
        timed = bounds if _is_clock(bounds) else clock
        edges = _seconds(bounds.transpose(*clock.dims, ...).to_numpy(), timed, file).reshape(stamps.size, -1)
        if np.ptp(edges, axis=1).any():
            starts, stamps = edges.min(axis=1), edges.max(axis=1)
    words = f"{_description(rain)} {_description(clock)}"
    times = Times(
        stamps=stamps,
        starts=starts,
        zone=UTC if _STATES_ZONE.search(clock.attrs["units"]) else None,
        usual_zone=UTC,
        stamp="end" if _SAYS_END.search(words) else "start" if _SAYS_START.search(words) else None,
    )
    return times, next(iter(clock.dims), "")


def _seconds(values: Array, clock: Any, file: Path) -> Array:
    """Since 1970, in UTC."""
    import cftime

    units, calendar = clock.attrs["units"], str(clock.attrs.get("calendar", "standard")).lower()
    units = re.sub(r"([-+])(\d)(:\d\d)$", r"\g<1>0\2\3", units.strip())  # cftime would drop an offset such as -6:00
    values = values.ravel()
    try:
        if not np.isfinite(values).all():
            raise ValueError("some are missing")
        if calendar in _REAL_CALENDARS:  # two dates then place all the others, which is many times quicker
            dates = cftime.num2date([0, 1], units, calendar)
            first, second = cftime.date2num(dates, "seconds since 1970-01-01", calendar)
            seconds = first + (second - first) * values.astype(float)
        else:
            dates = [date.isoformat() for date in cftime.num2date(values, units, calendar)]
            seconds = np.array(dates, "datetime64[ms]").astype(float) / 1e3
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The times of {file}, in {units!r} on the {calendar} calendar, are no real dates ({error}). Save them on"
            " the standard calendar, in hours or days."
        ) from None
    # A fraction of a day is some seconds off if it was stored in single precision, or typed with few digits.
    minutes = 60 * np.round(seconds / 60)
    is_blurred = values.dtype == np.float32 or np.abs(seconds - minutes).max() < 5
    return np.asarray(minutes if is_blurred else np.round(seconds), np.int64)
