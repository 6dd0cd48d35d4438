"""Writing the GeoPackage, with its styles inside, and carrying into it what a user added to the old one."""

import re
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import pyogrio
from pyproj import CRS
from pyproj.exceptions import CRSError

from geohydro.core.errors import OutputError
from geohydro.writing.products import Layer
from geohydro.writing.qml import style_document

_METADATA_TABLE = "geohydro_metadata"
_VERSION = "1.2"  # QGIS 3.22 warns of anything newer than 1.3
_WAITING = "OGR_SQLITE_SYNCHRONOUS"
_one_at_a_time = threading.Lock()
_STYLE_COLUMNS = (
    "f_table_catalog TEXT(256), f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256), "
    "styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, owner TEXT(30), "
    "ui TEXT(30), update_time DATETIME"
)

_PROJECTS = "qgis_projects"  # QGIS keeps a project that is saved in a GeoPackage here
# Tables that say more of a layer, each in rows with its table_name. A file has them only once it needs them.
_DESCRIBERS = ("gpkg_extensions", "gpkg_ogr_contents", "gpkg_data_columns")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def write_geopackage(
    path: Path, layers: Mapping[str, Layer], tables: Mapping[str, pd.DataFrame], metadata: Mapping[str, str]
) -> None:
    for crs in {layer.frame.crs for layer in layers.values()}:
        _require_writable(crs)
    listing = {**metadata, "tables": " ".join([*layers, *tables, _METADATA_TABLE, "layer_styles"])}
    frames = {name: layer.frame for name, layer in layers.items()} | dict(tables)
    frames[_METADATA_TABLE] = pd.DataFrame({"key": list(listing), "value": list(listing.values())})
    with _not_waiting_for_the_disk():
        for name, frame in frames.items():
            options = {"DESCRIPTION": layers[name].title} if name in layers else {}
            pyogrio.write_dataframe(
                _safe_columns(frame),
                path,
                layer=name,
                driver="GPKG",
                dataset_options={"VERSION": _VERSION},
                layer_options=options,
            )
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {_STYLE_COLUMNS})")
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) VALUES ('layer_styles',"
            " 'attributes', 'layer_styles', 0)"
        )
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName,"
            " styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, 'geom', ?, ?, '', 1, ?, '')",
            [(name, name, style_document(layer.style), layer.title) for name, layer in layers.items()],
        )


@contextmanager
def _not_waiting_for_the_disk() -> Iterator[None]:
    """SQLite would wait several times for each layer. Once is enough, and that comes with the styles."""
    with _one_at_a_time:  # GDAL's options are global
        before = pyogrio.get_gdal_config_option(_WAITING)
        pyogrio.set_gdal_config_options({_WAITING: "OFF"})
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options({_WAITING: before})


def _require_writable(crs: CRS | None) -> None:
    """pyogrio hands a system that has no EPSG code to GDAL in the older form of WKT, which a few projections lack."""
    try:
        if crs is not None and crs.to_epsg(min_confidence=100) is None:
            crs.to_wkt("WKT1_GDAL")
    except CRSError:
        raise OutputError(
            "A GeoPackage cannot be written in the coordinate system of the DEM, which has no EPSG code. Warp the DEM"
            " to one that has, such as its UTM zone."
        ) from None


