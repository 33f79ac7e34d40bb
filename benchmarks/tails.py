"""The error of a 99.5% VaR with paths aimed at the tail, against plain sampling of as many paths.

Errors are the actual spread of the estimate over seeds, and not the stated ones. Plain sampling
is the same engine with its stratification taken out.
"""

from unittest.mock import patch

import numpy as np

from benchmarks.measuring import Row, same_mean
from revmort.numerics.draws import Draws
from tests.loans import GARCH, value

PATHS, SEEDS = 8192, 40
CASES = {
    "lognormal, systematic": (
        {"house__volatility": 0.03, "idiosyncratic_volatility": 0.125},
        "systematic",
    ),
    "lognormal, single loan": ({}, "single_loan"),
    "GARCH, systematic": ({"house": GARCH, "plan__amount": 200_000}, "systematic"),
    "NIG-GARCH, systematic": (
        {"house": {**GARCH, "innovation": {"kind": "nig", "shape": 1.5}}, "plan__amount": 200_000},
        "systematic",
    ),
}


def estimates(changes, view, sampling):
    risk = {"views": [view], "levels": [0.995], "sampling": sampling}
    runs = (
        value(**changes, risk=risk, method={"kind": "auto", "paths": PATHS, "seed": seed})
        for seed in range(SEEDS)
    )
    return np.array([run.risk[0].value_at_risk.value for run in runs])


def unstratified(draws, coordinates):
    rows = len(range(*coordinates.indices(26)))
    return draws.normals(f"plain {coordinates.start}", rows).astype(float)


def measure(data):
    for name, (changes, view) in CASES.items():
        aimed = estimates(changes, view, "tail")
        with patch.object(Draws, "spread", unstratified):
            plain = estimates(changes, view, "even")
        times, detail = plain.std() / aimed.std(), f"{aimed.std():,.0f} against {plain.std():,.0f}"
        work = f"Smaller error in a 99.5% VaR: {name}"
        yield Row(work, f"{times:.1f}x", "2x", times >= 2, detail, same_mean(aimed, plain))
