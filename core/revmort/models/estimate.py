"""What fitting any model gives."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

from revmort.base.results import Notice, Output
from revmort.base.spec import Spec

M = TypeVar("M", bound=Spec, covariant=True)


class Parameter(Output):
    name: str
    """Its path in the model, such as `ar[0]` or `innovation.shape`."""
    value: float
    std_error: float | None
    """Null where there is none, as for an estimate on its bound."""


@dataclass(frozen=True)
class Estimate(Generic[M]):
    model: M
    parameters: tuple[Parameter, ...]
    log_likelihood: float
    observations: int
    free_parameters: int
    warnings: tuple[Notice, ...] = ()
    deviance: float | None = None
    """Of a mortality model."""

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return math.log(self.observations) * self.free_parameters - 2 * self.log_likelihood
