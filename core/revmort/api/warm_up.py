"""Compiles, or loads from the cache, every kernel that a valuation or a quote can reach."""

import sys
from contextlib import nullcontext
from pathlib import Path
from subprocess import Popen
from typing import Any

from revmort.api.functions import calculate
from revmort.base.tasks import available_threads
from revmort.engine import projection
from revmort.numerics.compiled import cache_folder

_GARCH = {
    "kind": "arma_garch",
    "intercept": 0.003,
    "ar": [0.4],
    "omega": 2e-5,
    "alpha": [0.05],
    "beta": [0.85],
}
_SHORT_RATE = {"speed": 0.2, "level": 0.04, "volatility": 0.01, "initial_rate": 0.03}
_JUMPS = {"jump_rate": 1, "jump_mean": 0, "jump_volatility": 0.1}
_CERTAIN_BALANCES: list[dict[str, Any]] = [
    {"house": {"kind": "merton", "volatility": 0.1, **_JUMPS}},
    {"house": _GARCH},
    {"house": {**_GARCH, "innovation": {"kind": "nig", "shape": 2}}},
    {
        "house": {"kind": "merton", "volatility": 0.1, **_JUMPS},
        "rates": {"kind": "cir", **_SHORT_RATE},
    },
]
_GBM = {"kind": "gbm", "volatility": 0.1}
_ALONG_PATHS: list[dict[str, Any]] = [
    {"house": _GBM, "rates": {"kind": "vasicek", **_SHORT_RATE}},
    {"house": _GBM, "mortality": {"projection": "simulated"}},
]
_RULE = {"cause": "prepayment", "maximum": 0.1, "weights": {"loan_to_value": -1}}
_RESPONSIVE = {"house": _GBM, "exits": {"behaviour": [_RULE]}}


def warm_up() -> None:
    """A process that serves customers calls this first, so that no quote waits for the compiler.

    The first time, a second process compiles half of the kernels into the cache meanwhile.
    """
    folder = cache_folder(Path(projection.__file__))
    shared = folder and not (folder / "warm").exists() and available_threads() > 1
    with Popen([sys.executable, "-m", __name__]) if shared else nullcontext():
        for market in _CERTAIN_BALANCES:
            _quote(market, {"kind": "fixed", "rate": 0.05}, None)
        _warm_paths([_RESPONSIVE])
    _warm_paths(_ALONG_PATHS)
    if folder:
        (folder / "warm").touch()


def _warm_paths(markets: list[dict[str, Any]]) -> None:
    risk = {"views": ["single_loan"], "levels": [0.5]}
    for market in markets:
        _quote(market, {"kind": "floating", "margin": 0.02}, risk)


def _quote(market: dict[str, Any], interest: dict[str, Any], risk: dict[str, Any] | None) -> None:
    request = {
        "borrowers": [{"age": 114}],
        "property": {"value": 1},
        "contract": {
            "plan": {"kind": "line_of_credit", "draws": [{"month": 0, "share": 1}]},
            "interest": interest,
        },
        "assumptions": {"base": "us", **market, "funding": interest},
        "method": {"kind": "auto", "paths": 100},
        "solve": {"for": "amount", "target": {"kind": "guarantee_cost", "amount": 0.5}},
        "risk": risk,
    }
    calculate("quote", request, threads=1)


if __name__ == "__main__":
    _warm_paths(_ALONG_PATHS)
