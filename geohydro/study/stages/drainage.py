"""[drainage]: every scheme under every flood."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.core.errors import GeohydroError, InputError, collect_warnings, list_some, warn
from geohydro.drainage import (
    Gate,
    LowBasin,
    Network,
    Pump,
    Reach,
    Settings,
    Simulation,
    Surveyed,
    Trapezoid,
    Weir,
    simulate,
)
from geohydro.drainage.checks import check_network
from geohydro.drainage.flooding import basin_floods, duration_curve, expected_annual_damage
from geohydro.drainage.simulation import refinement_changes_m
from geohydro.presenting.report.drainage import drainage_section
from geohydro.reading.drainage import read_damage, read_pairs
from geohydro.settings import drainage_parts as keys
from geohydro.settings.drainage import DrainageSettings
from geohydro.study.stages.drainage_boundaries import Boundaries
from geohydro.study.stages.drainage_layout import Layout, Placed, lay_out
from geohydro.study.stages.drainage_maps import map_results, positions_of
from geohydro.study.state import State
from geohydro.writing.swmm import swmm_input

_STRUCTURES: dict[type, type[Gate | Weir | Pump]] = {keys.GateKeys: Gate, keys.WeirKeys: Weir, keys.PumpKeys: Pump}
_RISING_M = 1e-3
_COARSE_M = 0.03  # the error itself may be two or three times the change


def run(section: DrainageSettings, state: State) -> None:
    state.progress("Reading the drainage network", 0)
    layout, boundaries = lay_out(section, state), Boundaries(section, state)
    options = boundaries.table_options
    settings = Settings(boundaries.duration_h, **section.given(*(field.name for field in fields(Settings)[1:])))
    networks = {scheme: build_network(layout.of_scheme(scheme), boundaries) for scheme in section.schemes}
    basins = {
        scheme: [part.keys for part in layout.of_scheme(scheme) if isinstance(part.keys, keys.BasinKeys)]
        for scheme in networks
    }
    files = {basin.damage or section.damage for own in basins.values() for basin in own}
    damages = {file: read_damage(file, options) for file in files if file}
    if damages and None in files:
        warn("Only some basins have a damage table, so the totals leave the others out. Set damage under [drainage].")
    for scheme, network in networks.items():  # so that a mistake in the last scheme does not wait for the first's runs
        with collect_warnings():
            check_network(replace(network, inflows=boundaries.inflows(scheme, boundaries.periods[0])))

    cases = [(scheme, period) for scheme in section.schemes for period in boundaries.periods]
    shown = section.shown_scheme or section.schemes[0], section.shown_return_period or boundaries.periods[-1]
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    doubts: dict[str, list[str]] = defaultdict(list)
    for number, (scheme, period) in enumerate(cases):

        def progress(task: str, share: float, done: int = number) -> None:
            state.progress(task, (done + share) / len(cases))

        network = replace(networks[scheme], inflows=boundaries.inflows(scheme, period))
        with collect_warnings() as found:
            try:
                result = simulate(network, settings, progress=progress)
            except GeohydroError as error:
                raise type(error)(
                    f"{error} The run was {_label(scheme, period)}." if len(cases) > 1 else str(error)
                ) from None
            _warn_if_unfinished(result)
        for text in found:
            doubts[text].append(_label(scheme, period))
        floods = basin_floods(
            result,
            {basin.name: damages[file] for basin in basins[scheme] if (file := basin.damage or section.damage)},
            {basin.name: basin.capacity_m3s for basin in basins[scheme] if basin.capacity_m3s is not None},
        )
        for name, table in _tables_of(result, floods).items():
            tables[name].append(
                pd.DataFrame({"scheme": scheme, "return_period": period or float("nan")}, table.index).join(table)
            )
        if (scheme, period) == shown:
            kept = result, floods
    for text, labels in doubts.items():
        warn(text if len(labels) == len(cases) else f"{text} This concerns: {'; '.join(labels)}.")
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    _record(state, layout, settings, boundaries, shown, *kept, joined)
    if section.check_resolution:
        state.progress("Checking the resolution", 0)
        state.results.summary["drainage"]["refinement_change_m"] = _check_resolution(kept[0], settings)


def _check_resolution(result: Simulation, settings: Settings) -> float | None:
    try:
        changes = refinement_changes_m(result, settings).abs()
    except GeohydroError as error:
        warn(f"The resolution could not be checked, as a run twice as fine stopped: {error}")
        return None
    if changes.max() > _COARSE_M:
        warn(
            f"With half the spacing and step, the peak level at {changes.idxmax()!r} moves by {changes.max():.2f} m."
            " Lower spacing_m and max_step_s until it settles."
        )
    return float(changes.max())


def _label(scheme: str, period: float | None) -> str:
    return scheme if period is None else f"{scheme}, {period:g}-year flood"


def build_network(parts: list[Placed], boundaries: Boundaries) -> Network:
    listed, options = [part.keys for part in parts], boundaries.table_options
    return Network(
        [part.name for part in listed if type(part) is keys.NodeKeys],
        [_reach(part, options) for part in listed if isinstance(part, keys.ReachKeys)],
        [_basin(part.keys, part, options) for part in parts if isinstance(part.keys, keys.BasinKeys)],
        [boundaries.outfall(part) for part in listed if isinstance(part, keys.OutfallKeys)],
        [
            _STRUCTURES[type(part)](**part.model_dump(exclude={"schemes"}))
            for part in listed
            if type(part) in _STRUCTURES
        ],
    )


def _reach(reach: keys.ReachKeys, options: Mapping[str, Any]) -> Reach:
    survey = (
        read_pairs(reach.survey, "offset_m", "height_m", options) if isinstance(reach.survey, Path) else reach.survey
    )
    try:
        shape = (
            Trapezoid(reach.width_m or 0, reach.side_slope)
            if survey is None
            else Surveyed(tuple(survey), reach.banks_m, reach.overbank_roughness)
        )
    except InputError as error:
        raise InputError(f"Reach {reach.name!r}: {error}") from None
    return Reach(section=shape, **reach.given(*(field.name for field in fields(Reach) if field.name != "section")))


def _basin(basin: keys.BasinKeys, placed: Placed, options: Mapping[str, Any]) -> LowBasin:
    curve = read_pairs(basin.curve, "level_m", "area_ha", options) if isinstance(basin.curve, Path) else basin.curve
    if curve is not None:
        levels, areas = [level for level, _ in curve], [area for _, area in curve]
    elif placed.land:
        levels, areas = placed.land.storage_curve()
    else:
        raise InputError(f"Basin {basin.name!r} has no curve. Give it one, or an outline and a dem to cut it from.")
    return LowBasin(basin.name, levels, areas, basin.initial_level_m, basin.flood_level_m)


def _warn_if_unfinished(result: Simulation) -> None:
    levels = result.levels()
    last, basins = levels.iloc[-1], result.network.basins
    rising = [
        place
        for place in [*result.network.nodes, *(basin.name for basin in basins)]
        if last[place] >= result.peak_level_m(place) - 1e-9
        and last[place] > levels[place].iloc[len(levels) * 9 // 10 - 1] + _RISING_M
    ]
    if rising:
        warn(f"The water at {list_some(rising)} was still rising at the end, so its peak was missed. Raise duration_h.")
    if wet := [basin.name for basin in basins if last[basin.name] > basin.harmless_level_m + 0.01]:
        warn(
            f"{list_some(wet)} still stood flooded at the end, so durations and damage are lower bounds. Raise"
            " duration_h, or set flood_level_m if water always stands there."
        )


def _tables_of(result: Simulation, floods: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What is kept of every run."""
    links, nodes = result.link_peaks(), result.node_peaks()
    totals = {"pumped_m3": links["net_volume_m3"][links["kind"] == "pump"].sum()}
    tables = {"node_peaks_by_run": nodes}
    if len(floods):
        totals |= {
            "flooded_area_ha": floods["flooded_area_ha"].sum(),
            "max_depth_m": floods["max_depth_m"].max(),
            "duration_h": floods["duration_h"].max(),
            "damage": floods["damage"].sum(min_count=1),
        }
        curves = {basin.name: duration_curve(result, basin) for basin in result.network.basins}
        tables |= {
            "basin_floods": floods,
            "basin_durations": pd.concat(curves, names=["basin"]).reset_index(0).reset_index(drop=True),
        }
    balance = asdict(result.balance) | {"mass_error_pct": result.balance.error_pct, "steps": result.steps}
    return tables | {"drainage_runs": pd.DataFrame([totals | balance])}


def _annual_damage(runs: pd.DataFrame) -> pd.DataFrame | None:
    if "damage" not in runs or runs["damage"].isna().any() or runs["return_period"].nunique() < 2:
        return None
    by_scheme = {scheme: own.set_index("return_period")["damage"] for scheme, own in runs.groupby("scheme", sort=False)}
    if any(damage.iloc[0] > 0 for damage in by_scheme.values()) and (shortest := runs["return_period"].min()) > 1:
        warn(
            f"Even the {shortest:g}-year flood does damage. Commoner floods were not run, so expected annual damage is"
            " a lower bound."
        )
    expected = pd.Series({scheme: expected_annual_damage(damage.to_dict()) for scheme, damage in by_scheme.items()})
    table = pd.DataFrame({"expected_annual_damage": expected, "annual_saving": expected.iloc[0] - expected})
    return table.rename_axis("scheme").reset_index()


def _record(
    state: State, layout: Layout, settings: Settings, boundaries: Boundaries, shown: tuple[str, float | None],
    result: Simulation, floods: pd.DataFrame, tables: dict[str, pd.DataFrame],
) -> None:  # fmt: skip
    results, parts, label = state.results, layout.of_scheme(shown[0]), _label(*shown)
    annual = _annual_damage(tables["drainage_runs"])
    own = {"node_peaks": result.node_peaks(), "link_peaks": result.link_peaks(), "long_profile": result.profile()}
    for name, table in (own | tables | {"annual_damage": annual}).items():
        if table is not None and len(table):
            results.add_table(name, table)
    for name, series in (("drainage_levels", result.levels()), ("drainage_flows", result.flows())):
        results.csv_tables[name] = series.reset_index(allow_duplicates=True)
    results.text_files["drainage.inp"] = swmm_input(result, title=label, positions=positions_of(parts))
    results.summary["drainage"] = {
        "scheme": shown[0],
        "return_period": shown[1],
        "solver": settings.solver,
        "start_time": boundaries.start,
        "duration_h": settings.duration_h,
        "mass_error_pct": result.balance.error_pct,
        "water_balance": asdict(result.balance),
        "runs": tables["drainage_runs"].to_dict("records"),
        "annual_damage": [] if annual is None else annual.to_dict("records"),
    }
    drawn = map_results(results, parts, layout.crs, result, floods)
    results.sections.append(
        lambda: drainage_section(result, settings, label, floods, tables["drainage_runs"], annual, drawn)
    )
