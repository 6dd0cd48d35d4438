"""Flow through gates, weirs, pumps and outfalls. Each law is continuous, and never falls as the head grows."""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, conveyance, integral_and_value, seek

SHUT, GATE, WEIR, PUMP, RATING, NORMAL = range(6)
_LINEAR_HEAD_M = 1e-3  # a root has no slope at zero head, so below this the flow is proportional to the head
_EMPTYING_DEPTH_M = 0.01  # the flow out of a place dwindles over its last water
_SWITCH_TOLERANCE_M = 2e-6


@kernel
def gate_flow(head: float, tail: float, height: float) -> float:
    """Per metre of width and unit coefficient, free or drowned. Both levels are measured from the sill."""
    opening = min(head, height)
    return float(opening * np.sqrt(2 * GRAVITY * (head - max(tail, opening / 2))))


@kernel
def structure_flow(
    table: Array, structure: Record, level_a: float, level_b: float, floor_a: float, floor_b: float
) -> float:
    """From end a to end b, in m³/s. `size` is the product of a law's constant factors."""
    kind, sill = structure["kind"], structure["sill"]
    if kind == SHUT:
        return 0.0
    if kind == PUMP:
        return float(structure["running"] * structure["size"] * min(max(level_a - floor_a, 0) / _EMPTYING_DEPTH_M, 1))
    if kind in (RATING, NORMAL):
        if level_a <= sill:
            return 0.0
        if kind == NORMAL:
            return float(structure["size"] * conveyance(table, structure["row"], level_a - sill))
        return integral_and_value(table[seek(table, structure["row"], level_a)], level_a)[1]
    forward = level_a >= level_b
    high, low, floor = (level_a, level_b, floor_a) if forward else (level_b, level_a, floor_b)
    head = high - sill
    if head <= 0 or high <= floor or (structure["flap"] and not forward):
        return 0.0
    tail = max(min(low - sill, head - _LINEAR_HEAD_M), 0)
    flow = (
        gate_flow(head, tail, structure["height"]) if kind == GATE else head**1.5 * (1 - (tail / head) ** 1.5) ** 0.385
    )
    flow *= structure["size"] * min((high - low) / _LINEAR_HEAD_M, 1) * min((high - floor) / _EMPTYING_DEPTH_M, 1)
    return float(flow if forward else -flow)


@kernel
def switch_pumps(points: Array, structures: Array) -> None:
    for pump in structures:
        if pump["kind"] == PUMP:
            level = points[pump["a"]]["level"]
            if pump["running"]:
                pump["running"] = level > pump["off"] + 1e-9
            elif level >= pump["on"] - 1e-9:
                pump["running"] = 1
                pump["starts"] += 1


@kernel
def share_before_switch(points: Array, structures: Array) -> float:
    """The share of the step just tried after which a pump should have switched; 1 if none is overdue."""
    share = 1.0
    for pump in structures:
        if pump["kind"] == PUMP:
            point = points[pump["a"]]
            target, sense = (pump["off"], -1) if pump["running"] else (pump["on"], 1)
            if sense * (point["trial"] - target) > _SWITCH_TOLERANCE_M:
                share = min(share, (target + sense * 1e-7 - point["level"]) / (point["trial"] - point["level"]))
    return share
