"""The keys of a study file, and how it is read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import create_model, model_validator

from geohydro.reading.text import read_text
from geohydro.reading.toml import parse_toml
from geohydro.registry import BASIN, STEPS, sections
from geohydro.settings.checking import validate
from geohydro.settings.report import ReportSettings
from geohydro.settings.terrain import TerrainSettings

_FIELDS: dict[str, Any] = {name: (kind | None, None) for name, kind in sections().items()}
_Sections: Any = create_model("_Sections", __base__=ReportSettings, **_FIELDS)
# With one of these, a study needs a calibration on storms even where the soil has its own.
_STORM_SECTIONS = {name for name in _FIELDS if STEPS[name].routes_storms} - {"calibration"}


class Study(_Sections):  # type: ignore[misc]
    """Keys that stand before the first section."""

    @property
    def terrain(self) -> TerrainSettings | None:
        """The section that routes a DEM, if there is one."""
        terrain: TerrainSettings | None = self.watershed or self.streams
        return terrain

    def with_terrain(self, terrain: TerrainSettings | None) -> Self:
        """The study with that in place of the section that routes a DEM."""
        study: Self = self.model_copy(update={"streams" if self.streams else "watershed": terrain})
        return study

    @property
    def calibrates_on_storms(self) -> bool:
        return self.soil is None or any(getattr(self, section) for section in _STORM_SECTIONS)

    @model_validator(mode="before")
    @classmethod
    def _with_implied_sections(cls, settings: Any) -> Any:
        if not isinstance(settings, dict):
            return settings
        if isinstance(settings.get("cover"), dict):
            settings = {"runoff": {}} | settings | {"cover": _last_dated_map(settings) | settings["cover"]}
        sediment = settings.get("sediment")
        if "calibration" in settings and "soil" in settings and not settings.keys() & _STORM_SECTIONS:
            return {"runoff": {}} | settings
        if "calibration" in settings and "flow" in settings:  # or the error would name [events]
            return {"events": {}, "runoff": {}} | settings
        if isinstance(sediment, dict) and "series" in sediment and "flow" in settings:
            return {"events": {}} | settings
        return settings

    @model_validator(mode="after")
    def _sections_have_what_they_need(self) -> Self:
        present = {name for name in _FIELDS if getattr(self, name)}
        if self.streams and len(present) > 1:
            raise ValueError(
                "[streams] maps a whole DEM, and goes with no other section. To study one basin, rename it to"
                " [watershed] and give it an outlet"
            )
        stands_alone = self.rainfall.polygons if self.rainfall else not any(STEPS[name].needs for name in present)
        if not present or not (stands_alone or present & set(BASIN)):
            raise ValueError('there is no [watershed] section. Add one, with dem = "your_dem.tif"')
        if set(BASIN) <= present:
            raise ValueError("[basin] stands in place of [watershed]. Remove one")
        if self.basin and self.rainfall and (self.rainfall.gauges or self.rainfall.grid):
            raise ValueError("[basin] has no map on which to place gauges or a grid. Give [rainfall] one series alone")
        for name, step in STEPS.items():
            lacking = next(filter(present.isdisjoint, step.needs), None)
            if name in present and lacking:
                raise ValueError(f"[{name}] needs a [{'] or ['.join(lacking)}] section. Add that, or remove this")
        return self


def _last_dated_map(settings: dict[str, Any]) -> dict[str, Any]:
    """The key `map` of a [cover] that has none, from the maps of [landuse]."""
    landuse = settings.get("landuse")
    maps = landuse.get("maps") if isinstance(landuse, dict) else None
    if not (isinstance(maps, dict) and maps):
        return {}
    years = sorted(maps, key=int) if all(str(name).isdigit() for name in maps) else list(maps)
    return {"map": maps[years[-1]]}


def load_study(path: Path) -> Study:
    text = read_text(path)
    return checked_study(parse_toml(text, path), path.parent, str(path), text)


def checked_study(keys: Mapping[str, Any], folder: Path, source: str, text: str = "") -> Study:
    """The study, with its paths starting from `folder`. An error names `source`, and the line of `text`."""
    homes = {f"under [{name}]": kind for name, kind in sections().items()}
    return validate(Study, keys, folder, source, text=text, homes=homes)
