"""Whole studies on a real scheduler and two worker processes, all on loopback."""

import gc
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import geohydro
from geohydro import GeohydroError, InputError, SizeError
from geohydro.core import memory
from geohydro.core.errors import warn
from geohydro.network.outlet_sets import BasinJob
from geohydro.preparing import routing as routing_step
from geohydro.study import runner
from geohydro.study.runner import run_steps
from geohydro.tiles import cluster as running
from geohydro.tiles import cluster as starting
from geohydro.tiles.cluster import SCRATCH, open_workers
from tests.support.needs import ROOT
from tests.support.studies import assert_same_results, command, small_study, summary_of, table_of
from tests.support.terrain import centre, hills, write_dem

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
PATIENCE_S = 120  # for what must happen, however busy the machine is


@contextmanager
def two_workers():
    with (
        # By default Dask closes a worker for good if it is absent 15 s after any death, even if it is just restarting.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        # One death is enough to blame a job, which keeps the test of a fatal job short.
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"allowed_failures": 1}, **LOOPBACK
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=PATIENCE_S) as client,
    ):
        client.wait_for_workers(2, timeout=PATIENCE_S)
        yield client


@pytest.fixture(scope="module")
def address():
    """Of a cluster that tests share, and so must not harm."""
    with two_workers() as client:
        yield client.scheduler.address


@pytest.fixture
def doomed():
    """The client of a cluster that one test has to itself."""
    with two_workers() as client:
        yield client


@pytest.fixture(autouse=True)
def patient_connections(monkeypatch):
    monkeypatch.setattr(starting, "_CONNECT_S", PATIENCE_S)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    except psutil.NoSuchProcess:
        return True


def rough_coast(folder):
    """Whole metres, so with flats and pits; and with sea, voids and an undeclared mark."""
    heights = (hills(5) - 215).round().clip(0).astype("int16")
    heights[30:34, 50:70] = heights[60, 40] = -9999
    return write_dem(folder / "dem.tif", heights)


def outlets_file(folder, **routing):
    """Nested outlets, one that is off the DEM, and one whose basin is too small for a stream."""
    flow = geohydro.route(geohydro.read_dem(folder / "dem.tif"), **routing)
    counts = flow.accumulation().ravel()
    cells = [np.abs(counts - size).argmin() for size in (4000, 2000, 600, 300, 5)]
    places = [*flow.grid.centres(np.array(cells)), centre(-50, 0)]
    pd.DataFrame(places, pd.Index([*"ABCD", "tiny", "astray"], name="id"), ["x", "y"]).to_csv(folder / "outlets.csv")
    return 'outlets = "outlets.csv"\nsnap_distance_m = 0\nstream_area_km2 = 0.005\n'


def study_file(folder, keys):
    (folder / "study.toml").write_text(f'[watershed]\ndem = "dem.tif"\n{keys}', encoding="utf-8")
    return folder / "study.toml"


def test_the_command_gives_the_same_files_in_tiles(tmp_path, address):
    options = rough_coast(tmp_path), "--sea-level", 0, "--raster", "slope"
    assert command("watershed", *options, "-o", tmp_path / "memory").exit_code == 0
    result = command("watershed", *options, "--tile-size", 32, "--scheduler", address, "-o", tmp_path / "tiled")
    assert result.exit_code == 0
    assert "cells of -9999" in result.stderr
    assert "2 voids" in result.stderr
    assert_same_results(tmp_path / "tiled", tmp_path / "memory")


def test_later_stages_on_a_basin_cut_out_of_a_larger_dem(tmp_path, address):
    small_study(tmp_path)
    heights = np.pad(hills(1), ((0, 150), (0, 200)), constant_values=100).astype("float32")
    keys = f"outlet = {list(centre(85, 55))}\nexpected_area_km2 = 0.4\n"
    for name, more in [("memory", ""), ("tiled", f'tile_size = 128\nscheduler = "{address}"')]:
        study = small_study(tmp_path, watershed=keys + more)
        write_dem(tmp_path / "dem.tif", heights)
        geohydro.run(study, tmp_path / name)
    assert table_of(tmp_path / "tiled", "hydrographs").iloc[:, 1:].max(axis=None) > 0
    assert_same_results(tmp_path / "tiled", tmp_path / "memory")


def test_a_worker_killed_midway_changes_nothing(tmp_path, doomed):
    rough_coast(tmp_path)
    geohydro.run(study_file(tmp_path, ""), tmp_path / "memory")
    alive = list(doomed.run(os.getpid).values())

    def kill_one(task, share):
        if task == "Filling depressions" and share > 0 and len(alive) == 2:
            psutil.Process(alive.pop()).kill()

    before = set(alive)
    study = study_file(tmp_path, f'tile_size = 28\nscheduler = "{doomed.scheduler.address}"')
    geohydro.run(study, tmp_path / "tiled", progress=kill_one)
    assert before & set(doomed.run(os.getpid).values()) == set(alive) != before
    assert_same_results(tmp_path / "tiled", tmp_path / "memory")


