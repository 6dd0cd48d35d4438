"""Run all benchmarks, or those named. Keep the machine otherwise idle."""

import subprocess
import sys

from benchmarks.common import ROOT

for name in sys.argv[1:] or [
    "terrain",
    "command",
    "studies",
    "reading",
    "rainfall",
    "grids",
    "calibration",
    "scaling",
    "drainage",
    "tiled",
    "validation",
    "sediment",
    "dongshan",
    "maps",
    "soil",
    "soil_blind",
    "soil_defaults",
    "places",
    "design_errors",
    "design_coverage",
]:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, cwd=ROOT)
