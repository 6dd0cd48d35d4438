"""Running a network through a flood."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, SizeError, collect_warnings, list_some, require_positive, warn
from geohydro.core.types import Array, Progress, no_progress
from geohydro.drainage import characteristics, stepping
from geohydro.drainage.checks import check_network, check_steady
from geohydro.drainage.continuity import CHARACTERISTICS, STAGGERED, STEADY
from geohydro.drainage.curves import area_and_width
from geohydro.drainage.mesh import Mesh, along, build_mesh
from geohydro.drainage.network import Network, label
from geohydro.drainage.results import Simulation, WaterBalance
from geohydro.drainage.start import fill_backwater, fill_still
from geohydro.drainage.steady import STORAGE_SHARE
from geohydro.drainage.structures import PUMP, SHUT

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
    fill_still(mesh, settings.initial_level_m)
    if settings.start == "backwater":
        fill_backwater(mesh)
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
