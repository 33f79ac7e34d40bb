"""The shocks of the ARMA family: a unit-variance innovation, and jumps beside it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.base.spec import OneOf, Spec
from revmort.errors import InputError


class Normal(Spec):
    """Standard normal innovations."""

    kind: Literal["normal"] = "normal"


class Nig(Spec):
    """Symmetric normal inverse Gaussian innovations of unit variance.

    A shock of variance h is NIG(alpha = sqrt(shape / h), beta = 0, delta = sqrt(shape h)).
    """

    kind: Literal["nig"] = "nig"
    shape: float = Field(ge=0.05, le=1e6)
    """The excess kurtosis is 3 / shape, so a large shape is nearly normal."""


Innovation = Annotated[Normal | Nig, OneOf()]


class _Jumps(Spec):
    intensity: float = Field(ge=0, le=10)
    """The long-run mean number of jumps in one period of the model."""
    mean: float = Field(ge=-1, le=1)
    """The mean of one jump in the log price."""
    volatility: float = Field(ge=0, le=1)
    """The standard deviation of one jump in the log price."""

    @property
    def mean_square(self) -> float:
        return self.mean**2 + self.volatility**2


class ConstantJumps(_Jumps):
    """A Poisson number of normal jumps in each period, less their expected sum."""

    kind: Literal["constant"] = "constant"


class AutoregressiveJumps(_Jumps):
    """Jumps that cluster, as in Huang, Yang and Chang (2020).

    With N the number of jumps in a period and l its expectation beforehand, the next period has
    l' = intensity (1 - persistence) + persistence l + feedback (E[N | the period's return] - l).
    """

    kind: Literal["autoregressive"] = "autoregressive"
    persistence: float = Field(ge=0, lt=1)
    """The share of the intensity's distance from its long-run mean that lasts a period."""
    feedback: float = Field(ge=0, lt=1)
    """The rise in intensity for each unexpected jump. At most `persistence`."""

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if self.feedback > self.persistence:
            raise InputError(
                "feedback", "cannot exceed persistence: the intensity would go below 0"
            )
        return self


Jumps = Annotated[ConstantJumps | AutoregressiveJumps, OneOf()]
