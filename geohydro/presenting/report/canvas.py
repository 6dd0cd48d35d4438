"""What all figures share: their look, and how they become a picture in the report.

matplotlib is slow to import, so every module of the report imports it only where something is drawn.
"""

from __future__ import annotations

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.recurrence import reduced_variate
from geohydro.core.types import Array
from geohydro.presenting.units import label_as_shown, shows_us_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
WIDTH_IN = 8.6
_SIZE_IN = WIDTH_IN, 3.3
_THUMBNAIL_IN = 4.8, 2.6
_POINTS: dict[str, dict[str, Any]] = {
    "annual": {"label": "Annual maxima", "color": palette.INK},
    "peak": {"label": "Peaks over the threshold", "color": palette.INK},
    "low": {"label": "Low outliers", "facecolor": "white", "edgecolor": palette.INK},
    "historical": {"label": "Historical or bounded floods", "color": palette.OUTLET, "marker": "D"},
}

# Text stays text, for the browser to draw: so names in any script show, whatever fonts are here.
_LOOK: Any = {
    "svg.fonttype": "none", "svg.hashsalt": "geohydro", "text.parse_math": False, "font.size": 9,
    "font.family": "sans-serif", "font.sans-serif": ["DejaVu Sans", "Arial"], "text.usetex": False,
    "axes.spines.top": False, "axes.spines.right": False, "axes.edgecolor": "#5b6b78", "axes.titlesize": 9.5,
    "axes.grid": True, "grid.color": "#e6ebef", "axes.axisbelow": True, "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={list(palette.SERIES)})", "lines.linewidth": 1.5, "legend.frameon": False,
    "text.color": palette.INK, "axes.labelcolor": palette.INK, "xtick.color": "#5b6b78", "ytick.color": "#5b6b78",
    "date.converter": "concise", "timezone": "UTC",
}  # fmt: skip
_one_at_a_time = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that is drawn only when the report or a user asks for it."""

    caption: str
    draw: Callable[[Figure], None]

    @cached_property
    def svg(self) -> bytes:
        file = io.BytesIO()
        with _our_look():
            sheet = self._drawn_on(_blank_sheet(_SIZE_IN))
            sheet.savefig(file, format="svg", dpi=110, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return file.getvalue()

    @property
    def source(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    def thumbnail_source(self) -> str:
        """A small PNG with letters that can still be read. Some builds of QGIS draw SVG badly."""
        file = io.BytesIO()
        with _our_look():
            sheet = self._drawn_on(_blank_sheet(_THUMBNAIL_IN))
            sheet.subplots_adjust(left=0.17, bottom=0.5 / sheet.get_figheight())  # the labels do not shrink
            sheet.savefig(file, format="png", dpi=80)
        return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()

    def plot(self) -> Axes:
        """Draw it on a figure of pyplot's, which a notebook or a window shows."""
        from matplotlib import pyplot  # which may start a window system, and so must not be loaded by a study

        sheet = pyplot.figure(figsize=_SIZE_IN)
        with _our_look():
            return self._drawn_on(sheet).axes[0]

    def _drawn_on(self, sheet: Figure) -> Figure:
        sheet.subplots_adjust(left=0.085, right=0.98, bottom=0.15, top=0.92, wspace=0.3)
        self.draw(sheet)
        if shows_us_units():
            _in_us_units(sheet)
        return sheet

    def keep(self, svg: bytes) -> None:
        """Take a drawing that was made elsewhere."""
        vars(self)["svg"] = svg  # where `cached_property` looks first


def load_matplotlib() -> None:
    """Import all that drawing needs."""
    for module in ("figure", "backends.backend_svg", "backends.backend_agg"):
        import_module(f"matplotlib.{module}")


