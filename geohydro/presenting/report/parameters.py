"""The report's section on the runoff parameters, and where each came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from geohydro.core.numbers import figures
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.document import Listing, Section, Text
from geohydro.presenting.report.runoff import MODEL_COLOURS, MODEL_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADERS = {"part": "Part", "name": "Parameter", "shown": "Value", "origin": "Origin"}


def parameters_section(table: pd.DataFrame, models: Sequence[str], leader: str) -> Section:
    text = (
        f"The models are {', '.join(MODEL_NAMES[name] for name in models)}. {leader} A given value was set for this"
        " study, and a calibrated one was fitted to observed storms. An assumed one is geohydro's default, which no"
        " measurement of this basin supports. A model's own roughness takes the place of the shared one."
    )
    if (table["origin"] == "mapped").any():
        text += " A mapped value comes from the land cover."
    return Section("Runoff parameters", [Text(text), Listing.of("The parameters.", _by_parameter(table), _HEADERS)])


def _by_parameter(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each parameter. One that has a value for every cell shows their range."""
    places = [name.split(".") if name.partition(".")[0] in MODEL_NAMES else ["", name] for name in table["parameter"]]
    parts = [MODEL_NAMES.get(place[0], "Shared") for place in places]
    names = [place[1].partition(".")[0] for place in places]
    rows = []
    for (part, name, origin), own in table.groupby([parts, names, "origin"], sort=False):
        extremes = sorted({own["value"].min(), own["value"].max()})
        shown = " to ".join(map(figures, extremes)) if own["text"].isna().all() else own["text"].iloc[0]
        rows.append({"part": part, "name": name, "shown": shown, "origin": origin})
    return pd.DataFrame(rows)


@figure
def response_plot(sheet: Figure, names: Sequence[str], response_m3s: Callable[[str], pd.Series]) -> None:
    axes = sheet.subplots()
    for name in names:
        axes.plot(response_m3s(name), color=MODEL_COLOURS[name], label=MODEL_NAMES[name])
    axes.set(xlabel="Hours from the start of 10 mm of excess in one hour", ylabel="Direct runoff, m³/s")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper right")
