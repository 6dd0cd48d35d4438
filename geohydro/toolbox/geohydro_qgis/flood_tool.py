"""The tool that gives the design floods at a point."""

from __future__ import annotations

import re
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Field

from . import form, terrain
from .draft import Draft
from .form import Answers
from .tool import Tool

_PATTERNS = {
    "Alternating blocks, critical duration": None,
    **{f"NRCS type {name.upper()}, 24 hours": f"nrcs_{name}" for name in ("i", "ia", "ii", "iii")},
    **{f"NOAA region {name.upper()}, 24 hours": f"noaa_{name}" for name in "abcd"},
}


class DesignFloodTool(Tool):
    identifier = "designflood"
    label = "Design flood at a point"
    group_title = "Design flood"
    help_paragraphs = (
        "This tool gives the flood of each return period at a point, with its 90 % interval and its hydrograph. It"
        " finds the basin, takes the losses of the curve number off design storms, and routes the rest to the outlet.",
        "The table of design rain has a row for each duration, and a column of depths for each return period. A file"
        " of NOAA Atlas 14 can be given as it was downloaded.",
        "No record of flow supports these floods, so their intervals are wide. If you have one, add it to the study"
        " file that this tool saves, and calibrate.",
    )
    layer_outputs: ClassVar = {
        "basin": "Basin",
        "outlet": "Outlet on the stream",
        "stream_peaks": "Streams with their peaks",
        "recommended_floods": "Table of the floods",
    }
    number_outputs: ClassVar = {
        "AREA_KM2": "Area of the basin, km²",
        "PEAK_M3S": "Peak of the rarest flood, m³/s",
        "LOWER_M3S": "Lower limit of that peak, m³/s",
        "UPPER_M3S": "Upper limit of that peak, m³/s",
    }

    def fields(self) -> list[Field]:
        periods = QgsProcessingParameterString("RETURN_PERIODS", "Return periods, years", optional=True)
        upstream = QgsProcessingParameterBoolean("STREAM_PEAKS", "Map the peaks of all streams too", True)
        reduction = QgsProcessingParameterBoolean("AREAL_REDUCTION", "Reduce each model's rain for the area too", False)
        return [
            terrain.dem_field(),
            terrain.outlet_field(optional=False),
            *form.table("DEPTHS", "Table of design rain", "The depth of rain by duration and return period."),
            form.number(
                "CURVE_NUMBER",
                "Curve number",
                "The NRCS's number for the basin's soil and cover. Without it, 75 is assumed with a warning.",
            ),
            form.described(periods, "Write them as 10 50 100. By default they are 2, 10 and 100, or else the table's."),
            form.choice("PATTERN", "Pattern of the storms", _PATTERNS, "Choose another if your code prescribes one."),
            form.described(upstream, "Each stream gets the flood that it would get as an outlet."),
            *form.advanced(
                form.choice(
                    "DEPTH_UNIT", "Unit of design rain (depth_unit)", form.RAIN_UNITS, "Give it if the table has none."
                ),
                form.described(
                    reduction,
                    "The recommended flood always has its rain reduced by Leclerc and Schaake's factor, unless the"
                    " further keys of [design] say areal_reduction = 1.",
                ),
                form.more_keys("runoff", "overland_roughness = 0.8"),
                form.more_keys("design", "duration_h = 24"),
            ),
            *terrain.basin_fields(),
        ]

    def write_study(self, answers: Answers, draft: Draft) -> Path:
        terrain.add_watershed(self.required_dem(), answers, draft)
        draft.add_section("runoff", {"curve_number": answers.number("CURVE_NUMBER")}, answers.more_keys("runoff"))
        unit = answers.choice("DEPTH_UNIT", form.RAIN_UNITS)
        keys = {
            "depths": answers.table("DEPTHS", draft, unit),
            "depth_unit": unit,
            "return_periods": _years(answers.text("RETURN_PERIODS")) or None,
            "pattern": answers.choice("PATTERN", _PATTERNS),
            "areal_reduction": "leclerc" if answers.is_ticked("AREAL_REDUCTION") else None,
        }
        draft.add_section("design", keys, answers.more_keys("design"))
        if answers.is_ticked("STREAM_PEAKS"):
            draft.add_section("scaling", {})
        return draft.write()


def _years(text: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[\s,;，、]+", text) if word]
    except ValueError:
        raise QgsProcessingException(
            f'The return periods "{text}" are not all numbers. Write years with spaces between them, as 10 50 100.'
        ) from None
