"""Reading a file whose purpose is not known, for the account that this leaves."""

import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError, SizeError, collect_warnings, list_some, warn
from geohydro.reading.accounts import note_account, note_table
from geohydro.reading.clocked import is_storm_list, read_storm_list
from geohydro.reading.columns import choose_columns, column_topic, find_id_column
from geohydro.reading.dem import describe_dem, read_dem
from geohydro.reading.depth_tables import looks_like_design_rain, read_depth_table
from geohydro.reading.grids.record import GRID_KEYS, holds_timed_grids, read_the_middle
from geohydro.reading.maxima import is_record, listed_times, read_peak_list, year_column
from geohydro.reading.raster_accounts import stated_raster_account
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.record_tables import RecordTable, open_record
from geohydro.reading.records import read_opened
from geohydro.reading.table_files import read_lines, read_table
from geohydro.reading.units import RECORDED
from geohydro.reading.vectors import (
    TABLE_SUFFIXES,
    are_degrees,
    is_vector_file,
    place_columns,
    read_features,
    stored_kind,
)
from geohydro.reading.vocabulary import ID_NAMES, topic_of

_DEM_KEYS = {"crs", "height_unit", "nodata"}


def read_any_file(file: Path, keys: Mapping[str, Any]) -> None:
    """`keys` are arguments of `read_dem` or of `read_series`."""
    if is_vector_file(file):
        _refuse_keys(keys.keys() - {"crs"}, "a vector file")
        read_features(file, stored_kind(file), None, fallback_crs=keys.get("crs"), ids=False)
    elif _is_raster(file) and (keys.get("quantity") == "rain" or holds_timed_grids(file)):
        _refuse_keys(keys.keys() - GRID_KEYS, "a grid of rain")
        read_the_middle(file, keys)
    elif _is_raster(file):
        _refuse_keys(keys.keys() - _DEM_KEYS, "a DEM")
        _read_raster(file, keys)
    else:
        _refuse_keys(keys.keys() & {"height_unit", "nodata", "variable", "stamp_format", "grid_step"}, "a table")
        record_keys = RecordKeys(**{key: value for key, value in keys.items() if key != "crs"})
        _read_table(file, record_keys, keys.get("crs"))


def _refuse_keys(idle: set[str], what: str) -> None:
    if idle:
        raise InputError(f"The file is {what}, for which {list_some(sorted(idle))} has no meaning. Leave that out.")


def _is_raster(file: Path) -> bool:
    """Whether a path names a raster, or tiles. GDAL would open some tables as rasters, so it is not asked first."""
    if not file.is_file():
        return file.is_dir() or any(sign in file.name for sign in "*?")
    with file.open("rb") as stream:
        start = stream.read(2000)
    if re.match(rb"\s*ncols\s", start, re.I):
        return True
    if file.suffix.lower() in TABLE_SUFFIXES:
        return False
    is_binary = b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
    return is_binary or zipfile.is_zipfile(file) or file.suffix.lower() in (".vrt", ".xyz", ".dem", ".grd", ".hgt")


def _read_raster(file: Path, keys: Mapping[str, Any]) -> None:
    try:
        read_dem(file, **keys)
    except SizeError:
        note_account(lambda: describe_dem(file, **keys).account(None))
    except InputError:
        with suppress(InputError), collect_warnings():
            note_account(lambda: stated_raster_account(file))
        raise


def _read_table(file: Path, keys: RecordKeys, crs: Any) -> None:
    """As a record, a list of peaks, design rain or places: whichever its columns show it to be."""
    if looks_like_design_rain(read_lines(file, encoding=keys.encoding, sheet=keys.sheet).text()):
        _note_plain_table(file, keys)
        read_depth_table(file, keys.unit, None)
        return
    try:
        record = open_record(file, keys)
    except InputError:
        _note_plain_table(file, keys)
        raise
    table = record.table
    note_table(table, "a table", ())
    if is_storm_list(table) and not (keys.quantity or keys.columns):
        read_storm_list(table, None, keys.date_order, keys.timezone)
        return
    times = listed_times(record)
    is_short_record = times is not None and year_column(table) is None and times.year.nunique() < 3
    if is_record(times) or is_short_record or keys.kind:
        _read_as_record(record)
    elif times is not None or year_column(table) is not None or len(table.header) == 1:
        read_peak_list(record, times, year_start_month=1, takes_all=True)
    elif (axes := place_columns(table, None)) is None:
        record.clock()  # which says what is missing
    elif crs is not None or are_degrees(table, axes):
        read_features(file, "points", None, fallback_crs=crs, **keys.file_keys())
    else:
        note_table(table, "places in the DEM's coordinates", [table.find(*ID_NAMES), *axes])


def _note_plain_table(file: Path, keys: RecordKeys) -> None:
    """So that a table's columns are shown, even if its own reader refuses it."""
    with suppress(InputError), collect_warnings():
        note_table(read_table(file, **keys.file_keys()), "a table", ())


def _read_as_record(record: RecordTable) -> None:
    """A study knows which quantity it wants. Here the file must tell, if the user does not."""
    if record.keys.known_quantity is None:
        with collect_warnings():
            clock = record.clock()
            gauge = find_id_column(record, clock)
            used = choose_columns(record, clock if gauge is None else [*clock, gauge], long=False).used
        table = record.table
        topics = {column_topic(table, column) for column in used}
        if topics == {None}:
            topics = {topic_of(text) for text in (table.path.stem, *table.titles[:3])}
        held = [quantity for quantity in RECORDED if quantity in topics]
        if held:
            record = replace(record, keys=replace(record.keys, quantity=held[0]))
        if len(held) > 1:
            warn(f"The file holds {' and '.join(held)}. Its {held[0]} is shown; choose with quantity (--quantity).")
    if read_opened(record).quantity is None:
        warn("This is not known to be rain or flow. If it is, set quantity (--quantity) to see how a study reads it.")
