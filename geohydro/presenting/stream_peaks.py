"""The layers, rasters and report of peaks along the streams."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.presenting import styles
from geohydro.presenting.cell_flows import observed_peaks
from geohydro.presenting.model import describe_losses
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, plain_log_ticks
from geohydro.presenting.report.document import Block, Listing, Section, Stage, Text
from geohydro.presenting.report.maps import value_map
from geohydro.presenting.terrain_rasters import basin_raster
from geohydro.presenting.units import round_amount
from geohydro.results.floods import StreamPeakMap
from geohydro.runoff.models import MODELS
from geohydro.writing.products import Layer, Raster

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADERS = {
    "path": "Path",
    "storm": "Storm",
    "c": "c",
    "theta": "θ",
    "r_squared": "R²",
    "theta_small": "θ, small areas",
    "r_squared_small": "R²",
    "theta_large": "θ, large areas",
    "r_squared_large": "R²",
    "break_from_km2": "Break from, km²",
    "break_to_km2": "To, km²",
}
_BREAK_HEADERS = {
    "path": "Path",
    "name": "Place",
    "strahler": "Its order",
    "joining_km2": "Its area, km²",
    "theta_small": "θ above",
    "theta_large": "θ below",
}
_RANGE_HEADERS = {
    "path": "Path",
    "from_km2": "From, km²",
    "to_km2": "To, km²",
    "points": "Points",
    "c": "c",
    "theta": "θ",
    "r_squared": "R²",
    "theta_from_source": "θ from the source",
    "r_squared_from_source": "R²",
}
_OUTLET_HEADERS = {
    "storm": "Storm",
    "duration_h": "Duration, h",
    "peak_m3s": "Peak at the outlet, m³/s",
    "factor": "Over the model alone",
    "limited_pct": "Stream cells lowered, %",
}
_GAUGE_HEADERS = {
    "gauge": "Gauge",
    "start": "Flood",
    "area_km2": "Area, km²",
    "observed_peak_m3s": "Observed, m³/s",
    "simulated_peak_m3s": "Simulated, m³/s",
}


def stream_peaks_output(peaks: StreamPeakMap) -> Output:
    stretches, by_cell, outlet = peaks.stretches, peaks.by_stream_cell, peaks.outlet
    shown = outlet.iloc[-1]  # the rarest storm
    style = styles.sized_lines(shown["column"], stretches[shown["column"]], palette.FLOOD, "m³/s")
    _, mouths = np.unique(peaks.basin.network.stream_index, return_index=True)
    section = _scaling_section(peaks, _basis(peaks))
    layers = {"stream_peaks": Layer(stretches, f"Peak flow, {shown['storm']}", style)}
    if len(breaks := peaks.breaks[peaks.breaks["storm"] == shown["storm"]]):
        style = styles.points("diamond", palette.FLOOD[-1], label="name")
        layers["scaling_breaks"] = Layer(breaks, "Where the scaling of peaks breaks", style)
    summary = {
        "stream_cells": len(by_cell),
        "leading_model": peaks.model.leading_model,
        "outlet_peaks_m3s": by_cell.iloc[0].to_dict(),
        "fits": peaks.fits.to_dict("records"),
        "breaks": peaks.breaks.drop(columns="geometry").to_dict("records"),
    }
    tables = {
        "scaling_outlet": outlet,
        "scaling_fits": peaks.fits,
        "scaling_ranges": peaks.ranges,
        "scaling_exponents": peaks.exponents,
        "scaling_gauges": peaks.gauge_peaks,
    }
    return Output(
        figure=section.pictures[0],
        sections=[section],
        glance={f"{row.storm} peak at the outlet": f"{figures(row.peak_m3s)} m³/s" for row in outlet.itertuples()},
        summary={"scaling": summary},
        layers=layers,
        layer_columns={"streams": by_cell.join(peaks.limits_by_stream_cell).iloc[mouths].reset_index(drop=True)},
        tables=present(tables),
        csv_tables={"scaling_profiles": peaks.profiles},
        rasters=partial(_rasters, peaks),
    )


def _rasters(peaks: StreamPeakMap) -> dict[str, Raster]:
    network = peaks.basin.network
    rasters = {}
    for storm in peaks.outlet.itertuples():
        values = peaks.by_stream_cell[storm.column].to_numpy()
        lowest = max(values.min(), 1e-3 * values.max(), 1e-6)
        style = styles.gradient(lowest, values.max(), palette.FLOOD, "m³/s", logarithmic=True)
        rasters[storm.column] = basin_raster(network.basin, values, f"Peak flow, {storm.storm}", style, network.nodes)
    return rasters


def _basis(peaks: StreamPeakMap) -> str:
    """How the peaks were found."""
    model = peaks.model
    leader = f"the leading model, {MODELS[model.leading_model].label}"
    has_limits = len(peaks.limits_by_stream_cell.columns) > 0
    if peaks.places:
        method = (
            f"Each stream has the {'recommended flood' if has_limits else f'flood of {leader},'} that it would get as"
            f" an outlet, from its own storm. That was computed in full at {counted(peaks.runs, 'place')}, and the"
            " others follow from those that are most like them. The last places that were computed differed by at most"
            f" {100 * peaks.miss:.0f} % from what the others foresaw. To size a structure, name its place in"
            " cell_points, so that it is computed in full."
        )
    else:
        origins = model.kwgiuh_origins()
        roughness = " and ".join(dict.fromkeys([origins["overland_roughness"], origins["channel_roughness"]]))
        method = (
            f"The outlet of each cell has the peak of {leader}. Between those outlets the peaks follow the KW-GIUH of"
            f" each stream's own basin, with {roughness} roughness. {describe_losses(model)}"
        )
    sentences = [method, "A confluence that would pass the sum of its branches is lowered to that sum."]
    if model.setup.land.curve_numbers is not None:
        sentences.append("Each stream has the losses of its own land upstream, as the map of the land shows it.")
    if has_limits:
        sentences.append(
            "Every stream has a 90 % interval too. What measured flow teaches fades as the area changes, and is gone at"
            " a tenth of the gauge's area."
        )
    return " ".join(sentences)


def _scaling_section(peaks: StreamPeakMap, basis: str) -> Section:
    stretches, profiles, gauge_peaks = peaks.stretches, peaks.profiles, peaks.gauge_peaks
    field, label = peaks.outlet[["column", "storm"]].iloc[-1]
    fits, ranges, breaks = (table[table["storm"] == label] for table in (peaks.fits, peaks.ranges, peaks.breaks))
    marks = {row.name.partition(",")[0]: (row.geometry.x, row.geometry.y) for row in breaks.itertuples()}
    caption = (
        f"Peak flow in the {label} storm.{' A triangle marks where the line of peak and area breaks.' * bool(marks)}"
    )
    blocks: list[Block] = [
        Text(basis),
        Listing.of("The floods at the outlet.", peaks.outlet, _OUTLET_HEADERS),
        value_map(
            caption, stretches.geometry.to_numpy(), stretches[field].to_numpy(), "Peak, m³/s", stretches.crs, marks
        ),
        profile_plot(
            "Drainage area and peak flow down the streams. Both leap at confluences.", profiles, field, breaks
        ),
        exponent_plot(
            "Peak against area with the two-segment fit; and θ on the main stream under steady excess, which nears 1 as"
            " the basin reaches equilibrium.",
            profiles,
            field,
            fits,
            peaks.exponents,
            gauge_peaks,
        ),
    ]
    if gauge_peaks is not None:
        blocks.append(Listing.of("The peaks at the flow gauges.", gauge_peaks, _GAUGE_HEADERS))
    blocks.append(
        Listing.of("Qp = c · A^θ, with Qp in m³/s and A in km². R² is that of the logarithms.", peaks.fits, _HEADERS)
    )
    if len(breaks):
        caption = f"Where the line breaks in the {label} storm. Streams have the numbers of the layer streams."
        blocks.append(Listing.of(caption, breaks, _BREAK_HEADERS))
    caption = (
        f"θ over ranges of area, in the {label} storm. In a narrow range it tells more of one reach than of the basin."
        " As above, c is for m³/s and km²."
    )
    blocks.append(Listing.of(caption, ranges, _RANGE_HEADERS))
    return Section(
        "Peaks along the streams",
        blocks,
        methods=[
            "Channels narrow upstream as the root of the area, and baseflow falls in proportion to the area. The"
            " parameters are those of the whole basin, and are less sure on small streams."
        ],
        stage=Stage.GOAL,
    )


@figure
def profile_plot(sheet: Figure, profiles: pd.DataFrame, field: str, breaks: pd.DataFrame) -> None:
    for axes, column, label in zip(
        sheet.subplots(1, 2), ("area_km2", field), ("Drainage area, km²", "Peak, m³/s"), strict=True
    ):
        for name, path in profiles.groupby("path", sort=False):
            axes.plot(path["distance_m"] / 1e3, path[column], label=name)
        for number, distance_m in enumerate(breaks["distance_m"]):
            axes.axvline(distance_m / 1e3, color=palette.INK, lw=0.8, ls=":", label=None if number else "Break")
        axes.set(xlabel="Distance to the outlet, km", ylabel=label)
        axes.invert_xaxis()
    sheet.axes[0].legend(loc="upper left")


@figure
def exponent_plot(
    sheet: Figure,
    profiles: pd.DataFrame,
    field: str,
    fits: pd.DataFrame,
    exponents: pd.DataFrame,
    gauge_peaks: pd.DataFrame | None,
) -> None:
    left, right = sheet.subplots(1, 2)
    for (_, path), fit in zip(profiles.groupby("path", sort=False), fits.itertuples(), strict=True):
        left.plot(path["area_km2"], path[field], ".", ms=3, rasterized=True)
        segments = (
            (path["area_km2"].min(), fit.break_from_km2, fit.c_small, fit.theta_small),
            (fit.break_to_km2, path["area_km2"].max(), fit.c_large, fit.theta_large),
        )
        for low, high, c, theta in segments:
            left.plot([low, high], c * np.array([low, high]) ** theta, color=palette.INK, lw=0.9)
    if gauge_peaks is not None:
        observed_peaks(left, gauge_peaks, f"Observed, {gauge_peaks['start'].iloc[0]:%Y-%m-%d}")
        left.legend(loc="upper left")
    left.set(xscale="log", yscale="log", xlabel="Drainage area, km²", ylabel="Peak, m³/s")
    groups = exponents.groupby("intensity_mm_h")
    for (intensity, own), colour in zip(groups, palette.blend(palette.WATER, groups.ngroups), strict=True):
        right.plot(own["duration_h"], own["theta"], "o-", color=colour, ms=4, label=round_amount(intensity, "mm/h"))
    right.set(xscale="log", xlabel="Duration, h", ylabel="θ")
    right.legend(loc="lower right")
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        plain_log_ticks(axis)
