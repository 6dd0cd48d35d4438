"""Refusing a job before it exhausts the machine."""

from contextlib import suppress
from pathlib import Path

import psutil

from geohydro.core.errors import SizeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Memory this process can still take, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return int(free)


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    free = free_bytes()
    if needed_bytes > free:
        raise SizeError(
            f"{job} needs about {needed_bytes / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. {remedy}"
        )
