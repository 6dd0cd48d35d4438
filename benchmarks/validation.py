"""Skill on the real gauged basins, with default settings. These are the figures of docs/validation.md."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

import geohydro
from benchmarks.common import show
from tests.support.studies import gauged_study

STORMS = {"listed": '[events]\nfile = "DATA/storms.csv"\nmax_count = 40\n', "found": ""}


def run(basin, keys):
    with tempfile.TemporaryDirectory() as folder:
        return geohydro.run(gauged_study(Path(folder), basin, keys), Path(folder) / "out")


def runoff(basin, storms):
    result = run(basin, STORMS[storms] + "[calibration]")["calibration"]
    scores = pd.DataFrame(result["median_scores"])
    table = scores.assign(score=scores["role"] + " " + scores["losses"]).pivot(
        index="model", columns="score", values="ce"
    )
    table["validation peak error %"] = scores.query("role == 'validation' and losses == 'matched'").set_index("model")[
        "peak_error_pct"
    ]
    if storms == "listed":
        alone = pd.DataFrame(
            run(basin, STORMS[storms] + '[calibration]\nstorms = "alone"\nvalidation_fraction = 0\nmax_runs = 600')[
                "calibration"
            ]["median_scores"]
        )
        table["alone"] = alone.query("losses == 'matched'").set_index("model")["ce"]
    show(
        f"{basin}, {storms} storms: losses {result['losses']}, best on calibration {result['best_model']}",
        table.reset_index(),
    )


def choices():
    """What the losses and the mean change at Youwuzhen, where calibration and validation storms disagree on them."""
    rows = []
    for losses, average in product(("curve_number_0", "curve_number"), ("geometric", "arithmetic")):
        keys = f'[runoff]\nmodels = ["subsurface"]\n[calibration]\nlosses = "{losses}"\naverage = "{average}"'
        scores = run("youwuzhen", STORMS["listed"] + keys)["calibration"]["median_scores"]
        rows += [
            {"kind": losses, "average": average} | {key: row[key] for key in ("model", "role", "ce", "peak_error_pct")}
            for row in scores
            if row["losses"] == "matched"
        ]
    show("youwuzhen, listed storms, matched losses", rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["pontbren", "youwuzhen", "choices"]:
        if part == "choices":
            choices()
        else:
            for kind in STORMS:
                runoff(part, kind)
