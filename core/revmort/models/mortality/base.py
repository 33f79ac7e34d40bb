"""What the engine asks of a mortality model, and the part of the answer that all models share."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats, Integers
from revmort.base.spec import Spec
from revmort.base.units import OLDEST_AGE
from revmort.errors import InputError
from revmort.models.mortality.adjustments import Adjustment, BetaShocks, MarketPrice
from revmort.models.mortality.scales import SLOPE_AGES, force_of, kannisto, kannisto_slope
from revmort.numerics.draws import Draws

WholeAge = Annotated[int, Field(ge=0, le=OLDEST_AGE)]
Year = Annotated[int, Field(ge=1500, le=2300)]

_ANY_YEAR = 2000


class MortalityModelBase(Spec):
    """A model gives `_ages`, `data_year` and `_q`. Closing and adjusting are done here."""

    kind: str
    last_age: WholeAge | None = None
    """The age at which q is 1. By default the oldest that the model describes; a higher one
    extends the model by Kannisto's law."""
    adjustments: tuple[Adjustment, ...] = Field(default=(), max_length=3)
    """At most one of each kind. A market price acts first, then the others in their order."""
    jump_off_ratios: tuple[Annotated[float, Field(gt=0, le=1e6)], ...] = Field(
        # Left out of the JSON when empty, so that a model without them keeps its id.
        default=(),
        max_length=OLDEST_AGE + 1,
        exclude_if=lambda ratios: not ratios,
    )
    """What multiplies the force of mortality in every year, at each age from the model's first.
    The last goes on. A fit with the `observed` jump-off supplies them."""

    def death_probabilities(self, age: int, year: int | None, draws: Draws | None) -> Floats:
        """One life's q in each year of age from `age` to the last, where it is 1.

        Row j is age `age + j` in calendar year `year + j`. Without a `year`, the projection starts
        in the first year after the model's data. Without `draws`, or where the model has nothing
        random, there is one column: the central projection. Otherwise there is one for each path,
        and lives that are given the same draws share their shocks.

        Raises `InputError` with no field for an age or a year that the model does not cover.
        """
        self.check_age(age)
        covered, oldest = self.covered_ages, self._ages()[-1]
        data_year = self.data_year() or _ANY_YEAR
        year = data_year + 1 if year is None else year
        ages = np.arange(age, covered.stop)
        random = draws if self._factors() else None
        q = self._from_jump_off(np.minimum(ages, oldest), year + ages - age, random)
        if covered[-1] > oldest:
            top = np.array(self._ages()[-SLOPE_AGES:])
            slope = kannisto_slope(
                self._from_jump_off(top, np.full_like(top, data_year), None)[:, 0]
            )
            above = max(oldest + 1 - age, 0)
            q[above:] = kannisto(q[above:], slope, ages[above:] - oldest)
        q[-1] = 1
        for adjustment in self.adjustments:
            if not isinstance(adjustment, MarketPrice):
                q = adjustment.apply(q, year, draws)
        return q

    def _from_jump_off(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        q = self._q(ages, years, draws)
        if not self.jump_off_ratios:
            return q
        ratios = np.take(self.jump_off_ratios, ages - self._ages().start, mode="clip")
        return np.where(q < 1, -np.expm1(-ratios[:, None] * force_of(q)), 1.0)

    def check_age(self, age: int) -> None:
        if age not in (covered := self.covered_ages):
            raise InputError("", f"{age} is outside the {self.kind} model's ages, {_span(covered)}")

    @property
    def stochastic(self) -> bool:
        """Whether draws make any difference."""
        return bool(self._factors()) or any(isinstance(a, BetaShocks) for a in self.adjustments)

    @property
    def covered_ages(self) -> range:
        """The ages that a life may have, up to the one at which q is 1."""
        ages = self._ages()
        return ages if self.last_age is None else range(ages.start, self.last_age + 1)

    @abstractmethod
    def _ages(self) -> range:
        """The ages that the model's own parameters describe."""

    @abstractmethod
    def data_year(self) -> int | None:
        """The last year of the model's data, or None if it has no calendar."""

    @abstractmethod
    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        """A new array with a row for each pair of an age and a year. Neither ever falls."""

    def _factors(self) -> int:
        """How many sources of risk the model has, each of which can have a market price."""
        return 0

    def _check_parameters(self) -> None:
        """Raise `InputError` unless the model's own fields agree with each other."""

    def _risk_prices(self) -> tuple[float, ...]:
        """The market price of each factor's risk, or one price for them all."""
        return next((a.price for a in self.adjustments if isinstance(a, MarketPrice)), (0.0,))

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_parameters()
        ages = self._ages()
        if not self.covered_ages:
            raise InputError("last_age", f"is below the model's first age, {ages.start}")
        if ages.stop > OLDEST_AGE + 1:
            raise InputError("first_age", f"makes the ages {_span(ages)}, beyond {OLDEST_AGE}")
        if self.covered_ages.stop > ages.stop and len(ages) < 5:
            raise InputError("last_age", "cannot extend a model that has fewer than 5 ages")
        for place, adjustment in enumerate(self.adjustments):
            field = f"adjustments[{place}]"
            if any(earlier.kind == adjustment.kind for earlier in self.adjustments[:place]):
                raise InputError(field, f"is a second {adjustment.kind}; give each kind once")
            if not isinstance(adjustment, MarketPrice):
                continue
            if not self._factors():
                cause = (
                    f"would have no effect: a market price shifts a model's own normal shocks, "
                    f"and this {self.kind} model has none; use a wang_transform instead"
                )
                raise InputError(field, cause)
            if len(adjustment.price) > self._factors():
                raise InputError(field, f"has two prices, but this {self.kind} model takes one")
        return self


def years_since(last_year: int, years: Integers) -> Floats:
    """A column of the steps from a random walk's final state, which cannot be run backwards."""
    if years[0] < last_year:
        cause = (
            f"the mortality model projects from {last_year}, so it cannot value in {years[0]}; "
            f"fit it to the years before the valuation date"
        )
        raise InputError("", cause)
    return (years - last_year)[:, None].astype(float)


def _span(ages: range) -> str:
    return f"{ages.start}-{ages.stop - 1}"
