"""How each kind of layer looks in QGIS."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.writing import qml

Style = list[Element]
_CLASSES = 5


def outline(colour: str, width_mm: float, *, dash: str = "solid", label: str | None = None) -> Style:
    return [
        qml.single(qml.fill(outline=colour, width_mm=width_mm, dash=dash)),
        *([qml.labels(label, colour)] if label else []),
    ]


def points(shape: str, colour: str, *, size_mm: float = 3.6, label: str | None = None) -> Style:
    return [
        qml.single(qml.marker(shape, colour, size_mm)),
        *([qml.labels(label, colour, beside=True)] if label else []),
    ]


def labelled_points(field: str, values: ArrayLike, colour: str, unit: str) -> Style:
    """Small dots, each with its value beside it."""
    decimals = len(figures(float(np.median(np.asarray(values, float)))).partition(".")[2])
    label = f"format_number(\"{field}\", {decimals}) || ' {unit}'"
    return [qml.single(qml.marker("circle", colour, 2.2)), qml.labels(label, colour, beside=True, expression=True)]


def path(colour: str, width_mm: float, dash: str = "solid") -> Style:
    return [qml.single(qml.line(colour, width_mm, dash))]


def streams(top_order: int) -> Style:
    colours = enumerate(palette.blend(palette.WATER, top_order), 1)
    classes = [
        (order, f"Order {order}", qml.line(colour, palette.stream_width_mm(order, top_order)))
        for order, colour in colours
    ]
    return [qml.categorised("strahler", classes)]


def choropleth(field: str, values: ArrayLike, ramp: tuple[str, ...], unit: str) -> Style:
    """Polygons in classes of equal width, labelled with their value."""
    known = np.asarray(values, float)[np.isfinite(values)]
    edges = np.linspace(known.min(), known.max(), _CLASSES + 1) if known.size else np.zeros(1)
    renderer = _classes(field, edges, ramp, unit, lambda colour, _: qml.fill(colour + "c8"))
    decimals = len(figures(edges[-1]).partition(".")[2])
    return [renderer, qml.labels(f'format_number("{field}", {decimals})', palette.INK, expression=True)]


def sized_lines(field: str, values: ArrayLike, ramp: tuple[str, ...], unit: str) -> Style:
    """Lines that darken and widen by classes of equal ratio."""
    known = np.asarray(values, float)[np.asarray(values, float) > 0]
    edges = np.geomspace(known.min(), known.max(), _CLASSES + 1) if known.size else np.zeros(1)
    edges[0] = min(edges[0], np.nanmin(np.asarray(values, float)))
    return [_classes(field, edges, ramp, unit, lambda colour, number: qml.line(colour, 0.4 + 0.3 * number))]


def _classes(
    field: str, edges: ArrayLike, ramp: tuple[str, ...], unit: str, symbol: Callable[[str, int], Element]
) -> Element:
    bounds = np.array(edges, float)
    if bounds[-1] - bounds[0] <= 1e-6 * abs(bounds[-1]):
        bounds = bounds[[0, -1]]
    digits = next(
        (digits for digits in (3, 4, 5) if len({figures(bound, digits) for bound in bounds}) == bounds.size), 3
    )
    names = [f"{figures(low, digits)} – {figures(high, digits)} {unit}" for low, high in pairwise(bounds)]
    bounds[[0, -1]] += np.array([-1e-9, 1e-9]) * (1 + abs(bounds[-1]))  # or rounding may leave the extremes undrawn
    colours = palette.blend(ramp, len(names))
    return qml.graduated(
        field, [(bounds[i], bounds[i + 1], name, symbol(colours[i], i)) for i, name in enumerate(names)]
    )


def hillshade() -> Style:
    return [qml.grey_raster(40, 225, 0.75)]


def gradient(
    low: float, high: float, ramp: Sequence[str], unit: str, *, logarithmic: bool = False, opacity: float = 1
) -> Style:
    high = high if high > low else low + 1
    stops = (np.geomspace if logarithmic else np.linspace)(low, high, len(ramp))
    return [
        qml.shaded_raster(
            [(stop, f"{figures(stop)} {unit}".strip(), colour) for stop, colour in zip(stops, ramp, strict=True)],
            opacity,
        )
    ]


def flow_directions() -> Style:
    names = ("East", "South-east", "South", "South-west", "West", "North-west", "North", "North-east")
    wheel = ("#e8c547", "#e58f39", "#d1495b", "#a4509c", "#5c6bc0", "#3fa7d6", "#4cb9a0", "#9bc53d")
    return [qml.paletted_raster([(0, "Outlet", "#000000"), *((1 << k, names[k], wheel[k]) for k in range(8))])]


def strahler_cells(top_order: int) -> Style:
    return [
        qml.paletted_raster(
            (order, f"Order {order}", colour) for order, colour in enumerate(palette.blend(palette.WATER, top_order), 1)
        )
    ]
