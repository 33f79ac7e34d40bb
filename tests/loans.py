"""The example loan, and a short way to vary it."""

import copy
import json
from pathlib import Path

import numpy as np

import revmort
from revmort.assumptions.fields import Assumptions
from revmort.contracts.contract import Contract

EXAMPLES = Path(__file__).parent.parent / "examples"
GARCH = {
    "kind": "arma_garch",
    "period": "month",
    "intercept": 0.003,
    "ar": [0.4],
    "ma": [],
    "omega": 2e-5,
    "alpha": [0.05],
    "beta": [0.85],
    "innovation": {"kind": "normal"},
}
VASICEK = {"kind": "vasicek", "speed": 0.2, "level": 0.04, "volatility": 0.01, "initial_rate": 0.03}
COUPLE = [{"age": 70, "sex": "female"}, {"age": 73, "sex": "male"}]


def example(name="valuation", **changes):
    """An example request. `sale__cost=0` sets a field; a path may leave out its first step."""
    request = json.loads((EXAMPLES / f"{name}.json").read_text())
    for path, value in changes.items():
        *parents, last = steps = path.split("__")
        if steps[0] in Assumptions.model_fields:
            parents.insert(0, "assumptions")
        elif steps[0] in Contract.model_fields:
            parents.insert(0, "contract")
        node = request
        for step in parents:
            node = node.setdefault(step, {})
        node[last] = copy.deepcopy(value)
    return request


def value(**changes):
    return revmort.value(example(**changes))


def quote(term, target, **changes):
    target = {"kind": target} if isinstance(target, str) else target
    return revmort.quote(example(solve={"for": term, "target": target}, **changes))


def monte_carlo(paths=8192, seed=1, **more):
    return {"kind": "monte_carlo", "paths": paths, "seed": seed, **more}


def assert_close(amount, reference, reference_error=0.0, most_error=None):
    """Within four combined standard errors, and with an error that is itself small enough."""
    combined = np.hypot(amount.std_error, reference_error)
    assert abs(amount.value - reference) <= 4 * combined + 1e-9 * abs(reference), (
        amount,
        reference,
    )
    assert amount.std_error <= (0.01 * abs(reference) if most_error is None else most_error)
