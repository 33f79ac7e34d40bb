"""What a worker meets when it forks, in a read-only container, and after an upgrade."""

import subprocess
import sys
from pathlib import Path

from revmort.engine import projection
from revmort.numerics.compiled import source_files
from tests.stack.processes import environment

KERNEL = "from revmort.numerics.compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def answer(folder, cache, inner):
    (folder / "inner.py").write_text(KERNEL.format("", "inner", inner))
    if not (folder / "outer.py").exists():
        (folder / "outer.py").write_text(
            KERNEL.format("from inner import inner", "outer", "inner()")
        )
    command = [sys.executable, "-B", "-c", "import outer; print(outer.outer())"]
    return int(subprocess.check_output(command, cwd=folder, env=environment(cache_dir=cache)))


def test_warming_up_starts_no_thread_so_a_worker_can_fork_afterwards():
    """A `parallel=True` kernel would start numba's own, and a child would die of that."""
    script = (
        "import threading, numba.np.ufunc.parallel as pool;"
        "from revmort.api.warm_up import warm_up;"
        "warm_up(); print(threading.active_count(), pool._is_initialized)"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert shown.split() == ["1", "False"]


def test_kernels_run_where_no_cache_folder_can_be_made(tmp_path):
    assert answer(tmp_path, "/dev/null/cache", inner=1) == 1
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    assert answer(tmp_path, tmp_path / "cache", inner=1) == 1
    assert list((tmp_path / "cache").rglob("outer*.nbc"))
    assert answer(tmp_path, tmp_path / "cache", inner=2) == 2


def test_the_projection_is_compiled_again_if_a_constant_that_it_reads_changes():
    names = {file.name for file in source_files(Path(projection.__file__))}
    assert {"batches.py", "vectors.py", "figures.py", "settlement.py", "elementary.py"} <= names
