"""Interest rates and the house price index, simulated together and apart from any contract."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Flags, Floats, Integers, Singles
from revmort.models.house.base import HouseProcess
from revmort.models.rates.base import RateModelBase, RatePaths
from revmort.numerics.draws import Draws

_FIELDS = {
    "measure",
    "measure_change",
    "house",
    "idiosyncratic_volatility",
    "rental_yield",
    "rates",
    "rate_shift",
    "rate_correlation",
}


@dataclass(frozen=True)
class Scenarios:
    log_index: Floats
    rates: RatePaths
    guarded: Flags | None
    state: Floats | None = None
    """The house model's, at the end."""


@dataclass(frozen=True)
class Market:
    """Two markets are equal, and share their surfaces, when their assumptions are."""

    key: str
    assumptions: Assumptions = field(compare=False)
    process: HouseProcess = field(compare=False)
    _forward: dict[int, RatePaths] = field(default_factory=dict, compare=False, init=False)

    @classmethod
    def of(cls, assumptions: Assumptions) -> Self:
        a = assumptions
        ten_year_rate = a.rate_shift - float(a.rates.log_discounts(np.array([10.0]))[0]) / 10
        growth = (ten_year_rate - a.rental_yield) / 12
        process = a.house.process(a.measure, a.measure_change, growth)
        return cls(a.model_dump_json(include=_FIELDS), a, process)

    @property
    def has_closed_form(self) -> bool:
        return self.process.law is not None and not self._rate_model.stochastic

    @property
    def _rate_model(self) -> RateModelBase:
        return self.assumptions.rates

    def own_variance(self, months: Integers) -> Floats:
        return self.assumptions.idiosyncratic_volatility**2 * months / 12

    def forward_rates(self, months: int) -> RatePaths:
        """Kept, since every block of paths asks, and would hold the other threads up meanwhile."""
        if months not in self._forward:
            rates = self._shifted(self._rate_model.forward_path(months))
            self._forward[months] = RatePaths(rates.accrued, cache(rates.zero_rates))
        return self._forward[months]

    def discounting(self, rates: RatePaths) -> Floats:
        """By month, minus the log of the discount factor, with the assumptions' spread in it."""
        return rates.accrued + self.assumptions.discount_spread * _years(rates.accrued)

    def carry(self, rates: RatePaths) -> Floats:
        """What turns the house model's own log index into the market's, for each month."""
        if self.assumptions.measure == "real_world":
            return np.zeros((len(rates.accrued), 1))
        return rates.accrued - self.assumptions.rental_yield * _years(rates.accrued)

    def simulate(self, draws: Draws, months: int) -> Scenarios:
        shocks = draws.shocks("house", months)
        shared = self.assumptions.rate_correlation
        rates = self.simulate_rates(lambda: np.float32(shared) * shocks, shared, draws, months)
        return self.simulate_index(shocks, rates, draws)

    def simulate_rates(
        self, shared_shocks: Callable[[], Singles], shared: float, draws: Draws, months: int
    ) -> RatePaths:
        """`shared_shocks` gives the part of the rates' shocks that house prices have too, whose
        standard deviation is `shared`."""
        if not self._rate_model.stochastic:
            return self.forward_rates(months)
        own = np.float32(np.sqrt(max(1 - shared**2, 0))) * draws.shocks("rates", months)
        return self._shifted(self._rate_model.simulate(own + shared_shocks(), draws))

    def simulate_index(self, shocks: Singles, rates: RatePaths, draws: Draws) -> Scenarios:
        earned = rates if self.process.reads_growth else self.forward_rates(len(shocks))
        growth = (earned.zero_rates(1)[:-1] - self.assumptions.rental_yield) / 12
        paths = self.process.simulate(shocks, growth, draws)
        log_index = np.add(paths.log_index, self.carry(rates), out=paths.log_index)
        return Scenarios(log_index, rates, paths.guarded, paths.state)

    def _shifted(self, rates: RatePaths) -> RatePaths:
        if not (shift := self.assumptions.rate_shift):
            return rates
        accrued = rates.accrued + shift * _years(rates.accrued)
        return RatePaths(accrued, lambda term: rates.zero_rates(term) + shift)


def _years(by_month: Floats) -> Floats:
    return np.arange(len(by_month))[:, None] / 12
