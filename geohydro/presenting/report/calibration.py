"""The report's section on calibration."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geohydro.calibration.loss_prediction import LossLaw
from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.presenting.report.canvas import PANELS_PER_FIGURE, figure, panels, thinned
from geohydro.presenting.report.document import Block, Listing, Section, Text
from geohydro.presenting.report.runoff import MODEL_COLOURS, MODEL_NAMES
from geohydro.runoff.matched_losses import LOSS_SHAPES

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


def calibration_section(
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
    caption += f"; it holds {inside.mean():.0%} of the validation storms' flows." if len(inside) else "."
    blocks += [
        storm_plots(caption, storms[first : first + PANELS_PER_FIGURE], models, best)
        for first in range(0, len(storms), PANELS_PER_FIGURE)
    ]
    wide = scores.assign(
        column=scores["model"].map(MODEL_NAMES) + np.where(scores["losses"] == "predicted", ", predicted", "")
    )
    wide = wide[(wide["losses"] != "predicted") | (wide["model"] == best)]
    wide = wide.pivot_table("ce", ["start", "role"], "column", sort=False).rename_axis(["Start", "Role"]).reset_index()
    blocks.append(Listing.of("CE of every storm, with matched losses unless marked.", wide, digits=2))
    answers = {
        f"Validation CE, {MODEL_NAMES[best]}, {row.losses} losses": figures(row.ce, 2)
        for row in medians.query("model == @best and role == 'validation'").itertuples()
    }
    wetness = f" × (wetness / {figures(law.typical)})^{law.exponent:.2f}" if law.predictor != "none" else ""
    method = (
        "Parameters were found by SCE-UA (Duan, Sorooshian and Gupta 1992). Predicted runoff follows the SCS equation"
        f" with S = {figures(law.retention_mm)} mm{wetness} and an initial abstraction of {law.abstraction_ratio:g} S,"
        " fitted on the calibration storms. Later steps take S and baseflow at their medians for the larger half of"
        " those storms."
    )
    return Section("Calibration and validation", blocks, answers, [method])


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
