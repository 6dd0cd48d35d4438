"""The keys of a study file."""

from typing import Literal, Self

from pydantic import model_validator

from geohydro.study.schema.base import Section
from geohydro.study.schema.records import Flow, Rainfall
from geohydro.study.schema.runoff import Runoff
from geohydro.study.schema.watershed import Watershed

FORMAT_VERSION = 1


class Study(Section):
    """Keys that stand before the first section."""

    version: Literal[1] = 1
    """The format of the study file."""
    title: str | None = None
    """Of the report and the QGIS project."""
    note: str | None = None
    """Shown at the top of the report, such as where the data come from."""
    watershed: Watershed | None = None
    rainfall: Rainfall | None = None
    flow: Flow | None = None
    runoff: Runoff | None = None

    @model_validator(mode="after")
    def _sections_have_what_they_need(self) -> Self:
        if self.watershed is None and not (self.rainfall and self.rainfall.polygons):
            raise ValueError('there is no [watershed] section. Add one, with dem = "your_dem.tif"')
        for section, needed in (("runoff", "watershed"), ("flow", "watershed"), ("flow", "rainfall")):
            if getattr(self, section) is not None and getattr(self, needed) is None:
                raise ValueError(f"[{section}] needs a [{needed}] section. Add that, or remove this")
        return self
