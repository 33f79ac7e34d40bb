"""The decorator that every numba kernel uses.

Kernels release the GIL and run on our own threads. `parallel=True` is never used, because a
forked worker dies if its parent has so much as compiled such a kernel. There is no fast-math
either: without fused or reordered arithmetic, a seed gives the same paths on any processor.
"""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

_source_files: dict[str, set[str]] = {}
_naming_folder = threading.Lock()


def kernel(function: F, allocates: bool = True) -> F:
    """Compile on first use, and keep the machine code on disk where a folder can be written.

    numba's own cache goes stale when a kernel that is called from another file changes. So the
    folder is keyed on this module's source and that of each module it imports kernels from; import
    them by name (`from module import some_kernel`).
    """
    files = _source_files.setdefault(function.__module__, {__file__})
    files.add(function.__code__.co_filename)
    for value in list(function.__globals__.values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            files |= _source_files.get(value.py_func.__module__, set())
    folder = _cache_folder(frozenset(files))
    with _naming_folder:  # numba reads it from a global, and two threads may import at once.
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or before
        try:
            return numba.njit(
                function, nogil=True, error_model="numpy", cache=folder is not None, _nrt=allocates
            )
        finally:
            numba.config.CACHE_DIR = before


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so spends no time counting references to arrays."""
    return kernel(function, allocates=False)


def inlined(function: F) -> F:
    """A kernel that allocates nothing, pasted into its callers so that their loops vectorise."""
    _source_files.setdefault(function.__module__, {__file__}).add(function.__code__.co_filename)
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True, _nrt=False)


@numba.njit(nogil=True, fastmath={"reassoc"}, _nrt=False)  # type: ignore[untyped-decorator]
def total(values: Any) -> float:
    """A sum in whichever order vectorises, so its last bits can depend on the processor."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@numba.njit(nogil=True, fastmath={"reassoc"}, _nrt=False)  # type: ignore[untyped-decorator]
def dot(first: Any, second: Any) -> float:
    """Like `total`, of products."""
    result = 0.0
    for i in range(first.size):
        result += first[i] * second[i]
    return result


@cache
def _cache_folder(files: frozenset[str]) -> str | None:
    try:
        digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(files)))
        root = os.environ.get("REVMORT_CACHE_DIR") or (
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "revmort"
        )
        folder = Path(root) / "kernels" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)
