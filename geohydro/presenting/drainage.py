"""The tables, layers, SWMM file and report of lowland drainage."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from geohydro.presenting.drainage_maps import drainage_layers, flood_rasters
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.drainage import drainage_section
from geohydro.writing.swmm import swmm_input

if TYPE_CHECKING:
    from geohydro.steps.drainage import LowlandDrainage


def drainage_output(drainage: "LowlandDrainage") -> Output:
    run, shown, settings, annual = drainage.simulation, drainage.shown, drainage.solver_settings, drainage.annual_damage
    of_shown_run = {"node_peaks": run.node_peaks(), "link_peaks": run.link_peaks(), "long_profile": run.profile()}
    tables = present(of_shown_run | drainage.tables_of_runs | {"annual_damage": annual})
    series = {"drainage_levels": run.levels(), "drainage_flows": run.flows()}
    summary = {
        "scheme": shown.scheme,
        "return_period": shown.period,
        "solver": settings.solver,
        "start_time": drainage.start_time,
        "duration_h": settings.duration_h,
        "mass_error_pct": run.balance.error_pct,
        "water_balance": asdict(run.balance),
        "runs": drainage.runs.to_dict("records"),
        "annual_damage": [] if annual is None else annual.to_dict("records"),
    }
    if drainage.settings.check_resolution:
        summary["refinement_change_m"] = drainage.refinement_change_m
    features = drainage.features
    section = drainage_section(run, settings, shown.label, drainage.basin_floods, drainage.runs, annual, features)
    return Output(
        figure=section.pictures[0],
        sections=[section],
        glance={"Runs": str(len(drainage.runs)), "Shown": shown.label},
        summary={"drainage": summary},
        layers=drainage_layers(features, on_dem=bool(drainage.lands)),
        tables={name: table for name, table in tables.items() if len(table)},
        csv_tables={name: frame.reset_index(allow_duplicates=True) for name, frame in series.items()},
        rasters=partial(flood_rasters, run, drainage.lands),
        text_files={"drainage.inp": swmm_input(run, title=shown.label, positions=drainage.positions)},
    )
