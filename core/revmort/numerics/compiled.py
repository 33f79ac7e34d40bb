"""The decorator that every numba kernel uses.

Kernels release the GIL and run on our own threads. `parallel=True` is never used, because a
forked worker dies if its parent has so much as compiled such a kernel. There is no fast-math
either: without fused or reordered arithmetic, a seed gives the same paths on any processor.
"""

import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
"""A function would otherwise take on the fast-math of whichever first calls it."""
_IMPORT = re.compile(r"^from ([\w.]+) import ([\w, ]*)", re.MULTILINE)
_naming_folder = threading.Lock()


def kernel(function: F, allocates: bool = True) -> F:
    """Compile on first use, and keep the machine code on disk where a folder can be written.

    numba's own cache goes stale when a function or a constant in another file changes. So the
    folder is keyed on the source of this module, and of all that it imports from the core.
    """
    folder = cache_folder(Path(function.__code__.co_filename))
    with _naming_folder:  # numba reads it from a global, and two threads may import at once.
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or before)
        try:
            return numba.njit(function, nogil=True, cache=bool(folder), _nrt=allocates, **_OPTIONS)
        finally:
            numba.config.CACHE_DIR = before


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so spends no time counting references to arrays."""
    return kernel(function, allocates=False)


def inlined(function: F) -> F:
    """For kernels alone to call. It allocates nothing, and is pasted in so that loops vectorise."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def summing(function: F) -> F:
    """For kernels alone to call. Its sums are in whichever order vectorises, so their last bits
    can depend on the processor."""
    return register_jitable(_nrt=False, **_OPTIONS | {"fastmath": {"reassoc"}})(function)


@cache
def _imports(file: Path) -> set[Path]:
    found = set()
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        root = Path(__file__).parents[2] if module.startswith("revmort") else file.parent
        path = root / module.replace(".", "/")
        found |= {path.with_suffix(".py"), *(path / f"{name}.py" for name in names.split(", "))}
    return {path for path in found if path.is_file()}


def source_files(file: Path) -> list[Path]:
    """A module, and all that it imports from the core or from beside it, directly or not."""
    found = [file]
    for each in found:
        found += sorted(_imports(each) - set(found))
    return found


@cache
def cache_folder(file: Path) -> Path | None:
    """For a module's kernels. None if it cannot be written."""
    try:
        digest = hashlib.sha256(b"".join(each.read_bytes() for each in source_files(file)))
        root = os.environ.get("REVMORT_CACHE_DIR") or (
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "revmort"
        )
        folder = Path(root) / "kernels" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder
