"""What the benchmarks share: where the data are, and timing things side by side."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GEOHYDRO_DATA", ROOT.parent / "shared" / "data"))


def best_time(work, repeats=3):
    """The shortest of several runs, and the last one's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def memory_gb(field="VmHWM"):
    """This process's peak resident memory, or with VmRSS its present one. Linux only."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) * 1024 / 1e9


def reset_peak_memory():
    Path("/proc/self/clear_refs").write_text("5")


def in_fresh_process(module, *arguments):
    """Run a benchmark module with arguments, and return the JSON on its last line."""
    done = subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT
    )
    if done.returncode:
        raise RuntimeError(f"{module} {arguments} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def show(title, rows):
    print(
        f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format=lambda value: f'{value:.3g}')}", flush=True
    )
