import subprocess
import sys
from pathlib import Path

SCRIPT = """
import gc

from numba.core.dispatcher import Dispatcher

from benchmarks.coverage import FAMILIES
from revmort.api.warm_up import warm_up
from tests.engine.contracts import CASES
from tests.loans import quote, value


def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}


warm_up()
before = compiled()
old = {"borrowers": [{"age": 97}], "method": {"kind": "auto", "paths": 128}}
risk = {"views": ["systematic", "single_loan"], "levels": [0.5], "sampling": "tail"}
for market in FAMILIES.values():
    value(**{**market, **old}, risk=risk)
    quote("amount", {"kind": "guarantee_cost", "share": 0.05}, **{**market, **old})
for contract in CASES.values():
    value(**contract, method={"kind": "monte_carlo", "paths": 100})
assert len(before) > 10
assert compiled() == before, compiled() - before
"""


def test_after_the_warm_up_no_valuation_or_quote_compiles_anything():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
