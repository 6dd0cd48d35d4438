"""Running a network through a flood, from the water with which it begins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from geohydro.core.errors import InputError, SizeError, collect_warnings, list_some, require_positive, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.drainage import characteristics, stepping
from geohydro.drainage.checks import check_network, check_steady
from geohydro.drainage.continuity import CHARACTERISTICS, STAGGERED, STEADY
from geohydro.drainage.curves import GRAVITY, Record, area_and_width, conveyance, critical_depth
from geohydro.drainage.mesh import Mesh, along, build_mesh
from geohydro.drainage.network import Gate, Network, Reach, Weir, label
from geohydro.drainage.results import Simulation, WaterBalance
from geohydro.drainage.steady import STORAGE_SHARE
from geohydro.drainage.structures import PUMP, SHUT, structure_flow

Solver = Literal["conservative", "characteristics", "steady"]
Start = Literal["warm-up", "backwater", "still"]
MAX_STORED_VALUES = 100_000_000
MAX_POINT_STEPS = 10_000_000_000
_POINT_STEPS_PER_CALL = 3_000_000  # between calls, progress is shown and Ctrl-C is heard
_SETTLED_M = 0.01
_DOUBTFUL_ERROR_PCT = 1.0
_METHODS = {"conservative": STAGGERED, "characteristics": CHARACTERISTICS, "steady": STEADY}
_CAUSES = {
    characteristics.TOO_SHALLOW: (
        'the channel is dry, and the method of characteristics needs water everywhere. Use solver = "conservative"'
    ),
    characteristics.SUPERCRITICAL: (
        'the flow is supercritical, where the method of characteristics does not apply. Use solver = "conservative"'
    ),
    stepping.NO_SOLUTION: (
        "no level balances the flows, however short the step. Look there for a withdrawal from a"
        " dry place, an inflow in the wrong unit, or an opening far too large for its channel"
    ),
}

_DEEPEST_M = 200.0


@dataclass(frozen=True)
class Settings:
    """How `simulate` runs a drainage network.

    Attributes:
        duration_h: The length of the run, in hours, without the warm-up.
        solver: How the flow in the channels is solved. "conservative" keeps the volume, and holds for dry beds and
            supercritical flow too. "characteristics" is the method of Hsu's paper, for channels that stay wet and
            subcritical. "steady" is the older backwater and storage method: the channels store nothing, and have a
            steady profile at every step.
        spacing_m: The longest distance between the computed sections of a reach, in metres.
        max_step_s: The longest time step, in seconds. The solver shortens it as needed.
        output_step_s: The time step of the series of levels and flows that are kept, in seconds.
        start: How the water in the channels at the start is found. "warm-up" lets it settle under the first inflows and
            outfall levels, with the basins cut off and the pumps at rest. "backwater" computes a steady profile of the
            same flows. "still" starts with water at rest. The steady solver always starts from its own profile.
        warm_up_h: The longest time that the warm-up may take, in hours. It ends sooner once the levels have settled.
        initial_level_m: The level of still water in the channels before any warm-up, in metres. By default it is the
            lowest level of any outfall at the start; if no outfall has a level, the channels are dry. A reach's own
            `initial_level_m` takes precedence.
    """

    duration_h: float
    solver: Solver = "conservative"
    spacing_m: float = 100.0
    max_step_s: float = 30.0
    output_step_s: float = 300.0
    start: Start = "warm-up"
    warm_up_h: float = 24.0
    initial_level_m: float | None = None

    def __post_init__(self) -> None:
        positive = ("duration_h", "spacing_m", "max_step_s", "output_step_s", "warm_up_h")
        require_positive(**{name: getattr(self, name) for name in positive})
        for name, choices in (("solver", get_args(Solver)), ("start", get_args(Start))):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {list_some(choices)}, not {getattr(self, name)!r}.")


def simulate(network: Network, settings: Settings, *, progress: Progress = no_progress) -> Simulation:
    """Route a flood through a drainage network, by the Saint-Venant equations in one dimension.

    With the wet area A, flow Q, velocity V, level z, side inflow q and Manning's conveyance K, these are:

        ∂A/∂t + ∂Q/∂x = q
        ∂V/∂t + V ∂V/∂x + g ∂z/∂x + g Q|Q| / K² = −q V / A

    The steady solver leaves out both changes in time. The network is checked first. A run that cannot go on raises an
    `InputError` that says where and when. Doubtful results, such as water above the banks, get a warning.

    Args:
        network: The channels, basins, structures, outfalls and inflows.
        settings: The length of the run, the solver and its steps.
        progress: A function that is called with the name of the task and the share of it that is done. By default
            nothing is shown.

    Returns:
        A `Simulation`, with the levels in metres, the flows in m³/s and the water balance.
    """
    check_network(network)
    method = _METHODS[settings.solver]
    if method == STEADY:
        check_steady(network)
        settings = replace(settings, start="warm-up")
    mesh = build_mesh(network, settings.spacing_m, settings.duration_h, STORAGE_SHARE if method == STEADY else 1)
    table, points, links, structures, _ = mesh.arrays
    _check_size(mesh, settings)
    _fill_still(mesh, settings.initial_level_m)
    if settings.start == "backwater":
        _fill_backwater(mesh)
    points["volume"] = _stored_m3(mesh)
    if settings.start == "warm-up" and links.size:
        _warm_up(mesh, settings, STEADY if method == STEADY else STAGGERED)
    if method == CHARACTERISTICS:
        for link in links:
            for end in "ab":
                depth = max(points[link[end]]["level"] - link[f"bed_{end}"], characteristics.SHALLOWEST_M)
                link[f"velocity_{end}"] = link["flow"] / area_and_width(table, link["section"], depth)[0]
    points["peak"], points["peak_time"], links["peak"] = points["level"], 0, links["flow"]
    links[["passed", "peak_velocity"]] = structures[["peak", "passed", "open_s"]] = 0

    # The other methods leave the half link beside a tide to the sea.
    counted = points["floor"] > points["floor"][-1] if method == CHARACTERISTICS else points["held"] == 0
    start_m3 = float(_stored_m3(mesh)[counted].sum())
    end_s = 3600 * settings.duration_h
    times_s = np.append(np.arange(0, max(end_s - 1e-6, 1e-9), settings.output_step_s, dtype=float), end_s)
    clock, levels, flows = _march(mesh, settings, times_s, method=method, frozen=False, progress=progress)
    totals = (float(clock[name]) for name in ("inflow", "backflow", "outflow", "withdrawn"))
    balance = WaterBalance(start_m3, float(_stored_m3(mesh)[counted].sum()), *totals)
    run = Simulation(network, times_s / 3600, balance, int(clock["steps"]), mesh, levels, flows)
    _warn_of_doubts(run)
    return run


def refinement_changes_m(run: Simulation, settings: Settings) -> pd.Series:
    """How far each place's peak level moves when the run is repeated with sections and steps twice as close."""
    finer = replace(
        settings,
        max_step_s=min(settings.max_step_s, settings.output_step_s) / 2,
        output_step_s=3600 * settings.duration_h / 100,
    )
    # Each reach is given beds at twice as many sections, so that even the shortest is refined.
    halved = [
        replace(reach, bed_m=along(reach.bed_m, 2 * run.along(reach.name)[1].shape[1] + 1).tolist())
        for reach in run.network.reaches
    ]
    with collect_warnings():
        again = simulate(replace(run.network, reaches=halved), finer)
    return pd.Series({place: again.peak_level_m(place) - run.peak_level_m(place) for place in run.network.places})


