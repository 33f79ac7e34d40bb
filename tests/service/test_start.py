import subprocess
import sys

from tests.stack.processes import environment

SCRIPT = """
import sys

from numba.core import event

from revmort.api.warm_up import warm_up
from revmort_service import server
from revmort_service.cli.processes import opened

with opened(), event.install_recorder("numba:compile") as compiled:
    warm_up()
slow = {"alembic", "pandas", "pyarrow", "revmort.transfer.securitisation"}
print(len(compiled.buffer), *slow & sys.modules.keys())
"""


def test_a_second_start_compiles_nothing_and_imports_nothing_slow_that_can_wait(tmp_path):
    command, env = [sys.executable, "-c", SCRIPT], environment(home=tmp_path)
    _, second = (subprocess.check_output(command, env=env, text=True) for _ in range(2))
    assert second.split() == ["0"]
