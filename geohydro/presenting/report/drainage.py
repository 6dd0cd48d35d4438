"""The report's section on drainage."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.drainage import Network, Reach, Settings, Simulation
from geohydro.drainage.flooding import duration_curve
from geohydro.presenting.report.canvas import figure, plain_log_ticks, thinned
from geohydro.presenting.report.document import Block, Facts, Listing, Section, Text
from geohydro.presenting.report.maps import HALO, map_axes, polygon_path

STRUCTURE_COLOURS = {"gate": palette.SERIES[2], "weir": palette.SERIES[4], "pump": palette.OUTLET}
_MOST_LINES, _MOST_LABELS = len(palette.SERIES), 30
_SOLVERS = {
    "conservative": (
        "a staggered, semi-implicit scheme that conserves volume (Stelling and Duinmeijer 2003; Casulli 2009)"
    ),
    "characteristics": "the method of characteristics at specified time intervals (Hsu)",
}
_HEADERS = {
    "scheme": "Scheme", "return_period": "Return period, years", "basin": "Basin", "node": "Place", "link": "Name",
    "kind": "Kind", "peak_level_m": "Peak level, m", "peak_time_h": "At, h", "max_depth_m": "Greatest depth, m",
    "flooded_area_ha": "Flooded, ha", "duration_h": "Longest flooding, h", "pumped_1000_m3": "Pumped, 1000 m³",
    "damage": "Damage", "quick_level_m": "Quick level, m", "quick_area_ha": "Quick area, ha",
    "peak_flow_m3s": "Peak flow, m³/s", "peak_velocity_m_s": "Peak velocity, m/s", "freeboard_m": "Freeboard, m",
    "flowing_h": "Flowing, h", "mass_error_pct": "Volume error, %",
    "expected_annual_damage": "Expected annual damage", "annual_saving": "Saved each year",
}  # fmt: skip


def drainage_section(
    run: Simulation, settings: Settings, label: str, floods: pd.DataFrame, runs: pd.DataFrame,
    annual: pd.DataFrame | None, drawn: Mapping[str, gpd.GeoDataFrame],
) -> Section:  # fmt: skip
    blocks: list[Block] = []
    answers: dict[str, str] = {}
    if len(runs) > 1:
        if runs["return_period"].nunique() > 1 and len(floods):
            blocks.append(_schemes_plot("The schemes side by side.", runs))
        blocks.append(_listing("Every run. Areas are those of each basin at its own peak.", runs))
        if annual is not None:
            blocks.append(
                _listing(
                    "Damage in an average year, in the damage table's unit. Savings are against the first scheme.",
                    annual,
                )
            )
            answers |= {
                f"Annual damage, {row.scheme}": figures(row.expected_annual_damage) for row in annual.itertuples()
            }
        blocks.append(Text(f"The rest of this section, the maps and the SWMM file show one run: {label}."))
    if drawn:
        blocks.append(_network_map("The network, and the flooding at its greatest.", drawn))
    if run.network.reaches:
        blocks.append(_profile_plot("Long profile of the longest way through the channels.", run))
    blocks.append(_series_plot("Levels and flows. Where there are many, the deepest and largest are drawn.", run))
    if len(floods):
        answers[f"Flooded land, {label}" if len(runs) > 1 else "Flooded land"] = (
            f"{figures(floods['flooded_area_ha'].sum())} ha"
        )
        if floods["max_depth_m"].any():
            deepest = set(floods.nlargest(_MOST_LINES, "max_depth_m")["basin"])
            blocks.append(_duration_plot("How long each level and each area stays flooded.", run, deepest))
        caption = (
            "The basins. The quick figures store whatever inflow exceeds a fixed outlet capacity. They ignore tides,"
            " backwater and spills: use them as a rough check only."
        )
        blocks.append(_listing(caption, floods))
    blocks.append(_listing("Peak levels.", run.node_peaks()))
    if run.network.connections:
        blocks.append(_listing("Reaches and structures. A negative flow runs upstream.", run.link_peaks()))
    balance = run.balance
    volumes = {
        "Stored at the start": balance.start_m3,
        "Inflow": balance.inflow_m3,
        "In through outfalls": balance.backflow_m3,
        "Out through outfalls": balance.outflow_m3,
        "Drawn off": balance.withdrawn_m3,
        "Stored at the end": balance.end_m3,
    }
    blocks.append(
        Facts(
            {name: f"{volume:,.0f} m³" for name, volume in volumes.items()}
            | {"Volume error": f"{figures(balance.error_pct, 2)} %"}
        )
    )
    method = (
        f"The Saint-Venant equations were solved by {_SOLVERS[settings.solver]}, with sections at most"
        f" {settings.spacing_m:g} m apart and steps of at most {settings.max_step_s:g} s, from a {settings.start}"
        " start. Reaches share one level where they meet, and each basin fills as a level pool."
    )
    return Section("Drainage", blocks, answers, [method])


def _listing(caption: str, table: pd.DataFrame) -> Listing:
    shown = table.dropna(axis=1, how="all").copy()
    for name in shown:
        if name.endswith("level_m"):  # to the centimetre, however high the land lies
            shown[name] = shown[name].map("{:.2f}".format)
        elif name == "return_period":
            shown[name] = shown[name].map("{:g}".format)
    if "pumped_m3" in shown:
        shown["pumped_1000_m3"] = shown["pumped_m3"] / 1000
    listing = Listing.of(caption, shown, _HEADERS)
    words = [_HEADERS[name] for name in ("scheme", "basin", "node", "link", "kind")]
    return Listing(listing.caption, listing.headers, [header not in words for header in listing.headers], listing.rows)


def _legend(axes: Axes, **options: Any) -> None:
    # Given outright, since matplotlib would leave out a name that starts with an underscore.
    axes.legend(axes.lines, [str(line.get_label())[:24] for line in axes.lines], **options)


@figure
def _schemes_plot(sheet: Figure, runs: pd.DataFrame) -> None:
    columns = [name for name in ("max_depth_m", "flooded_area_ha", "duration_h", "damage") if runs[name].notna().any()]
    sheet.subplots_adjust(left=0.07, wspace=0.48)
    for axes, column in zip(sheet.subplots(1, len(columns)), columns, strict=True):
        for scheme, own in runs.groupby("scheme", sort=False):
            axes.plot(own["return_period"], own[column], "o-", ms=4, label=scheme)
        axes.set(xscale="log", xlabel="Return period, years", ylabel=_HEADERS[column])
        axes.set_ylim(bottom=0)
        plain_log_ticks(axes.xaxis)
    _legend(sheet.axes[0], loc="lower right")


def _longest_way(network: Network) -> list[Reach]:
    """Upstream first."""
    longest: dict[str, tuple[float, Reach | None]] = dict.fromkeys(network.places, (0.0, None))
    waiting = {place: sum(reach.downstream == place for reach, _ in ends) for place, ends in network.reach_ends.items()}
    ready = [place for place, count in waiting.items() if not count]
    for place in ready:
        for reach, _ in network.reach_ends[place]:
            if reach.upstream == place:
                if (length := longest[place][0] + reach.length_m) > longest[reach.downstream][0]:
                    longest[reach.downstream] = length, reach
                waiting[reach.downstream] -= 1
                ready += [] if waiting[reach.downstream] else [reach.downstream]
    way, last = [], max(longest.values(), key=lambda found: found[0])[1]
    while last:
        way.append(last)
        last = longest[last.upstream][1]
    return way[::-1] or [network.reaches[0]]


@figure
def _profile_plot(sheet: Figure, run: Simulation) -> None:
    axes, way = sheet.subplots(), _longest_way(run.network)
    starts_km, by_reach = np.cumsum([0, *(reach.length_m for reach in way)]) / 1000, run.profile().groupby("reach")
    parts = [by_reach.get_group(reach.name) for reach in way]
    km = np.concatenate([start + part["distance_m"] / 1000 for start, part in zip(starts_km, parts, strict=False)])
    profile = pd.concat(parts)
    axes.fill_between(km, profile["bed_m"], profile["peak_level_m"], color=palette.BLUES[1], alpha=0.6, lw=0)
    for column, name, colour, dashes in (
        ("bank_m", "Banks", palette.CELL, "--"), ("peak_level_m", "Peak level", palette.WATER[2], "-"),
        ("initial_level_m", "At the start", palette.WATER[0], ":"), ("bed_m", "Bed", palette.INK, "-"),
    ):  # fmt: skip
        if profile[column].notna().any():
            axes.plot(km, profile[column], dashes, color=colour, label=name)
    if len(way) < _MOST_LABELS / 2:
        above = axes.secondary_xaxis("top")
        above.set_ticks(starts_km, [way[0].upstream, *(reach.downstream for reach in way)], size=7.5)
    axes.set(xlabel="Distance, km", ylabel="Level, m", xlim=(0, km[-1]))
    sheet.subplots_adjust(right=0.83)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


@figure
def _series_plot(sheet: Figure, run: Simulation) -> None:
    sheet.set_figheight(5.2)
    sheet.subplots_adjust(right=0.8, bottom=0.09, top=0.97, hspace=0.08)
    network, levels, flows = run.network, run.levels(), run.flows()
    places = [basin.name for basin in network.basins] or list(network.nodes)
    chosen = [
        *(levels.max() - levels.min())[places].nlargest(_MOST_LINES - 1).index,
        *(outfall.name for outfall in network.outfalls[:1]),
    ]
    largest = flows.abs().max().nlargest(_MOST_LINES).index
    for axes, series, name in zip(
        sheet.subplots(2, sharex=True), (levels[chosen], flows[largest]), ("Level, m", "Flow, m³/s"), strict=True
    ):
        for column, values in series.items():
            kept = thinned(values.to_numpy())
            axes.plot(run.hours[kept], values.to_numpy()[kept], lw=1.1, label=column)
        axes.set(ylabel=name, xlim=(0, run.hours[-1]))
        _legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    sheet.axes[1].set(xlabel="Time, h")


@figure
def _duration_plot(sheet: Figure, run: Simulation, names: set[str]) -> None:
    left, right = sheet.subplots(1, 2)
    for basin in run.network.basins:
        if basin.name in names:
            curve = duration_curve(run, basin)
            left.plot(curve["duration_h"], curve["level_m"])
            right.plot(curve["duration_h"], curve["area_ha"], label=basin.name)
    left.set(xlabel="Duration, h", ylabel="Level, m")
    right.set(xlabel="Duration, h", ylabel="Flooded area, ha")
    sheet.subplots_adjust(right=0.8)
    _legend(right, loc="upper left", bbox_to_anchor=(1, 1))


@figure
def _network_map(sheet: Figure, drawn: Mapping[str, gpd.GeoDataFrame]) -> None:
    everything = pd.concat([frame.geometry for frame in drawn.values()])
    bounds = everything.total_bounds
    margin = 0 if np.ptp(bounds.reshape(2, 2), axis=0).any() else 0.01  # a single point has no extent
    axes, pixel = map_axes(
        sheet, shapely.box(*bounds + margin * np.array([-1, -1, 1, 1])), everything.crs, {}, height_in=5.2
    )
    if (basins := drawn.get("drainage_basins")) is not None:
        for outline in basins.geometry:
            axes.add_patch(PathPatch(polygon_path(outline), facecolor="none", edgecolor=palette.CELL, lw=0.7))
        wet = drawn.get("flooded_land", basins[basins["max_depth_m"] > 0])
        if len(wet):
            ramp = LinearSegmentedColormap.from_list("", palette.BLUES[:4])
            patches = PatchCollection(
                [PathPatch(polygon_path(shape)) for shape in wet.simplify(pixel)],
                cmap=ramp,
                lw=0,
                zorder=0,
                rasterized=True,
            )
            patches.set(array=wet["max_depth_m"].to_numpy(), clim=(0, wet["max_depth_m"].max()))
            sheet.colorbar(
                patches, cax=axes.inset_axes((1.03, 0.03, 0.03, 0.5)), label="Greatest depth in the basin, m"
            )
            axes.add_collection(patches)
    lines = [frame for name, frame in drawn.items() if "link" in frame]
    for kind, width, dashes in (("reach", 2.6, "-"), ("weir", 3.6, "-"), ("gate", 1.9, "-"), ("pump", 1.2, "--")):
        if own := [shapely.get_coordinates(line) for frame in lines for line in frame.geometry[frame["kind"] == kind]]:
            colour = STRUCTURE_COLOURS.get(kind, palette.WATER[2])
            axes.add_collection(
                LineCollection(own, colors=colour, linewidths=width, linestyles=dashes, label=kind.title())
            )
    for name, column in (("drainage_basins", "basin"), ("drainage_nodes", "node")):
        if name in drawn:
            points = shapely.get_coordinates(drawn[name].representative_point())
            axes.plot(*points.T, "o", color=palette.INK, ms=3.5)
            for text, point in zip(drawn[name][column], points, strict=True) if len(points) <= _MOST_LABELS else ():
                axes.annotate(text, point, (4, 4), textcoords="offset points", size=7.5, bbox=HALO)
    if lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
