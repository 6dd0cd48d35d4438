"""Colours that the QGIS styles and the report's figures share."""

import numpy as np

INK = "#22303c"
CELL = "#9a5b13"
OUTLET = "#d7191c"
GAUGE = "#6a2c91"
RAIN = "#4a90c2"
WATER = ("#4a9fdc", "#2273b8", "#0b4f9c", "#08306b")
FLOOD = ("#4a9fdc", "#2457b0", "#7a2aa0", "#c0136b")
BLUES = ("#eff6fc", "#c6dbef", "#84bcdb", "#3d8dc4", "#0d57a1")
HEAT = ("#fff3b0", "#fdc15c", "#f98b3a", "#e0402a", "#8f0a26")
LAND = ("#5a9367", "#a9c47f", "#efe4a8", "#cfa36b", "#9a7358", "#f5f1ec")
SERIES = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7f7f7f",
    "#5d3a9b",
)  # told apart by the colour-blind


def blend(ramp: tuple[str, ...], count: int) -> list[str]:
    """That many colours, evenly along a ramp. A single one is its last."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    places = np.linspace(len(ramp) - 1, 0, count)[::-1]
    channels = np.column_stack([np.interp(places, np.arange(len(ramp)), channel) for channel in stops.T])
    return ["#" + bytes(row.round().astype(np.uint8)).hex() for row in channels]


def stream_width_mm(order: int, top_order: int) -> float:
    return round(0.32 + (order - 1) * min(0.27, 1.2 / top_order), 2)
