"""`geohydro watershed` in tiles beside the same command in memory: time, memory, and whether every cell agrees."""

import filecmp
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import rasterio
from rasterio.windows import Window

from benchmarks.command import ENVIRONMENT, WUTU
from benchmarks.common import ROOT, show
from benchmarks.terrain import ISLAND

TILED = "--tile-size", 2048, "--workers", 2, "--worker-memory", 1
# Cut from the island, mostly from its mountains.
WINDOWS = Window(3600, 6000, 2000, 2000), Window(3600, 6000, 4000, 4000), Window(2400, 4000, 5000, 10_000)


def watched(dem, output, *options):
    """Seconds, CPU seconds, and peak GB of the command's own process and of its largest worker. Linux only."""
    start, peaks, busy = time.perf_counter(), {}, {}
    command = [sys.executable, "-m", "geohydro", "watershed", *map(str, (dem, *options, "-o", output))]
    process = psutil.Popen(command, env=ENVIRONMENT, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error, OSError, IndexError):  # a process may end while it is looked at
            for member in (process, *process.children(recursive=True)):
                status = Path(f"/proc/{member.pid}/status").read_text()
                peaks[member.pid] = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
                busy[member.pid] = sum(member.cpu_times()[:2])
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.2):
                raise RuntimeError(f"{command} failed")
            return (
                time.perf_counter() - start,
                sum(busy.values()),
                peaks.pop(process.pid),
                max(peaks.values(), default=0),
            )


def differing_cells(first, second):
    if filecmp.cmp(first, second, shallow=False):
        return 0
    with rasterio.open(first) as ours, rasterio.open(second) as theirs:
        return sum(
            np.count_nonzero(ours.read(window=block) != theirs.read(window=block)) for _, block in ours.block_windows()
        )


def compare(dem, folder):
    with tempfile.TemporaryDirectory(dir=folder) as results, rasterio.open(dem) as raster:
        memory, tiled = Path(results, "memory"), Path(results, "tiled")
        seconds, cpu, peak, _ = watched(dem, memory)
        tiled_seconds, tiled_cpu, client_peak, worker_peak = watched(dem, tiled, *TILED)
        summaries = [json.loads((each / "summary.json").read_text(encoding="utf-8")) for each in (memory, tiled)]
        return {
            "million cells": raster.width * raster.height / 1e6,
            "basin, million": summaries[0]["watershed"]["area_km2"] / np.prod(raster.res),
            "in memory s": seconds, "CPU s": cpu, "GB": peak,
            "tiled s": tiled_seconds, "tiled CPU s": tiled_cpu, "client GB": client_peak, "worker GB": worker_peak,
            "ratio": tiled_seconds / seconds,
            "cells that differ": sum(
                differing_cells(file, tiled / "rasters" / file.name) for file in memory.glob("rasters/*.tif")
            ),
            "same summary": summaries[0] == summaries[1],
        }  # fmt: skip


def cut(window, path):
    with rasterio.open(ISLAND) as island:
        place = {"height": window.height, "width": window.width, "transform": island.window_transform(window)}
        with rasterio.open(path, "w", **island.profile | place, zlevel=1) as file:
            file.write(island.read(window=window))
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, parts = Path(scratch), sys.argv[1:] or ["sizes", "island"]
        watched(WUTU, folder / "warm", "--tile-size", 512, "--workers", 1)  # so that no timed run compiles
        rows = [compare(cut(window, folder / "cut.tif"), folder) for window in WINDOWS if "sizes" in parts]
        rows += [compare(ISLAND, folder)] if "island" in parts else []
    show(f"In memory, and with {' '.join(map(str, TILED))}", rows)
    if any(row["cells that differ"] or not row["same summary"] for row in rows):
        sys.exit("The tiled result differs from the one in memory.")
