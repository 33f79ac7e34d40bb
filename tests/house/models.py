"""Models that several test files use, and the ways to simulate and fit them."""

import numpy as np

from revmort.base.spec import parse
from revmort.data.datasets import Series
from revmort.models.house import HouseModel
from revmort.models.house.fitting import HouseChoice, Returns, fit_house
from revmort.numerics.draws import Draws

GROWTH = 0.03 / 12

GARCH = {
    "kind": "arma_garch",
    "intercept": 0.003,
    "ar": [0.4],
    "omega": 2e-5,
    "alpha": [0.05],
    "beta": [0.85],
}
EGARCH = GARCH | {
    "kind": "arma_egarch",
    "omega": -0.85,
    "alpha": [0.2],
    "beta": [0.9],
    "leverage": [-0.08],
}
NIG = {"innovation": {"kind": "nig", "shape": 1.5}}
_JUMPS = {"intensity": 0.15, "mean": -0.02, "volatility": 0.03}
CONSTANT_JUMPS = {"jumps": {"kind": "constant", **_JUMPS}}
CLUSTERED_JUMPS = {
    "jumps": {"kind": "autoregressive", **_JUMPS, "persistence": 0.9, "feedback": 0.4}
}
MERTON = {
    "kind": "merton",
    "volatility": 0.1,
    "jump_rate": 0.2,
    "jump_mean": -0.1,
    "jump_volatility": 0.1,
    "log_drift": 0.04,
}
KOU = {
    "kind": "kou",
    "volatility": 0.04,
    "jump_rate": 2.0,
    "up_probability": 0.35,
    "up_mean": 0.03,
    "down_mean": 0.05,
    "log_drift": 0.06,
}
HERZOG = {
    "kind": "two_stage",
    "mean_growth": 0.04258,
    "autocovariances": [0.000256, 0.00011, 0.000029],
    "own_volatility": 0.08,
}
CHU = {
    "kind": "arma_garch",
    "difference": 1,
    "ar": [0.869986, -0.36639, -0.25465],
    "ma": [-0.87659, 0.592712],
    "omega": 2.93e-8,
    "alpha": [0.072242],
    "beta": [0.927758],
    "state": {"returns": [0.004] * 4, "residuals": [0, 0], "variance": 4.8e-6},
}


def house(fields):
    return parse(HouseModel, fields)


def block(fields, change, months, paths, seed=1, growth=GROWTH):
    """Independent paths. `change` is a change of measure, or `real_world`."""
    measure, change = (change, "auto") if change == "real_world" else ("risk_neutral", change)
    draws = Draws(seed, paths)
    process = house(fields).process(measure, change, GROWTH)
    rates = np.full((months, 1), growth) if np.isscalar(growth) else growth
    return process.simulate(draws.normals("house", months), rates, draws)


def returns(fields, change, months, paths, seed=1):
    """Monthly log returns, months by paths, with any risk-neutral growth in them."""
    steps = np.diff(block(fields, change, months, paths, seed).log_index, axis=0)
    return steps + (0 if change == "real_world" else GROWTH)


def errors_from(sample, expected):
    """How many standard errors the means along the last axis lie from `expected`."""
    error = sample.std(axis=-1) / np.sqrt(sample.shape[-1])
    return np.abs(sample.mean(axis=-1) - expected) / error


def index(log_returns, period="month"):
    prices = np.exp(np.cumsum([0, *log_returns]))
    return Returns.of(Series(period=period, start="1000-01", values=prices.tolist()))


def fit(returns, **choice):
    return fit_house(returns, parse(HouseChoice, {"kind": "arma_garch", **choice}))
