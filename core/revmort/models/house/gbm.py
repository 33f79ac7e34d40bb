"""Geometric Brownian motion, and the random walk that jump diffusions share with it."""

import math
from typing import ClassVar, Literal

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles
from revmort.base.units import Rate, Volatility
from revmort.errors import InputError
from revmort.models.house.base import (
    HouseModelBase,
    HousePaths,
    HouseProcess,
    Measure,
    MeasureChange,
    NormalMixture,
)
from revmort.numerics.compiled import kernel
from revmort.numerics.draws import Draws


class Gbm(HouseModelBase):
    """Lognormal prices: log H(t) / H(0) = log_drift t + volatility W(t)."""

    independent_returns: ClassVar[bool] = True

    kind: Literal["gbm"] = "gbm"
    volatility: Volatility
    log_drift: Rate | None = None
    """Mean growth of the log price, a year. Only the real-world measure uses it."""

    def change_variance(self, years: int) -> float:
        return self.volatility**2 * years

    def process(self, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
        drift = -(self.volatility**2) / 2 if measure == "risk_neutral" else self.log_drift
        if drift is None:
            raise InputError("house.log_drift", "is required under the real_world measure")

        def simulate(shocks: Singles, growth: Floats, draws: Draws) -> HousePaths:
            return HousePaths(random_walk(shocks, drift, self.volatility))

        def law(years: Floats) -> NormalMixture:
            times = years[:, None]
            return NormalMixture(np.ones_like(times), drift * times, self.volatility**2 * times)

        used = None if measure == "real_world" else "esscher" if change == "auto" else change
        return HouseProcess(simulate, law, used)


def random_walk(
    shocks: Singles, drift: float, volatility: float, jumps: tuple[Integers, Floats] | None = None
) -> Floats:
    """Months + 1 by paths, from a drift and a volatility a year.

    `jumps` are ascending places in the flattened shocks, and the size of the jump at each.
    """
    places, sizes = jumps or (np.empty(0, np.int64), np.empty(0))
    shocks = np.require(shocks, np.float32, ["C", "W"])
    return _walk(shocks, drift / 12, volatility / math.sqrt(12), places, sizes)


@kernel
def _walk(shocks: Singles, drift: float, spread: float, places: Integers, sizes: Floats) -> Floats:
    months, paths = shocks.shape
    log_index = np.empty((months + 1, paths))
    for i in range(paths):
        log_index[0, i] = 0.0
    jump = 0
    for month in range(months):
        before, after = log_index[month], log_index[month + 1]
        for i in range(paths):
            after[i] = before[i] + (drift + spread * shocks[month, i])
        while jump < places.size and places[jump] < (month + 1) * paths:
            after[places[jump] - month * paths] += sizes[jump]
            jump += 1
    return log_index
