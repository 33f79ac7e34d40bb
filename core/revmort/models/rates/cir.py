"""The Cox-Ingersoll-Ross model."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.base.units import Volatility, decimal
from revmort.models.rates.base import RateModelBase, RatePaths
from revmort.models.rates.gaussian import MONTH, Speed, decay_integral
from revmort.numerics.compiled import kernel
from revmort.numerics.draws import Draws

# The squared coefficient of variation above which Andersen's scheme changes branch.
_SWITCH = 1.5


class Cir(RateModelBase):
    """dr = speed (level - r) dt + volatility sqrt(r) dW (Cox, Ingersoll and Ross, 1985).

    The rate is never negative. It can touch 0 where 2 speed level < volatility^2.
    """

    kind: Literal["cir"] = "cir"
    speed: Speed
    """Of mean reversion, a year."""
    level: Annotated[float, decimal(0.0001, 0.4)]
    """The long-run mean of the short rate, continuously compounded."""
    volatility: Volatility
    """Multiplies sqrt(r): 0.05 is one percentage point a year when the rate is 4%."""
    initial_rate: Annotated[float, decimal(0, 0.4)]
    """The short rate today, continuously compounded."""

    @property
    def stochastic(self) -> bool:
        return self.volatility > 0

    def log_discounts(self, years: Floats) -> Floats:
        constant, slope = self._affine(years)
        return -constant - slope * self.initial_rate

    def simulate(self, shocks: Singles, draws: Draws) -> RatePaths:
        """Andersen's (2008) quadratic-exponential steps, which have the exact mean and variance.

        A month's integral is linear in the rates at its two ends, with the exact mean. Half the
        variance that this leaves out is taken off, as it would be in a mean discount factor.
        """
        if not self.stochastic:
            return self.forward_path(len(shocks))
        end_weight = math.tanh(self.speed * MONTH / 2) / self.speed
        integral = (
            self.level * (MONTH - 2 * end_weight),
            end_weight - self.volatility**2 * MONTH**3 / 48,
        )
        moments = step_moments(self.speed, self.level, self.volatility, MONTH)
        rates, accrued = np.zeros((2, len(shocks) + 1, shocks.shape[1]))
        rates[0] = self.initial_rate
        _advance(np.ascontiguousarray(shocks), moments, integral, rates, accrued)

        def zero_rates(term_months: int) -> Floats:
            term = term_months * MONTH
            constant, slope = self._affine(term)
            return rates * (slope / term) + constant / term

        return RatePaths(accrued, zero_rates)

    def _affine(self, years: Floats | float) -> tuple[Any, Any]:
        """A and B in -log price = A + B r, arranged to hold as the volatility goes to 0."""
        root = math.sqrt(self.speed**2 + 2 * self.volatility**2)
        span = decay_integral(root, years)
        y = np.maximum(self.volatility**2 / (root + self.speed) * span, 1e-300)
        long_rate = 2 * self.speed * self.level / (root + self.speed)
        return long_rate * (years + span * np.log1p(-y) / y), span / (1 - y)


def step_moments(
    speed: float, level: float, volatility: float, years: float
) -> tuple[float, float, float, float]:
    """The constant and the slope in r of the next rate's mean, then those of its variance."""
    decay, span = math.exp(-speed * years), float(decay_integral(speed, years))
    pull, spread = level * speed * span, volatility**2 * span
    return pull, decay, spread * pull / 2, spread * decay


def linear_share(variation: Floats) -> Floats:
    """A quadratic step's correlation with its shock, from its squared coefficient of variation."""
    psi = np.minimum(variation, _SWITCH)
    return 1 / np.sqrt(1 + psi / (2 - psi + np.sqrt(4 - 2 * psi)) / 2)


@kernel
def _advance(
    shocks: Singles,
    moments: tuple[float, float, float, float],
    integral: tuple[float, float],
    rates: Floats,
    accrued: Floats,
) -> None:
    pull, decay, least_variance, variance_slope = moments
    certain, end_weight = integral
    variation = np.empty(shocks.shape[1])
    for month in range(shocks.shape[0]):
        z, r, next_r = shocks[month], rates[month], rates[month + 1]
        for i in range(z.size):
            mean = pull + decay * r[i]
            variation[i] = (least_variance + variance_slope * r[i]) / (mean * mean)
            psi = min(variation[i], _SWITCH)
            share = psi / (2 - psi + math.sqrt(4 - 2 * psi))
            next_r[i] = mean * (1 + math.sqrt(share) * z[i]) ** 2 / (1 + share)
        # Near 0 the law is a mass at 0 and an exponential tail. A loop of its own keeps the
        # library calls out of the one above, which then vectorises.
        for i in range(z.size):
            if variation[i] > _SWITCH:
                positive = 2 / (variation[i] + 1)
                above = math.erfc(z[i] / math.sqrt(2)) / 2
                tail = math.log(positive / above) if above < positive else 0.0
                next_r[i] = (pull + decay * r[i]) / positive * tail
        total, next_total = accrued[month], accrued[month + 1]
        for i in range(z.size):
            next_total[i] = total[i] + certain + end_weight * (r[i] + next_r[i])
