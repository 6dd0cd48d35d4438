"""How far the recommended floods miss on real basins, from five years of flow and from none.

The answer is Gumbel's fit to the whole record of flow, as on the scoreboard. A record of under ten years gives only its
2-year flood, from its peaks over a threshold.
"""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

import geohydro
from benchmarks.common import DATA, show
from benchmarks.soil_basins import daily_names, names, rain_and_climate, read_record
from geohydro.frequency import annual_maxima, fit_distribution
from geohydro.runoff.layout import lag_from_area_h

PERIODS = [2, 10, 100]
GAUGED_YEARS = 5


def whole_record_m3s(flow_m3s):
    maxima = annual_maxima(flow_m3s, total=False).query("not partial")["value"]
    if len(maxima) >= 10:
        return pd.Series(fit_distribution(maxima, "gumbel").return_level(PERIODS), PERIODS)
    short = geohydro.frequency_analysis(flow_m3s, peaks_per_year=5, distributions="gumbel", return_periods=2)
    return short.levels.set_index("return_period")["value"]


def windows(flow_m3s):
    """Each whole five years of a record of ten or more."""
    first, last = flow_m3s.first_valid_index(), flow_m3s.last_valid_index()
    count = round((last - first).days / 365.25) // GAUGED_YEARS
    edges = [first + pd.DateOffset(years=GAUGED_YEARS * number) for number in range(count + 1)]
    parts = [flow_m3s[(start <= flow_m3s.index) & (flow_m3s.index < end)] for start, end in pairwise(edges)]
    return [part for part in parts if count > 1 and part.notna().mean() > 0.8]


def studies(name):
    """Pairs of a label and design floods. Those that a short record of rain cannot give are left out."""
    rain, climate = rain_and_climate(name)
    basin = rain.basin
    by_area = {} if basin.geomorphology else {"models": ["nash"], "nash": {"lag_h": lag_from_area_h(basin.area_km2)}}
    model = geohydro.basin_model(basin, **by_area)
    try:
        yield "no flow, soil", 0, geohydro.design_floods(geohydro.simulate_flow(basin, rain, **climate))
    except geohydro.InputError:
        return
    yield "no flow, no soil", 0, geohydro.design_floods(model, rain=rain)
    for number, part in enumerate(windows(read_record(DATA / name / "flow.csv"))):
        soil = geohydro.calibrate_soil(geohydro.simulate_flow(basin, rain, part, **climate), validation_fraction=0)
        storms = geohydro.calibrate(model, rain, part, validation_fraction=0)
        yield "5 years, soil", number, geohydro.design_floods(storms, soil=soil)
        yield "5 years, no soil", number, geohydro.design_floods(storms)
        saved = soil.settings.as_written()
        yield "saved soil", number, geohydro.design_floods(geohydro.simulate_flow(basin, rain, **saved))


def misses():
    tables = []
    for name in [*names(), *daily_names()]:
        truth_m3s = whole_record_m3s(read_record(DATA / name / "flow.csv")).rename("truth_m3s")
        for study, window, floods in studies(name):
            lines = pd.concat([floods.recommended.assign(evidence="recommended"), floods.evidence])
            tables.append(lines.join(truth_m3s, on="return_period").assign(basin=name, study=study, window=window))
    table = pd.concat(tables).dropna(subset="truth_m3s")
    return table.assign(
        ratio=table.eval("peak_m3s / truth_m3s"),
        held=table.eval("lower_m3s <= truth_m3s <= upper_m3s"),
        width=table.eval("upper_m3s / lower_m3s"),
    )


def summary(table, keys):
    figures = {
        "cases": ("ratio", "size"),
        "median_ratio": ("ratio", "median"),
        "log_error": ("ratio", lambda ratios: np.sqrt(np.mean(np.log(ratios) ** 2))),
        "least": ("ratio", "min"),
        "most": ("ratio", "max"),
        "held": ("held", "sum"),
        "width": ("width", "median"),
    }
    return table.groupby([*keys, "return_period"]).agg(**figures).reset_index()


if __name__ == "__main__":
    warnings.simplefilter("ignore", geohydro.GeohydroWarning)
    table = misses()
    recommended = table.query("evidence == 'recommended'")
    show("The recommended floods over those of the whole record", summary(recommended, ["study"]))
    daily = recommended[recommended["basin"].isin(daily_names())].query("study == '5 years, soil'")
    show("The daily basins, by which five years were gauged", summary(daily, ["window"]))
    ungauged = recommended.query("study.str.startswith('no flow') and return_period == 2")
    show("The 2-year flood with no flow", ungauged.pivot(index="basin", columns="study", values="ratio").reset_index())
    lines = table.query("evidence != 'recommended'")
    show("Each line of evidence by itself", summary(lines, ["study", "evidence"]))
