"""Errors for a user's mistakes, and warnings for doubtful results."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeohydroError(Exception):
    """An error that the user can put right.

    The message names the cause and the remedy. This is the base class of `InputError`, `SizeError` and `OutputError`,
    so catching it catches all three.
    """


class InputError(GeohydroError, ValueError):
    """A file, setting or argument cannot be used as it is.

    The message says what is wrong and how to correct it. This error is also a `ValueError`.
    """


class SizeError(GeohydroError):
    """The job is past a stated size limit, or needs more memory than is free.

    The message says how to make the job smaller.
    """


class OutputError(GeohydroError):
    """The results could not be written. Results that were written earlier are left as they were."""


class GeohydroWarning(UserWarning):
    """The result stands, but it rests on something that the user should check.

    A study collects these doubts in its summary and its report. Outside a study they are ordinary Python warnings,
    which the module `warnings` can filter.
    """


_collector: ContextVar[list[str] | None] = ContextVar("geohydro_warnings", default=None)


def warn(text: str, *, stacklevel: int = 3) -> None:
    """Hand a doubt to the step or the study that is running, or else raise it as a Python warning."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(text, GeohydroWarning, stacklevel=stacklevel)
    elif text not in collected:
        collected.append(text)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings. `warnings.catch_warnings` would mix up parallel studies."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


@contextmanager
def note_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, and pass them on afterwards, even if the work fails."""
    collected: list[str] = []
    try:
        with collect_warnings() as collected:
            yield collected
    finally:
        for text in collected:
            warn(text, stacklevel=5)  # past contextlib and the step, to the user's own line


def in_one_line(error: GeohydroError | MemoryError) -> str:
    """An error as the command line and QGIS show it."""
    if isinstance(error, MemoryError):
        return "The memory ran out. Close other programs, or use a smaller DEM or a shorter record."
    return " ".join(str(error).splitlines())


def require_positive(**values: float | None) -> None:
    """Refuse any argument that is given but is not a finite number above zero."""
    for name, value in values.items():
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{name} must be a number above zero, not {value}.")


def list_some(names: Iterable[object], limit: int = 6) -> str:
    """The first few names, for a message that must stay one line."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest
