"""Changes to a mortality model's projection, for pricing or stressing longevity risk."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.spec import OneOf, Spec
from revmort.base.units import Unit, decimal
from revmort.errors import InputError
from revmort.models.mortality.scales import force_of
from revmort.models.mortality.shocks import yearly_normals
from revmort.numerics.draws import Draws

RiskPrice = Annotated[float, decimal(-3, 3, Unit.PLAIN)]

ONE_OR_MORE = BeforeValidator(
    lambda value: (value,) if isinstance(value, int | float) else value,
    json_schema_input_type=float | list[float],
)
"""Lets a number stand for a list of one."""

# Of Beta(1.38, 26.30), the one shock that Wang, Valdez and Piggott print.
_SQUARED_VARIATION = 26.30 / (1.38 * 28.68)
_NORMAL_RANGE, _INTERVALS = 7.0, 8192


class MarketPrice(Spec):
    """A market price of longevity risk (Cairns, Blake and Dowd, 2006).

    Each of the model's standard normal shocks gets the mean -`price`, on the central path too.
    """

    kind: Literal["market_price"] = "market_price"
    price: Annotated[tuple[RiskPrice, ...], Field(min_length=1, max_length=2), ONE_OR_MORE]
    """One number, or one for each of the model's factors. A positive price lengthens lives."""


class WangTransform(Spec):
    """F*(t) = Phi(Phi^-1(F(t)) - price), where F(t) is the chance of dying within t years."""

    kind: Literal["wang_transform"] = "wang_transform"
    price: RiskPrice
    """Wang's lambda. A positive price lengthens lives."""

    def apply(self, q: Floats, year: int, draws: Draws | None) -> Floats:
        from scipy.special import ndtr, ndtri

        alive = np.ones((len(q) + 1, q.shape[1]))
        alive[1:] = ndtr(ndtri(np.cumprod(1 - q, axis=0)) + self.price)
        return np.maximum(1 - alive[1:] / np.maximum(alive[:-1], 1e-300), 0)


class BetaShocks(Spec):
    """Each calendar year a share e of the force of mortality is taken off: p becomes p^(1 - e).

    The shares are independent and Beta(a, b) (Wang, Valdez and Piggott, 2007). The central
    projection takes off their mean.
    """

    kind: Literal["beta_shocks"] = "beta_shocks"
    mean: Annotated[float, decimal(0.0001, 0.6)] | None = None
    """Instead of `a` and `b`. The coefficient of variation is then the paper's, 0.815."""
    a: float | None = Field(default=None, ge=0.001, le=1e6)
    b: float | None = Field(default=None, ge=0.001, le=1e6)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("a", "b"):
            if self.mean is None and getattr(self, name) is None:
                raise InputError(name, "is required, unless mean is given instead of a and b")
            if self.mean is not None and getattr(self, name) is not None:
                raise InputError(name, "cannot be given together with mean")
        return self

    @property
    def shape(self) -> tuple[float, float]:
        """The Beta distribution's a and b."""
        if self.mean is None:
            assert self.a is not None
            assert self.b is not None
            return self.a, self.b
        total = (1 - self.mean) / (_SQUARED_VARIATION * self.mean) - 1
        return self.mean * total, (1 - self.mean) * total

    def apply(self, q: Floats, year: int, draws: Draws | None) -> Floats:
        a, b = self.shape
        share: Floats | float = a / (a + b)
        if draws:
            normals = yearly_normals(draws, "mortality improvement", year, year + len(q) - 1)
            place = (normals.astype(float) + _NORMAL_RANGE) * (_INTERVALS / (2 * _NORMAL_RANGE))
            below = place.astype(np.intp)
            quantiles, rises = _beta_quantiles(a, b)
            share = quantiles[below] + (place - below) * rises[below]
        return np.maximum(-np.expm1((share - 1) * force_of(q)), q == 1)


@lru_cache(maxsize=32)
def _beta_quantiles(a: float, b: float) -> tuple[Floats, Floats]:
    """Quantiles on an even grid of normal scores, and the rise from each to the next.

    Unlike rejection sampling, inversion gives a year the same rank under any a and b.
    """
    from scipy.special import betaincinv, ndtr

    quantiles = betaincinv(a, b, ndtr(np.linspace(-_NORMAL_RANGE, _NORMAL_RANGE, _INTERVALS + 1)))
    return quantiles, np.diff(quantiles)


Adjustment = Annotated[MarketPrice | WangTransform | BetaShocks, OneOf()]
