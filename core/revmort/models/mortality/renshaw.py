"""Renshaw, Haberman and Hatzopoulos's polynomial surface."""

from typing import Annotated, Literal

import numpy as np
from numpy.polynomial import legendre, polynomial
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.errors import InputError
from revmort.models.mortality.base import MortalityModelBase, WholeAge, Year
from revmort.models.mortality.scales import q_of_log_force
from revmort.numerics.draws import Draws

MOST_AGE_DEGREE, MOST_TIME_DEGREE = 8, 3
Extrapolation = Literal["linear", "polynomial"]

_Row = Annotated[
    tuple[Annotated[float, Field(ge=-100, le=100)], ...],
    Field(min_length=1, max_length=MOST_AGE_DEGREE + 1),
]


class Renshaw(MortalityModelBase):
    """log m(x, t) = sum of c[i][j] t^i L_j(x), with Legendre polynomials L (Renshaw et al., 1996).

    Age x and year t are scaled to run from -1 to 1 over `ages` and `years`.
    """

    kind: Literal["renshaw"] = "renshaw"
    ages: tuple[WholeAge, WholeAge]
    """The first and last ages that the polynomials describe."""
    years: tuple[Year, Year]
    """The first and last years of the data."""
    coefficients: tuple[_Row, ...] = Field(min_length=1, max_length=MOST_TIME_DEGREE + 1)
    """A row for each power of time, from 0, and a column for each degree in age, from 0."""
    extrapolation: Extrapolation = "linear"
    """After the last year, `linear` keeps each age's final rate of improvement. `polynomial`
    follows the curve, as the paper does, which can soon give rates that are not credible."""

    def _check_parameters(self) -> None:
        for name, (first, last) in (("ages", self.ages), ("years", self.years)):
            if last <= first:
                raise InputError(name, "must be the first and the last, rising")
        if len(set(map(len, self.coefficients))) > 1:
            raise InputError("coefficients", "must have rows of one length")

    def _ages(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    def data_year(self) -> int:
        return self.years[1]

    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        if years[0] < self.years[0]:
            cause = f"the mortality model begins in {self.years[0]}, after {years[0]}"
            raise InputError("", cause)
        coefficients = np.array(self.coefficients)
        time = scaled(years, *self.years)
        powers = polynomial.polyvander(time, len(coefficients) - 1)
        if self.extrapolation == "linear":
            powers[time > 1] = 1 + np.outer(time[time > 1] - 1, range(len(coefficients)))
        curves = legendre.legvander(scaled(ages, *self.ages), coefficients.shape[1] - 1)
        return q_of_log_force((powers @ coefficients * curves).sum(axis=1, keepdims=True))


def scaled(values: Integers, first: int, last: int) -> Floats:
    """-1 at `first` and 1 at `last`."""
    return 2 * (values - first) / (last - first) - 1
