"""The Lee-Carter model."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.units import OLDEST_AGE
from revmort.errors import InputError
from revmort.models.mortality.base import MortalityModelBase, WholeAge, Year, years_since
from revmort.models.mortality.scales import q_of_log_force, q_of_logit
from revmort.models.mortality.shocks import priced_years, random_walk
from revmort.numerics.draws import Draws


class LeeCarter(MortalityModelBase):
    """log m(x, t) = a(x) + b(x) k(t), where k is a random walk with drift (Lee and Carter, 1992).

    m is the force of mortality, and q = 1 - exp(-m).
    """

    kind: Literal["lee_carter"] = "lee_carter"
    link: Literal["log", "logit"] = "log"
    """Whether a + b k is log m or logit q."""
    first_age: WholeAge
    age_levels: tuple[Annotated[float, Field(ge=-30, le=10)], ...] = Field(
        min_length=1, max_length=OLDEST_AGE + 1
    )
    """a(x), for each age from `first_age`."""
    age_sensitivities: tuple[Annotated[float, Field(ge=-100, le=100)], ...] = Field(
        max_length=OLDEST_AGE + 1
    )
    """b(x), for the same ages. A fit makes them sum to 1."""
    last_year: Year
    """The calendar year of `period_index`."""
    period_index: float = Field(ge=-1e4, le=1e4)
    """k in `last_year`."""
    drift: float = Field(ge=-100, le=100)
    """The mean yearly change in k."""
    volatility: float = Field(ge=0, le=100)
    """The standard deviation of the yearly change in k."""

    def _check_parameters(self) -> None:
        if len(self.age_sensitivities) != len(self.age_levels):
            cause = f"has {len(self.age_sensitivities)} values for {len(self.age_levels)} ages"
            raise InputError("age_sensitivities", cause)

    def _ages(self) -> range:
        return range(self.first_age, self.first_age + len(self.age_levels))

    def data_year(self) -> int:
        return self.last_year

    def _factors(self) -> int:
        return int(self.volatility > 0)

    def _q(self, ages: Integers, years: Integers, draws: Draws | None) -> Floats:
        ahead, premium = (
            years_since(self.last_year, years),
            self.volatility * self._risk_prices()[0],
        )
        index = self.period_index + self.drift * ahead - premium * priced_years(ahead, draws)
        if draws:
            index = index + self.volatility * random_walk(draws, 0, self.last_year, years)
        rows = ages[:, None] - self.first_age
        predictor = np.array(self.age_levels)[rows] + np.array(self.age_sensitivities)[rows] * index
        return q_of_log_force(predictor) if self.link == "log" else q_of_logit(predictor)
