"""Geometric Brownian motion."""

from typing import Literal

import numpy as np

from revmort.base.arrays import Floats, Singles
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
from revmort.models.house.walk import random_walk
from revmort.numerics.draws import Draws


class Gbm(HouseModelBase):
    """Lognormal prices: log H(t) / H(0) = log_drift t + volatility W(t)."""

    kind: Literal["gbm"] = "gbm"
    volatility: Volatility
    log_drift: Rate | None = None
    """Mean growth of the log price, a year. Only the real-world measure uses it."""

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
