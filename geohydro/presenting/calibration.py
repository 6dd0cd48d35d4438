"""The tables, saved parameters and report of a calibration."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from geohydro.presenting.output import Output, present
from geohydro.presenting.records import at_the_gauge
from geohydro.presenting.report.calibration import calibration_section
from geohydro.presenting.report.programmed import programmed_section
from geohydro.results.river import Calibration


def calibration_output(fit: Calibration) -> Output:
    section = calibration_section(
        fit.scores,
        fit.medians,
        fit.parameters,
        fit.storm_flows,
        fit.best_model,
        fit.losses,
        fit.loss_law,
        alone=fit.settings.storms == "alone",
    )
    summary = {
        "best_model": fit.best_model,
        "losses": fit.losses,
        "loss_law": asdict(fit.loss_law),
        "median_scores": fit.medians.to_dict("records"),
        "parameters": {name: one.model.values for name, one in fit.calibrated.items()},
    }
    if fit.flow.inner_gauge:
        summary["gauge"] = fit.flow.inner_gauge
    tables = {"event_scores": fit.scores, "parameters": fit.parameters, "storm_parameters": fit.storm_parameters}
    sections = [section]
    csv_tables = {"event_hydrographs": fit.storm_flows, "calibration_trace": fit.trace}
    if fit.storm_unit_hydrographs is not None and fit.storm_unit_scores is not None:
        sections.append(programmed_section(fit.storm_unit_hydrographs, fit.storm_unit_scores))
        tables["storm_unit_scores"] = fit.storm_unit_scores
        csv_tables["storm_unit_hydrographs"] = fit.storm_unit_hydrographs
    return Output(
        figure=section.pictures[-1],  # the latest storms, which are those held out
        sections=[at_the_gauge(one, fit.flow) for one in sections],
        hydrographs=[] if fit.flow.inner_gauge else section.pictures[-1:],
        summary={"calibration": summary},
        tables=present(tables),
        csv_tables=csv_tables,
        parameters={"runoff": without_files(fit.model.settings.written_keys())},
    )


def without_files(keys: dict[str, Any]) -> dict[str, Any]:
    """Saved parameters move to other folders and machines, where a path would lead nowhere."""
    kept = {key: value for key, value in keys.items() if not isinstance(value, Path)}
    return {key: without_files(value) if isinstance(value, dict) else value for key, value in kept.items()}
