"""Floods through channels, gates and pumps, for every scheme."""

from dataclasses import fields
from typing import Any

from geohydro.assembling.drainage_boundaries import Boundaries
from geohydro.assembling.drainage_network import build_cases
from geohydro.assembling.step import step
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Progress, no_progress
from geohydro.drainage import SchemeCost, Settings, benefit_cost, compare_methods
from geohydro.drainage.checks import check_steady
from geohydro.drainage.schemes import Case, annual_damage, check_resolution, run_cases
from geohydro.preparing.drainage_layout import lay_out, positions_of
from geohydro.preparing.inputs import hashes_of
from geohydro.presenting.drainage_maps import placed_features
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import AnyBasin, Watershed, require_basin
from geohydro.results.drainage import LowlandDrainage
from geohydro.results.floods import Floods
from geohydro.settings.arguments import checked
from geohydro.settings.drainage import DrainageSettings

_LEAST_RATE_PCT = 0.2


@step(DrainageSettings)
def lowland_drainage(
    floods: Floods | None = None,
    *,
    basin: AnyBasin | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> LowlandDrainage:
    """Route floods through a network of channels, gates, weirs and pumps, and find how the low land floods.

    By default the Saint-Venant equations are solved in the channels. Each low basin fills as a level pool. Every scheme
    is run under every return period. The manual's page on the study file describes the keys of each part.

    Args:
        floods: The result of `design_floods`, `simulate_flow` or `hydrographs`, for the inflows that name a `model`.
        basin: A `Watershed` whose DEM gives the ground and the coordinate system. By default it is that of `floods`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `LowlandDrainage`.

    Example:
        In one hour, 1 m³/s raises a pond of 1 ha by 0.36 m.

        >>> import geohydro
        >>> pond = {"name": "pond", "curve": [(0, 1), (2, 1)]}
        >>> inflow = {"to": "pond", "flow_m3s": 1}
        >>> drainage = geohydro.lowland_drainage(basins=[pond], inflows=[inflow], duration_h=1)
        >>> round(drainage.simulation.peak_level_m("pond"), 2)
        0.36
    """
    options = checked(DrainageSettings, settings)
    if basin is not None:
        require_basin(basin)
    if floods is not None:
        require_result(floods, Floods, "floods", "geohydro.design_floods, simulate_flow or hydrographs")
        basin = basin or floods.model.basin
        require_same(basin, floods.model.basin, "The floods were computed for another basin than this one.")
    progress("Reading the drainage network", 0)
    terrain, crs = (basin.settings, basin.outline.crs) if isinstance(basin, Watershed) else (None, None)
    layout = lay_out(options, terrain, crs)
    boundaries = Boundaries(options, floods)
    cases = build_cases(options, layout, boundaries)
    wanted = options.shown_scheme or options.schemes[0], options.shown_return_period or boundaries.periods[-1]
    shown = next(case for case in cases if (case.scheme, case.period) == wanted)
    solver_keys = [field.name for field in fields(Settings) if field.name != "duration_h"]
    solver_settings = Settings(boundaries.duration_h, **options.given(*solver_keys))

    costs = _costs(options, cases)
    if options.compare_methods:
        check_steady(shown.network)

    comparison = run_cases(cases, shown, solver_settings, progress)
    runs = comparison.tables["drainage_runs"]
    expected_damage = annual_damage(runs)
    if costs and expected_damage is not None:
        expected_damage = benefit_cost(expected_damage.set_index("scheme")["expected_annual_damage"], costs)
    methods = None
    if options.compare_methods:
        progress("Comparing the methods", 0)
        methods = compare_methods(shown.network, solver_settings, capacities_m3s=shown.capacities_m3s)
    change_m = None
    if options.check_resolution:
        progress("Checking the resolution", 0)
        change_m = check_resolution(comparison.shown, solver_settings)

    parts = layout.of_scheme(shown.scheme)
    shapes = {part.keys.name: part.shape for part in parts}
    lands = {part.keys.name: part.land for part in parts if part.land}
    positions = positions_of(parts)
    return LowlandDrainage(
        settings=options,
        inputs=hashes_of([part.keys for part in layout.parts]),  # a drawn part may name files too
        runs=runs,
        annual_damage=expected_damage,
        simulation=comparison.shown,
        basin_floods=comparison.shown_floods,
        methods=methods,
        costs=costs,
        floods=floods,
        basin=basin,
        shown=shown,
        solver_settings=solver_settings,
        start_time=boundaries.start,
        tables_of_runs=comparison.tables,
        features=placed_features(comparison.shown, comparison.shown_floods, shapes, positions, lands, layout.crs),
        lands=lands,
        positions=positions,
        refinement_change_m=change_m,
    )


def _costs(options: DrainageSettings, cases: list[Case]) -> dict[str, SchemeCost]:
    if options.costs and (len({case.period for case in cases}) < 2 or not all(case.damages for case in cases)):
        raise InputError(
            "The schemes' costs are set against the damage of an average year. That needs a table of damage, and floods"
            " of two or more return periods."
        )
    shared = options.given("discount_rate_pct")
    costs = {name: SchemeCost(**shared | keys.model_dump(exclude_none=True)) for name, keys in options.costs.items()}
    if slight := [cost.discount_rate_pct for cost in costs.values() if 0 < cost.discount_rate_pct < _LEAST_RATE_PCT]:
        warn(f"The rate of discount is only {slight[0]:g} % a year. If {100 * slight[0]:g} % was meant, write that.")
    return costs
