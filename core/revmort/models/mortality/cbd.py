"""The Cairns-Blake-Dowd model."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.units import OLDEST_AGE
from revmort.errors import InputError
from revmort.models.mortality.base import MortalityModelBase, WholeAge, Year, years_since
from revmort.models.mortality.scales import q_of_logit
from revmort.models.mortality.shocks import priced_years, random_walk
from revmort.numerics.draws import Draws

_Small = Annotated[float, Field(ge=-1, le=1)]


class Cbd(MortalityModelBase):
    """logit q(x, t) = k1(t) + k2(t) (x - centre_age) (Cairns, Blake and Dowd, 2006).

    The level k1 and the slope k2 are a random walk with drift.
    """

    kind: Literal["cbd"] = "cbd"
    first_age: WholeAge
    last_age: WholeAge
    """The age at which q is 1. The model's straight line runs up to it."""
    centre_age: float = Field(ge=0, le=OLDEST_AGE)
    """A fit takes the mean of its ages."""
    last_year: Year
    """The calendar year of `period_index`."""
    period_index: tuple[Annotated[float, Field(ge=-30, le=10)], _Small]
    """k1 and k2 in `last_year`."""
    drift: tuple[_Small, _Small]
    """The mean yearly changes in k1 and k2."""
    covariance: tuple[tuple[_Small, _Small], tuple[_Small, _Small]]
    """Of the yearly changes in k1 and k2."""

    def _check_parameters(self) -> None:
        (level, cross), (mirror, slope) = self.covariance
        if not math.isclose(cross, mirror, rel_tol=1e-9):
            raise InputError("covariance", "must be symmetric")
        if min(level, slope) < 0:
            raise InputError("covariance", "has a negative variance")
        if cross**2 > level * slope * (1 + 1e-9):
            raise InputError("covariance", "implies a correlation outside -1 to 1")

    def _ages(self) -> range:
        return range(self.first_age, self.last_age + 1)

    def data_year(self) -> int:
        return self.last_year

    def _factors(self) -> int:
        return 2 if self.covariance[0][0] or self.covariance[1][1] else 0

    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        covariance = np.array(self.covariance)
        loadings = np.column_stack([np.ones(len(ages)), ages - self.centre_age])
        # The paper quotes its prices of risk against the upper triangular root.
        upper = _lower_root(covariance[::-1, ::-1])[::-1, ::-1]
        ahead = years_since(self.last_year, years)
        premium = (upper * self._risk_prices()).sum(axis=1) * priced_years(ahead, draws)
        index = np.array(self.period_index) + np.array(self.drift) * ahead - premium
        logit = (loadings * index).sum(axis=1, keepdims=True)
        if draws:
            # With the lower root the first shock is the level's, which other models share.
            for factor, weights in enumerate((loadings @ _lower_root(covariance)).T):
                logit = logit + weights[:, None] * random_walk(draws, factor, self.last_year, years)
        return q_of_logit(logit)


def _lower_root(covariance: Floats) -> Floats:
    """Cholesky's factor of a 2 by 2 matrix, which may be singular."""
    first = math.sqrt(covariance[0, 0])
    shared = covariance[0, 1] / first if first else 0.0
    return np.array([[first, 0], [shared, math.sqrt(max(covariance[1, 1] - shared**2, 0))]])
