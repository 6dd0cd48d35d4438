"""The default scheme's momentum equation: levels at points, velocities on the links between them.

It follows Stelling and Duinmeijer (2003), which keeps momentum across bores, with the pressure and the friction
implicit. Well below critical flow, depth and velocity are centred; near and above it, and in surges,
they are taken from upwind.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, area_and_width, conveyance, critical_depth

_DRY_M = 1e-6
_CENTRED_BELOW, _UPWIND_ABOVE = 0.6**2, 0.9**2  # squares of the Froude number
_SURGE = 0.01  # a rise by this share of the depth while a wave crosses a link; centring would make it ring
_COURANT = 0.5  # on the water's own speed; a flood wave travels at up to 5/3 of it


@kernel
def staggered_step_limit(links: Array) -> tuple[float, int]:
    """The longest step in seconds, and the point that sets it."""
    rate, point = 1e-12, 0
    for link in links:
        if abs(link["velocity"]) > rate * link["length"]:
            rate, point = abs(link["velocity"]) / link["length"], link["a"]
    return _COURANT / rate, point


@kernel
def _carried_velocity(left: Record, right: Record, flow: float) -> float:
    """The velocity that `flow` carries through the point between two links."""
    upwind = left if flow >= 0 else right
    centring = min(left["centring"], right["centring"])
    if centring == 0:
        return float(upwind["velocity"])
    low, high = min(left["velocity"], right["velocity"]), max(left["velocity"], right["velocity"])
    local = min(max(upwind["flow"] / left["area_b"], low), high)
    return float(upwind["velocity"] + centring * (local - upwind["velocity"]))


@kernel
def _end_velocity(link: Record, flow: float, area: float) -> float:
    if link["centring"] == 0:
        return float(link["velocity"])
    return float(link["velocity"] + link["centring"] * (flow / max(area, 0.5 * link["area"]) - link["velocity"]))


@kernel
def prepare_staggered(table: Array, points: Array, links: Array, step_s: float) -> None:
    """Express each link's flow at the end of the step as a linear function of the levels at its ends."""
    for link in links:
        depth_a = max(points[link["a"]]["level"] - link["bed_a"], 0)
        depth_b = max(points[link["b"]]["level"] - link["bed_b"], 0)
        link["area_a"], width_a = area_and_width(table, link["section"], depth_a)
        link["area_b"], width_b = area_and_width(table, link["section"], depth_b)
        link["centring"] = 0.0
        if min(depth_a, depth_b) > _DRY_M:
            depth = (link["area_a"] + link["area_b"]) / (width_a + width_b)
            calm = (_UPWIND_ABOVE - link["velocity"] ** 2 / (GRAVITY * depth)) / (_UPWIND_ABOVE - _CENTRED_BELOW)
            rate = max(abs(points[link["a"]]["trend"]), abs(points[link["b"]]["trend"]))
            surge = rate * link["length"] / (np.sqrt(GRAVITY * depth) * depth)
            link["centring"] = min(max(calm, 0), 1) * max(1 - (surge / _SURGE) ** 2, 0)
    for link in links:
        level_a = max(points[link["a"]]["level"], link["bed_a"])
        level_b = max(points[link["b"]]["level"], link["bed_b"])
        velocity, length, section = link["velocity"], link["length"], link["section"]
        forward = velocity > 0 or (velocity == 0 and level_a >= level_b)
        upwind, downwind = level_a - link["bed_a"], level_b - link["bed_b"]
        if not forward:
            upwind, downwind = downwind, upwind
        if upwind <= _DRY_M:
            link["area"] = link["base"] = link["gain_a"] = link["gain_b"] = 0.0
            continue

        # Where a reach falls freely into a junction, its end stays at critical depth whatever the level beyond.
        brink, inertia, area_a, area_b = False, 1.0, link["area_a"], link["area_b"]
        if (link["after"] if forward else link["before"]) < 0:
            area, width = area_and_width(table, section, downwind)
            brink = downwind < upwind and (downwind <= _DRY_M or link["flow"] ** 2 * width > GRAVITY * area**3)
        if brink:
            downwind = critical_depth(table, section, link["flow"], upwind)
            area = area_and_width(table, section, downwind)[0]
            if forward:
                level_b, area_b = link["bed_b"] + downwind, area
            else:
                level_a, area_a = link["bed_a"] + downwind, area
            if velocity != 0:  # the critical depth's response to the flow, taken implicitly
                inertia += GRAVITY * step_s / length * downwind / abs(velocity)

        # Any more weight downwind, and a rise there would draw more water rather than less.
        weight = link["centring"] * min(0.5, 0.3 * upwind / (abs(level_a - level_b) + 1e-12))
        depth = min(upwind + weight * (downwind - upwind), 2 * upwind)

        flow_a, flow_b = link["flow"] - 0.5 * link["lateral"] * length, link["flow"] + 0.5 * link["lateral"] * length
        if link["before"] >= 0:
            flow_a = 0.5 * (link["flow"] + links[link["before"]]["flow"])
            velocity_a = _carried_velocity(links[link["before"]], link, flow_a)
        else:
            velocity_a = _end_velocity(link, flow_a, area_a)
        if link["after"] >= 0:
            flow_b = 0.5 * (link["flow"] + links[link["after"]]["flow"])
            velocity_b = _carried_velocity(link, links[link["after"]], flow_b)
        else:
            velocity_b = _end_velocity(link, flow_b, area_b)
        volume = 0.5 * (area_a + area_b) * length
        # At a wetting front, a step cannot bring in more momentum than that of the water it replaces.
        mixed = max(volume, step_s * (max(flow_a, 0) - min(flow_b, 0)))
        advection = (flow_b * (velocity_b - velocity) - flow_a * (velocity_a - velocity)) / mixed
        pushed = inertia * velocity - step_s * advection
        inertia += step_s * max(link["lateral"], 0) * length / volume  # side inflow has no speed along the channel

        # Friction is linearised about the velocity that the present levels would give.
        area = area_and_width(table, section, depth)[0]
        drag, pull = step_s * GRAVITY * (area / conveyance(table, section, depth)) ** 2, step_s * GRAVITY / length
        drive = pushed + pull * (level_a - level_b)
        guess = 2 * drive / (inertia + np.sqrt(inertia**2 + 4 * drag * abs(drive)))
        gain = area * pull / (inertia + 2 * drag * abs(guess))
        link["gain_a"] = 0.0 if brink and not forward else gain
        link["gain_b"] = 0.0 if brink and forward else gain
        link["base"] = area * guess - link["gain_a"] * level_a + link["gain_b"] * level_b
        link["area"] = area


@kernel
def staggered_flow(points: Array, link: Record) -> float:
    return float(link["base"] + link["gain_a"] * points[link["a"]]["trial"] - link["gain_b"] * points[link["b"]]["trial"])


@kernel
def finish_staggered(points: Array, links: Array) -> None:
    for link in links:
        link["flow"] = staggered_flow(points, link)
        link["velocity"] = link["flow"] / link["area"] if link["area"] > 0 else 0.0
