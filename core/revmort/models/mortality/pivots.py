"""Herzog and Lord's uncertain death rates at a few ages."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.units import OLDEST_AGE, decimal
from revmort.errors import InputError
from revmort.models.mortality.base import WholeAge
from revmort.models.mortality.table import TabulatedRates
from revmort.numerics.draws import Draws

_LEAST_Q = 1e-8


class PivotRates(TabulatedRates):
    """Death probabilities at pivot ages, interpolated geometrically (Herzog and Lord, 2003).

    Each path adds one independent normal error to each pivot's q, and keeps it for all years.
    """

    kind: Literal["pivot_rates"] = "pivot_rates"
    ages: tuple[WholeAge, ...] = Field(min_length=2, max_length=OLDEST_AGE + 1)
    """The pivot ages, rising. `q` has a value for each."""
    noise: tuple[Annotated[float, decimal(0, 0.3)], ...] = Field(
        default=(), max_length=OLDEST_AGE + 1
    )
    """The standard deviation of the error in each q."""

    def _check_parameters(self) -> None:
        if any(later <= earlier for earlier, later in pairwise(self.ages)):
            raise InputError("ages", "must rise")
        for name, values in (("q", self.q), ("noise", self.noise)):
            if values and len(values) != len(self.ages):
                raise InputError(name, f"has {len(values)} values for {len(self.ages)} ages")
        if 0 in self.q:
            raise InputError(f"q[{self.q.index(0)}]", "must be above 0 to be interpolated")
        if self.q[-1] == 1 and (self.last_age or 0) > self.ages[-1]:
            cause = f"cannot extend rates that rise to 1 at {self.ages[-1]}; drop that pivot"
            raise InputError("last_age", cause)
        super()._check_parameters()

    def _ages(self) -> range:
        return range(self.ages[0], self.ages[-1] + 1)

    def _factors(self) -> int:
        return int(any(self.noise))

    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        pivots = np.array(self.q)[:, None]
        if self.noise:
            # Errors belong to ages, so that two models share them at the pivots that both have.
            errors = (
                draws.normals("mortality pivots", self.ages[-1] + 1)[list(self.ages)].astype(float)
                if draws
                else 0.0
            )
            pivots = pivots + np.array(self.noise)[:, None] * (errors - self._risk_prices()[0])
        places = np.interp(ages, self.ages, range(len(self.ages)))
        return self._scaled(interpolate_geometrically(pivots, places), places, years)


def interpolate_geometrically(q: Floats, places: Floats) -> Floats:
    """The rows of `q` at fractional places."""
    logs = np.log(np.clip(q, _LEAST_Q, 1))
    below = np.minimum(places.astype(int), len(q) - 2)
    share = (places - below)[:, None]
    return np.exp((1 - share) * logs[below] + share * logs[below + 1])
