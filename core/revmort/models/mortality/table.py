"""A life table."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.units import OLDEST_AGE, Share, decimal
from revmort.errors import InputError
from revmort.models.mortality.adjustments import ONE_OR_MORE
from revmort.models.mortality.base import MortalityModelBase, WholeAge, Year
from revmort.numerics.draws import Draws

Improvement = Annotated[float, decimal(-0.2, 0.2)]


class TabulatedRates(MortalityModelBase):
    """q(x, t) = multiplier q(x) (1 - improvement(x))^(t - base_year), capped at 1."""

    q: tuple[Share, ...] = Field(min_length=1, max_length=OLDEST_AGE + 1)
    multiplier: float = Field(default=1.0, gt=0, le=10)
    """Multiplies each q, before any adjustment."""
    improvement: Annotated[
        tuple[Improvement, ...], Field(max_length=OLDEST_AGE + 1), ONE_OR_MORE
    ] = ()
    """The share by which q falls each calendar year: one rate, or one for each q."""
    base_year: Year | None = None
    """The calendar year in which `q` holds. Required with `improvement`."""

    def data_year(self) -> int | None:
        return self.base_year

    def _check_parameters(self) -> None:
        if len(self.improvement) not in (0, 1, len(self.q)):
            cause = f"has {len(self.improvement)} rates; give one, or one for each q: {len(self.q)}"
            raise InputError("improvement", cause)
        if self.improvement and self.base_year is None:
            raise InputError("base_year", "is required with improvement: the year in which q holds")

    def _scaled(self, q: Floats, places: Floats | Integers, years: Integers) -> Floats:
        """Multiply and improve rows that lie at `places` along `self.q`. Certain death stays."""
        factor = np.full((len(q), 1), self.multiplier)
        if self.improvement and self.base_year:
            rates = np.interp(places, range(len(self.improvement)), self.improvement)
            factor *= ((1 - rates) ** (years - self.base_year))[:, None]
        return np.where(q < 1, np.minimum(q * factor, 1), 1.0)


class LifeTable(TabulatedRates):
    """Yearly death probabilities by age. In the last year of age q is 1, whatever is written."""

    kind: Literal["table"] = "table"
    first_age: WholeAge

    def _ages(self) -> range:
        ages = range(self.first_age, self.first_age + len(self.q))
        if self.last_age is not None and self.last_age >= ages.stop and 1 in self.q[1:]:
            return ages[: self.q.index(1, 1)]  # An extension replaces the table's own closing 1.
        return ages

    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        places = ages - self.first_age
        return self._scaled(np.array(self.q)[places, None], places, years)
