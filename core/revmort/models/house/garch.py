"""The two variance recursions of the ARMA family."""

import math
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from revmort.errors import InputError
from revmort.models.house.arma import (
    ROOT_ACCURACY,
    Arma,
    Coefficients,
    Variance,
    Weights,
    largest_root,
)
from revmort.models.house.base import HouseProcess, Measure, MeasureChange


class _Simulated(Arma):
    def process(self, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
        from revmort.models.house.arma_measures import process

        return process(self, measure, change, growth)

    def change_variance(self, years: int) -> float:
        from revmort.models.house.arma_measures import change_variance

        return change_variance(self, years)


class ArmaGarch(_Simulated):
    """ARMA log returns whose residual e has the conditional variance

    h(t) = omega + sum alpha[i] e(t-1-i)^2 + sum beta[i] h(t-1-i).

    Without `alpha` and `beta` the variance is constant, and is `omega`.
    """

    kind: Literal["arma_garch"] = "arma_garch"
    omega: Variance
    """The constant of the variance recursion."""
    alpha: Weights = ()
    """Weights of past squared residuals, the latest first."""
    beta: Weights = ()
    """Weights of past variances, the latest first."""

    def _variance_lags(self) -> int:
        return len(self.beta)

    def long_run_variance(self) -> float | None:
        reversion = 1 - math.fsum(self.alpha + self.beta)
        if reversion < 1e-12:
            return None
        return (self.omega + sum(self.alpha) * self.jump_variance) / reversion


class ArmaEgarch(_Simulated):
    """ARMA log returns with Nelson's exponential variance. With z the standardised residual,

    log h(t) = omega + sum alpha[i] (|z(t-1-i)| - sqrt(2/pi)) + sum leverage[i] z(t-1-i)
    + sum beta[i] log h(t-1-i).

    Where there are jumps, z is the residual over the root of h plus `jumps`' long-run variance.
    """

    exponential: ClassVar[bool] = True

    kind: Literal["arma_egarch"] = "arma_egarch"
    omega: float = Field(ge=-100, le=100)
    """The constant of the recursion of the log variance."""
    alpha: Coefficients = ()
    """Weights of the size of past standardised residuals, the latest first."""
    beta: Coefficients = ()
    """Weights of past log variances, the latest first."""
    leverage: Coefficients = ()
    """Weights of past standardised residuals with their sign, one for each of `alpha` or none.
    Negative where falls raise the variance more than rises do."""

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if len(self.leverage) not in (0, len(self.alpha)):
            raise InputError("leverage", "must have one weight for each of alpha, or none")
        if largest_root(self.beta) > 1 + ROOT_ACCURACY:
            raise InputError("beta", "is explosive: the log variance would grow without limit")
        return self

    def _variance_lags(self) -> int:
        return max(len(self.alpha), len(self.beta))

    def long_run_variance(self) -> float | None:
        if largest_root(self.beta) > 1 - ROOT_ACCURACY:
            return None
        return math.exp(min(max(self.omega / (1 - sum(self.beta)), -46), 46))
