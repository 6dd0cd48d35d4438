"""Running jobs on the workers of a Dask cluster."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from geohydro.core import versions
from geohydro.core.errors import GeohydroError, SizeError, collect_warnings, warn

Job = Callable[[], Any]
Outcome = tuple[Any, list[str], Exception | None]  # result, warnings, error

PATIENCE_S = 60.0  # with no worker at all
_JOBS_AHEAD_PER_THREAD = 8
_OTHER_VERSION = "A worker does not have geohydro {}. Install that version for every worker."
_ALL_DIED = (
    "Every worker that took this job died, most likely for lack of memory. Give the workers more "
    "(worker_memory_gb, --worker-memory), or lower tile_size (--tile-size)."
)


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
