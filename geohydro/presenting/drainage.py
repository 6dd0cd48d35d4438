"""The tables, layers, SWMM file and report of lowland drainage."""

from dataclasses import asdict
from functools import partial

import pandas as pd

from geohydro.drainage.flood_maps import flood_maps
from geohydro.presenting.drainage_maps import drainage_layers, flood_rasters
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.drainage import drainage_section
from geohydro.presenting.report.drainage_schemes import methods_section, schemes_section
from geohydro.results.drainage import LowlandDrainage
from geohydro.writing.swmm import swmm_input


def drainage_output(drainage: LowlandDrainage) -> Output:
    run, shown, settings, annual = drainage.simulation, drainage.shown, drainage.solver_settings, drainage.annual_damage
    of_shown_run = {"node_peaks": run.node_peaks(), "link_peaks": run.link_peaks(), "long_profile": run.profile()}
    unit = drainage.settings.money_unit
    with_unit = annual if annual is None or unit is None else annual.assign(money_unit=unit)
    of_the_study = {"annual_damage": with_unit, "drainage_methods": drainage.methods}
    tables = present(of_shown_run | drainage.tables_of_runs | of_the_study)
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
    if unit is not None:
        summary["money_unit"] = unit
    features = drainage.features
    label = shown.label if len(drainage.runs) > 1 else None
    if label is not None and drainage.runs["scheme"].nunique() == 1:  # then the scheme's name tells a reader nothing
        label = label.removeprefix(f"{shown.scheme}, ")
    floods = flood_maps(run, drainage.lands)
    sections = [drainage_section(run, settings, label, drainage.basin_floods, features, floods, unit)]
    if label is not None:
        sections.insert(0, schemes_section(drainage.runs, annual, unit, _cost_table(drainage)))
    if drainage.methods is not None:
        sections.append(methods_section(drainage.methods))
    return Output(
        figure=next(picture for section in sections for picture in section.pictures),
        sections=sections,
        glance={"Runs": str(len(drainage.runs)), "Shown": shown.label},
        summary={"drainage": summary},
        layers=drainage_layers(features, on_dem=bool(drainage.lands)),
        tables={name: table for name, table in tables.items() if len(table)},
        csv_tables={name: frame.reset_index(allow_duplicates=True) for name, frame in series.items()},
        rasters=partial(
            flood_rasters, floods, with_ground=drainage.basin is None or drainage.basin.section != "watershed"
        ),
        text_files={"drainage.inp": swmm_input(run, title=shown.label, positions=drainage.positions)},
    )


def _cost_table(drainage: LowlandDrainage) -> pd.DataFrame:
    return pd.DataFrame([{"scheme": name, **asdict(cost)} for name, cost in drainage.costs.items()])
