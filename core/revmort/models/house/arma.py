"""Log returns with an ARMA mean, a GARCH or EGARCH variance, and a choice of shock."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.spec import Spec
from revmort.base.units import Period
from revmort.errors import InputError
from revmort.models.house.base import HouseModelBase
from revmort.models.house.shocks import Innovation, Jumps, Nig, Normal

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_MOST_LAGS = 24
ROOT_ACCURACY = 1e-7

Coefficients = Annotated[
    tuple[Annotated[float, Field(ge=-1000, le=1000)], ...], Field(max_length=_MOST_LAGS)
]
Weights = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(max_length=_MOST_LAGS)]
Returns = Annotated[
    tuple[Annotated[float, Field(ge=-20, le=20)], ...], Field(max_length=_MOST_LAGS + 1)
]
Variance = Annotated[float, Field(ge=1e-20, le=100)]


class State(Spec):
    """Where the series stood at the valuation date. Lists run from oldest to latest."""

    returns: Returns = ()
    """The last log returns, never differenced: one for each of `ar`, and one more if
    `difference` is 1."""
    residuals: Returns = ()
    """The last returns less their conditional means: as many as the longer of `ma` and `alpha`."""
    variance: Variance | None = None
    """The last period's conditional variance, without that of jumps."""
    earlier_variances: tuple[Variance, ...] = Field((), max_length=_MOST_LAGS)
    """Those of the periods before it, where the variance has more than one lag."""
    jump_intensity: float | None = Field(None, ge=0, le=100)
    """The expected number of autoregressive jumps in the coming period. By default, its
    long-run mean."""

    @property
    def variances(self) -> tuple[float, ...]:
        return () if self.variance is None else (*self.earlier_variances, self.variance)


class Arma(HouseModelBase):
    """What the family shares. With x the log return of a period, or its first difference,

    x(t) = intercept + sum ar[i] x(t-1-i) + sum ma[i] e(t-1-i) + e(t),
    e(t) = sqrt(h(t)) innovation + jumps - their expected sum.
    """

    exponential: ClassVar[bool] = False
    """Whether the recursion is of the log of the variance."""

    kind: str
    period: Period = "month"
    """The step of the model. Every parameter is in decimal log returns of one such period."""
    intercept: float = Field(0.0, ge=-20, le=20)
    """The constant of the recursion. The mean is intercept / (1 - sum of ar)."""
    ar: Coefficients = ()
    """Weights of past returns, the latest first."""
    ma: Coefficients = ()
    """Weights of past residuals, the latest first."""
    omega: float
    alpha: tuple[float, ...] = ()
    beta: tuple[float, ...] = ()
    innovation: Innovation = Normal()
    jumps: Jumps | None = None
    difference: int = Field(0, ge=0, le=1)
    """1 where the ARMA describes the change in the return from one period to the next."""
    state: State | None = None
    """A fit supplies it. Without it: the long-run mean return, zero residuals, and the long-run
    variance in the first period."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.jumps and isinstance(self.innovation, Nig):
            raise InputError("jumps", JUMPS_NEED_NORMAL)
        root = largest_root(self.ar)
        if root > 1 + ROOT_ACCURACY:
            raise InputError("ar", f"is explosive: returns would grow {root:.4g}-fold each period")
        if self.state:
            self._check_state(self.state)
        elif self.difference or root > 1 - ROOT_ACCURACY:
            cause = "differenced returns" if self.difference else "returns whose ar has a unit root"
            raise InputError("state", f"is required, because {cause} have no long-run mean")
        elif self.long_run_variance() is None:
            cause = "the variance is so persistent that it has no long-run level"
            raise InputError("state", f"is required, because {cause}")
        return self

    def _check_state(self, state: State) -> None:
        variances = self._variance_lags()
        if variances and state.variance is None:
            raise InputError("state.variance", "is required")
        for name, needed in (
            ("returns", len(self.ar) + self.difference),
            ("residuals", max(len(self.ma), len(self.alpha))),
            ("earlier_variances", variances - 1),
        ):
            if (given := len(getattr(state, name))) < needed:
                cause = f"must hold the last {needed} for this model's lags, not {given}"
                raise InputError(f"state.{name}", cause)

    @abstractmethod
    def _variance_lags(self) -> int: ...

    @abstractmethod
    def long_run_variance(self) -> float | None:
        """The level to which h returns, if there is one."""

    @property
    def constant_variance(self) -> bool:
        return not any((*self.alpha, *self.beta, *getattr(self, "leverage", ())))

    @property
    def jump_variance(self) -> float:
        """What jumps add to the variance of a period's return, in the long run."""
        return self.jumps.intensity * self.jumps.mean_square if self.jumps else 0.0

    def return_weights(self) -> Floats:
        """`ar` as weights of past returns, with any differencing multiplied in."""
        polynomial = np.array([1.0, *(-weight for weight in self.ar)])
        return -(np.convolve(polynomial, [1, -1]) if self.difference else polynomial)[1:]


JUMPS_NEED_NORMAL = (
    "need normal innovations: jumps and NIG shocks describe the same heavy tails, "
    "and their sum has no density to fit or to filter"
)


def largest_root(weights: tuple[float, ...] | Floats) -> float:
    """The factor by which x(t) = sum weights[i] x(t-1-i) grows each period in the long run."""
    if len(weights) < 2:
        return float(abs(sum(weights)))
    return float(np.abs(np.roots([1.0, *(-weight for weight in weights)])).max(initial=0))