@pytest.mark.parametrize(("depressions", "tiles"), [("fill", "tile_size = 50"), ("breach", "")])
def test_many_outlets_resume_and_spare_the_earlier_result(tmp_path, address, depressions, tiles):
    rough_coast(tmp_path)
    outlets, out = f'{outlets_file(tmp_path, depressions=depressions)}depressions = "{depressions}"\n', tmp_path / "out"
    geohydro.run(study_file(tmp_path, outlets), tmp_path / "memory")
    geohydro.run(study_file(tmp_path, ""), out)
    earlier = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    study = study_file(tmp_path, f'{outlets}scheduler = "{address}"\n{tiles}')
    seen = []

    def finished_basins(task, share, *, interrupt):
        if task == "Measuring the network":
            seen.append({path: path.stat().st_mtime_ns for path in out.glob(f"{SCRATCH}/*/receipts/basin-*")})
            if interrupt:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        geohydro.run(study, out, progress=partial(finished_basins, interrupt=True))
    assert all(path.read_bytes() == content for path, content in earlier.items())
    geohydro.run(study, out, progress=partial(finished_basins, interrupt=False))
    assert len(seen[0]) == 5
    assert seen[0] == seen[1]
    basins = table_of(out, "basins", index_col="id")
    assert basins["problem"].dropna().index.tolist() == ["tiny", "astray"]
    assert basins["next_id"].notna().any()
    assert_same_results(out, tmp_path / "memory")


def test_finished_basins_are_not_reused_for_another_threshold(tmp_path, address):
    rough_coast(tmp_path)
    keys = f'{outlets_file(tmp_path)}scheduler = "{address}"\n'
    with pytest.raises(InputError, match="outside the DEM"):
        geohydro.run(study_file(tmp_path, keys + "outlet = [0, 0]"), tmp_path / "out")
    assert list(tmp_path.glob(f"out/{SCRATCH}/*/receipts/basin-*"))
    geohydro.run(study_file(tmp_path, keys.replace("0.005", "0.007")), tmp_path / "out")
    assert set(table_of(tmp_path / "out", "basins")["stream_area_km2"].dropna()) == {0.007}


def test_basins_that_crash_or_kill_their_worker_are_recorded_and_the_rest_finish(tmp_path, doomed, monkeypatch):
    class Treacherous(BasinJob):
        def measure(self, flow):
            if self.name == "B":
                os._exit(1)
            return 1 / 0 if self.name == "A" else super().measure(flow)

    monkeypatch.setattr("geohydro.network.outlet_sets.BasinJob", Treacherous)
    address = doomed.scheduler.address
    rough_coast(tmp_path)
    geohydro.run(study_file(tmp_path, f'{outlets_file(tmp_path)}scheduler = "{address}"'), tmp_path / "out")
    basins = table_of(tmp_path / "out", "basins", index_col="id")
    assert basins["area_km2"].dropna().index.tolist() == ["C", "D"]
    assert "lack of memory" in basins["problem"]["B"]
    assert "ZeroDivisionError" in basins["problem"]["A"]
    assert summary_of(tmp_path / "out")["watershed"]["area_km2"] > 4 * basins["area_km2"].max()  # still A


def test_jobs_come_back_in_order_with_their_warnings_and_errors(tmp_path, address, doubts):
    def job(number):
        time.sleep(0.2 * (number == 0))
        warn(f"doubt {number}")
        if number == 40:
            raise InputError("the last is wrong")
        return number, os.getpid()

    results = []
    with pytest.raises(InputError, match="the last is wrong"), open_workers(tmp_path, scheduler=address) as spread:
        results.extend(spread([partial(job, number) for number in range(41)]))
    numbers, processes = zip(*results, strict=True)
    assert numbers == tuple(range(40))
    assert len(set(processes) - {os.getpid()}) == 2
    assert doubts == [f"doubt {number}" for number in range(41)]


def test_a_local_cluster_serves_the_last_step_on_loopback_and_then_goes(tmp_path, monkeypatch):
    me, seen = psutil.Process(), {}
    others = set(me.children(recursive=True))

    def run_steps_and_look(study, spread, *more):
        results = run_steps(study, spread, *more)
        seen["pids"] = set(spread([os.getpid] * 8))
        seen["limits"] = {worker["memory_limit"] for worker in spread.client.scheduler_info()["workers"].values()}
        seen["family"] = set(me.children(recursive=True)) - others
        sockets = [each for process in (me, *seen["family"]) for each in process.net_connections()]
        seen["hosts"] = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
        return results

    monkeypatch.setattr(runner, "run_steps", run_steps_and_look)
    geohydro.run(small_study(tmp_path, watershed="workers = 2\nworker_memory_gb = 1"), tmp_path / "out")
    assert seen["pids"] <= {process.pid for process in seen["family"]}
    assert seen["limits"] == {10**9}
    assert seen["hosts"] == {"127.0.0.1"}
    deadline = time.monotonic() + 30  # they have been killed, which takes a moment
    while not all(map(has_ended, seen["family"])):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_tiled_basin_from_python_is_saved_after_its_workers_have_gone(tmp_path):
    dem = rough_coast(tmp_path)
    geohydro.watershed(dem).save(tmp_path / "memory")
    basin = geohydro.watershed(dem, tile_size=64, workers=1)
    basin.save(tmp_path / "tiled")
    assert_same_results(tmp_path / "tiled", tmp_path / "memory")
    tiles = Path(basin.temporary_folder.name)
    assert any(tiles.iterdir())
    del basin
    gc.collect()
    assert not tiles.exists()


def test_tiles_from_a_script_with_no_main_guard(tmp_path):
    rough_coast(tmp_path)
    geohydro.run(study_file(tmp_path, ""), tmp_path / "memory")
    study_file(tmp_path, "tile_size = 64\nworkers = 1")
    (tmp_path / "script.py").write_text("import geohydro\nprint('begun')\ngeohydro.run('study.toml', 'tiled')")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "begun\n", "")
    assert_same_results(tmp_path / "tiled", tmp_path / "memory")


def test_a_cluster_with_no_workers_or_one_that_goes_away(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "PATIENCE_S", 0.5)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as empty,
        open_workers(tmp_path, scheduler=empty.scheduler_address) as spread,
    ):
        with pytest.raises(GeohydroError, match="no worker"):
            list(spread([os.getpid]))
        monkeypatch.setattr(spread.client, "_timeout", 0.5)  # how long it tries to connect again, which must fail
        empty.close()
        with pytest.raises(GeohydroError, match="connection to the scheduler was lost"):
            list(spread([os.getpid]))


def test_workers_with_another_version_are_refused(tmp_path, address, monkeypatch):
    monkeypatch.setattr("geohydro.core.versions.VERSION", "99")
    with open_workers(tmp_path, scheduler=address) as spread, pytest.raises(GeohydroError, match="geohydro 99"):
        list(spread.attempt([os.getpid]))


def refusal(folder, *options):
    result = command("watershed", rough_coast(folder), *options, "-o", folder / "out")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    return result.stderr


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(tmp_path, monkeypatch, listening):
    monkeypatch.setattr(starting, "_CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if listening:
            deaf.listen()
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        for address in (f"tcp://{place}", f"nonsense://{place}"):
            assert f"No Dask scheduler answers at {address}" in refusal(tmp_path, "--scheduler", address)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--tile-size", 32, "--breach"), '"breach" (--breach) cannot be done in tiles'),
        (("--tile-size", 32, "--engine", "pysheds"), '"pysheds" (--engine) cannot be done in tiles'),
        (("--tile-size", 32, "--burn", "streams.gpkg"), "burn (--burn) cannot be done in tiles"),
        (("--tile-size", 0), "tile_size"),
        (("--scheduler", "nonsense://", "--workers", 2), "leave out workers"),
    ],
)
def test_refused_options(tmp_path, options, words):
    assert words in refusal(tmp_path, *options)


def test_without_dask(tmp_path, monkeypatch):
    for module in ("dask", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install "geohydro[dask]"' in refusal(tmp_path, "--tile-size", 32)
    assert command("watershed", tmp_path / "dem.tif", "-o", tmp_path / "out").exit_code == 0


def test_a_dem_too_large_for_memory_goes_in_tiles_by_itself(tmp_path, address, monkeypatch, doubts):
    def refuse(*_):
        raise SizeError("There is too little memory.")

    rough_coast(tmp_path)
    study = study_file(tmp_path, f'scheduler = "{address}"')
    expected = geohydro.run(study, tmp_path / "in_memory")
    monkeypatch.setattr("geohydro.reading.dem.require_memory", refuse)
    summary = geohydro.run(study, tmp_path / "out")
    assert summary["watershed"] == expected["watershed"]
    assert [text for text in summary["warnings"] if text not in expected["warnings"]] == [
        "The DEM is too large for the free memory, so it was routed in tiles (tile_size = 2048). That takes longer and"
        " gives the same result."
    ]
    rivers = geohydro.stream_map(tmp_path / "dem.tif", scheduler=address)
    assert rivers.settings.tile_size == 2048
    assert any("routed in tiles" in text for text in rivers.warnings)


def test_too_little_memory_says_what_to_do(tmp_path, address, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 100_000)
    assert all(words in refusal(tmp_path, "--breach") for words in ("--tile-size 2048", "cannot be used with"))
    with monkeypatch.context() as without_dask:
        without_dask.setattr(routing_step, "has_dask", lambda: False)
        assert all(words in refusal(tmp_path) for words in ("--tile-size 2048", "geohydro[dask]"))
    with pytest.raises(SizeError, match=r"A basin of .* further upstream"):
        geohydro.run(study_file(tmp_path, f'tile_size = 100\nscheduler = "{address}"'), tmp_path / "out")
