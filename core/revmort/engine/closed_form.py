"""The exact outlook, for a log price that is normal or a mixture of normals under certain rates."""

import numpy as np
from scipy.special import ndtr

from revmort.base.arrays import Floats, Integers
from revmort.engine.market import Market


def lognormal_put(log_strike: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Black's formula for a lognormal X of mean 1: E[max(1 - X / K, 0)] and P(X < K)."""
    d = log_strike / np.maximum(deviation, 1e-150) + deviation / 2
    below = ndtr(d)
    return below - np.exp(-np.maximum(log_strike, -700)) * ndtr(d - deviation), below


class ClosedFormOutlook:
    def __init__(self, market: Market, months: int) -> None:
        assert market.process.law is not None
        every = np.arange(months + 1)
        law = market.process.law(every / 12)
        self.rates = market.forward_rates(months)
        self.weights = law.weights
        self.log_means = law.means + law.variances / 2 + market.carry(self.rates)
        self.deviations = np.sqrt(law.variances + market.own_variance(every)[:, None])

    def discount(self, months: Integers) -> Floats:
        return np.exp(-self.rates.accrued[months])

    def house(self, months: Integers) -> Floats:
        return self.discount(months) * self._mixed(months, np.exp(self.log_means[months]))

    def put(self, months: Integers, strikes: Floats) -> Floats:
        shortfall = self._mixed(months, self._black(months, strikes)[0])
        return self.discount(months) * strikes * shortfall

    def chance_below(self, months: Integers, strikes: Floats) -> Floats:
        return self._mixed(months, self._black(months, strikes)[1])

    def _black(self, months: Integers, strikes: Floats) -> tuple[Floats, Floats]:
        log_strikes = np.log(np.maximum(strikes, 1e-300))
        return lognormal_put(log_strikes - self.log_means[months], self.deviations[months])

    def _mixed(self, months: Integers, components: Floats) -> Floats:
        return (self.weights[months] * components).sum(axis=1, keepdims=True)
