"""The default scheme's momentum equation: levels at points, velocities on the links between them.

It follows Stelling and Duinmeijer (2003), which keeps momentum across bores, with the pressure and the friction
implicit. Well below critical flow, depth and velocity are centred; near and above it, and in surges,
they are taken from upwind.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array
from geohydro.drainage.curves import GRAVITY, Record, area_and_wave_depth, area_and_width, conveyance, critical_depth

_DRY_M = 1e-6
_CENTRED_BELOW, _UPWIND_ABOVE = 0.6**2, 0.9**2  # squares of the Froude number
_SURGE = 0.01  # a rise by this share of the depth while a wave crosses a link; centring would make it ring
_ONSET, _RECOVERY = 4.0, 0.1  # how fast centring is lost and regained, per crossing of a link
_MOST_SHIFT = 0.2  # and at most in one step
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
def _measure(table: Array, points: Array, link: Record, step_s: float) -> None:
    """A link's depths and areas at its ends, the way its water is taken to flow, and how far it may be centred."""
    a, b, section = points[link["a"]], points[link["b"]], link["section"]
    depth_a, depth_b = max(a["level"] - link["bed_a"], 0), max(b["level"] - link["bed_b"], 0)
    forward = link["velocity"] > 0 or (link["velocity"] == 0 and link["bed_a"] + depth_a >= link["bed_b"] + depth_b)
    link["forward"], link["brink"] = forward, False
    # Where a reach falls freely into a junction, its end stays at critical depth whatever the level beyond.
    upwind, downwind = (depth_a, depth_b) if forward else (depth_b, depth_a)
    if (link["after"] if forward else link["before"]) < 0 and downwind < upwind:
        area, wave_depth = area_and_wave_depth(table, section, downwind)
        if downwind <= _DRY_M or link["flow"] ** 2 > GRAVITY * wave_depth * area * area:
            link["brink"], downwind = True, critical_depth(table, section, link["flow"], upwind)
            depth_a, depth_b = (upwind, downwind) if forward else (downwind, upwind)
    link["depth_a"], link["depth_b"] = depth_a, depth_b
    link["area_a"], wave_a = area_and_wave_depth(table, section, depth_a)
    link["area_b"], wave_b = area_and_wave_depth(table, section, depth_b)
    if min(depth_a, depth_b) <= _DRY_M:
        link["centring"] = 0.0
        return
    depth = 0.5 * (wave_a + wave_b)
    crossing_s = link["length"] / np.sqrt(GRAVITY * depth)
    calm = (_UPWIND_ABOVE - link["velocity"] ** 2 / (GRAVITY * depth)) / (_UPWIND_ABOVE - _CENTRED_BELOW)
    surge = max(abs(a["trend"]), abs(b["trend"])) * crossing_s / (depth * _SURGE)
    wanted = min(max(calm, 0), 1) * max(1 - surge**2, 0)
    if link["brink"] and downwind < upwind:  # the whole drawdown must be paid for, or levels come out too low
        wanted = 1.0
    # A change of centring itself moves the level, so it is gradual: at once, it would feed on its own jolt.
    pace = _ONSET if wanted < link["centring"] else _RECOVERY
    link["centring"] += (wanted - link["centring"]) * min(pace * step_s / crossing_s, _MOST_SHIFT)


@kernel
def prepare_staggered(table: Array, points: Array, links: Array, step_s: float) -> None:
    """Express each link's flow at the end of the step as a linear function of the levels at its ends."""
    for link in links:
        _measure(table, points, link, step_s)
    for link in links:
        velocity, length, section = link["velocity"], link["length"], link["section"]
        forward, brink, area_a, area_b = link["forward"], link["brink"], link["area_a"], link["area_b"]
        level_a, level_b = link["bed_a"] + link["depth_a"], link["bed_b"] + link["depth_b"]
        upwind, downwind = (link["depth_a"], link["depth_b"]) if forward else (link["depth_b"], link["depth_a"])
        if upwind <= _DRY_M:
            link["area"] = link["base"] = link["gain_a"] = link["gain_b"] = 0.0
            continue
        inertia = 1.0
        if brink and velocity != 0:  # the critical depth's response to the flow, taken implicitly
            inertia += GRAVITY * step_s / length * downwind / abs(velocity)

        # Any more weight downwind, and a rise there would draw more water rather than less.
        weight = link["centring"] * (0.5 if brink else min(0.5, 0.3 * upwind / (abs(level_a - level_b) + 1e-12)))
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
    return float(
        link["base"] + link["gain_a"] * points[link["a"]]["trial"] - link["gain_b"] * points[link["b"]]["trial"]
    )


@kernel
def finish_staggered(points: Array, links: Array) -> None:
    for link in links:
        link["flow"] = staggered_flow(points, link)
        link["velocity"] = link["flow"] / link["area"] if link["area"] > 0 else 0.0
