"""[cover]"""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from geohydro.cover.legends import LEGEND_NAMES, LegendName
from geohydro.cover.tr55 import parse_group
from geohydro.settings.base import File, Label, OneOrMore, Section


def _name_or_file(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in LEGEND_NAMES:
        return value.strip().lower()
    if isinstance(value, str) and not Path(value).suffix:
        raise ValueError(f"must be {', '.join(LEGEND_NAMES)} or the file of a table, not {value!r}")
    return value


def _group(value: Any) -> str:
    if (group := parse_group(str(value))) is None:
        raise ValueError(f'must be "A", "B", "C", "D" or a dual group such as "B/D", not {value!r}')
    return group


def _group_or_files(value: Any) -> Any:
    if isinstance(value, str) and (parse_group(value) or len(value) <= 3):
        return _group(value)
    return value if isinstance(value, list | tuple) else [value]


Group = Annotated[str, BeforeValidator(_group)]


class CoverSettings(Section):
    """Gives each cell its curve number, imperviousness and overland roughness, from maps of land cover and soil."""

    map: Annotated[list[File], OneOrMore, Field(min_length=1)]
    """The map of land cover, in any coordinate system. Give a raster or a file of polygons; or a folder, a pattern or a
    list of tiles. In a study with `maps` under [landuse], it is by default the last of those."""
    legend: Annotated[LegendName | File, BeforeValidator(_name_or_file)]
    """What the classes of the map mean: `worldcover`, `nlcd` or `corine`; or a table of your own. That has the column
    `class`, and either `cn_a` to `cn_d` or `tr55_row`. It may have `name`, `imperviousness_pct` and
    `overland_roughness`."""
    field: str | None = None
    """The attribute that holds the class of each polygon in `map`. By default it is the one whose values are in the
    legend."""
    soil_groups: Annotated[list[File] | str, BeforeValidator(_group_or_files)] | None = None
    """The hydrologic soil group: one of `A`, `B`, `C` and `D` for the whole basin, or a map. Polygons may hold these
    letters, and a raster the numbers 1 to 4. By default group C is assumed, with a warning."""
    soil_classes: dict[Label, Group] | File | None = None
    """The hydrologic group of each class of the map in `soil_groups`, if that map has classes of its own. Give
    `{ 201 = "B", … }`, or a table with the columns `class` and `soil_group`."""
    soil_field: str | None = None
    """The attribute that holds the group or the class of each polygon in `soil_groups`. By default it is found."""
    drained: bool = False
    """Whether soils of a dual group, such as B/D, are drained and take the first letter. Otherwise they are group D."""
    encoding: str | None = None
    """The text encoding of the tables, if it is not UTF-8 or UTF-16. By default it is guessed, with a warning."""

    @model_validator(mode="after")
    def _classes_need_a_map(self) -> Self:
        if not isinstance(self.soil_groups, list) and (idle := self.given("soil_classes", "soil_field")):
            raise ValueError(f"{' and '.join(idle)} describe a map of soils. Give that map in soil_groups")
        return self
