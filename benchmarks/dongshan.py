"""Dongshan by three methods and on real ground, and the gap to SWMM. These are figures of the manual.

Name a folder to keep the result on real ground, and look at it in QGIS.
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geohydro
from benchmarks.common import DATA, ROOT, show
from geohydro.study.schema import load_study
from geohydro.writing.swmm import swmm_input
from tests.drainage.cases import channel, flood, run, slowed
from tests.drainage.peer import swmm_peaks, with_trials
from tests.drainage.reference import flume_peaks_m


def keys_of_dongshan():
    return load_study(ROOT / "data/dongshan/study.toml").drainage.as_written() | {"check_resolution": False}


def three_methods():
    rows = []
    for scheme in ("gates", "pumps"):
        for period in (2, 25):
            shown = {"shown_scheme": scheme, "shown_return_period": period}
            methods = geohydro.lowland_drainage(**keys_of_dongshan() | shown).methods
            unsteady_m = methods.query("method == 'unsteady'").set_index("place")["peak_level_m"]
            methods["difference_m"] = methods["peak_level_m"] - methods["place"].map(unsteady_m)
            for method, own in methods.groupby("method", sort=False):
                ranges = own.groupby("kind")["difference_m"].agg(lambda m: f"{m.min():+.2f} to {m.max():+.2f}")
                totals = {"flooded ha": own["flooded_area_ha"].sum().round(), "hours": own["duration_h"].max()}
                rows.append(shown | {"method": method, **totals, **ranges})
    show("Dongshan by three methods", pd.DataFrame(rows).astype({"flooded ha": int}))


def slower_floods():
    keys = keys_of_dongshan() | {"shown_scheme": "gates", "compare_methods": False}
    network = geohydro.lowland_drainage(**keys).simulation.network
    rows = []
    for factor in (0.25, 1, 4, 16):
        slow = slowed(network, factor)
        steps = {"spacing_m": 200, "max_step_s": 30 * factor, "output_step_s": 300 * factor}
        unsteady, steady = (run(slow, 48 * factor, solver=name, **steps) for name in ("conservative", "steady"))
        peaks_m = steady.node_peaks()["peak_level_m"] - unsteady.node_peaks()["peak_level_m"]
        usual_m = (steady.levels() - unsteady.levels()).abs().mean(axis=None)
        rows.append({"times as slow": factor, "peaks, cm": 100 * peaks_m.abs().max(), "mean, cm": 100 * usual_m})
    show("The steady solver against the unsteady one", rows)


def on_real_ground(folder):
    text = (ROOT / "data/dongshan/study.toml").read_text(encoding="utf-8")
    text = re.sub(r'curve = "[^"]*", ', "", text).replace(
        "damage_assumed", f"{ROOT.as_posix()}/data/dongshan/damage_assumed"
    )
    study = folder / "ground.toml"
    study.write_text(
        text.replace("[drainage]", f'[drainage]\ndem = "{DATA.as_posix()}/taiwan/dongshan_20m.tif"'), encoding="utf-8"
    )
    results = {"paper": keys_of_dongshan(), "DEM": load_study(study).drainage.as_written()}
    results = {name: geohydro.lowland_drainage(**keys) for name, keys in results.items()}
    results["DEM"].save(folder / "ground", title="Dongshan on real ground")
    levels_m = np.array([0.5, 0.99, 1.5, 1.99, 2.5, 2.99])
    areas = {name: sum(one.area_ha(levels_m) for one in own.simulation.network.basins) for name, own in results.items()}
    show("Hectares below each level", pd.DataFrame(areas, levels_m).round().astype(int).reset_index(names="level m"))
    for name, own in results.items():
        show(f"Curves of the {name}", own.runs[["scheme", "return_period", "flooded_area_ha", "max_depth_m"]])
        show("Its shown run", own.basin_floods[["basin", "peak_level_m", "flooded_area_ha", "duration_h"]])
        show("Its average year", own.annual_damage)


def gap_to_swmm(folder):
    inflow = flood(5, 40, 2)
    exact_m = flume_peaks_m(inflow, 200)[1]
    rows = []
    for spacing_m, step_s in ((200, 30), (50, 5), (12.5, 1)):
        ours = run(channel([3, 0], 5000, flow=inflow), 5, spacing_m=spacing_m, max_step_s=step_s)
        text = swmm_input(ours, step_s=min(step_s, 10))
        row = {"spacing m": spacing_m, "geohydro": ours.peak_level_m("end")}
        for name, model in {
            "SWMM": text,
            **{f"{count} trials": with_trials(text, count) for count in (2, 4, 8)},
        }.items():
            (folder / "model.inp").write_text(model)
            row[name] = swmm_peaks(folder / "model.inp")[0]["end"]
        rows.append(row)
    show(
        "Peak level at the outlet less the reference, mm",
        (1e3 * (pd.DataFrame(rows).set_index("spacing m") - exact_m)).reset_index(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        three_methods()
        slower_floods()
        on_real_ground(Path(sys.argv[1] if sys.argv[1:] else scratch))
        gap_to_swmm(Path(scratch))
