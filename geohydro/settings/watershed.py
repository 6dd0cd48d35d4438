"""[watershed]"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geohydro.settings.base import Coordinates, Count, Crs, File, NotNegative, Number, OneOrMore, Positive, Section

ExtraRaster = Literal["slope", "flow_length", "topographic_index", "height_above_stream"]


class WatershedSettings(Section):
    """The basin, its streams, cells and unit hydrographs."""

    dem: Annotated[list[File], OneOrMore]
    """A raster, a zip, a folder of tiles, a pattern such as `tiles/*.tif`, or a list of these."""
    crs: Crs | None = None
    """Of a DEM that states none, or the wrong one. `local` is a site grid in metres."""
    height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = None
    """By default what the file states; failing that, feet on a grid in feet and metres elsewhere."""
    nodata: Number | None = None
    """A height that marks gaps, besides the one that the file declares."""
    sea_level_m: Number | None = None
    """Ground at or below this that reaches the DEM's edge is sea, where rivers end."""
    outlet: Coordinates | None = None
    """`[x, y]`, longitude first. Without it: the largest basin of `outlets`, or else of the DEM."""
    outlets: File | None = None
    """A table or vector file of many outlets, with `id` and, if known, `area_km2`."""
    outlet_crs: Crs | None = None
    """Of `outlet`, `sinks`, and point files that state none. By default the DEM's."""
    expected_area_km2: Positive | None = None
    """Chooses among the streams near the outlet."""
    snap_distance_m: NotNegative | None = None
    """How far a point may move to a stream. By default 5 cells or 100 m, whichever is more."""
    stream_area_km2: Positive | Literal["drop"] | None = None
    """Where a stream begins; `drop` for the constant-drop test. By default 0.48, or 2 % of a small basin."""
    min_slope: Positive = 1e-4
    """The floor for slopes across lakes and flats."""
    engine: Literal["native", "pysheds"] = "native"
    """What fills depressions and finds directions."""
    flow_directions: File | None = None
    """A raster of ESRI D8 codes on the DEM's grid, used in place of an engine."""
    depressions: Literal["fill", "breach"] = "fill"
    """`breach` cuts through roads and other dams first, then fills what is left."""
    breach_length_m: Positive = 200
    """The longest cut."""
    voids: Literal["bridge", "sink"] = "bridge"
    """Whether rivers cross nodata that land encloses, or end in it."""
    sinks: list[Coordinates] | File = []
    """Points to which closed basins really drain: `[[x, y], …]` or a file."""
    burn: File | None = None
    """Mapped streams, as a vector file, that flow must follow."""
    burn_depth_m: Positive = 10
    """How far they are sunk while directions are found."""
    cell_count: Count | None = None
    """How many subbasins. By default 8, or one per stream if that is fewer."""
    cell_area_km2: Positive | None = None
    """Or about how large each should be."""
    cell_points: list[Coordinates] | File = []
    """Points at which cells must end. With no count or area, the only cuts."""
    rasters: Annotated[list[ExtraRaster], OneOrMore] = []
    """More rasters to write: `slope`, `flow_length`, `topographic_index`, `height_above_stream`."""
    tile_size: Count | None = None
    """Cells along a tile's side, such as 2048, for a DEM too large for memory. The result is the same."""
    scheduler: Annotated[str, Field(min_length=1)] | None = None
    """The address of a Dask cluster whose workers share the file system. By default workers start on this machine."""
    workers: Count | None = None
    """How many processes on this machine share tiles, basins and storms. With `tile_size`, by default one a core."""
    worker_memory_gb: Annotated[Number, Field(ge=0.5)] | None = None
    """The limit for each of those. By default an equal share of the free memory."""

    def wants_workers(self) -> bool:
        return bool(self.given("tile_size", "scheduler", "workers", "worker_memory_gb"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cell_count is not None and self.cell_area_km2 is not None:
            raise ValueError("give cell_count or cell_area_km2, not both")
        routing = self.model_fields_set & {"engine", "depressions", "voids", "sinks", "burn", "sea_level_m"}
        if self.flow_directions is not None and routing:
            raise ValueError(f"flow_directions are used as they are, so leave out {', '.join(sorted(routing))}")
        return self

    @model_validator(mode="after")
    def _fits_the_workers(self) -> Self:
        if self.scheduler is not None and (local := self.given("workers", "worker_memory_gb")):
            raise ValueError(f"a scheduler brings its own workers, so leave out {' and '.join(local)}")
        whole_grid = {
            'engine = "pysheds" (--engine)': self.engine == "pysheds",
            'depressions = "breach" (--breach)': self.depressions == "breach",
            "burn (--burn)": self.burn is not None,
            "flow_directions": self.flow_directions is not None,
        }
        if self.tile_size is not None and (refused := [name for name, used in whole_grid.items() if used]):
            raise ValueError(
                f"{' and '.join(refused)} cannot be done in tiles. Leave that out, or crop the DEM to the basin and "
                "leave out tile_size (--tile-size)"
            )
        return self