def _in_us_units(sheet: Figure) -> None:
    """Give every axis whose label ends in an SI unit the ticks and the label of its US unit. The data stay put."""
    from matplotlib.axis import Axis

    for axis in [artist for artist in sheet.findobj() if isinstance(artist, Axis)]:
        label, factor = label_as_shown(axis.label.get_text())
        if factor != 1:
            low, high = np.sort(axis.get_view_interval()) * factor
            ticks = [tick for tick in axis.get_major_locator().tick_values(low, high) if low <= tick <= high]
            axis.set_ticks(np.divide(ticks, factor), [f"{round(tick, 9):,.10g}" for tick in ticks])
            axis.label.set_text(label)


def _blank_sheet(size_in: tuple[float, float]) -> Figure:
    from matplotlib.figure import Figure

    return Figure(size_in)


@contextmanager
def _our_look() -> Iterator[None]:
    from matplotlib import rc_context

    with _one_at_a_time, rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def figure(draw: Callable[Concatenate[Figure, Arguments], None]) -> Callable[Concatenate[str, Arguments], Picture]:
    """Turn a function that draws on a figure into one that takes a caption and returns a picture."""

    @wraps(draw)
    def picture(caption: str, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Picture:
        return Picture(caption, lambda sheet: draw(sheet, *args, **kwargs))

    return picture


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 1, 2, 5, 10 rather than with powers."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    low, high = sorted(axis.get_view_interval())
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0) if high > 4 * low else tuple(np.arange(1.0, 10))
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(NullLocator())


def gumbel_paper(axes: Axes, points: pd.DataFrame | None, longest: float, label: str) -> Array:
    """Set the axes up, plot the observed peaks, and return periods at which to draw curves."""
    if points is not None:
        for kind, own in points.groupby("kind", sort=False):
            axes.scatter(reduced_variate(own["return_period"]), own["value"], 18, zorder=4, **_POINTS[kind])
        longest = max(longest, points["return_period"].max())
    ticks = [years for years in (1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4, 1e5, 1e6) if years <= 1.3 * longest]
    axes.set_xticks(reduced_variate(ticks), [f"{years:,.10g}" for years in ticks])
    axes.set(xlabel="Return period, years", ylabel=label)
    return np.asarray(1 + np.geomspace(0.02, 1.3 * longest, 100))


def thinned(values: Array, most: int = 3000) -> Array:
    """Positions that keep a long series' peaks and troughs, yet are few enough to draw."""
    if values.size <= most:
        return np.arange(values.size)
    size = -(-2 * values.size // most)
    rows = np.pad(values, (0, -values.size % size), "edge").reshape(-1, size)
    extremes = np.nan_to_num(rows, nan=-np.inf).argmax(axis=1), np.nan_to_num(rows, nan=np.inf).argmin(axis=1)
    return np.unique(np.minimum(np.add(extremes, size * np.arange(len(rows))), values.size - 1))


def ends_of_flood(peak: int, is_low: Array, last: int) -> tuple[int, int]:
    """The low steps that are nearest to a peak, before it and after it. They lie from 0 to `last`."""
    low = np.flatnonzero(is_low)
    return int(low[low < peak].max(initial=0)), int(low[low > peak].min(initial=last))


def panels(sheet: Figure, count: int, x_label: str, y_label: str) -> list[Axes]:
    """Small axes, three abreast, with room above them for a legend."""
    rows = -(-count // 3)
    height = 1.9 * rows + 0.65
    sheet.set_figheight(height)
    sheet.subplots_adjust(left=0.08, bottom=0.5 / height, top=1 - 0.55 / height, hspace=0.42, wspace=0.24)
    sheet.supxlabel(label_as_shown(x_label)[0], size=9)
    sheet.supylabel(label_as_shown(y_label)[0], size=9, x=0.005)
    made = [sheet.add_subplot(rows, min(count, 3), place + 1) for place in range(count)]
    for axes in made:
        axes.tick_params(labelsize=7.5)
        axes.locator_params(nbins=4)
        axes.set_xlabel(x_label, visible=False)  # the unit of the ticks is read from it
        axes.set_ylabel(y_label, visible=False)
    return made
