"""Blind skill and time of the soil beside GR4H, by the scoreboard that comes with the data."""

import subprocess
import sys
from pathlib import Path

from benchmarks.common import DATA

if __name__ == "__main__":
    program = Path(sys.executable).with_name("geohydro")
    for test in ("gauged", "peer", "ungauged"):
        print(f"\n{test}", flush=True)
        arguments = [test, "--geohydro", program, "--data", DATA]
        subprocess.run([sys.executable, DATA.parent / "scoreboard.py", *arguments], check=True)
