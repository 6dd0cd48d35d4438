"""Writing the GeoPackage, with its styles inside."""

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

METADATA_TABLE = "geohydro_metadata"
_VERSION = "1.2"  # QGIS 3.22 warns of anything newer than 1.3
_WAITING = "OGR_SQLITE_SYNCHRONOUS"
_one_at_a_time = threading.Lock()
STYLE_COLUMNS = (
    "f_table_catalog TEXT(256), f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256), "
    "styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, owner TEXT(30), "
    "ui TEXT(30), update_time DATETIME"
)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def write_geopackage(
    path: Path, layers: Mapping[str, Layer], tables: Mapping[str, pd.DataFrame], metadata: Mapping[str, str]
) -> None:
    for crs in {layer.frame.crs for layer in layers.values()}:
        _require_writable(crs)
    listing = {**metadata, "tables": " ".join([*layers, *tables, METADATA_TABLE, "layer_styles"])}
    frames = {name: layer.frame for name, layer in layers.items()} | dict(tables)
    frames[METADATA_TABLE] = pd.DataFrame({"key": list(listing), "value": list(listing.values())})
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
        database.execute(f"CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {STYLE_COLUMNS})")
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
