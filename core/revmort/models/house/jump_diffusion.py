"""Lognormal prices with independent jumps: Merton's (1976) and Kou's (2002)."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats, Integers, Singles
from revmort.base.results import Notice
from revmort.base.units import Share, Volatility, decimal
from revmort.errors import InputError
from revmort.models.house.base import (
    HouseModelBase,
    HousePaths,
    HouseProcess,
    Measure,
    MeasureChange,
    NormalMixture,
)
from revmort.models.house.gbm import random_walk
from revmort.numerics.draws import Draws

MOST_JUMPS_A_YEAR = 60


class JumpDiffusion(HouseModelBase):
    """log H(t) / H(0) = log_drift t + volatility W(t) + the sum of a Poisson number of jumps.

    The risk-neutral measure keeps the law of the jumps and corrects the drift.
    """

    independent_returns: ClassVar[bool] = True

    kind: str
    volatility: Volatility
    """Of the price between jumps."""
    jump_rate: float = Field(ge=0, le=MOST_JUMPS_A_YEAR)
    """The mean number of jumps a year."""
    log_drift: Annotated[float, decimal(-0.99, 0.99)] | None = None
    """Growth of the log price between jumps, a year. Only the real-world measure uses it."""

    @model_validator(mode="after")
    def _is_on_a_house_price_scale(self) -> Self:
        if (variance := self.jump_rate * self._mean_square()) >= 1:
            cause = f"gives jumps of this size a volatility of {math.sqrt(variance):.0%} a year"
            raise InputError("jump_rate", f"{cause}; it must be below 100%")
        return self

    @abstractmethod
    def _mean_square(self) -> float:
        """E[jump^2]."""

    @abstractmethod
    def _mean_factor(self) -> float:
        """E[exp(jump)]."""

    @abstractmethod
    def _sizes(self, generator: np.random.Generator, count: int) -> Floats:
        """Jumps, of which a longer draw begins with those of a shorter one."""

    def _law(self, drift: float) -> Callable[[Floats], NormalMixture] | None:
        return None

    def change_variance(self, years: int) -> float:
        return (self.volatility**2 + self.jump_rate * self._mean_square()) * years

    def process(self, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
        neutral = -(self.volatility**2) / 2 - self.jump_rate * (self._mean_factor() - 1)
        drift = neutral if measure == "risk_neutral" else self.log_drift
        if drift is None:
            raise InputError("house.log_drift", "is required under the real_world measure")

        def simulate(shocks: Singles, growth: Floats, draws: Draws) -> HousePaths:
            places = _jump_places(self.jump_rate / 12, draws.uniforms("house_mix", len(shocks)))
            sizes = self._sizes(draws.numpy("house_size"), len(places))
            return HousePaths(random_walk(shocks, drift, self.volatility, (places, sizes)))

        if measure == "real_world":
            return HouseProcess(simulate, self._law(drift))
        if change == "forward_matching":  # With independent returns, that only corrects the drift.
            return HouseProcess(simulate, self._law(drift), change)
        message = (
            f"drift_only was used in place of {change}: under the risk-neutral measure a "
            f"{self.kind} model keeps its jumps as they are and corrects the drift."
        )
        replaced = () if change in ("auto", "drift_only") else (message,)
        warnings = tuple(Notice(code="measure_change_replaced", message=m) for m in replaced)
        return HouseProcess(simulate, self._law(drift), "drift_only", warnings)


class Merton(JumpDiffusion):
    """Lognormal prices with normal jumps in the log price."""

    kind: Literal["merton"] = "merton"
    jump_mean: Annotated[float, decimal(-0.99, 0.99)]
    """The mean of one jump in the log price."""
    jump_volatility: Volatility
    """The standard deviation of one jump in the log price."""

    def _mean_square(self) -> float:
        return self.jump_mean**2 + self.jump_volatility**2

    def _mean_factor(self) -> float:
        return math.exp(self.jump_mean + self.jump_volatility**2 / 2)

    def _sizes(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.normal(self.jump_mean, self.jump_volatility, count)

    def _law(self, drift: float) -> Callable[[Floats], NormalMixture]:
        def law(years: Floats) -> NormalMixture:
            times = years[:, None]
            expected = self.jump_rate * times
            # The counts that carry the mean price centre on `expected` times the mean factor.
            low, high = (expected * factor for factor in sorted((1, self._mean_factor())))
            first = np.floor(np.maximum(low - 7.5 * np.sqrt(low), 0))
            last = high + 7.5 * np.sqrt(high) + 10 * (high > 0)
            counts = first + np.arange((last - first).max(initial=0) // 1 + 1, dtype=float)
            weights = _poisson(counts, expected)
            return NormalMixture(
                weights / weights.sum(axis=1, keepdims=True),
                drift * times + counts * self.jump_mean,
                self.volatility**2 * times + counts * self.jump_volatility**2,
            )

        return law


class Kou(JumpDiffusion):
    """Lognormal prices with exponential jumps in the log price, of one size up and another down."""

    kind: Literal["kou"] = "kou"
    up_probability: Share
    """The share of jumps that are upward."""
    up_mean: Annotated[float, decimal(0, 0.45)]
    """The mean size of an upward jump. From 0.5 the price would have no variance."""
    down_mean: Annotated[float, decimal(0, 0.99)]
    """The mean size of a downward jump, as a positive number."""

    def _mean_square(self) -> float:
        up = self.up_probability
        return 2 * (up * self.up_mean**2 + (1 - up) * self.down_mean**2)

    def _mean_factor(self) -> float:
        up = self.up_probability
        return up / (1 - self.up_mean) + (1 - up) / (1 + self.down_mean)

    def _sizes(self, generator: np.random.Generator, count: int) -> Floats:
        side, size = generator.random((count, 2)).T
        return np.where(side < self.up_probability, -self.up_mean, self.down_mean) * np.log1p(-size)


def _poisson(counts: Floats, mean: Floats | float) -> Floats:
    from scipy.special import gammaln, xlogy

    return np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))


def _jump_places(mean: float, uniforms: Singles) -> Integers:
    """Each place in the flattened uniforms, once for each of its Poisson jumps."""
    at_most = np.cumsum(_poisson(np.arange(40.0), mean))
    places = np.flatnonzero(uniforms > np.float32(at_most[0]))
    return np.repeat(places, np.searchsorted(at_most, uniforms.ravel()[places]))
