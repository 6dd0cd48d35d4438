"""The few pieces of QGIS's style format that we use. QGIS fills in all else with its defaults."""

from collections.abc import Iterable, Mapping, Sequence
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element, indent, tostring

QGIS_VERSION = "3.22.0"
_NO_FILL = "#00000000"
_AROUND_POINT, _LEVEL = 0, 4  # QGIS's placements of labels
_OPEN_ACTION = 5  # it hands a file to the system, and runs no code


def node(tag: str, *children: Element, text: object = None, **attributes: object) -> Element:
    element = Element(tag, {name: str(value) for name, value in attributes.items()})
    element.text = None if text is None else str(text)
    element.extend(children)
    return element


def style_document(style: Iterable[Element]) -> str:
    root = node("qgis", *style, version=QGIS_VERSION, labelsEnabled=has_labels(style))
    indent(root)
    return "<!DOCTYPE qgis>\n" + tostring(root, encoding="unicode")


def has_labels(style: Iterable[Element]) -> int:
    return int(any(element.tag == "labeling" for element in style))


def _rgba(colour: str) -> str:
    return ",".join(str(int((colour + "ff")[place : place + 2], 16)) for place in (1, 3, 5, 7))


def _symbol(kind: str, painter: str, **options: object) -> Element:
    settings = (node("Option", type="QString", name=name, value=value) for name, value in options.items())
    layer = node("layer", node("Option", *settings, type="Map"), enabled=1, **{"class": painter})
    return node("symbol", layer, type=kind, name=0, alpha=1)


def line(colour: str, width_mm: float, dash: str = "solid") -> Element:
    return _symbol(
        "line",
        "SimpleLine",
        line_color=_rgba(colour),
        line_width=width_mm,
        line_style=dash,
        capstyle="round",
        joinstyle="round",
    )


def fill(colour: str = _NO_FILL, *, outline: str = "#555555", width_mm: float = 0.2, dash: str = "solid") -> Element:
    return _symbol(
        "fill",
        "SimpleFill",
        color=_rgba(colour),
        outline_color=_rgba(outline),
        outline_width=width_mm,
        outline_style=dash,
        joinstyle="round",
    )


def marker(shape: str, colour: str, size_mm: float) -> Element:
    return _symbol(
        "marker",
        "SimpleMarker",
        name=shape,
        color=_rgba(colour),
        size=size_mm,
        outline_color="255,255,255,255",
        outline_width=0.4,
    )


def _renderer(kind: str, symbols: Sequence[Element], *children: Element, **attributes: object) -> Element:
    for number, symbol in enumerate(symbols):
        symbol.set("name", str(number))
    return node("renderer-v2", *children, node("symbols", *symbols), type=kind, **attributes)


def single(symbol: Element) -> Element:
    return _renderer("singleSymbol", [symbol])


def categorised(field: str, classes: Sequence[tuple[object, str, Element]]) -> Element:
    """`classes` are value, label and symbol."""
    entries = (
        node("category", value=value, label=label, symbol=number, render="true")
        for number, (value, label, _) in enumerate(classes)
    )
    return _renderer("categorizedSymbol", [symbol for *_, symbol in classes], node("categories", *entries), attr=field)


def graduated(field: str, classes: Sequence[tuple[float, float, str, Element]]) -> Element:
    """`classes` are lower bound, upper bound, label and symbol."""
    entries = (
        node("range", lower=float(lower), upper=float(upper), label=label, symbol=number, render="true")
        for number, (lower, upper, label, _) in enumerate(classes)
    )
    return _renderer(
        "graduatedSymbol",
        [symbol for *_, symbol in classes],
        node("ranges", *entries),
        attr=field,
        graduatedMethod="GraduatedColor",
    )


def labels(field: str, colour: str, *, size_pt: float = 9, beside: bool = False, expression: bool = False) -> Element:
    halo = node(
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.8,
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity=0.85,
    )
    text = node(
        "text-style",
        halo,
        fieldName=field,
        isExpression=int(expression),
        fontFamily="Arial",
        fontWeight=75,
        namedStyle="Bold",  # Qt 6 counts weights on another scale
        forcedBold=1,
        fontSize=size_pt,
        fontSizeUnit="Point",
        textColor=_rgba(colour),
        textOpacity=1,
    )
    # A polygon's label may move inside it, and does not avoid other polygons: results often lie on top of each other.
    place = {"placement": _AROUND_POINT, "dist": 2, "priority": 8} if beside else {"placement": _LEVEL, "priority": 4}
    placement = node("placement", **place, distUnits="MM")
    rendering = node("rendering", drawLabels=1, obstacle=int(beside))
    return node("labeling", node("settings", text, placement, rendering), type="simple")


def file_actions(files: Mapping[str, str]) -> Element:
    """Actions by title, each of which opens a file beside the layer's own. A click on the map runs the first."""
    actions = [
        node(
            "actionsetting",
            *(node("actionScope", id=scope) for scope in ("Canvas", "Feature", "Layer")),
            id=stable_uuid(title),
            type=_OPEN_ACTION,
            name=title,
            shortTitle=title,
            action=f"[% file_path(layer_property(@layer, 'path')) %]/{name}",
        )
        for title, name in files.items()
    ]
    return node("attributeactions", node("defaultAction", key="Canvas", value=actions[0].get("id")), *actions)


def map_tip(html: str) -> Element:
    return node("mapTip", text=html.replace("[%", "&#91;%"), enabled=1)  # or QGIS would run what follows


def stable_uuid(name: str) -> str:
    """An id as QGIS writes them, which is the same on every run."""
    return f"{{{uuid5(NAMESPACE_OID, f'geohydro {name}')}}}"


def _raster(kind: str, *children: Element, smooth: bool = False, **attributes: object) -> Element:
    resampling = (
        node("rasterresampler", zoomedInResampler="bilinear", zoomedOutResampler="bilinear")
        if smooth
        else node("rasterresampler")
    )
    return node("pipe", node("rasterrenderer", *children, type=kind, alphaBand=-1, **attributes), resampling)


def grey_raster(black: float, white: float, opacity: float) -> Element:
    stretch = node(
        "contrastEnhancement",
        node("minValue", text=str(black)),
        node("maxValue", text=str(white)),
        node("algorithm", text="StretchToMinimumMaximum"),
    )
    return _raster("singlebandgray", stretch, smooth=True, grayBand=1, gradient="BlackToWhite", opacity=opacity)


def paletted_raster(classes: Iterable[tuple[int, str, str]]) -> Element:
    """`classes` are value, label and colour."""
    entries = (
        node("paletteEntry", value=value, label=label, color=colour, alpha=255) for value, label, colour in classes
    )
    return _raster("paletted", node("colorPalette", *entries), band=1, opacity=1)


def shaded_raster(stops: Sequence[tuple[float, str, str]], opacity: float = 1) -> Element:
    """`stops` are value, label and colour; a colour may end in two digits of alpha."""
    items = (
        node("item", value=float(value), label=label, color=colour[:7], alpha=int((colour + "ff")[7:9], 16))
        for value, label, colour in stops
    )
    low, high = float(stops[0][0]), float(stops[-1][0])
    legend = node("rampLegendSettings", useContinuousLegend=0)
    ramp = node(
        "colorrampshader", *items, legend, colorRampType="INTERPOLATED", clip=0, minimumValue=low, maximumValue=high
    )
    return _raster(
        "singlebandpseudocolor",
        node("rastershader", ramp),
        band=1,
        opacity=opacity,
        classificationMin=low,
        classificationMax=high,
    )
