"""Marching any of the solvers through time."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.characteristics import (
    APPLIES,
    characteristics_step_limit,
    finish_characteristics,
    prepare_characteristics,
)
from geohydro.drainage.continuity import CHARACTERISTICS, SOLVED, STAGGERED, STEADY, solve_levels
from geohydro.drainage.curves import Record, integral_and_value, record_type, seek, where_integral_is
from geohydro.drainage.elimination import Plan
from geohydro.drainage.mesh import Arrays
from geohydro.drainage.staggered import finish_staggered, prepare_staggered, staggered_step_limit
from geohydro.drainage.steady import finish_steady
from geohydro.drainage.structures import share_before_switch, structure_flow, switch_pumps

# `frozen` keeps inflows and tides as they are at time 0. `brought` and `taken` are the step's own inflow and
# withdrawal.
CLOCK = record_type("time step max_step inflow withdrawn outflow backflow brought taken", "steps method frozen point")
NO_SOLUTION = -1
_SHORTEST_STEP_S = 1e-4
_AIMED_RISE_M, _REFUSED_RISE_M = 0.02, 0.1  # of a channel in one step, so that a surge is followed closely


@kernel
def _set_boundaries(table: Array, points: Array, links: Array, sources: Array, clock: Record, step_s: float) -> None:
    start, end = (0.0, 0.0) if clock["frozen"] else (clock["time"], clock["time"] + step_s)
    for point in points:
        point["supply"] = 0.0
        point["trial"] = max(point["level"] + step_s * point["trend"], point["floor"])
        if point["tide"] >= 0:
            point["tide"] = seek(table, point["tide"], end)
            point["trial"] = max(integral_and_value(table[point["tide"]], end)[1], point["floor"])
    for source in sources:
        for number in range(source["first"], source["last"]):
            links[number]["lateral"] = 0.0
    clock["brought"] = clock["taken"] = 0.0
    for source in sources:
        source["row"] = seek(table, source["row"], start)
        before, flow = integral_and_value(table[source["row"]], start)
        # The exact integral, so that the volume does not depend on the step.
        after = integral_and_value(table[seek(table, source["row"], end)], end)[0]
        volume = flow * step_s if clock["frozen"] else after - before
        clock["brought"] += max(volume, 0)
        clock["taken"] += max(-volume, 0)
        if source["point"] >= 0:
            points[source["point"]]["supply"] += volume
        for number in range(source["first"], source["last"]):
            link = links[number]
            link["lateral"] += volume / (step_s * source["length"])
            if clock["method"] != CHARACTERISTICS:
                points[link["a"]]["supply"] += 0.5 * volume * link["length"] / source["length"]
                points[link["b"]]["supply"] += 0.5 * volume * link["length"] / source["length"]


@kernel
def _accept(table: Array, points: Array, links: Array, structures: Array, clock: Record, step_s: float) -> None:
    clock["time"] += step_s
    clock["steps"] += 1
    clock["inflow"] += clock["brought"]
    clock["withdrawn"] += clock["taken"]
    for point in points:
        level = point["trial"]
        if point["held"]:
            clock["outflow"] += max(point["gain"], 0)
            clock["backflow"] += max(-point["gain"], 0)
        else:
            if clock["method"] == STEADY and point["channel"]:
                # The volume is too small to tell the level. The next step makes up what the iteration left over.
                point["volume"] = max(point["volume"] + point["gain"], 0)
                level = max(level, point["floor"])
            elif clock["method"] == STAGGERED or not point["channel"]:
                # The level follows from the volume, so the iteration's tolerance costs no water.
                point["volume"] += point["gain"]
                level = where_integral_is(table, point["row"], point["volume"])
            point["trend"] = (level - point["level"]) / step_s
        point["level"] = level
        if level > point["peak"]:
            point["peak"], point["peak_time"] = level, clock["time"]
    for link in links:
        link["passed"] += step_s * link["flow"]
        link["peak_velocity"] = max(link["peak_velocity"], abs(link["velocity"]))
        if abs(link["flow"]) > abs(link["peak"]):
            link["peak"] = link["flow"]
    for structure in structures:
        structure["passed"] += step_s * structure["flow"]
        structure["open_s"] += step_s * (structure["flow"] != 0)
        if abs(structure["flow"]) > abs(structure["peak"]):
            structure["peak"] = structure["flow"]


@kernel
def advance(arrays: Arrays, plan: Plan, clocks: Array, times_s: Array, levels: Array, flows: Array) -> int:
    """Run on to each of `times_s`, and note the levels and flows there.

    Returns APPLIES, or else why the run stopped; the clock's `time` and `point` then say when and where.
    """
    table, points, links, structures, sources = arrays
    clock = clocks[0]
    method = clock["method"]
    if clock["steps"] == 0:
        switch_pumps(points, structures)
        for structure in structures:
            a, b = points[structure["a"]], points[structure["b"]]
            structure["flow"] = structure_flow(table, structure, a["level"], b["level"], a["floor"], b["floor"])
    for output in range(times_s.size):
        while clock["time"] < times_s[output] - 1e-7:
            left_s = times_s[output] - clock["time"]
            switch_pumps(points, structures)
            limit_s = np.inf
            if method == STAGGERED:
                limit_s, clock["point"] = staggered_step_limit(links)
            elif method == CHARACTERISTICS:
                limit_s, clock["point"], verdict = characteristics_step_limit(table, points, links)
                if verdict != APPLIES:
                    return verdict
            limit_s = min(limit_s, clock["step"], clock["max_step"])
            if not limit_s >= _SHORTEST_STEP_S:
                return NO_SOLUTION
            step_s = left_s / np.ceil(left_s / limit_s - 1e-9)
            while True:
                _set_boundaries(table, points, links, sources, clock, step_s)
                if method == STAGGERED:
                    prepare_staggered(table, points, links, step_s)
                elif method == CHARACTERISTICS:
                    prepare_characteristics(table, points, links, step_s)
                worst = solve_levels(table, points, links, structures, plan, step_s, method)
                if worst != SOLVED:
                    if step_s < _SHORTEST_STEP_S:
                        clock["point"] = worst
                        return NO_SOLUTION
                    step_s = limit_s = step_s / 2
                    continue
                rise = 1e-12
                for point in points:
                    if point["channel"] and not point["held"] and method != STEADY:
                        rise = max(rise, abs(max(point["trial"], point["floor"]) - point["level"]))
                share = _AIMED_RISE_M / rise if rise > _REFUSED_RISE_M else share_before_switch(points, structures)
                if share >= 1 or step_s <= 10 * _SHORTEST_STEP_S:
                    break
                step_s = max(share * step_s, 10 * _SHORTEST_STEP_S)
            if method == STAGGERED:
                finish_staggered(points, links)
            elif method == CHARACTERISTICS:
                finish_characteristics(table, points, links)
            else:
                finish_steady(table, points, links)
            _accept(table, points, links, structures, clock, step_s)
            clock["step"] = max(min(2 * limit_s, step_s * _AIMED_RISE_M / rise), 10 * _SHORTEST_STEP_S)
        for number in range(points.size):
            levels[output, number] = points[number]["level"]
        for number in range(links.size):
            flows[output, number] = links[number]["flow"]
        for number in range(structures.size):
            flows[output, links.size + number] = structures[number]["flow"]
    return APPLIES


@kernel
def stored_volumes(table: Array, points: Array, volumes: Array) -> None:
    """What each point holds at its present level."""
    for number in range(points.size):
        level = points[number]["level"]
        volumes[number] = integral_and_value(table[seek(table, points[number]["row"], level)], level)[0]