def _safe_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Rename columns that SQLite, which ignores case, would take for the key, the geometry or each other."""
    taken, names = {"fid", "geom"}, []
    for column in map(str, frame.columns):
        while column.casefold() in taken:
            column += "_source"
        taken.add(column.casefold())
        names.append(column)
    return frame.set_axis(names, axis=1).reset_index(drop=True)


def carry_over_layers(old: Path, new: Path) -> list[str]:
    """Copy the layers, tables and projects that a user added to `old`. Returns the names of the first two."""
    with closing(sqlite3.connect(new)) as database:
        database.execute("ATTACH DATABASE ? AS old", (str(old),))
        present = {name for (name,) in database.execute("SELECT name FROM old.sqlite_master")}
        if "gpkg_contents" not in present:
            return []
        ours = {name.casefold() for (name,) in database.execute("SELECT name FROM main.sqlite_master")}
        if _METADATA_TABLE in present:
            for (names,) in database.execute(f"SELECT value FROM old.{_METADATA_TABLE} WHERE key = 'tables'"):
                ours.update(names.split())
        added = [
            name
            for name, sql in database.execute(
                "SELECT name, sql FROM old.sqlite_master JOIN old.gpkg_contents ON name = table_name "
                "WHERE type = 'table' AND data_type IN ('features', 'attributes')"
            )
            if name.casefold() not in ours and re.match(r"CREATE TABLE\b", sql, re.I)
        ]
        with database:
            if _PROJECTS in present - set(added):
                _copy_table(database, _PROJECTS)
            for name in added:
                _copy_table(database, name)
                _copy_attachments(database, name, present)
                _copy_registration(database, name)
                if "layer_styles" in present:
                    columns = ", ".join(column.split()[0] for column in _STYLE_COLUMNS.split(", "))
                    database.execute(
                        f"INSERT INTO main.layer_styles ({columns}) SELECT {columns} FROM old.layer_styles WHERE"
                        " f_table_name = ?",
                        (name,),
                    )
        return added


def _copy_registration(database: sqlite3.Connection, name: str) -> None:
    # The geometries carry their CRS's number, so it must keep it. A number that means something else
    # in the new file (both files count their custom systems from the same start) is registered anew.
    (number,) = database.execute("SELECT srs_id FROM old.gpkg_contents WHERE table_name = ?", (name,)).fetchone()
    fields = "srs_name, organization, organization_coordsys_id, definition"
    theirs = database.execute(f"SELECT {fields} FROM old.gpkg_spatial_ref_sys WHERE srs_id = ?", (number,)).fetchone()
    ours = database.execute(f"SELECT {fields} FROM main.gpkg_spatial_ref_sys WHERE srs_id = ?", (number,)).fetchone()
    if theirs and theirs != ours and not (ours and theirs[1].upper() == "EPSG" and theirs[1:3] == ours[1:3]):
        if ours:
            (number,) = database.execute(
                "SELECT max(max(srs_id), 200000) + 1 FROM main.gpkg_spatial_ref_sys"
            ).fetchone()
        database.execute(
            f"INSERT INTO main.gpkg_spatial_ref_sys (srs_id, {fields}) VALUES (?, ?, ?, ?, ?)", (number, *theirs)
        )
    for table, columns in (
        ("gpkg_contents", "table_name, data_type, description, min_x, min_y, max_x, max_y"),
        ("gpkg_geometry_columns", "table_name, column_name, geometry_type_name, z, m"),
    ):
        database.execute(
            f"INSERT INTO main.{table} (srs_id, {columns}) SELECT ?, {columns} FROM old.{table} WHERE table_name = ?",
            (number, name),
        )


def _copy_table(database: sqlite3.Connection, name: str) -> None:
    (sql,) = database.execute("SELECT sql FROM old.sqlite_master WHERE name = ?", (name,)).fetchone()
    database.execute(sql)
    database.execute(f"INSERT INTO main.{quoted(name)} SELECT * FROM old.{quoted(name)}")


def _copy_attachments(database: sqlite3.Connection, name: str, present: set[str]) -> None:
    """A layer's spatial index, without which an open layer shows nothing; and its extensions, indexes and triggers."""
    for (column,) in database.execute(
        "SELECT column_name FROM old.gpkg_geometry_columns WHERE table_name = ?", (name,)
    ).fetchall():
        if (index := f"rtree_{name}_{column}") in present:
            _copy_table(database, index)
    for table in present.intersection(_DESCRIBERS):
        if not database.execute("SELECT 1 FROM main.sqlite_master WHERE name = ?", (table,)).fetchone():
            database.execute(*database.execute("SELECT sql FROM old.sqlite_master WHERE name = ?", (table,)).fetchone())
        database.execute(f"INSERT INTO main.{table} SELECT * FROM old.{table} WHERE table_name = ?", (name,))
    # The triggers come last, as they call functions that only GDAL has.
    wanted = "SELECT sql FROM old.sqlite_master WHERE type IN ('index', 'trigger') AND tbl_name = ? AND sql IS NOT NULL"
    for (sql,) in database.execute(wanted, (name,)).fetchall():
        database.execute(sql)