def _check_size(mesh: Mesh, settings: Settings) -> None:
    size = mesh.arrays.points.size
    if 2 * size * 3600 * settings.duration_h / settings.output_step_s > MAX_STORED_VALUES:
        raise SizeError(
            f"The run would keep more than {MAX_STORED_VALUES:,} levels and flows. Raise output_step_s or spacing_m, or"
            " shorten duration_h."
        )
    hours = settings.duration_h + settings.warm_up_h * (settings.start == "warm-up")
    if size * 3600 * hours / settings.max_step_s > MAX_POINT_STEPS:
        raise SizeError(
            f"Sections times steps would pass the limit of {MAX_POINT_STEPS:,}. Raise max_step_s or spacing_m, or"
            " shorten duration_h."
        )


def _stored_m3(mesh: Mesh) -> Array:
    volumes = np.empty(mesh.arrays.points.size)
    stepping.stored_volumes(mesh.arrays.table, mesh.arrays.points, volumes)
    return volumes


def _march(
    mesh: Mesh, settings: Settings, times_s: Array, *, method: int, frozen: bool, progress: Progress = no_progress
) -> tuple[np.void, Array, Array]:
    _, points, links, structures, _ = mesh.arrays
    clocks = np.zeros(1, stepping.CLOCK)
    clocks["step"] = clocks["max_step"] = settings.max_step_s
    clocks["method"], clocks["frozen"] = method, frozen
    levels, flows = np.empty((times_s.size, points.size)), np.empty((times_s.size, links.size + structures.size))
    work = points.size * max(times_s[-1] / settings.max_step_s, times_s.size)
    chunk = max(1, int(times_s.size * _POINT_STEPS_PER_CALL / work))
    for first in range(0, times_s.size, chunk):
        progress("Routing the drainage network", first / times_s.size)
        part = slice(first, first + chunk)
        if verdict := stepping.advance(mesh.arrays, mesh.plan, clocks, times_s[part], levels[part], flows[part]):
            when = "During the warm-up" if frozen else f"After {clocks['time'][0] / 3600:.2f} h"
            raise InputError(f"{when}, at {mesh.describe(clocks['point'][0])}, {_CAUSES[verdict]}.")
    return clocks[0], levels, flows


