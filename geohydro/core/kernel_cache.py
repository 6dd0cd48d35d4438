"""Keeping compiled kernels between runs, but never past a change to their sources.

numba checks only the file of the kernel that is called. The kernels that it calls, and the constants that it reads,
are compiled into it from other files. Its cache also outlives an upgrade. So we stamp every kernel with all sources.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGE = Path(__file__).parents[1]
# These only call kernels. Leaving them out spares a developer a new compilation after each change to a report.
_WITHOUT_KERNELS = {"presenting", "settings", "steps", "study", "toolbox", "writing"}


def keep_compiled(compiled: Any) -> None:
    """Give a numba function a cache on disk, if one can be had that is sure to be fresh."""
    # There may be no folder to write to, or a later numba may lay its cache out in another way. Every run then
    # compiles, which is slow and never wrong.
    with suppress(RuntimeError, AttributeError, TypeError, OSError):
        kept = caching.FunctionCache(compiled.py_func)
        index = kept._cache_file
        index._source_stamp = index._source_stamp, sources_digest()
        compiled._cache = kept


@cache
def sources_digest() -> str:
    """It changes whenever the science does."""
    digest = hashlib.sha256()
    folders = sorted(folder for folder in _PACKAGE.iterdir() if folder.is_dir() and folder.name not in _WITHOUT_KERNELS)
    for folder in folders:
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
