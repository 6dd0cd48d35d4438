"""Rain in a NetCDF file that follows the CF conventions, as far as real files do.

The axes are told by their names and units, and never by their order.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC
from functools import reduce
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import LONGITUDE_LATITUDE, is_in_degrees, longitudes_near, parse_crs, unit_m
from geohydro.core.types import Array
from geohydro.rainfall.pixels import Lattice
from geohydro.reading.grids.files import GridFile, GridKeys, Times, times_in_name

_RAIN = re.compile(r"precip|rain|prcp|lwe_thick|niederschlag|qpe|(?<![a-z])(tp|pr|rr|ppt|apcp|prec)(?![a-z])", re.I)
_SOMETHING_ELSE = re.compile(
    r"error|quality|prob|flag|count|cnt|mask|source|uncal|snow|index|type|uncertain|weight|influence", re.I
)
_A_PART = re.compile(r"convect|cumulus|large.?scale|grid.?scale|stratiform", re.I)
_SAYS_END = re.compile(r"preceding|previous|\bending|\bend of|\bpast \d|\blast \d", re.I)
_SAYS_START = re.compile(r"start of|starting|beginning|following \d", re.I)
_STATES_ZONE = re.compile(r"\d:\d\d(:[\d.]+)?\s*(Z|GMT|[-+]\d[\d:]*)\s*$|UTC\s*$", re.I)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")

Role = Literal["longitude", "latitude", "x", "y"]
_MEANINGS: dict[Role, str] = {  # standard names and units
    "longitude": r"longitude|degrees?_?e(ast)?",
    "latitude": r"latitude|degrees?_?n(orth)?",
    "x": r"projection_x_coordinate|grid_longitude",
    "y": r"projection_y_coordinate|grid_latitude",
}
_NAMES: dict[Role, str] = {  # of variables and of axes
    "longitude": r"x?lon(g|gitudes?)?(_0)?|nav_lon",
    "latitude": r"x?lat(itudes?)?(_0)?|nav_lat",
    "x": r"x|x_?coord\w*|xc|e|east(ing)?|rlon|projection_x\w*",
    "y": r"y|y_?coord\w*|yc|n|north(ing)?|rlat|projection_y\w*",
}
_CRS_TEXTS = ("crs_wkt", "spatial_ref", "esri_pe_string", "proj4", "proj4_params", "proj4text", "epsg_code", "crs")
_METRES = {"km": 1e3, "kilometer": 1e3, "kilometre": 1e3, "m": 1.0, "meter": 1.0, "metre": 1.0}


@contextmanager
def open_rain_netcdf(file: Path, keys: GridKeys) -> Iterator[GridFile]:
    with _opened(file) as groups:
        dataset, names = _rain_variables(groups, file, keys.variable)
        rain = dataset[names[0]]
        places = _find_places(dataset, rain, file, keys.crs)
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
    return variable.ndim >= 2 and variable.dtype.kind in "fiu" and not is_bounds and _role_of(variable) is None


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


class Places(NamedTuple):
    lattice: Lattice
    axes: tuple[str, str]  # the variable's own, for the rows and the columns


def _role_of(variable: Any) -> Role | None:
    stated = variable.attrs.get
    clues = (
        (stated("standard_name"), _MEANINGS),
        (stated("units"), _MEANINGS),
        (variable.name, _NAMES),
        (stated("axis"), _NAMES),
    )
    fitting = (role for text, patterns in clues for role in patterns if re.fullmatch(patterns[role], str(text), re.I))
    return next(fitting, None)


def _find_places(dataset: Any, rain: Any, file: Path, given_crs: Any) -> Places:
    variables = [one for one in map(dataset.__getitem__, dataset.variables) if set(one.dims) <= set(rain.dims)]
    # WRF repeats the longitudes and latitudes at every step.
    variables = [one[0] if one.ndim == 3 and one.size and _role_of(one) else one for one in variables]
    lines, fields = ({_role_of(one): one for one in variables if one.ndim == count} for count in (1, 2))
    crs = _stated_crs(dataset, rain) if given_crs is None else parse_crs(given_crs)
    degrees = crs if crs and crs.is_geographic and not crs.is_derived else parse_crs(LONGITUDE_LATITUDE)
    has_mesh = {"longitude", "latitude"} <= fields.keys()
    if crs is not None and {"x", "y"} <= lines.keys() and not (has_mesh and crs is degrees):
        return _on_lines(dataset, lines["x"], lines["y"], crs, file)
    if {"longitude", "latitude"} <= lines.keys():
        # Some programs call every pair of axes so, whatever its coordinate system.
        is_on_earth = np.abs(lines["latitude"].to_numpy()).max() <= 90
        if (own := degrees if is_on_earth else crs) is not None:
            return _on_lines(dataset, lines["longitude"], lines["latitude"], own, file)
    if has_mesh:
        return _on_a_mesh(fields["longitude"], fields["latitude"], degrees, file)
    if {"x", "y"} <= lines.keys() or {"longitude", "latitude"} <= lines.keys():
        raise InputError(f"{file} states no coordinate system. Set `grid_crs` to a code such as EPSG:27700.")
    raise InputError(
        f"{file} does not say where its pixels lie. The axes of {rain.name} are {list_some(rain.dims)}. Give it"
        " coordinates that are called x and y, or lon and lat."
    )


def _stated_crs(dataset: Any, rain: Any) -> CRS | None:
    named = str(rain.attrs.get("grid_mapping", "")).partition(":")[0]
    mappings = [dataset[name].attrs for name in (named, "crs", "spatial_ref") if name in dataset.variables]
    for attributes in (*mappings, rain.attrs, dataset.attrs):
        for text in (attributes[name] for name in _CRS_TEXTS if name in attributes):
            with suppress(InputError):
                stated, usual = parse_crs(str(text)), parse_crs(LONGITUDE_LATITUDE)
                return usual if stated.equals(usual, ignore_axis_order=True) else stated  # which has a name to show
        if "grid_mapping_name" in attributes:
            with suppress(CRSError, KeyError):
                return CRS.from_cf(dict(attributes))
    return None


def _on_lines(dataset: Any, x: Any, y: Any, crs: CRS, file: Path) -> Places:
    if x.dims == y.dims:
        raise InputError(f"{file} holds a list of places and not a grid. Give it as a table of gauges.")
    x_edges = _edges(dataset, x, file, is_longitude=is_in_degrees(crs)) * _to_map_units(x, crs)
    y_edges = _edges(dataset, y, file, is_longitude=False) * _to_map_units(y, crs)
    return Places(Lattice(x_edges[None, :], y_edges[:, None], crs), (y.dims[0], x.dims[0]))


def _to_map_units(axis: Any, crs: CRS) -> float:
    metres = _METRES.get(str(axis.attrs.get("units", "")).lower().removesuffix("s"))
    return 1.0 if metres is None or crs.is_geographic else metres / unit_m(crs)


def _edges(dataset: Any, axis: Any, file: Path, *, is_longitude: bool) -> Array:
    """From the axis's bounds, or else halfway between its centres."""
    centres = axis.to_numpy().astype(float)
    if is_longitude and np.abs(centres).max() <= 720:
        centres = np.unwrap(centres, period=360)
    steps = np.diff(centres)
    if not (np.isfinite(centres).all() and (np.all(steps > 0) or np.all(steps < 0))):
        raise InputError(f"In {file}, the values of {axis.name} are not in order. Sort the grid along that axis.")
    if axis.attrs.get("bounds") in dataset.variables:
        bounds = dataset[axis.attrs["bounds"]].transpose(*axis.dims, ...).to_numpy().astype(float)
        offsets = bounds - axis.to_numpy()[:, None]
        bounds = centres[:, None] + np.sort(longitudes_near(offsets, 0) if is_longitude else offsets, axis=1)
        first, last = (-1, 0) if np.any(steps < 0) else (0, -1)
        return np.append(bounds[:, first], bounds[-1, last])
    if centres.size < 2:
        raise InputError(f"{file} is one pixel wide, which does not show the pixel's size. Cut out a larger part.")
    return _between(centres, 0)


def _on_a_mesh(longitude: Any, latitude: Any, crs: CRS, file: Path) -> Places:
    x, y = (one.transpose(*longitude.dims).to_numpy().astype(float) for one in (longitude, latitude))
    if min(x.shape) < 2 or not np.isfinite(x + y).all():
        raise InputError(f"{file} lacks the longitude or latitude of some pixels. Give it axes, and set `grid_crs`.")
    x = longitudes_near(x, x[x.shape[0] // 2, x.shape[1] // 2])
    return Places(Lattice(_between(_between(x, 0), 1), _between(_between(y, 0), 1), crs), longitude.dims)


def _between(centres: Array, axis: int) -> Array:
    """The points halfway between the centres along an axis, and as far beyond the first and the last."""
    widths = [(1, 1) if other == axis else (0, 0) for other in range(centres.ndim)]
    extended = np.pad(centres, widths, "reflect", reflect_type="odd")
    return np.asarray((np.delete(extended, 0, axis) + np.delete(extended, -1, axis)) / 2)
