"""Carrying what a user added to the old GeoPackage into the new one."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from geohydro.writing.geopackage import METADATA_TABLE, STYLE_COLUMNS, quoted

_PROJECTS = "qgis_projects"  # QGIS keeps a project that is saved in a GeoPackage here
# Tables that say more of a layer, each in rows with its table_name. A file has them only once it needs them.
_DESCRIBERS = ("gpkg_extensions", "gpkg_ogr_contents", "gpkg_data_columns")


def carry_over_layers(old: Path, new: Path) -> list[str]:
    """Copy the layers, tables and projects that a user added to `old`. Returns the names of the first two."""
    with closing(sqlite3.connect(new)) as database:
        database.execute("ATTACH DATABASE ? AS old", (str(old),))
        present = {name for (name,) in database.execute("SELECT name FROM old.sqlite_master")}
        if "gpkg_contents" not in present:
            return []
        ours = {name.casefold() for (name,) in database.execute("SELECT name FROM main.sqlite_master")}
        if METADATA_TABLE in present:
            for (names,) in database.execute(f"SELECT value FROM old.{METADATA_TABLE} WHERE key = 'tables'"):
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
                    columns = ", ".join(column.split()[0] for column in STYLE_COLUMNS.split(", "))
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