def _warm_up(mesh: Mesh, settings: Settings, method: int) -> None:
    """Let the channels settle under the first inflows and levels, with the basins cut off and the pumps at rest."""
    _, points, _, structures, _ = mesh.arrays
    basins = [mesh.place_points[basin.name] for basin in mesh.network.basins]
    kinds = structures["kind"].copy()
    structures["kind"][np.isin(structures["a"], basins) | np.isin(structures["b"], basins) | (kinds == PUMP)] = SHUT
    points["held"][basins] = 1
    hours = int(np.ceil(settings.warm_up_h))
    for _ in range(hours):
        times_s = np.linspace(0, 3600 * settings.warm_up_h / hours, 5)
        moved = np.ptp(_march(mesh, settings, times_s, method=method, frozen=True)[1], axis=0)
        if moved.max() < _SETTLED_M / 1000:
            break
    if moved.max() > _SETTLED_M:
        warn(
            f"At the end of the warm-up the level at {mesh.describe(int(moved.argmax()))} still moved by"
            f' {moved.max():.2f} m an hour. Raise warm_up_h, or use start = "still" if only pumps or basins drain it.'
        )
    structures["kind"], points["held"][basins] = kinds, 0


def _warn_of_doubts(run: Simulation) -> None:
    if abs(run.balance.error_pct) > _DOUBTFUL_ERROR_PCT:
        warn(
            f"The run gained or lost over {_DOUBTFUL_ERROR_PCT:g} % of its water. Lower spacing_m, or use solver ="
            ' "conservative".'
        )
    for basin in run.network.basins:
        if run.peak_level_m(basin.name) > basin.levels_m[-1]:
            warn(
                f"{label(basin)} rose above the top of its curve, where its area was taken as constant. Extend the"
                " curve."
            )
    for outfall in run.network.outfalls:
        if outfall.rating and run.peak_level_m(outfall.name) > outfall.rating[-1][0]:
            warn(f"{label(outfall)} rose above its rating, which was continued as a straight line. Extend the rating.")
    if spilling := run.overtopped():
        warn(
            f"Water stood above the banks of {list_some(spilling)} and was kept in the channel, so levels are too high"
            " there and flooding beside it is missed. Raise the banks, or add weirs to basins."
        )


def _fill_still(mesh: Mesh, level_m: float | None) -> None:
    """Channels at rest: at their own level, or else `level_m`, or else the lowest outfall's, or else dry."""
    network, points = mesh.network, mesh.arrays.points
    tides = {outfall.name: float(outfall.level_m.at(0)) for outfall in network.outfalls if outfall.level_m}
    points["level"] = min(tides.values(), default=-np.inf) if level_m is None else level_m
    for reach in network.reaches:
        if reach.initial_level_m is not None:
            own = mesh.reach_points(reach.name)
            points["level"][own] = along(reach.initial_level_m, own.size)
    for name, level in (tides | {basin.name: basin.initial_level_m for basin in network.basins}).items():
        points["level"][mesh.place_points[name]] = -np.inf if level is None else level
    points["level"] = np.maximum(points["level"], points["floor"])


