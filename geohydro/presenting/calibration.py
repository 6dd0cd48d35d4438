"""The tables, saved parameters and report of a calibration, and of the unit hydrographs of its single storms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geohydro.calibration.loss_prediction import LossLaw
from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.presenting.output import Output, present
from geohydro.presenting.records import at_the_gauge
from geohydro.presenting.report.canvas import Picture, figure, panels, thinned
from geohydro.presenting.report.document import (
    PANELS_PER_FIGURE,
    Answer,
    Block,
    Listing,
    Section,
    Stage,
    Text,
    storm_gallery,
)
from geohydro.presenting.report.runoff import MODEL_COLOURS, MODEL_NAMES
from geohydro.results.river import Calibration
from geohydro.runoff.losses import LOSS_SHAPES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOSS_NAMES = {
    **{name: shape.description for name, shape in LOSS_SHAPES.items()},
    "nlp": "non-linear programming, which has seen the hydrograph and so is not used in validation",
}
_PREDICTORS = {
    "flow": "the flow when the storm began",
    "rain": "the rain before the storm",
    "none": "nothing but the storm's own rain",
}
_SCORES = {
    "ce": "CE",
    "peak_error_pct": "Peak error, %",
    "peak_time_error_h": "Peak time error, h",
    "volume_error_pct": "Volume error, %",
}

_METHODS = {"lp": "LP, with the Φ-index", "nlp": "NLP, with its own losses"}
_HEADERS = {
    "method": "Method",
    "ce": "CE of its own storm",
    "peak_per_h": "Peak, per hour",
    "time_to_peak_h": "Time to peak, h",
}
_SHOWN_SHARE = 0.95  # of the mean unit hydrograph's volume
_SHOWN_PEAKS = 3  # times the median peak


def calibration_output(fit: Calibration) -> Output:
    section = _calibration_section(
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
        sections.append(_programmed_section(fit.storm_unit_hydrographs, fit.storm_unit_scores))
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


def _calibration_section(
    scores: pd.DataFrame,
    medians: pd.DataFrame,
    parameters: pd.DataFrame,
    hydrographs: pd.DataFrame,
    best: str,
    losses: str,
    law: LossLaw,
    *,
    alone: bool,
) -> Section:
    def named(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(model=table["model"].map(MODEL_NAMES))

    held_out = hydrographs.query("role == 'validation'")
    in_flood = held_out[held_out["observed"] > held_out["baseflow"]]
    inside = in_flood["observed"].between(in_flood[f"{best}_lower"], in_flood[f"{best}_upper"])
    blocks: list[Block] = [
        Text(
            f"The models were fitted to the earlier storms, {'each storm alone' if alone else 'all together'}, with"
            f" losses by {_LOSS_NAMES[losses]}. Matched losses are scaled to a storm's observed volume: they test the"
            f" routing, and are no forecast. Predicted losses come from {_PREDICTORS[law.predictor]}: those scores are"
            f" what a design flood can be expected to achieve. On the calibration storms, {MODEL_NAMES[best]} fits"
            " best."
        ),
        Listing.of(
            "Median scores on direct runoff.",
            named(medians.sort_values(["role", "losses"], kind="stable")),
            {"role": "Storms", "losses": "Losses", "model": "Model", "storms": "Count", **_SCORES},
            digits=2,
        ),
        Listing.of(
            "Parameters. The range holds 90 % of the values that single storms favour.",
            named(parameters),
            {
                "model": "Model",
                "parameter": "Parameter",
                "value": "Value",
                "low": "From",
                "high": "To",
                "on_bound": "On a bound",
            },
        ),
    ]
    models = list(scores["model"].unique())
    storm_numbers = (hydrographs["time"] == hydrographs["start"]).cumsum()
    storms = [storm for _, storm in hydrographs.groupby(storm_numbers)]
    caption = (
        "Observed and simulated total flow, with matched losses, and rain from above. The band is that of the"
        f" parameters of {MODEL_NAMES[best]}"
    )
    held = f" It holds {inside.mean():.0%} of the validation storms' flows." if len(inside) else ""

    def draw(shown: Sequence[pd.DataFrame]) -> list[Picture]:
        return [storm_plots(f"{caption}.{held}", shown, models, best)]

    # The storms that were held out are the real test, so far more of them are drawn.
    for role, most in (("calibration", PANELS_PER_FIGURE), ("validation", 4 * PANELS_PER_FIGURE)):
        if own := [storm for storm in storms if storm["role"].iloc[0] == role]:
            blocks.append(storm_gallery(own, "observed", draw, noun=f"{role} storm", most=most))
    wide = scores.assign(
        column=scores["model"].map(MODEL_NAMES) + np.where(scores["losses"] == "predicted", ", predicted", "")
    )
    wide = wide[(wide["losses"] != "predicted") | (wide["model"] == best)]
    wide = wide.pivot_table("ce", ["start", "role"], "column", sort=False).rename_axis(["Start", "Role"]).reset_index()
    blocks.append(Listing.of("CE of every storm, with matched losses unless marked.", wide, digits=2))
    answers, summary = _skill(scores[scores["model"] == best], MODEL_NAMES[best])
    wetness = f" × (wetness / {figures(law.typical)})^{law.exponent:.2f}" if law.predictor != "none" else ""
    method = (
        "Parameters were found by SCE-UA (Duan, Sorooshian and Gupta 1992). Predicted runoff follows the SCS equation"
        f" with S = {figures(law.retention_mm)} mm{wetness} and an initial abstraction of {law.abstraction_ratio:g} S,"
        " fitted on the calibration storms. Later steps take S and baseflow at their medians for the larger half of"
        " those storms."
    )
    return Section("Calibration and validation", blocks, answers, [method], stage=Stage.MODEL, summary=summary)


def _skill(scores: pd.DataFrame, model: str) -> tuple[list[Answer], str]:
    """The answers and the summary, from the scores of the best model."""
    forecasts = scores[scores["losses"] == "predicted"]
    later = forecasts[forecasts["role"] == "validation"]
    summary = f"The models were fitted to {counted(len(forecasts) - len(later), 'storm')}, and {model} fits best."
    if later.empty:
        return [], f"{summary} They were not tested on other storms."
    matched = scores.query("role == 'validation' and losses != 'predicted'")
    misses_pct = later["peak_error_pct"].abs()
    storms = counted(len(later), "later storm")
    answers = [
        Answer(
            f"Usual miss of a peak, {model}",
            f"{misses_pct.median():.0f} %",
            f"This is the median of {storms}, to which nothing was fitted. The worst miss is {misses_pct.max():.0f} %.",
        ),
        Answer(
            f"Validation CE, {model}",
            figures(later["ce"].median(), 2),
            "A CE of 1 is perfect, and 0 is no better than the mean flow. If each storm's volume is known beforehand,"
            f" it is {figures(matched['ce'].median(), 2)}.",
        ),
    ]
    return answers, f"{summary} On {storms}, it usually misses the peak by {answers[0].value}."


@figure
def storm_plots(sheet: Figure, storms: Sequence[pd.DataFrame], models: Sequence[str], best: str) -> None:
    for axes, whole in zip(panels(sheet, len(storms), "Hours from the start", "Flow, m³/s"), storms, strict=True):
        storm = whole.iloc[
            np.union1d(thinned(whole["observed"].to_numpy(), 200), thinned(whole["rain_mm"].to_numpy(), 100))
        ]
        hours = (storm["time"] - storm["start"]).dt.total_seconds().to_numpy() / 3600
        top = 1.35 * storm[["observed", *models]].to_numpy().max()
        axes.fill_between(
            hours,
            top,
            top * (1 - 0.22 * storm["rain_mm"] / storm["rain_mm"].max()),
            step="pre",
            color=palette.RAIN,
            lw=0,
            alpha=0.6,
        )
        axes.fill_between(
            hours, storm[f"{best}_lower"], storm[f"{best}_upper"], color=MODEL_COLOURS[best], alpha=0.2, lw=0
        )
        for name in models:
            axes.plot(hours, storm[name], color=MODEL_COLOURS[name], lw=0.9, label=MODEL_NAMES[name])
        axes.plot(
            hours, storm[f"{best}_predicted"], color=MODEL_COLOURS[best], lw=0.9, ls=":", label="Predicted losses"
        )
        axes.plot(hours, storm["observed"], color=palette.INK, lw=1.3, label="Observed")
        axes.set(xlim=(0, hours[-1]), ylim=(0, top))
        axes.set_title(f"{storm['start'].iloc[0]:%Y-%m-%d}, {storm['role'].iloc[0]}", y=1, size=8.5)
    sheet.legend(*sheet.axes[0].get_legend_handles_labels(), loc="upper center", ncols=7, fontsize=8)


def _programmed_section(ordinates: pd.DataFrame, scores: pd.DataFrame) -> Section:
    medians = scores.drop(columns="start").groupby("method").median().rename(_METHODS).reset_index()
    text = (
        "Each storm's own unit hydrograph is found by linear programming (LP) from the excess of the Φ-index, and by"
        " non-linear programming (NLP) together with its losses. Both have seen the storm's flow, so their fit is no"
        " forecast. A ragged one shows errors of the rain or the flow. Their spread shows how far one unit hydrograph"
        " can serve all storms."
    )
    blocks: list[Block] = [
        Text(text),
        _plot(
            "The unit hydrographs of the calibration storms, and their mean. The tallest spikes are cut off.", ordinates
        ),
        Listing.of("Medians over the storms.", medians, _HEADERS),
    ]
    return Section("Unit hydrographs of single storms", blocks)


@figure
def _plot(sheet: Figure, ordinates: pd.DataFrame) -> None:
    sheet.subplots_adjust(wspace=0.1)
    for axes, (method, title) in zip(sheet.subplots(1, 2, sharex=True, sharey=True), _METHODS.items(), strict=True):
        by_storm = ordinates.pivot(index="time_h", columns="start", values=f"{method}_per_h").fillna(0)
        by_storm = by_storm.reindex([0, *by_storm.index], fill_value=0)
        mean = by_storm.mean(axis=1)
        shown = slice(int((mean.cumsum() < _SHOWN_SHARE * mean.sum()).sum()) + 2)
        axes.plot(by_storm.iloc[shown], color=palette.WATER[0], lw=0.6, alpha=0.5)
        axes.plot(mean.iloc[shown], color=palette.INK, label="Mean")
        axes.set(title=title, xlabel="Hours from the start of the excess", xmargin=0)
    peaks = ordinates.groupby("start")[["lp_per_h", "nlp_per_h"]].max().to_numpy()
    highest = min(1.05 * peaks.max(), _SHOWN_PEAKS * np.median(peaks))
    sheet.axes[0].set(ylabel="Share of the excess, per hour", ylim=(0, highest))
    sheet.axes[1].legend()
