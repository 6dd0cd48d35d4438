"""The water with which a run begins."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from geohydro.core.errors import InputError
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, area_and_width, conveyance, critical_depth
from geohydro.drainage.mesh import Mesh, along
from geohydro.drainage.network import Gate, Reach, Weir
from geohydro.drainage.structures import PUMP, structure_flow

_DEEPEST_M = 200.0


def fill_still(mesh: Mesh, level_m: float | None) -> None:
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


def fill_backwater(mesh: Mesh) -> None:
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
