"""The tools that need only a DEM."""

from __future__ import annotations

from pathlib import Path
from typing import ClassVar

from qgis.core import QgsProcessingParameterDefinition as Field

from . import form, terrain
from .draft import Draft
from .form import Answers
from .tool import Tool


class StreamsTool(Tool):
    identifier = "streams"
    label = "Stream network of a DEM"
    group_title = "Stream network"
    help_paragraphs = (
        "This tool finds all the streams of a DEM, with their Strahler orders. It needs no outlet.",
        "Run it first. Its lines show where the DEM's rivers run, and so where to click for a watershed or a flood."
        " The routing is kept, so those tools do not repeat it.",
        "The streams are saved in watershed.gpkg. Where <i>touches_edge</i> is true, land beyond the DEM may drain to"
        " the stream too, so its area and order are lower bounds.",
    )
    loads_rasters = True
    layer_outputs: ClassVar = {"streams": "Streams"}

    def fields(self) -> list[Field]:
        more = form.advanced(form.more_keys("streams", "breach_length_m = 500"))
        return [terrain.dem_field(), terrain.stream_area_field(), *terrain.routing_fields(), *more]

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        keys = terrain.routing_keys(self.required_dem(), answers, draft)
        draft.add_section("streams", keys, answers.more_keys("streams"))
        return draft.write()


class WatershedTool(Tool):
    identifier = "watershed"
    label = "Watershed at a point"
    group_title = "Watershed"
    help_paragraphs = (
        "This tool finds the basin that drains to a point, with its streams, its subbasins (cells), its geomorphology"
        " and its unit hydrographs.",
        "Press the button beside <i>Outlet</i>, and click the river on the map. Check the divide against a map, because"
        " all else rests on it.",
        "For many basins at once, give a layer of outlets. Each point gets its basin and its measures. The clicked"
        " basin, or else the largest one, is also studied in full.",
    )
    layer_outputs: ClassVar = {
        "basin": "Basin",
        "outlet": "Outlet on the stream",
        "streams": "Streams",
        "cells": "Subbasins",
        "basins": "Basins of all outlets",
    }
    number_outputs: ClassVar = {"AREA_KM2": "Area of the basin, km²"}

    def fields(self) -> list[Field]:
        return [
            terrain.dem_field(),
            terrain.outlet_field(optional=True),
            form.layer(
                "OUTLETS", "Or a layer of outlets", form.POINTS, "A field area_km2 helps to choose each stream."
            ),
            form.id_field(
                "OUTLETS", "Field with the outlets' names", "By default it is one called id, name or the like."
            ),
            terrain.cell_count_field(),
            *terrain.basin_fields(),
        ]

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        dem = self.required_dem()
        outlets = answers.features("OUTLETS", draft, dem.crs)
        terrain.add_watershed(dem, answers, draft, outlets=outlets, cell_count=answers.number("CELL_COUNT"))
        return draft.write()
