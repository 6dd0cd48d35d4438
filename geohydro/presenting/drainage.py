"""The tables, layers, SWMM file and report of lowland drainage: one run, and schemes or methods side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.drainage import Network, Reach, Settings, Simulation
from geohydro.drainage.flooding import FloodMaps, duration_curve, flood_maps
from geohydro.presenting.drainage_maps import drainage_layers, flood_rasters, network_map
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, plain_log_ticks, thinned
from geohydro.presenting.report.document import Answer, Block, Facts, Listing, Section, Stage, Text
from geohydro.presenting.units import amount
from geohydro.results.drainage import LowlandDrainage
from geohydro.writing.swmm import swmm_input

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES, _MOST_LABELS = len(palette.SERIES), 15
_SOLVERS = {
    "conservative": (
        "The Saint-Venant equations were solved by a staggered, semi-implicit scheme that conserves volume (Stelling"
        " and Duinmeijer 2003; Casulli 2009)"
    ),
    "characteristics": (
        "The Saint-Venant equations were solved by the method of characteristics at specified time intervals (Hsu)"
    ),
    "steady": "The channels store no water, and have a steady backwater profile at every step (Hsu, section 2-1)",
}

_METHODS = {"unsteady": "Unsteady flow", "steady": "Steady backwater", "overflow": "Overflow"}
_METHOD_HEADERS = {
    "method": "Method",
    "flooded_area_ha": "Flooded, ha",
    "duration_h": "Longest flooding, h",
    "basin_m": "Largest difference in a basin, m",
    "node_m": "In a channel, m",
}
_MOST_PLACES = 30

_HEADERS = {
    "scheme": "Scheme",
    "return_period": "Return period, years",
    "basin": "Basin",
    "node": "Place",
    "link": "Name",
    "kind": "Kind",
    "peak_level_m": "Peak level, m",
    "peak_time_h": "At, h",
    "max_depth_m": "Greatest depth, m",
    "flooded_area_ha": "Flooded, ha",
    "duration_h": "Longest flooding, h",
    "pumped_1000_m3": "Pumped, 1000 m³",
    "damage": "Damage",
    "quick_level_m": "Quick level, m",
    "quick_area_ha": "Quick area, ha",
    "peak_flow_m3s": "Peak flow, m³/s",
    "peak_velocity_m_s": "Peak velocity, m/s",
    "freeboard_m": "Freeboard, m",
    "flowing_h": "Flowing, h",
    "mass_error_pct": "Volume error, %",
    "expected_annual_damage": "Expected annual damage",
    "annual_saving": "Saved each year",
    "annual_cost": "Cost of a year",
    "benefit_cost_ratio": "Benefit over cost",
    "net_annual_benefit": "Net benefit a year",
    "cost": "Cost to build",
    "yearly_cost": "Running cost",
    "life_years": "Life, years",
    "discount_rate_pct": "Discount, %",
}
_MONEY = (
    "damage",
    "expected_annual_damage",
    "annual_saving",
    "annual_cost",
    "net_annual_benefit",
    "cost",
    "yearly_cost",
)


def drainage_output(drainage: LowlandDrainage) -> Output:
    run, shown, settings, annual = drainage.simulation, drainage.shown, drainage.solver_settings, drainage.annual_damage
    of_shown_run = {"node_peaks": run.node_peaks(), "link_peaks": run.link_peaks(), "long_profile": run.profile()}
    unit = drainage.settings.money_unit
    with_unit = annual if annual is None or unit is None else annual.assign(money_unit=unit)
    of_the_study = {"annual_damage": with_unit, "drainage_methods": drainage.methods}
    tables = present(of_shown_run | drainage.tables_of_runs | of_the_study)
    series = {"drainage_levels": run.levels(), "drainage_flows": run.flows()}
    summary = {
        "scheme": shown.scheme,
        "return_period": shown.period,
        "solver": settings.solver,
        "start_time": drainage.start_time,
        "duration_h": settings.duration_h,
        "mass_error_pct": run.balance.error_pct,
        "water_balance": asdict(run.balance),
        "runs": drainage.runs.to_dict("records"),
        "annual_damage": [] if annual is None else annual.to_dict("records"),
    }
    if drainage.settings.check_resolution:
        summary["refinement_change_m"] = drainage.refinement_change_m
    if unit is not None:
        summary["money_unit"] = unit
    features = drainage.features
    label = shown.label if len(drainage.runs) > 1 else None
    if label is not None and drainage.runs["scheme"].nunique() == 1:  # then the scheme's name tells a reader nothing
        label = label.removeprefix(f"{shown.scheme}, ")
    floods = flood_maps(run, drainage.lands)
    sections = [_drainage_section(run, settings, label, drainage.basin_floods, features, floods, unit)]
    if label is not None:
        sections.insert(0, _schemes_section(drainage.runs, annual, unit, _cost_table(drainage)))
    if drainage.methods is not None:
        sections.append(_methods_section(drainage.methods))
    return Output(
        figure=next(picture for section in sections for picture in section.pictures),
        sections=sections,
        glance={"Runs": str(len(drainage.runs)), "Shown": shown.label},
        summary={"drainage": summary},
        layers=drainage_layers(features, on_dem=bool(drainage.lands)),
        tables={name: table for name, table in tables.items() if len(table)},
        csv_tables={name: frame.reset_index(allow_duplicates=True) for name, frame in series.items()},
        rasters=partial(
            flood_rasters, floods, with_ground=drainage.basin is None or drainage.basin.section != "watershed"
        ),
        text_files={"drainage.inp": swmm_input(run, title=shown.label, positions=drainage.positions)},
    )


def _cost_table(drainage: LowlandDrainage) -> pd.DataFrame:
    return pd.DataFrame([{"scheme": name, **asdict(cost)} for name, cost in drainage.costs.items()])


def _drainage_section(
    run: Simulation,
    settings: Settings,
    label: str | None,
    floods: pd.DataFrame,
    drawn: Mapping[str, gpd.GeoDataFrame],
    maps: FloodMaps | None,
    money_unit: str | None,
) -> Section:
    """`label` names the run, if it is one of several."""
    blocks: list[Block] = [Text(f"This section, the maps and the SWMM file show one run: {label}.")] if label else []
    answers, summary = [], ""
    if drawn:
        blocks.append(network_map("The network, and the flooding at its greatest.", drawn, maps))
    if maps is not None and maps.wet_outline_pct:
        text = (
            f"The water stands against {figures(maps.wet_outline_pct, 2)} % of the length of the basins' outlines."
            " There each outline acts as a dyke, which only a gate or a weir can pass. Check that such banks exist. The"
            " map gives the depth above the ground, while the tables give it above the level at which flooding begins."
        )
        blocks.append(Text(text))
    if run.network.reaches:
        blocks.append(_profile_plot("Long profile of the longest way through the channels.", run))
    blocks.append(_series_plot("Levels and flows. Where there are many, the deepest and largest are drawn.", run))
    if len(floods):
        area, depth = amount(floods["flooded_area_ha"].sum(), "ha"), amount(floods["max_depth_m"].max(), "m", 2)
        doubt = "It has no interval, and is only as good as the inflows, the tide and the heights of the land."
        answers = [Answer(f"Flooded land, {label}" if label else "Flooded land", area, doubt)]
        if floods["max_depth_m"].any():
            finding = f"{area} of the lowland is flooded, to a depth of up to {depth}."
            deepest = set(floods.nlargest(_MOST_LINES, "max_depth_m")["basin"])
            blocks.append(_duration_plot("How long each level and each area stays flooded.", run, deepest))
        else:
            finding = "none of the lowland is flooded."
        summary = f'In the run "{label}", {finding}' if label else f"In this flood, {finding}"
        caption = (
            "The basins. The quick figures store whatever inflow exceeds a fixed outlet capacity. They ignore tides,"
            " backwater and spills: use them as a rough check only."
        )
        blocks.append(_listing(caption, floods, money_unit))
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
            {name: amount(round(volume), "m³") for name, volume in volumes.items()}
            | {"Volume error": f"{figures(balance.error_pct, 2)} %"}
        )
    )
    start = "" if settings.solver == "steady" else f", from a {settings.start} start"
    method = (
        f"{_SOLVERS[settings.solver]}, with sections at most {settings.spacing_m:g} m apart and steps of at most"
        f" {settings.max_step_s:g} s{start}. Reaches share one level where they meet, and each basin fills as a level"
        " pool."
    )
    return Section("Drainage", blocks, answers, [method], stage=Stage.GOAL, summary=summary)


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
    if len(way) < _MOST_LABELS:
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
        _named_legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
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
    _named_legend(right, loc="upper left", bbox_to_anchor=(1, 1))


def _schemes_section(
    runs: pd.DataFrame, annual: pd.DataFrame | None, money_unit: str | None, costs: pd.DataFrame
) -> Section:
    blocks: list[Block] = []
    answers, summary = [], ""
    methods = []
    unit = f" {money_unit}" if money_unit else ""
    if annual is not None and len(costs):
        summary = _verdict(annual, unit)
        blocks += [Text(summary), _listing("What the schemes cost.", costs, money_unit)]
        rated = annual.dropna(subset="benefit_cost_ratio").sort_values("net_annual_benefit", ascending=False)
        doubt = "A scheme pays if this is above 1. It rests on the given costs and damages."
        answers = [
            Answer(f"Benefit over cost, {row.scheme}", figures(row.benefit_cost_ratio, 2), doubt)
            for row in rated.itertuples()
        ]
        methods.append(
            "A scheme's cost is spread over its life as equal yearly payments at the rate of discount. Its benefit is"
            " the expected annual damage that it saves. Only the damage in the given table counts."
        )
    elif annual is not None:
        doubt = "This is the mean over many years. It rests on the given table of damage."
        answers = [
            Answer(f"Annual damage, {row.scheme}", figures(row.expected_annual_damage) + unit, doubt)
            for row in annual.itertuples()
        ]
    if annual is not None:
        caption = "An average year. Savings are against the first scheme."
        blocks.append(
            _listing(caption if unit else f"{caption} Damage is in the unit of its table.", annual, money_unit)
        )
    if runs["return_period"].nunique() > 1 and "flooded_area_ha" in runs:
        blocks.append(_schemes_plot("The schemes side by side.", runs, money_unit))
    blocks.append(_listing("Every run. Areas are those of each basin at its own peak.", runs, money_unit))
    return Section("Drainage schemes", blocks, answers, methods, stage=Stage.GOAL, summary=summary)


def _verdict(annual: pd.DataFrame, unit: str) -> str:
    first, best = annual.iloc[0], annual.loc[annual["net_annual_benefit"].idxmax()]
    if best["scheme"] == first["scheme"]:
        return f'Against the scheme "{first["scheme"]}", no other saves as much damage as it costs.'
    text = (
        f'Against the scheme "{first["scheme"]}", the scheme "{best["scheme"]}" gains most: it saves'
        f" {figures(best['net_annual_benefit'])}{unit} a year more than it costs."
    )
    ratios = annual.set_index("scheme")["benefit_cost_ratio"].dropna()
    if len(ratios) and ratios.idxmax() != best["scheme"]:
        text += f' The scheme "{ratios.idxmax()}" has the best ratio of benefit to cost, but gains less.'
    return text


def _methods_section(methods: pd.DataFrame) -> Section:
    levels_m = methods.pivot(index=["kind", "place"], columns="method", values="peak_level_m")
    differences_m = levels_m.drop(columns="unsteady").sub(levels_m["unsteady"], axis=0)
    largest_m = differences_m.groupby("kind").agg(lambda own: max(own, key=abs)).T.round(3).add_suffix("_m")
    by_method = methods.groupby("method", sort=False)
    totals = by_method["flooded_area_ha"].sum(min_count=1).to_frame().join([by_method["duration_h"].max(), largest_m])
    text = (
        "The same flood was run by three methods. The steady backwater leaves out the water that the channels store,"
        " and its inertia. The overflow method also leaves out tides, backwater and spills between basins. Where they"
        " differ from the unsteady flow, trust that."
    )
    table = totals.rename(_METHODS).reset_index().dropna(axis=1, how="all")
    blocks: list[Block] = [
        Text(text),
        _methods_plot("The peak level by each simpler method, less that of the unsteady flow.", differences_m),
        Listing.of("The three methods. Differences are of the peak level.", table, _METHOD_HEADERS),
    ]
    return Section("Three methods of drainage", blocks, stage=Stage.GOAL)


@figure
def _schemes_plot(sheet: Figure, runs: pd.DataFrame, money_unit: str | None) -> None:
    columns = [name for name in ("max_depth_m", "flooded_area_ha", "duration_h", "damage") if runs[name].notna().any()]
    sheet.subplots_adjust(left=0.07, top=0.88, wspace=0.6)
    for axes, column in zip(sheet.subplots(1, len(columns)), columns, strict=True):
        for scheme, own in runs.groupby("scheme", sort=False):
            axes.plot(own["return_period"], own[column], "o-", ms=4, label=scheme)
        # Money may be counted in "m", which after a comma would be taken for metres.
        label = f"Damage in {money_unit}" if column == "damage" and money_unit else _heading(column, None)
        axes.set(xscale="log", xlabel="Return period, years", ylabel=label)
        axes.set_ylim(bottom=0)
        plain_log_ticks(axes.xaxis)
    _named_legend(sheet.axes[0], loc="lower left", bbox_to_anchor=(0, 1), ncols=5)


@figure
def _methods_plot(sheet: Figure, differences_m: pd.DataFrame) -> None:
    shown = differences_m[differences_m.abs().max(axis=1).rank(ascending=False, method="first") <= _MOST_PLACES]
    axes, places = sheet.subplots(), np.arange(len(shown))
    for offset, name in zip((-0.2, 0.2), reversed(shown.columns), strict=False):
        axes.bar(places + offset, shown[name], 0.4, label=_METHODS[name])
    axes.axhline(0, color=palette.INK, lw=0.8)
    axes.set_xticks(places, [name[:12] for _, name in shown.index], size=7.5, rotation=45)
    axes.set(ylabel="Difference, m")
    sheet.legend(loc="upper right", ncols=2)


def _heading(column: str, money_unit: str | None) -> str:
    return f"{_HEADERS[column]}, {money_unit}" if money_unit and column in _MONEY else _HEADERS[column]


def _listing(caption: str, table: pd.DataFrame, money_unit: str | None = None) -> Listing:
    shown = table.dropna(axis=1, how="all").copy()
    formats = {name: ".2f" for name in shown if name.endswith("level_m")}  # however high the land lies
    formats |= dict.fromkeys(("return_period", "life_years", "discount_rate_pct"), "g")
    if "pumped_m3" in shown:
        shown["pumped_1000_m3"] = shown["pumped_m3"] / 1000
    return Listing.of(caption, shown, {name: _heading(name, money_unit) for name in _HEADERS}, formats=formats)


def _named_legend(axes: Axes, **options: Any) -> None:
    # Given outright, since matplotlib would leave out a name that starts with an underscore.
    axes.legend(axes.lines, [str(line.get_label())[:24] for line in axes.lines], **options)
