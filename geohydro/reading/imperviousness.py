"""The impervious share of areas, from a table, a raster or polygons."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.features import geometry_mask
from rasterio.windows import Window

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import parse_crs, transform_geometries
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.reading.accounts import Account, note_account, note_table
from geohydro.reading.dem_files import open_raster
from geohydro.reading.raster_accounts import grid_facts
from geohydro.reading.table_files import read_table
from geohydro.reading.tables import Table
from geohydro.reading.vectors import is_vector_file, match_ids, read_features
from geohydro.terrain.grid import Grid

_WELL_COVERED = 0.9
IMPERVIOUSNESS_NAMES = ("imperviousness_pct", "imperviousness", "impervious_pct", "impervious")


def cell_column(table: Table, cell_ids: Sequence[str]) -> tuple[int, Array]:
    """The column that names cells, and each row's cell."""
    column = table.require("cell_id", "cell", "id")
    known = match_ids(table.distinct[column], cell_ids)
    for code, name in enumerate(table.distinct[column]):
        if name not in known:
            raise table.error_at(column, code, f"is not one of the cells {list_some(cell_ids, 12)}.")
    return column, np.array([known[name] for name in table.texts(column)])


def read_imperviousness(file: Path, cell_ids: Sequence[str]) -> pd.DataFrame:
    """Percentages, with a row per cell and a column per year."""
    table = read_table(file)
    column, cells = cell_column(table, cell_ids)
    if (year := table.find("year", "scenario")) is not None:
        long = pd.DataFrame(
            {
                "cell": cells,
                "year": table.texts(year),
                "value": table.numbers(table.require(*IMPERVIOUSNESS_NAMES), required=True),
            }
        )
    else:
        others = [other for other, name in enumerate(table.header) if other != column and name]
        long = pd.concat(
            pd.DataFrame({"cell": cells, "year": table.header[other], "value": table.numbers(other, required=True)})
            for other in others
        )
    for wrong, cause in (
        (long.duplicated(["cell", "year"]), "this cell is given twice."),
        (~long["value"].between(0, 100), "a percentage must be from 0 to 100."),
    ):
        if wrong.any():
            raise table.error(int(wrong.idxmax()), cause)
    wide = long.pivot(index="cell", columns="year", values="value").reindex(
        index=cell_ids, columns=long["year"].unique()
    )
    if wide.isna().any(axis=None):
        raise InputError(
            f"{file} lacks some years of cell {wide.index[wide.isna().any(axis=1)][0]}. Give every cell for every year."
        )
    used = range(len(table.header)) if year is None else [column, year, table.find(*IMPERVIOUSNESS_NAMES)]
    note_table(table, "a table of imperviousness", used)
    return wide


def mapped_imperviousness(
    file: Path, polygons: Array, crs: CRS, field: str | None, classes: Mapping[str, float] | None
) -> Array:
    """The mean percentage over each polygon."""

    unlisted: Counter[str] = Counter()  # the area of each class that `classes` lacks, as a share of the basin's
    polygon_shares = shapely.area(polygons) / shapely.area(polygons).sum()

    def percentages(values: Array, shares: Array | float) -> Array:
        """`shares` are those of the basin that each value stands for."""
        if classes is not None:
            distinct, codes = np.unique(values, return_inverse=True)
            names = [f"{value:g}" if isinstance(value, np.number | float | int) else str(value) for value in distinct]
            totals = np.bincount(codes, np.broadcast_to(shares, codes.shape))
            unlisted.update({name: total for name, total in zip(names, totals, strict=True) if name not in classes})
            return np.array([classes.get(name, 0.0) for name in names])[codes]
        if values.dtype.kind not in "fiu" or not np.all((values >= 0) & (values <= 100)):
            raise InputError(
                f"{file} holds values that are no percentages. Say in `classes` how impervious each class is."
            )
        return values

    if is_vector_file(file):
        cover = read_features(file, "polygons", crs, ids=False)
        if field is not None and field not in cover:
            raise InputError(f"{file} has no attribute {field!r}. It has {list_some(cover.columns[:-1], 12)}.")
        weights = np.full(len(cover), 100.0)
        if field is not None:
            basin = shapely.union_all(polygons)
            weights = percentages(cover[field].to_numpy(), _shares_of(basin, cover.geometry.to_numpy()))
        # Where polygons overlap, the more impervious one counts, and only once.
        shares, taken = np.zeros(polygons.size), shapely.Polygon()
        for weight in np.unique(weights)[::-1]:
            own = shapely.union_all(cover.geometry.to_numpy()[weights == weight])
            shares += weight * shapely.area(shapely.intersection(polygons, own - taken)) / shapely.area(polygons)
            taken |= own
        if not shapely.intersects(polygons, taken).any():
            raise InputError(f"{file} has no polygon in the basin. Check its coordinate system.")
        _warn_of_unlisted(file, unlisted)
        return shares

    with open_raster(str(file)) as raster:
        own_crs = parse_crs(raster.crs.to_wkt()) if raster.crs else crs
        grid, means = Grid(raster.shape, raster.transform, own_crs), []
        note_account(lambda: Account(path=file, role="a map of imperviousness", facts=grid_facts(grid)))
        for polygon, share in zip(transform_geometries(polygons, crs, own_crs), polygon_shares, strict=True):
            window = Window.from_slices(*grid.window(polygon.bounds))
            values = raster.read(1, window=window, masked=True)
            inside = (
                geometry_mask(
                    [polygon],
                    values.shape,
                    raster.transform @ Affine.translation(window.col_off, window.row_off),
                    invert=True,
                )
                if values.size
                else False
            )
            values = np.ma.masked_invalid(values)[inside].compressed()
            if not values.size:
                raise InputError(
                    f"{file} has no value on one of the cells. Use a map that covers the basin, with finer cells"
                    " than it."
                )
            if values.size * abs(raster.transform.determinant) < _WELL_COVERED * polygon.area:
                warn(
                    f"{file.name} has no value on over a tenth of some cells; their imperviousness is that of the rest."
                )
            means.append(percentages(values, share / values.size).mean())
    _warn_of_unlisted(file, unlisted)
    return np.array(means, float)


def _shares_of(basin: shapely.Geometry, polygons: Array) -> Array:
    shapely.prepare(basin)
    crossing = ~shapely.contains_properly(basin, polygons)
    areas = shapely.area(polygons)
    areas[crossing] = shapely.area(shapely.intersection(polygons[crossing], basin))
    return np.asarray(areas / basin.area)


def _warn_of_unlisted(file: Path, shares: Counter[str]) -> None:
    if listed := [f"{name} ({figures(100 * share, 2)} %)" for name, share in shares.most_common() if share > 0]:
        warn(
            f"These classes of {file.name}, with their shares of the basin, are not in `classes` and were taken as not"
            f" built over: {list_some(listed, 10)}. List them there to confirm or correct this."
        )


def read_law_samples(file: Path, cell_ids: Sequence[str]) -> pd.DataFrame:
    """Samples of `ko_h` or `curve_number`, or both, each with its `cell_id` and `imperviousness_pct`."""
    table = read_table(file)
    cell, cells = cell_column(table, cell_ids)
    land_pct = table.numbers(table.require(*IMPERVIOUSNESS_NAMES), required=True)
    columns = {name: table.find(name) for name in ("ko_h", "curve_number")}
    values = {name: table.numbers(column) for name, column in columns.items() if column is not None}
    note_table(table, "samples for the laws of land use", [cell, table.find(*IMPERVIOUSNESS_NAMES), *columns.values()])
    return pd.DataFrame({"cell_id": cells, "imperviousness_pct": land_pct, **values})
