"""The tool that puts the rain of gauges on subbasins."""

from __future__ import annotations

from pathlib import Path
from typing import ClassVar

from qgis.core import QgsProcessingException
from qgis.core import QgsProcessingParameterDefinition as Field

from . import form, terrain
from .draft import Draft
from .form import Answers
from .tool import Tool

_METHODS = {"Kriging": None, "Thiessen polygons": "thiessen", "Inverse distance": "idw"}
_STAMPS = {"The end of its step": None, "The start of its step": "start"}


class RainTool(Tool):
    identifier = "rainfall"
    label = "Rain on subbasins"
    group_title = "Rain on subbasins"
    help_paragraphs = (
        "This tool estimates the rain on each subbasin at every time step, from the records of rain gauges. The report"
        " checks the gauges and compares the methods.",
        "The table of rain has the time, and a column for each gauge. Each column is headed by the name that the gauge"
        " has in the layer. Files can be given as agencies and loggers write them.",
        "For the subbasins, give a DEM and click the outlet. Or give polygons, such as the <i>Cells</i> of a watershed."
        " The rain of each step is saved in tables/cell_rainfall.csv.",
    )
    switches_on = ("cell_rain",)
    layer_outputs: ClassVar = {"cell_rain": "Subbasins with their rain", "gauges": "Gauges with their weights"}
    number_outputs: ClassVar = {"RAIN_MM": "Rain on the whole basin over the record, mm"}

    def fields(self) -> list[Field]:
        return [
            form.layer("GAUGES", "Rain gauges", form.POINTS, "A point for each gauge.", optional=False),
            form.id_field("GAUGES", "Field with the gauges' names", "They head the columns of rain.", default="id"),
            *form.table(
                "RAIN", "Table of rain", "A CSV, text or Excel file with the time and a column for each gauge."
            ),
            terrain.dem_field(optional=True),
            terrain.outlet_field(optional=True),
            terrain.cell_count_field(),
            form.layer("SUBBASINS", "Or subbasins of your own", form.POLYGONS, "With these, no DEM is needed."),
            form.choice("METHOD", "Method", _METHODS, "The report shows which of them predicts these gauges best."),
            *form.advanced(
                form.id_field(
                    "SUBBASINS", "Field with subbasins' names", "By default it is one called id or the like."
                ),
                form.choice("UNIT", "Unit of the rain (unit)", form.RAIN_UNITS, "Give it if the table states none."),
                form.choice("STAMP", "A time marks (stamp)", _STAMPS, "Most agencies stamp the end."),
                form.more_keys("rainfall", 'date_order = "dmy"'),
            ),
            *terrain.basin_fields(),
        ]

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        dem_crs = None if self.dem is None else self.dem.crs
        polygons = answers.features("SUBBASINS", draft, dem_crs)
        # The dialog offers a DEM by itself. Beside polygons, only an outlet shows that its basin is wanted.
        if self.dem is not None and (polygons is None or answers.point("OUTLET", self.dem.crs)):
            terrain.add_watershed(self.dem, answers, draft, cell_count=answers.number("CELL_COUNT"))
        elif polygons is None:
            raise QgsProcessingException("There are no subbasins. Give a DEM and an outlet, or a layer of polygons.")
        unit = answers.choice("UNIT", form.RAIN_UNITS)
        keys = {
            "gauges": answers.features("GAUGES", draft, dem_crs),
            "series": answers.table("RAIN", draft, unit),
            "polygons": polygons,
            "method": answers.choice("METHOD", _METHODS),
            "unit": unit,
            "stamp": answers.choice("STAMP", _STAMPS),
        }
        draft.add_section("rainfall", keys, answers.more_keys("rainfall"))
        return draft.write()
