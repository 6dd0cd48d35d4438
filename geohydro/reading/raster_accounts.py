"""The account of a DEM or of another raster."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyproj import CRS

from geohydro.core.errors import list_some
from geohydro.core.geodesy import crs_label
from geohydro.core.numbers import figures
from geohydro.reading.accounts import Account
from geohydro.reading.dem_files import METRES, height_rasters, open_raster
from geohydro.reading.mosaic import Tile
from geohydro.terrain.grid import Grid


@dataclass(frozen=True)
class HeightSurvey:
    """What only the reading of every cell shows."""

    lowest_m: float
    highest_m: float
    gaps: int
    marks: Sequence[float]  # of gaps, which the files do not declare


def grid_facts(grid: Grid) -> dict[str, str]:
    width_m, height_m = grid.cell_size_m()
    return {
        "Coordinate system": crs_label(grid.crs),
        "Grid": f"{grid.shape[0]:,} rows and {grid.shape[1]:,} columns. A cell is {figures(width_m)} m by"
        f" {figures(height_m)} m on the ground.",
        "Extent": _extent(*grid.bounds),
    }


def dem_account(
    path: Path, grid: Grid, tiles: Sequence[Tile], nodata: float | None, survey: HeightSurvey | None
) -> Account:
    """`nodata` is the user's. With no `survey`, the heights have not been read."""
    units = list(dict.fromkeys(_unit_name(tile.height_unit.metres) for tile in tiles))
    origins = dict.fromkeys(f"{_unit_name(tile.height_unit.metres)}, {tile.height_unit.origin}." for tile in tiles)
    marks = {
        "declared": _numbers(tile.nodata for tile in tiles),
        "set": _numbers([nodata]),
        "found though not declared": _numbers(survey.marks if survey else ()),
    }
    facts = {"Rasters": list_some(Path(tile.name).name for tile in tiles), **grid_facts(grid)}
    facts["Unit of heights"] = " ".join(origins)
    facts["Marks of nodata"] = "; ".join(f"{text} ({origin})" for origin, text in marks.items() if text) or "none"
    facts["Heights"] = "They were not read, because the DEM is too large for this machine's memory."
    if survey:
        share = survey.gaps / (grid.shape[0] * grid.shape[1])
        facts["Heights"] = f"From {figures(survey.lowest_m, 4)} m to {figures(survey.highest_m, 4)} m"
        facts["Cells with no height"] = f"{survey.gaps:,} ({figures(100 * share, 2)} %)" if survey.gaps else "none"
    keys: dict[str, Any] = {
        "dem": path,
        "crs": _crs_key(grid.crs),
        "height_unit": units[0] if len(units) == 1 and units[0] in METRES else None,
        "nodata": survey.marks[0] if nodata is None and survey and survey.marks else nodata,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    return Account(path=path, role="a DEM", facts=facts, section="watershed", keys=given)


def stated_raster_account(path: Path) -> Account:
    """What the first raster of a DEM states, for one that cannot be read as it is."""
    name = height_rasters(path)[0]
    with open_raster(name) as raster:
        facts = {
            "Raster": Path(name).name,
            "Coordinate system": crs_label(CRS.from_wkt(raster.crs.to_wkt())) if raster.crs else "None is stated.",
            "Grid": f"{raster.height:,} rows and {raster.width:,} columns. A cell is {raster.res[0]:g} map units wide.",
            "Extent": _extent(*raster.bounds),
            "Unit of heights": next(iter(raster.units), None) or "None is stated in its band.",
            "Marks of nodata": _numbers([raster.nodata]) or "None is declared.",
        }
    return Account(path=path, role="a raster", facts=facts)


def _extent(west: float, south: float, east: float, north: float) -> str:
    return f"x from {west:.9g} to {east:.9g}, and y from {south:.9g} to {north:.9g}"


def _unit_name(metres: float) -> str:
    return next((name for name, size in METRES.items() if abs(size / metres - 1) < 1e-9), f"{metres:g} m")


def _numbers(values: Iterable[float | None]) -> str:
    return list_some(dict.fromkeys(f"{value:g}" for value in values if value is not None))


def _crs_key(crs: CRS) -> str | None:
    if crs.geodetic_crs is None:
        return "local" if crs.axis_info[0].unit_conversion_factor == 1 else None
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else None
