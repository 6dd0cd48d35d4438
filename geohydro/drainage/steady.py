"""The backwater and storage method (Hsu, section 2-1): the channels hold a steady profile at every step.

The paper steps up the channel from a guessed outflow, and tries again until the flows balance. Here its energy equation
2-2 is turned into the flow between two levels, so that all levels are found at once, in a network with loops too.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, area_and_wave_depth, area_and_width, conveyance

# Of their true storage, the channels keep just enough for a dry or a shut-in channel to have a level.
STORAGE_SHARE = 1e-4
_DRY_M = 1e-6
_LINEAR_SLOPE = 1e-7  # a root has no slope at zero fall, so below this the flow is proportional to the fall
_MOST_RECOVERY = 0.5  # of the friction, that slowing water may win back; the rest is lost in eddies
_CALM_BELOW, _RAPID_ABOVE = 0.6**2, 0.9**2  # squares of the Froude number


@kernel
def _froude_squared(table: Array, section: int, depth: float, flow: float) -> float:
    area, wave_depth = area_and_wave_depth(table, section, depth)
    return float(flow * flow / (GRAVITY * wave_depth * area * area))


@kernel
def _flow_down(table: Array, link: Record, upper: float, lower: float, bed_fall: float) -> float:
    """From the end with the higher level, whose depth is `upper`, to the other."""
    section, length = link["section"], link["length"]
    fall = max(bed_fall + upper - lower, 0)
    # Any more weight on the lower end, and a rise there would draw more water rather than less.
    weight = min(0.5, 0.3 * upper / (fall + 1e-12))
    depth = min(upper + weight * (lower - upper), 2 * upper)
    friction = length / conveyance(table, section, depth) ** 2
    upper_area, lower_area = area_and_width(table, section, upper)[0], area_and_width(table, section, lower)[0]
    speeding = (1 / lower_area**2 - 1 / upper_area**2) / (2 * GRAVITY)
    if speeding < 0:  # rapid flow slows in a jump, which wins nothing back
        rapid = _froude_squared(table, section, upper, np.sqrt(fall / friction))
        calm = min(max((_RAPID_ABOVE - rapid) / (_RAPID_ABOVE - _CALM_BELOW), 0), 1)
        speeding = calm * max(speeding, -_MOST_RECOVERY * friction)
    mixing = 8 * max(link["lateral"], 0) * length / (GRAVITY * (upper_area + lower_area) ** 2)
    # fall = (friction + speeding) × flow² + mixing × flow
    root = np.sqrt(mixing**2 + 4 * (friction + speeding) * (fall + _LINEAR_SLOPE * length))
    return float(2 * fall / (mixing + root))


@kernel
def steady_flow(table: Array, link: Record, level_a: float, level_b: float) -> float:
    """From end a to end b, in m³/s."""
    depth_a, depth_b = max(level_a - link["bed_a"], 0), max(level_b - link["bed_b"], 0)
    bed_fall = link["bed_a"] - link["bed_b"]
    sense = 1.0 if bed_fall + depth_a >= depth_b else -1.0
    upper, lower = (depth_a, depth_b) if sense > 0 else (depth_b, depth_a)
    if upper <= _DRY_M:
        return 0.0
    lower = max(lower, _DRY_M)
    flow = _flow_down(table, link, upper, lower, sense * bed_fall)
    if lower < upper and _froude_squared(table, link["section"], lower, flow) > 1:
        # The water falls freely, so the lower end stays at critical depth. A steep link has none, and flows uniformly.
        high = upper
        for _ in range(48):
            middle = 0.5 * (lower + high)
            flow = _flow_down(table, link, upper, middle, sense * bed_fall)
            if _froude_squared(table, link["section"], middle, flow) > 1:
                lower = middle
            else:
                high = middle
    return sense * flow


@kernel
def finish_steady(table: Array, points: Array, links: Array) -> None:
    """The flows are those of the last balance."""
    for link in links:
        depth_a, depth_b = points[link["a"]]["trial"] - link["bed_a"], points[link["b"]]["trial"] - link["bed_b"]
        upper = max(depth_a if link["flow"] > 0 else depth_b, _DRY_M)
        link["velocity"] = link["flow"] / area_and_width(table, link["section"], max(upper, (depth_a + depth_b) / 2))[0]
