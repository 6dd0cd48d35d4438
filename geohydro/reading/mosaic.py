"""Laying the tiles of a DEM on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from affine import Affine
from pyproj import CRS

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import crs_label, is_in_degrees
from geohydro.core.types import Array
from geohydro.reading.dem_files import StoredUnit
from geohydro.terrain.grid import Grid
from geohydro.terrain.windows import Window, shifted, whole_window

_SLACK = 0.05  # of a cell


@dataclass(frozen=True)
class Tile:
    name: str
    path: str  # the same for a process in any folder
    shape: tuple[int, int]
    transform: Affine  # north-up
    crs: CRS
    dtype: np.dtype[np.floating]
    height_unit: StoredUnit
    nodata: float | None  # as the file declares it
    stored_in: tuple[str, ...]  # every file that GDAL reads for it
    is_listed: bool  # by its own name, and not only found in a folder or a zip
    to_stored: Affine | None = None  # from the mosaic's finer cells to its own, both counted from its corner


def lay_out(tiles: Sequence[Tile]) -> tuple[Grid, list[tuple[Tile, Window]]]:
    """The grid that holds all tiles, and each one's window of it. The grid has the finest tile's cells."""
    for tile in tiles:
        if not tile.crs.equals(tiles[0].crs, ignore_axis_order=True):
            raise InputError(
                f"{tile.name} is in {crs_label(tile.crs)} and {tiles[0].name} in {crs_label(tiles[0].crs)}. Warp the"
                " tiles to one grid first."
            )
    tiles = _side_by_side(tiles) if is_in_degrees(tiles[0].crs) else tiles
    sizes = np.array([abs(tile.transform.determinant) for tile in tiles])
    finest = tiles[int(np.argmax(sizes < 1.001 * sizes.min()))]
    # Where tiles overlap the first one counts, so the coarser come last.
    placed = sorted((_placed(tile, finest) for tile in tiles), key=lambda one: one[0].to_stored is not None)
    if coarser := [Path(tile.name).name for tile, _ in placed if tile.to_stored]:
        warn(
            f"The cells of {list_some(coarser)} are larger than those of {Path(finest.name).name}, and were"
            " interpolated to its grid."
        )
    _check_same_ground(placed)
    top, left = (min(window[axis].start for _, window in placed) for axis in (0, 1))
    bottom, right = (max(window[axis].stop for _, window in placed) for axis in (0, 1))
    grid = Grid((bottom - top, right - left), finest.transform @ Affine.translation(left, top), finest.crs)
    return grid, [(tile, shifted(window, -top, -left)) for tile, window in placed]


def _side_by_side(tiles: Sequence[Tile]) -> list[Tile]:
    """With longitudes from −180 to 180, which run on past 180 only where the tiles lie across that line."""
    middles = np.array([(tile.transform @ (tile.shape[1] / 2, tile.shape[0] / 2))[0] for tile in tiles])
    wanted = np.where(middles > 180, middles - 360, middles)
    across = wanted % 360
    if np.ptp(across) < np.ptp(wanted) - 1:
        wanted = across
    turns = np.round((wanted - middles) / 360)
    return [
        replace(tile, transform=Affine.translation(360 * turn, 0) @ tile.transform)
        for tile, turn in zip(tiles, turns.tolist(), strict=True)
    ]


def _placed(tile: Tile, finest: Tile) -> tuple[Tile, Window]:
    across, skew_x, column, skew_y, down, row = (~finest.transform @ tile.transform)[:6]
    is_turned = max(abs(skew_x), abs(skew_y)) * max(tile.shape) > _SLACK
    is_coarser = max(abs(across - 1), abs(down - 1)) * max(tile.shape) > _SLACK
    if is_turned or (not is_coarser and max(abs(row - round(row)), abs(column - round(column))) > _SLACK):
        raise InputError(
            f"The cells of {tile.name} do not line up with those of {finest.name}. Warp the tiles to one grid first."
        )
    top, left = round(row), round(column)
    if not is_coarser:
        return tile, shifted(whole_window(tile.shape), top, left)
    window = slice(top, round(row + down * tile.shape[0])), slice(left, round(column + across * tile.shape[1]))
    return replace(tile, to_stored=~tile.transform @ finest.transform @ Affine.translation(left, top)), window


def _check_same_ground(placed: Sequence[tuple[Tile, Window]]) -> None:
    """Two rasters of the very same ground are seldom both its heights."""
    by_ground: dict[tuple[int, ...], list[Tile]] = {}
    for tile, (rows, columns) in placed:
        by_ground.setdefault((rows.start, rows.stop, columns.start, columns.stop), []).append(tile)
    for tiles in by_ground.values():
        names = [Path(tile.name).name for tile in tiles]
        if len(tiles) > 1 and not all(tile.is_listed for tile in tiles):
            raise InputError(
                f"{list_some(names)} cover the same ground, so it is not clear which holds the heights. Name that file"
                " alone, after you have unpacked any zip."
            )
        if len(tiles) > 1:
            warn(f"{list_some(names)} cover the same ground. The first was used, and the others only fill its gaps.")


def stored_places(tile: Tile, window: Window) -> tuple[Array, Array]:
    """Where the centres of a window's rows and columns lie among a coarser tile's own, of which the first is 0."""
    assert tile.to_stored is not None
    rows, columns = (np.arange(part.start, part.stop) + 0.5 for part in window)
    to_stored = tile.to_stored
    return (
        np.clip(to_stored.e * rows + to_stored.f - 0.5, 0, tile.shape[0] - 1),
        np.clip(to_stored.a * columns + to_stored.c - 0.5, 0, tile.shape[1] - 1),
    )


def interpolated(heights: Array, places: Array, axis: int) -> Array:
    """Straight between neighbours along one axis. Beside a gap the nearest cell is taken, so that gaps do not grow."""
    before, after = (
        np.take(heights, np.floor(places).astype(int), axis),
        np.take(heights, np.ceil(places).astype(int), axis),
    )
    shares = np.expand_dims(places % 1, 1 - axis).astype(heights.dtype)
    between = before + shares * (after - before)
    return np.asarray(np.where(np.isnan(between), np.where(shares < 0.5, before, after), between))
