"""Short rates that are a known function of time plus an Ornstein-Uhlenbeck process from 0.

    r(t) = f(t) + x(t),   dx = -speed x dt + volatility dW

Today's bond prices fix f, so Vasicek and Hull-White differ only in where those prices come from.
"""

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats, Singles
from revmort.base.spec import OneOf
from revmort.base.units import Rate, decimal
from revmort.errors import InputError
from revmort.models.rates.base import RateModelBase, RatePaths
from revmort.models.rates.curve import FlatRate, ZeroCurve
from revmort.numerics.compiled import kernel
from revmort.numerics.draws import Draws

Speed = Annotated[float, Field(ge=1e-6, le=50)]
Curve = Annotated[FlatRate | ZeroCurve, OneOf("rates")]

MONTH = 1 / 12
_LONG_LOAN_YEARS = 50
_WIDEST_LOG_DISCOUNT = 5.0


def decay_integral(speed: float, years: Floats | float) -> Any:
    """B(t) = (1 - exp(-speed t)) / speed: what a unit rise in the rate adds to its integral."""
    return -np.expm1(-speed * years) / speed


class GaussianRates(RateModelBase):
    kind: str
    speed: Speed
    """Of mean reversion, a year."""
    volatility: Annotated[float, decimal(0, 0.2)]
    """Of the short rate, a year: 0.01 is one percentage point."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        spread = math.sqrt(self._integral_variance(_LONG_LOAN_YEARS))
        if spread > _WIDEST_LOG_DISCOUNT:
            cause = (
                f"is too high for a speed of {self.speed:g}: the {_LONG_LOAN_YEARS}-year log "
                f"discount factor would have a standard deviation of {spread:.1f}"
            )
            raise InputError("volatility", cause)
        return self

    @property
    def stochastic(self) -> bool:
        return self.volatility > 0

    def simulate(self, shocks: Singles, draws: Draws) -> RatePaths:
        """Each month draws x and its integral from their exact joint law. `shocks` move x."""
        months = len(shocks)
        if not self.stochastic:
            return self.forward_path(months)
        weight = decay_integral(self.speed, MONTH)
        rate_sd = self.volatility * math.sqrt(decay_integral(2 * self.speed, MONTH))
        shared_sd = (
            self.volatility * weight**2 / 2 / math.sqrt(decay_integral(2 * self.speed, MONTH))
        )
        own_sd = math.sqrt(max(self._integral_variance(MONTH) - shared_sd**2, 0))
        known = _known_accrual(self, months, 0)
        deviations, accrued = np.zeros((2, months + 1, shocks.shape[1]))
        _advance(
            np.ascontiguousarray(shocks),
            draws.normals("rate integral", months),
            np.diff(known),
            (math.exp(-self.speed * MONTH), rate_sd, weight, shared_sd, own_sd),
            deviations,
            accrued,
        )

        def zero_rates(term_months: int) -> Floats:
            term = term_months * MONTH
            ahead = _known_accrual(self, months, term) - known - self._integral_variance(term) / 2
            rates = deviations * (decay_integral(self.speed, term) / term)
            rates += ahead[:, None] / term
            return rates

        return RatePaths(accrued, zero_rates)

    def _integral_variance(self, years: Floats | float) -> Any:
        """The variance of the integral of x, by a series where the closed form cancels."""
        u = self.speed * years
        series = 1 / 3 + u * (-1 / 4 + u * (7 / 60 + u * (-1 / 24 + u * 31 / 2520)))
        wide = np.maximum(u, 0.02)
        closed = (wide + 2 * np.expm1(-wide) - np.expm1(-2 * wide) / 2) / wide**3
        return self.volatility**2 * years**3 * np.where(u < 0.02, series, closed)


class Vasicek(GaussianRates):
    """dr = speed (level - r) dt + volatility dW (Vasicek, 1977). Rates can be negative."""

    kind: Literal["vasicek"] = "vasicek"
    level: Rate
    """The long-run mean of the short rate, continuously compounded."""
    initial_rate: Rate
    """The short rate today, continuously compounded."""

    def log_discounts(self, years: Floats) -> Floats:
        excess = (self.initial_rate - self.level) * decay_integral(self.speed, years)
        return self._integral_variance(years) / 2 - self.level * years - excess


class HullWhite(GaussianRates):
    """dr = (theta(t) - speed r) dt + volatility dW (Hull and White, 1990).

    theta is whatever makes the model's bond prices those of `curve`.
    """

    kind: Literal["hull_white"] = "hull_white"
    curve: Curve
    """Today's rates."""

    def log_discounts(self, years: Floats) -> Floats:
        return self.curve.log_discounts(years)


@lru_cache(maxsize=64)
def _known_accrual(model: GaussianRates, months: int, later: float) -> Floats:
    """The integral of f until `later` years after each month. It makes the mean discount factor
    today's bond price."""
    years = np.arange(months + 1, dtype=np.float64) / 12 + later
    return model._integral_variance(years) / 2 - model.log_discounts(years)


@kernel
def _advance(
    shocks: Singles,
    own_shocks: Singles,
    known: Floats,
    step: tuple[float, float, float, float, float],
    deviations: Floats,
    accrued: Floats,
) -> None:
    decay, rate_sd, weight, shared_sd, own_sd = step
    for month in range(shocks.shape[0]):
        z, own, certain = shocks[month], own_shocks[month], known[month]
        x, next_x = deviations[month], deviations[month + 1]
        total, next_total = accrued[month], accrued[month + 1]
        for i in range(z.size):
            next_x[i] = decay * x[i] + rate_sd * z[i]
        for i in range(z.size):
            next_total[i] = total[i] + certain + weight * x[i] + shared_sd * z[i] + own_sd * own[i]
