"""Starting a Dask cluster on this machine, or joining one, and running jobs on its workers."""

import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

import psutil

from geohydro.core import versions
from geohydro.core.errors import GeohydroError, InputError, SizeError, collect_warnings, warn
from geohydro.core.memory import free_bytes

Job = Callable[[], Any]
Outcome = tuple[Any, list[str], Exception | None]  # result, warnings, error

PATIENCE_S = 60.0  # with no worker at all
_JOBS_AHEAD_PER_THREAD = 8
_OTHER_VERSION = "A worker does not have geohydro {}. Install that version for every worker."
_ALL_DIED = (
    "Every worker that took this job died, most likely for lack of memory. Give the workers more "
    "(worker_memory_gb, --worker-memory), or lower tile_size (--tile-size)."
)

SCRATCH = ".geohydro-tiles"
_CONNECT_S = 5
_LOOPBACK = "127.0.0.1"
_USUAL_WORKER_BYTES = 1e9
_WORKER_ENVIRONMENT = {
    "NUMBA_NUM_THREADS": "1",  # there is a worker for each core
    # Results are small and tiles are on disk, so a worker near its limit has nothing to spill or wait for.
    "DASK_DISTRIBUTED__WORKER__MEMORY__TARGET": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__SPILL": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    # By default Dask has glibc hand back every array at once, and the next tile faults its pages in again.
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
}


class ClusterError(GeohydroError):
    """The cluster as a whole cannot go on; no single job is to blame."""


@dataclass(frozen=True, eq=False)
class Workers:
    """A `Spread` over a cluster. What jobs warn of is passed on in the order of the jobs."""

    client: Any
    scratch: Path  # for files that workers share; it lasts until the study has succeeded
    why_none: Callable[[], str | None] | None = None  # gives a cause once it is certain that no worker will come

    def __call__(self, jobs: Sequence[Job]) -> Iterator[Any]:
        for result, error in self._outcomes(jobs):
            if error is not None:
                raise error
            yield result

    def attempt(self, jobs: Sequence[Job]) -> Iterator[Any]:
        """Each job's result, or in its place the exception that it failed with."""
        return (result if error is None else error for result, error in self._outcomes(jobs))

    def _outcomes(self, jobs: Sequence[Job]) -> Iterator[tuple[Any, Exception | None]]:
        from distributed import KilledWorker

        # Only a few jobs are sent ahead, so that the scheduler never holds the arguments of them all.
        waiting, sent = iter(jobs), deque[tuple[Job, Any]]()
        with self._connection_errors():
            ahead = _JOBS_AHEAD_PER_THREAD * max(sum(self.client.nthreads().values()), 4)
        while True:
            with self._connection_errors():
                sent.extend((job, self._submit(job)) for job in islice(waiting, ahead - len(sent)))
                if not sent:
                    return
                job, future = sent.popleft()
                result, texts, error = self._wait(future)
                if isinstance(error, KilledWorker):
                    # Dask also blames the jobs that were queued on a worker, so this one gets a turn alone.
                    for _, other in sent:
                        self._wait(other)
                    result, texts, error = self._wait(self._submit(job))
            error = SizeError(_ALL_DIED) if isinstance(error, KilledWorker) else error
            for text in texts:
                warn(text)
            if isinstance(error, ImportError):
                raise ClusterError(f"{error}. {_OTHER_VERSION.format(versions.VERSION)}")
            if isinstance(error, ClusterError):
                raise error
            yield result, error

    def _submit(self, job: Job) -> Any:
        import cloudpickle

        # A local function travels by value, and all else as bytes. So the scheduler needs no geohydro, and a
        # worker that lacks it raises an ImportError, where it would die unpacking the task.
        def unpack_and_run(runner: bytes, version: str, packed: bytes) -> Any:
            return pickle.loads(runner)(version, packed)

        key = f"geohydro-{uuid.uuid4().hex}"
        runner = pickle.dumps(_run_job)
        return self.client.submit(unpack_and_run, runner, versions.VERSION, cloudpickle.dumps(job), key=key)

    def _wait(self, future: Any) -> Outcome:
        last_seen = time.monotonic()
        while True:
            try:
                outcome: Outcome = future.result(timeout=1)
                return outcome
            except Exception as error:
                if future.status == "error":
                    return None, [], future.exception()
                if not isinstance(error, TimeoutError):
                    raise
            if self.client.nthreads():
                last_seen = time.monotonic()
            elif self.why_none and (cause := self.why_none()):
                raise ClusterError(cause)
            elif time.monotonic() - last_seen > PATIENCE_S:
                raise ClusterError(
                    f"The scheduler has had no worker for {PATIENCE_S:g} s. Start some with `dask worker ADDRESS`, "
                    "and run again to resume."
                )

    @contextmanager
    def _connection_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise ClusterError(
                    "The connection to the scheduler was lost. Start it again, and run again to resume."
                ) from None
            raise


