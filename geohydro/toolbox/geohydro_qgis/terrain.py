"""The fields on the DEM and the outlet that several tools have, and their keys in the study file.

Each advanced label ends in its key, because geohydro's messages name that.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
    QgsProject,
)
from qgis.core import QgsProcessingParameterDefinition as Field

from . import form
from .dem_layer import DemLayer
from .draft import Draft
from .form import Answers

_DEPRESSIONS = {"Fill them": None, "Breach roads and other dams, then fill": "breach"}
_HEIGHT_UNITS = {"As the file states": None, "m": "m", "ft": "ft", "us-ft": "us-ft", "dm": "dm", "cm": "cm", "mm": "mm"}
_last_used: dict[str, str] = {}


def remember_dem(dem: DemLayer) -> None:
    """The next dialog opens with this layer. QGIS would offer the first by name, which may be one of our results."""
    _last_used["DEM"] = dem.layer_id


def dem_field(*, optional: bool = False) -> Field:
    field = QgsProcessingParameterRasterLayer("DEM", "Elevation model (DEM)", optional=optional)
    if _last_used and QgsProject.instance().mapLayer(_last_used["DEM"]) is not None:
        field.setGuiDefaultValueOverride(_last_used["DEM"])
    return form.described(field, "It may be in any coordinate system, also in degrees. It need not be filled.")


def outlet_field(*, optional: bool) -> Field:
    field = QgsProcessingParameterPoint("OUTLET", "Outlet (press … and click the river)", optional=optional)
    return form.described(field, "The point is moved to the nearest stream. Typed without a CRS, it is in the DEM's.")


def cell_count_field() -> Field:
    return form.number("CELL_COUNT", "Number of subbasins", "By default there are 8.", is_count=True)


def stream_area_field() -> Field:
    return form.number(
        "STREAM_AREA_KM2",
        "Area at which a stream begins, km²",
        "By default it is 0.48 km², or 2 % of a small basin. Messages call it stream_area_km2.",
    )


def routing_fields() -> list[Field]:
    same = " Give every tool the same choice, or their rivers may differ."
    return form.advanced(
        form.choice("DEPRESSIONS", "Depressions", _DEPRESSIONS, f"Breach if roads dam the valleys.{same}"),
        form.number(
            "SEA_LEVEL_M",
            "Sea level, m (sea_level_m)",
            f"Give it if the DEM stores the sea as a height.{same}",
            is_signed=True,
        ),
        form.choice("HEIGHT_UNIT", "Unit of heights (height_unit)", _HEIGHT_UNITS, "Most files are in metres."),
        form.layer("BURN", "Streams to follow (burn)", form.LINES, f"They are burnt into the DEM.{same}"),
        form.described(
            QgsProcessingParameterBoolean("SITE_GRID", "Site grid in metres", False),
            "Tick this for a DEM that has no coordinate system. All other layers must then have none either.",
        ),
    )


def basin_fields() -> list[Field]:
    """The advanced fields of a tool that delineates a basin."""
    return form.advanced(
        form.number(
            "EXPECTED_AREA_KM2",
            "Expected area (expected_area_km2)",
            "The basin's area in km², if you know it. The stream nearby that fits it best is taken.",
        ),
        form.number(
            "SNAP_DISTANCE_M",
            "Reach of the click (snap_distance_m)",
            "How far the outlet may move to a stream, in metres. By default it is 5 cells or 100 m, whichever is more.",
        ),
        stream_area_field(),
        *routing_fields(),
        form.more_keys("watershed", "breach_length_m = 500"),
    )


def routing_keys(dem: DemLayer, answers: Answers, draft: Draft) -> dict[str, Any]:
    return dem.study_keys(draft, answers.context, is_site_grid=answers.is_ticked("SITE_GRID")) | {
        "height_unit": answers.choice("HEIGHT_UNIT", _HEIGHT_UNITS),
        "sea_level_m": answers.number("SEA_LEVEL_M"),
        "depressions": answers.choice("DEPRESSIONS", _DEPRESSIONS),
        "burn": answers.features("BURN", draft, dem.crs),
        "stream_area_km2": answers.number("STREAM_AREA_KM2"),
    }


def add_watershed(dem: DemLayer, answers: Answers, draft: Draft, **more: Any) -> None:
    """Write the section [watershed]. `more` are the keys that only some tools have fields for."""
    keys = routing_keys(dem, answers, draft) | {
        "outlet": answers.point("OUTLET", dem.crs),
        "expected_area_km2": answers.number("EXPECTED_AREA_KM2"),
        "snap_distance_m": answers.number("SNAP_DISTANCE_M"),
        **more,
    }
    if keys["outlet"] is None and keys.get("outlets") is None:
        draft.warnings.append("No outlet was given, so the largest basin of the DEM is taken.")
    draft.add_section("watershed", keys, answers.more_keys("watershed"))
