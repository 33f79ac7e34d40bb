"""Compiles, or loads from the cache, every kernel that a valuation or a quote can reach."""

from typing import Any

from revmort.api.functions import calculate

_GARCH = {
    "kind": "arma_garch",
    "intercept": 0.003,
    "ar": [0.4],
    "omega": 2e-5,
    "alpha": [0.05],
    "beta": [0.85],
}
_SHORT_RATE = {"speed": 0.2, "level": 0.04, "volatility": 0.01, "initial_rate": 0.03}
_MARKETS: list[dict[str, Any]] = [
    {"house": {"kind": "gbm", "volatility": 0.1}},
    {"house": _GARCH},
    {"house": {**_GARCH, "innovation": {"kind": "nig", "shape": 2}}},
    {"rates": {"kind": "cir", **_SHORT_RATE}},
    {"mortality": {"projection": "simulated"}},
    {
        "house": {
            "kind": "merton",
            "volatility": 0.1,
            "jump_rate": 1,
            "jump_mean": 0,
            "jump_volatility": 0.1,
        },
        "rates": {"kind": "vasicek", **_SHORT_RATE},
    },
]


def warm_up() -> None:
    """A process that serves customers calls this first, so that no quote waits for the compiler."""
    for market in _MARKETS:
        request = {
            "borrowers": [{"age": 114}],
            "property": {"value": 1},
            "contract": {
                "plan": {"kind": "line_of_credit", "limit": 1, "draws": [{"month": 0, "share": 1}]},
                "interest": {"kind": "floating", "margin": 0.02},
            },
            "assumptions": {"base": "us", **market},
            "method": {"kind": "auto", "paths": 100},
            "risk": {"views": ["single_loan"], "levels": [0.5]},
        }
        calculate("valuation", request, threads=1)
