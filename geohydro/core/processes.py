"""Running Python code on other cores, in copies of this process.

Threads help only kernels, since Python runs one thread at a time. A copy starts at once and has all the data. Only
Linux can make one safely, and only if no other thread is at work. So only the command line allows it.

Without copies, a plain watershed is 13 % slower, and a study of sediment 60 %. `multiprocessing` would make the same
fork.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import BinaryIO, NoReturn, TypeVar

Result = TypeVar("Result")
COPIES_ARE_ALLOWED = ContextVar("copies_are_allowed", default=False)


def on_all_cores(jobs: Sequence[Callable[[], Result]], show_share: Callable[[float], None]) -> list[Result]:
    """The results of jobs of about equal length, in order. This process does its share, and copies do the rest."""
    from geohydro.core.kernels import core_count  # the command line imports this module before it needs numba

    cores = max(1, min(core_count(), len(jobs))) if _may_copy() else 1
    own = -(-len(jobs) // cores)
    with in_copies(jobs[own:], cores - 1) as done_elsewhere:
        results: list[Result] = []
        for job in jobs[:own]:
            show_share(len(results) / own)
            results.append(job())
        found = done_elsewhere()
    return results + [found[place] if place in found else job() for place, job in enumerate(jobs[own:])]


@contextmanager
def in_copies(jobs: Sequence[Callable[[], Result]], count: int) -> Iterator[Callable[[], dict[int, Result]]]:
    """Share the jobs among `count` copies. The function that is yielded waits for the results, by their jobs' places.

    A result is left out if its copy could not be made, or failed. The caller then does that job itself.
    """
    pipes: dict[int, BinaryIO] = {}
    for first in range(count if _may_copy() else 0):
        with suppress(OSError):  # there is no memory for a copy
            process, pipe = _start({place: jobs[place] for place in range(first, len(jobs), count)})
            pipes[process] = pipe

    def results() -> dict[int, Result]:
        found = {}
        for pipe in pipes.values():
            with suppress(EOFError, pickle.UnpicklingError):
                found.update(pickle.load(pipe))
        return found

    try:
        yield results
    finally:
        for process, pipe in pipes.items():
            pipe.close()
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)


def _may_copy() -> bool:
    # A lock that another thread holds would stay locked in the copy. The progress bar's locks are its own.
    others = [thread for thread in threading.enumerate() if thread is not threading.current_thread()]
    is_quiet = all(type(thread).__module__.startswith("rich.") for thread in others)
    return COPIES_ARE_ALLOWED.get() and sys.platform == "linux" and is_quiet


def _start(jobs: dict[int, Callable[[], Result]]) -> tuple[int, BinaryIO]:
    reading, writing = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about idle threads of GDAL
            process = os.fork()
        if process == 0:
            os.close(reading)
            _work_and_end(jobs, writing)
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return process, os.fdopen(reading, "rb")


def _work_and_end(jobs: dict[int, Callable[[], Result]], writing: int) -> NoReturn:
    try:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115 (the terminal belongs to the original)
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump({place: job() for place, job in jobs.items()}, pipe)
    finally:
        os._exit(0)  # tidying up would remove the original's temporary folders
