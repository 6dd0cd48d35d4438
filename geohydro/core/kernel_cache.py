"""Keeping compiled kernels between runs, but never past a change to their sources.

numba checks only the file of the kernel that is called. The kernels that it calls, and the constants that it reads,
are compiled into it from other files. Its cache also outlives an upgrade. So we stamp every kernel with all sources.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[1]
# These only call kernels. Leaving them out spares a developer a new compilation after each change to a report.
_WITHOUT_KERNELS = {
    *("assembling", "design", "model", "preparing", "presenting", "results"),
    *("settings", "steps", "study", "toolbox", "writing"),
}
_LAST_NUMBA_CHECKED = 0, 68


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Before it loads machine code, numba imports its whole compiler and SciPy's BLAS, which takes half a second.

    Machine code needs only numba's runtime. A kernel that must be compiled still gets the compiler. numba has no
    public way to do this, and without it a plain watershed is 20 % slower.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        if numba.version_info.short > _LAST_NUMBA_CHECKED:  # it may need more, and to lack that would be a crash
            return super().load_overload(signature, context)
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def keep_compiled(compiled: Any) -> None:
    """Give a numba function a cache on disk, if one can be had that is sure to be fresh."""
    # There may be no folder to write to, or a later numba may lay its cache out in another way. Every run then
    # compiles, which is slow and never wrong.
    with suppress(RuntimeError, AttributeError, TypeError, OSError):
        kept = _QuickCache(compiled.py_func)
        index = kept._cache_file
        is_ours = _PACKAGE in Path(compiled.py_func.__code__.co_filename).parents  # so the digest covers its file
        index._source_stamp = sources_digest() if is_ours else (index._source_stamp, sources_digest())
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