def _fill_backwater(mesh: Mesh) -> None:
    """The steady profile of the first inflows, by standard steps up from each outfall. Basins take no part."""
    network, (table, points, links, structures, _) = mesh.network, mesh.arrays
    basins = {basin.name for basin in network.basins}
    exits: dict[str, list[Reach | Gate | Weir]] = {place: [] for place in network.places if place not in basins}
    for way in network.connections:
        if isinstance(way, Reach | Gate | Weir) and not basins & {way.upstream, way.downstream}:
            exits[way.upstream].append(way)
    order = [outfall.name for outfall in network.outfalls]
    above: dict[str, list[str]] = {place: [] for place in exits}
    for place, ways in exits.items():
        if len({way.name if isinstance(way, Reach) else way.downstream for way in ways}) > (place not in order):
            raise InputError(f'The flow divides at {place!r}, so there is no one backwater. Use start = "warm-up".')
        if ways:
            above[ways[0].downstream].append(place)
    for place in order:
        order += above[place]
    if stuck := sorted(exits.keys() - set(order)):
        raise InputError(f'No channel leads from {stuck[0]!r} to an outfall for a backwater. Use start = "still".')

    first = dict.fromkeys([*network.places, *mesh.reach_links], 0.0)
    for inflow in network.inflows:
        first[inflow.to] += float(inflow.flow_m3s.at(0))
    if min(first.values()) < 0:
        raise InputError('A backwater cannot start from a negative inflow. Use start = "warm-up".')
    for place in reversed(order):
        for way in exits[place][:1]:
            first[way.downstream] += first[place] + first.get(way.name, 0)
    for place in order:
        point = points[mesh.place_points[place]]
        if exits[place] and isinstance(reach := exits[place][0], Reach):
            own = links[mesh.reach_links[reach.name]]
            flows = first[place] + first[reach.name] * np.linspace(0, 1, own.size + 1)
            for number in range(own.size - 1, -1, -1):
                _standard_step(table, points, own[number], flows[number], flows[number + 1])
        elif not point["held"]:
            leaving = (structures["a"] == mesh.place_points[place]) & (structures["kind"] != PUMP)
            outlets = [way for way in structures[leaving] if points[way["b"]]["held"] or points[way["b"]]["channel"]]
            point["level"] = _level_to_pass(table, points, outlets, first[place])


def _root_above(surplus: Callable[[float], float], low: float) -> float:
    """`low` itself, if the function is not negative there."""
    if surplus(low) >= 0:
        return low
    if surplus(low + _DEEPEST_M) < 0:
        raise InputError(f"The first inflows need a depth of over {_DEEPEST_M:g} m. Check their unit, and the outlets.")
    return float(brentq(surplus, low, low + _DEEPEST_M, xtol=1e-12))


def _level_to_pass(table: Array, points: Array, outlets: list[Record], flow: float) -> float:
    point, beyond = points[outlets[0]["a"]], points[outlets[0]["b"]]

    def surplus(level: float) -> float:
        ends = level, beyond["level"], point["floor"], beyond["floor"]
        return sum(structure_flow(table, outlet, *ends) for outlet in outlets) - flow

    return _root_above(surplus, max(point["floor"], beyond["level"]))


def _standard_step(table: Array, points: Array, link: Record, flow_a: float, flow_b: float) -> None:
    """Hsu's eq. 2-2 from b up to a, never below critical depth."""
    section, flow = int(link["section"]), (flow_a + flow_b) / 2
    link["flow"], link["centring"] = flow, 1
    if flow == 0:
        points[link["a"]]["level"] = max(points[link["b"]]["level"], link["bed_a"])
        return
    depth_b = max(points[link["b"]]["level"] - link["bed_b"], critical_depth(table, section, flow_b, _DEEPEST_M))
    area_b = area_and_width(table, section, depth_b)[0]

    def surplus(depth: float) -> float:
        area = area_and_width(table, section, depth)[0]
        friction = (
            link["length"] * (2 * flow / (conveyance(table, section, depth) + conveyance(table, section, depth_b))) ** 2
        )
        mixing = 4 * flow * (flow_b - flow_a) / (GRAVITY * (area + area_b) ** 2)  # speeding up the side inflow
        speed_heads = ((flow_a / area) ** 2 - (flow_b / area_b) ** 2) / (2 * GRAVITY)
        return float(link["bed_a"] + depth - link["bed_b"] - depth_b + speed_heads - friction - mixing)

    depth_a = _root_above(surplus, critical_depth(table, section, flow, _DEEPEST_M))
    points[link["a"]]["level"] = link["bed_a"] + depth_a
    link["velocity"] = 2 * flow / (area_and_width(table, section, depth_a)[0] + area_b)
