"""The hydrographs that a user reaches from the outlet on the map: one as its map tip, and all on a page."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

from geohydro.presenting.output import Output
from geohydro.presenting.report.canvas import Picture
from geohydro.presenting.report.document import template
from geohydro.writing import qml
from geohydro.writing.products import Layer

HYDROGRAPH_PAGE = "hydrographs.html"


def outlet_hydrographs(outputs: Sequence[Output]) -> list[Picture]:
    """The last step's come first, as they are what the study was run for. Without an outlet on a map there are none."""
    has_outlet = any("outlet" in output.layers for output in outputs)
    return [picture for output in reversed(outputs) for picture in output.hydrographs if has_outlet]


def with_hydrographs(outlet: Layer, first: Picture) -> Layer:
    # QGIS gives a tip at most half of the map's width, so the picture must be able to shrink.
    picture = f'<img src="{first.thumbnail_source()}" style="max-width: 100%">'
    tip = f'<div style="min-width: 380px; font: 12px sans-serif">{picture}<br>{escape(first.caption)}</div>'
    actions = qml.file_actions({"Show the hydrographs": HYDROGRAPH_PAGE, "Open the report": "report.html"})
    return replace(outlet, style=[*outlet.style, actions, qml.map_tip(tip)])


def hydrograph_page(title: str, pictures: Sequence[Picture]) -> str:
    return template(HYDROGRAPH_PAGE).render(title=title, pictures=pictures)
