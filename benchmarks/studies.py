"""Whole studies with their default settings, from the shell to the report, beside a plain `watershed` run.

Name some of the studies to time only those. `longer` repeats the record ten times, `cores` uses one core, and `cells`
cuts one basin into 200 and into 1,000 cells.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.command import run
from benchmarks.common import DATA, ROOT, show
from tests.support.studies import gauged_study

SOIL = "[soil]\nevaporation_mm_per_year = 450\n"
SEDIMENT = """
[events]
file = "DATA/storms.csv"
[sediment]
series = "DATA/sediment.csv"
concentration_column = "ssc_g_l"
concentration_unit = "g/L"
"""
GAUGED = {
    "calibration": ("pontbren", "[calibration]"),
    "soil": ("pontbren", SOIL + "[calibration]"),
    "design": ("pontbren", SOIL + "[calibration]\n[design]\nhorner = { 10 = [500, 10, 0.7], 100 = [750, 10, 0.7] }"),
    "sediment": ("youwuzhen", SEDIMENT),
}
EXAMPLES = {"demo": "jacksboro", "drainage": "dongshan"}
MANY_CELLS = """
[watershed]
dem = "{dem}"
outlet = [319870, 2774670]
expected_area_km2 = 200
stream_area_km2 = 0.03
cell_count = {count}
[rainfall]
series = "half_year.csv"
[soil]
evaporation_mm_per_year = 500
[design]
horner = {{ 2 = [900, 10, 0.79], 10 = [1270, 10, 0.79], 100 = [1900, 10, 0.79] }}
"""
TURNS = 3
LONGER = 10


def study_file(name, folder):
    if name in EXAMPLES:
        return ROOT / "data" / EXAMPLES[name] / "study.toml"
    (folder := folder / name).mkdir(exist_ok=True)
    return gauged_study(folder, *GAUGED[name])


def plain_watershed(folder):
    outlet = pd.read_csv(DATA / "pontbren" / "stations.csv").iloc[0]
    dem = DATA / "pontbren" / "dem.tif"
    return run("-m", "geohydro", "watershed", dem, "--outlet", outlet.x, outlet.y, "-o", folder / "plain")[0]


def study_s(study, output, **environment):
    return run("-m", "geohydro", "run", study, "-o", output, **environment)[0]


def beside_a_watershed(names, folder):
    """The first turn compiles, and does not count."""
    turns = []
    for _ in range(TURNS + 1):
        times_s = {name: study_s(study_file(name, folder), folder / f"{name}_out") for name in names}
        turns.append({"watershed": plain_watershed(folder)} | times_s)
    seconds = pd.DataFrame(turns[1:]).median()
    table = pd.DataFrame({"seconds": seconds, "times a watershed": seconds / seconds["watershed"]})
    show(f"Whole studies, median of {TURNS}", table.reset_index(names="study"))


def repeated(file, folder):
    """The record ten times, end to end."""
    record = pd.read_csv(file, index_col="time", parse_dates=True)
    times = pd.date_range(record.index[0], periods=LONGER * len(record), freq=record.index[1] - record.index[0])
    pd.concat([record] * LONGER).set_axis(times.rename("time")).to_csv(folder / file.name)


def longer(folder):
    for name in ("rain.csv", "flow.csv"):
        repeated(DATA / "pontbren" / name, folder)
    rows = []
    for name, more in (("calibration", ""), ("calibration", f"[events]\nmax_count = {40 * LONGER}"), ("soil", "")):
        usual = study_file(name, folder)
        text = usual.read_text(encoding="utf-8")
        for record in ("rain.csv", "flow.csv"):
            text = text.replace(f"{DATA.as_posix()}/pontbren/{record}", record)
        (long := folder / f"long_{name}.toml").write_text(f"{text}\n{more}", encoding="utf-8")
        usual_s = median(study_s(usual, folder / "usual") for _ in range(TURNS))
        long_s = study_s(long, folder / "long")
        label = name + ", with more storms" * bool(more)
        rows.append({"study": label, "usual s": usual_s, "longer s": long_s, "ratio": long_s / usual_s})
    show(f"A record {LONGER} times as long", rows)


def cores(folder):
    rows = []
    for name in ("calibration", "soil"):
        study = study_file(name, folder)
        all_s, one_s = study_s(study, folder / "all"), study_s(study, folder / "one", NUMBA_NUM_THREADS="1")
        summaries = [json.loads((folder / kind / "summary.json").read_bytes()) for kind in ("all", "one")]
        rows.append({"study": name, "all cores s": all_s, "one core s": one_s, "same": summaries[0] == summaries[1]})
    show("On all cores and on one", rows)


def cells(folder):
    """Wu-Tu under half a year of the Wye's rain, with a soil and design floods."""
    pd.read_csv(DATA / "wye" / "rain.csv", nrows=4380).to_csv(folder / "half_year.csv", index=False)
    dem = (DATA / "taiwan" / "keelung_wutu_20m.tif").as_posix()
    seconds = {}
    for count in (200, 1000):
        (study := folder / "cells.toml").write_text(MANY_CELLS.format(dem=dem, count=count), encoding="utf-8")
        seconds[count] = study_s(study, folder / f"cells_{count}")
    show("Many cells", [{"cells": count, "seconds": s, "ratio": s / seconds[200]} for count, s in seconds.items()])


if __name__ == "__main__":
    parts = sys.argv[1:] or [*GAUGED, *EXAMPLES, "longer", "cores", "cells"]
    with tempfile.TemporaryDirectory() as scratch:
        if studies := [name for name in parts if name in GAUGED | EXAMPLES]:
            beside_a_watershed(studies, Path(scratch))
        if "longer" in parts:
            longer(Path(scratch))
        if "cores" in parts:
            cores(Path(scratch))
        if "cells" in parts:
            cells(Path(scratch))
