"""The settings of `inspect_file`."""

from typing import Annotated, Literal

from geohydro.settings.base import Crs, Number, OneOrMore, Positive, SeriesOptions


class InspectionSettings(SeriesOptions):
    """Those of `read_series` for a table, and those of `read_dem` for a DEM."""

    quantity: Literal["rain", "flow", "concentration"] | None = None
    columns: Annotated[list[str], OneOrMore] | None = None
    kind: str | None = None
    unit: str | None = None
    stamp: Literal["end", "start"] = "end"
    step: str | None = None
    tip_mm: Positive | None = None
    absent: Literal["missing", "dry"] = "missing"
    crs: Crs | None = None
    height_unit: str | None = None
    nodata: Number | None = None
    variable: Annotated[list[str], OneOrMore] | None = None
    grid_step: str | None = None
    stamp_format: str | None = None
