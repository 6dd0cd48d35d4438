"""Compiling kernels, and running them on several threads.

Kernels release the GIL and run on plain Python threads. numba's own thread pools are avoided: each
of them is unsafe either across a fork or when called from several threads.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from geohydro.core.kernel_cache import keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code if there is anywhere to write it."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    keep_compiled(compiled)
    return cast(Function, compiled)


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, results in order. NUMBA_NUM_THREADS sets the number of threads."""
    jobs = list(items)
    threads = min(numba.config.NUMBA_NUM_THREADS, len(jobs))
    if threads <= 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        # Each job runs in a copy of the caller's context, so that its warnings reach the same study.
        return list(pool.map(lambda context, job: context.run(work, job), [copy_context() for _ in jobs], jobs))


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled rather than loaded."""
    first = threading.Lock()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if first.acquire(blocking=False):
                announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
