"""Finding what is wrong with a network before it runs."""

import difflib
from collections import Counter
from collections.abc import Collection

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.drainage.network import Gate, LowBasin, Network, Outfall, Pump, Reach, Weir, label

_USUAL_ROUGHNESS = (0.008, 0.25)
_STEEPEST = 0.1


def check_network(network: Network) -> None:
    if not network.reaches and not network.basins:
        raise InputError("The drainage network has no reach and no basin. Add at least one.")
    names = Counter([*network.places, *(element.name for element in network.connections)])
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"The name {repeated[0]!r} is used twice in the drainage network. Give each part its own.")
    places, basins = set(network.places), {basin.name for basin in network.basins}
    for element in network.connections:
        for end in (element.upstream, element.downstream):
            _known(end, places, f"{label(element)} joins", "node, basin or outfall")
        _require(element.upstream != element.downstream, element, "joins a place to itself. Correct one end")
    for reach in network.reaches:
        _check_reach(reach, basins)
    for node in network.nodes:
        if not network.reach_ends[node]:
            raise InputError(f"Node {node!r} lies on no reach. Join it to one, make it a basin, or remove it.")
    for basin in network.basins:
        _check_basin(basin)
    for outfall in network.outfalls:
        _check_outfall(outfall, network)
    floors = {place: min(bed for _, bed in ends) for place, ends in network.reach_ends.items() if ends}
    for structure in network.structures:
        _check_structure(structure, floors, {basin.name: basin.levels_m[0] for basin in network.basins})
    receivers = {*network.nodes, *basins, *(reach.name for reach in network.reaches)}
    for inflow in network.inflows:
        _known(inflow.to, receivers, "An inflow goes to", "node, basin or reach")
    _warn_of_dead_ends(network)


def check_steady(network: Network) -> None:
    """What the steady solver needs besides."""
    for reach in network.reaches:
        _require(reach.roughness, reach, "has no roughness, so it has no steady profile. Give it one")
    for pump in network.structures:
        _require(
            not (isinstance(pump, Pump) and pump.upstream in network.nodes),
            pump,
            'draws from a channel, which stores no water with solver = "steady". Give it a small basin as a sump, or'
            " use another solver",
        )


def _require(holds: object, element: Reach | LowBasin | Outfall | Gate | Weir | Pump, cause: str) -> None:
    if not holds:
        raise InputError(f"{label(element)} {cause}.")


def _known(name: str, names: Collection[str], who: str, kinds: str) -> None:
    if name not in names:
        near = difflib.get_close_matches(name, names, 1)
        remedy = f"Did you mean {near[0]!r}?" if near else f"The choices are {list_some(sorted(names))}."
        raise InputError(f"{who} {name!r}, which is no {kinds}. {remedy}")


def _check_reach(reach: Reach, basins: set[str]) -> None:
    _require(0 < reach.length_m < np.inf, reach, "needs a length_m above zero")
    _require(0 <= reach.roughness < np.inf, reach, "needs a roughness of zero or more")
    _require(len(reach.bed_m) > 1 and np.isfinite(reach.bed_m).all(), reach, "needs bed_m at both ends")
    _require(np.isfinite(reach.initial_level_m or 0).all(), reach, "needs numbers for initial_level_m")
    _require(not basins & {reach.upstream, reach.downstream}, reach, "ends in a basin. Join them by a gate or a weir")
    if reach.roughness and not _USUAL_ROUGHNESS[0] <= reach.roughness <= _USUAL_ROUGHNESS[1]:
        warn(f"{label(reach)} has a roughness of {reach.roughness:g}. Check that this is Manning's n.")
    if np.abs(np.diff(reach.bed_m)).max() * (len(reach.bed_m) - 1) > _STEEPEST * reach.length_m:
        warn(f"{label(reach)} is steeper than 1 in 10, where the equations do not hold. Check bed_m and length_m.")


def _check_basin(basin: LowBasin) -> None:
    levels, areas = np.asarray(basin.levels_m, float), np.asarray(basin.areas_ha, float)
    _require(1 < levels.size == areas.size, basin, "needs two or more levels_m, and as many areas_ha")
    given = [*levels, *areas, basin.initial_level_m or 0, basin.flood_level_m or 0]
    _require(np.isfinite(given).all() and np.diff(levels).min() > 0, basin, "needs levels_m that rise, with no gaps")
    _require(
        areas[0] >= 0 and areas[1] > 0 and np.diff(areas).min() >= 0,
        basin,
        "needs areas_ha that never fall, of which only the first may be 0. Give the whole area below each level",
    )


def _check_outfall(outfall: Outfall, network: Network) -> None:
    joined = [element for element in network.connections if outfall.name in (element.upstream, element.downstream)]
    _require(joined, outfall, "is joined to nothing. Join it, or remove it")
    if outfall.level_m is not None:
        _require(outfall.rating is None, outfall, "has both a level and a rating. Keep one")
        return
    reach = joined[0]
    if len(joined) > 1 or not isinstance(reach, Reach) or reach.downstream != outfall.name:
        raise InputError(
            f"{label(outfall)} has no level, so it must end one reach and join nothing else. Give a level."
        )
    if outfall.rating is None:
        falls = reach.bed_m[-2] > reach.bed_m[-1] and reach.roughness
        _require(falls, outfall, f"has no normal depth, as {reach.name!r} does not fall. Give a level or a rating")
        return
    _require(len(outfall.rating) > 1, outfall, "needs two or more pairs of level and flow in its rating")
    _require(np.all(np.diff(outfall.rating, axis=0) > 0), outfall, "needs a rating whose levels and flows both rise")
    level, flow = outfall.rating[0]
    starts_well = flow == 0 and level >= reach.bed_m[-1]
    _require(starts_well, outfall, f"needs a rating that starts with no flow, at or above {reach.bed_m[-1]:g} m")


def _check_structure(structure: Gate | Weir | Pump, beds: dict[str, float], bottoms: dict[str, float]) -> None:
    for key, value in vars(structure).items():
        if key in ("width_m", "height_m", "coefficient", "flow_m3s"):
            _require(0 < value < np.inf, structure, f"needs {key} above zero")
        elif key.endswith("_m"):
            _require(np.isfinite(value), structure, f"needs a number for {key}")
    if isinstance(structure, Pump):
        floor = beds.get(structure.upstream, bottoms.get(structure.upstream, -np.inf))
        gap_m = structure.on_level_m - structure.off_level_m
        _require(gap_m >= 0.001, structure, "needs an on_level_m above its off_level_m")
        _require(structure.off_level_m > floor, structure, f"would never stop. Put off_level_m above {floor:g} m")
        return
    sill = structure.sill_m if isinstance(structure, Gate) else structure.crest_m
    for end in (structure.upstream, structure.downstream):
        bed = beds.get(end, -np.inf)
        _require(sill >= bed, structure, f"opens below the bed at {end!r} ({bed:g} m). Raise it, or check the datum")


def _warn_of_dead_ends(network: Network) -> None:
    feeders: dict[str, list[str]] = {place: [] for place in network.places}
    for element in network.connections:
        feeders[element.downstream].append(element.upstream)
        if not (isinstance(element, Pump) or (isinstance(element, Gate) and element.flap)):
            feeders[element.upstream].append(element.downstream)
    waiting = [outfall.name for outfall in network.outfalls]
    drained = set(waiting)
    while waiting:
        found = set(feeders[waiting.pop()]) - drained
        drained |= found
        waiting += found
    if stuck := [place for place in network.places if place not in drained]:
        warn(f"Water has no way from {list_some(stuck)} to an outfall. Check the direction of gates and pumps.")
