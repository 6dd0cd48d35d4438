"""The method of characteristics at specified time intervals (Hsu, eqs. 3-20 to 3-29).

The compatibility equations are written in level rather than depth, so that still water stays still over any bed.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, area_and_width, conveyance

SHALLOWEST_M = 0.01
APPLIES, TOO_SHALLOW, SUPERCRITICAL = range(3)
_COURANT = 0.95


@kernel
def characteristics_step_limit(table: Array, points: Array, links: Array) -> tuple[float, int, int]:
    """Courant's step, the point that sets it, and whether the method applies there."""
    rate, where = 1e-12, 0
    for link in links:
        for point, bed, velocity in (
            (link["a"], link["bed_a"], link["velocity_a"]),
            (link["b"], link["bed_b"], link["velocity_b"]),
        ):
            depth = points[point]["level"] - bed
            if not depth >= SHALLOWEST_M:
                return 0.0, point, TOO_SHALLOW
            area, width = area_and_width(table, link["section"], depth)
            celerity = np.sqrt(GRAVITY * area / width)
            if not abs(velocity) < celerity:
                return 0.0, point, SUPERCRITICAL
            # Friction is explicit, so it must not turn the flow round within a step.
            braking = 2 * GRAVITY * abs(velocity) * (area / conveyance(table, link["section"], depth)) ** 2
            own = max((abs(velocity) + celerity) / link["length"], braking)
            if own > rate:
                rate, where = own, point
    return _COURANT / rate, where, APPLIES


@kernel
def _arriving(table: Array, points: Array, link: Record, sense: float, step_s: float) -> tuple[float, float]:
    """Velocity = base + gain × level, at end b along C⁺ (`sense` 1), or at end a along C⁻ (`sense` −1)."""
    level_a, level_b = points[link["a"]]["level"], points[link["b"]]["level"]
    end, share, level, velocity, depth, area, celerity = (1 + sense) / 2, (1 + sense) / 2, 0.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(2):  # first at the end itself, to find the foot; then at the foot
        level = level_a + share * (level_b - level_a)
        velocity = link["velocity_a"] + share * (link["velocity_b"] - link["velocity_a"])
        depth = level - link["bed_a"] - share * (link["bed_b"] - link["bed_a"])
        area, width = area_and_width(table, link["section"], depth)
        celerity = sense * np.sqrt(GRAVITY * area / width)
        share = end - (velocity + celerity) * step_s / link["length"]
    friction_slope = velocity * abs(velocity) * (area / conveyance(table, link["section"], depth)) ** 2
    bed_slope = (link["bed_a"] - link["bed_b"]) / link["length"]
    forcing = link["lateral"] / area * (celerity - velocity) - GRAVITY * (
        friction_slope + bed_slope * velocity / celerity
    )
    return velocity + GRAVITY / celerity * level + step_s * forcing, -GRAVITY / celerity


@kernel
def prepare_characteristics(table: Array, points: Array, links: Array, step_s: float) -> None:
    for link in links:
        link["base_b"], link["gain_b"] = _arriving(table, points, link, 1.0, step_s)
        link["base_a"], link["gain_a"] = _arriving(table, points, link, -1.0, step_s)


@kernel
def end_flow(table: Array, section: int, bed: float, base: float, gain: float, level: float) -> tuple[float, float]:
    """The flow at one end of a link, and its change with the level there."""
    area, width = area_and_width(table, section, max(level - bed, SHALLOWEST_M / 2))
    velocity = base + gain * level
    return area * velocity, area * gain + width * velocity


@kernel
def finish_characteristics(table: Array, points: Array, links: Array) -> None:
    for link in links:
        level_a, level_b = points[link["a"]]["trial"], points[link["b"]]["trial"]
        link["velocity_a"] = link["base_a"] + link["gain_a"] * level_a
        link["velocity_b"] = link["base_b"] + link["gain_b"] * level_b
        link["velocity"] = 0.5 * (link["velocity_a"] + link["velocity_b"])
        link["flow"] = 0.5 * (
            end_flow(table, link["section"], link["bed_a"], link["base_a"], link["gain_a"], level_a)[0]
            + end_flow(table, link["section"], link["bed_b"], link["base_b"], link["gain_b"], level_b)[0]
        )
