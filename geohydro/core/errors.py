"""Errors for a user's mistakes, and warnings for doubtful results."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeohydroError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class InputError(GeohydroError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class SizeError(GeohydroError):
    """The job is past a stated size limit, or needs more memory than is free."""


class OutputError(GeohydroError):
    """The results could not be written. Earlier results are left as they were."""


class GeohydroWarning(UserWarning):
    """The result stands, but rests on something the user should check."""


_collector: ContextVar[list[str] | None] = ContextVar("geohydro_warnings", default=None)


def warn(text: str) -> None:
    """Hand a doubt to the study that is running, or else raise it as a Python warning."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(text, GeohydroWarning, stacklevel=3)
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