def _run_job(version: str, job: bytes) -> Outcome:
    if version != versions.VERSION:
        return None, [], ClusterError(_OTHER_VERSION.format(version))
    with collect_warnings() as texts:
        try:
            return pickle.loads(job)(), texts, None
        except GeohydroError as error:  # returned, so that Dask logs no traceback for a user's mistake
            return None, texts, error


def has_dask() -> bool:
    return find_spec("distributed") is not None


@contextmanager
def open_workers(
    output: Path, *, scheduler: str | None = None, workers: int | None = None, worker_memory_gb: float | None = None
) -> Iterator[Workers]:
    """The workers of that scheduler, or else new ones here. They keep their files in `output`."""
    if not has_dask():
        raise InputError(
            "tile_size, scheduler, workers and worker_memory_gb (--tile-size, --scheduler, --workers, --worker-memory) "
            'need Dask. Install it with: pip install "geohydro[dask]"'
        )
    from distributed import Client

    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        why_none = None
        if scheduler is None:
            scheduler, why_none = stack.enter_context(_local_cluster(workers, worker_memory_gb))
        elif not _is_scheduler(scheduler):
            raise InputError(
                f"No Dask scheduler answers at {scheduler}. Check the address, as in tcp://host:8786, or leave out "
                "scheduler (--scheduler) to work on this machine."
            )
        client = Client(scheduler, set_as_default=False, timeout=_CONNECT_S)
        stack.callback(client.close)
        yield Workers(client, output.resolve() / SCRATCH, why_none)


def remove_scratch(output: Path) -> None:
    """Once a study has succeeded there is nothing to resume."""
    shutil.rmtree(output / SCRATCH, ignore_errors=True)


def _is_scheduler(address: str) -> bool:
    """A client would wait for ever on a port that accepts the connection and then says nothing."""
    import asyncio

    from distributed import Security, rpc

    async def ask() -> bool:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as remote:
            return bool((await asyncio.wait_for(remote.identity(), _CONNECT_S))["type"] == "Scheduler")

    # On a thread, as a notebook has an event loop running already. Another service's reply may fail in any way.
    with ThreadPoolExecutor(1) as thread, suppress(Exception):
        return thread.submit(asyncio.run, ask()).result()
    return False


@contextmanager
def _local_cluster(count: int | None, memory_gb: float | None) -> Iterator[tuple[str, Callable[[], str | None]]]:
    """Gives the scheduler's address, and a function that says why the workers have ended, if they have."""
    from dask import config
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    each_bytes = _USUAL_WORKER_BYTES if memory_gb is None else memory_gb * 1e9
    count = count or max(1, min(CPU_COUNT, int(free_bytes() / each_bytes)))
    limit = free_bytes() / count if memory_gb is None else each_bytes
    any_port = f"{_LOOPBACK}:0"
    with (
        tempfile.TemporaryDirectory(prefix="geohydro-workers-", ignore_cleanup_errors=True) as folder,
        config.set({"distributed.worker.profile.enabled": False}),  # the scheduler would sample itself too
        LocalCluster(
            n_workers=0, host=_LOOPBACK, dashboard_address=None, silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False, "dashboard_address": any_port},
        ) as cluster,
        Path(folder, "log").open("wb") as log,
    ):  # fmt: skip
        # LocalCluster's own workers would import the user's script, and so run the study again.
        command = [
            sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", _LOOPBACK,
            "--nworkers", str(count), "--nthreads", "1", "--memory-limit", str(int(limit)), "--no-dashboard",
            "--dashboard-address", any_port, "--local-directory", folder, "--death-timeout", "60",
        ]  # fmt: skip
        modules = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        environment = _WORKER_ENVIRONMENT | dict(os.environ) | {"PYTHONPATH": modules}
        process = psutil.Popen(command, env=environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

        def why_none() -> str | None:
            if process.poll() is None:
                return None
            last_words = Path(folder, "log").read_text(errors="replace").strip().rpartition("\n")[2]
            return (
                f"The workers have ended ({last_words}). Give them more memory (--worker-memory), and run again to"
                " resume."
            )

        try:
            yield cluster.scheduler_address, why_none
        finally:
            _end(process)


def _end(process: psutil.Popen) -> None:
    # Workers hold nothing that is not on disk, so none is asked to finish its job. The process that would
    # restart them goes first.
    family: list[psutil.Process] = [process]
    with suppress(psutil.Error):
        family += process.children(recursive=True)
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    process.wait()


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs tracebacks for things that it mends itself, or that are reported here in one line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
