"""Loans with certain balances, projected once, as what they pay at each level of the index."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.books.exposure import add_claims, puts_by_level
from revmort.engine.evaluation import Evaluation, Wanted
from revmort.engine.figures import Figures
from revmort.engine.market import Market, Scenarios
from revmort.engine.output import HOUSES, LEVELS, STRIKE_STEP
from revmort.engine.prices import CLOSED_FORM, Prices
from revmort.engine.projector import Projector
from revmort.engine.terms import Loans
from revmort.numerics.vectors import WIDTH, as_vectors


@dataclass(frozen=True)
class NetCash:
    """What loans with certain balances pay in each month: a sure sum, houses, and puts."""

    sure: Floats
    legs: Floats
    """As `Sums.puts`."""

    @classmethod
    def of(cls, loans: Loans, projector: Projector, forces: Floats, monitor: Monitor) -> Self:
        ones = np.ones((1, projector.months + 1, WIDTH))
        no_puts = np.zeros((projector.months + 1, 3, 0))
        only_cash = Prices(CLOSED_FORM, as_vectors(ones), as_vectors(0 * ones), mixture=no_puts)
        wanted = Wanted(by_month=True, puts="net_value")
        found = Evaluation(projector, loans, forces, wanted, monitor).on_prices(only_cash)
        return cls(Figures(found.by_month).total("net_value")[:, 0], found.puts)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.sure + other.sure, self.legs + other.legs)

    def by_level(self, market: Market, months: int | None = None) -> "CashByLevel":
        rows = slice(None if months is None else months + 1)
        puts = puts_by_level(self.legs[rows], market.own_variance(np.arange(len(self.sure))[rows]))
        return CashByLevel(puts + self.sure[rows, None], self.legs[rows, HOUSES])

    def closed_form(self, market: Market, since: int) -> Floats:
        """The present value of the cash after a month, for each of `LEVELS` of the index then."""
        assert market.process.law
        months = np.arange(since + 1, len(self.sure))
        law, rates = market.process.law((months - since) / 12), market.forward_rates(months[-1])
        carry, discounts = market.carry(rates), np.exp(-rates.accrued[months, 0])
        growths = law.means + law.variances / 2 + carry[months] - carry[since]
        # Between levels it is read by a spline, which adds none of the variance that a line does.
        variances = law.variances + market.own_variance(months)[:, None] + STRIKE_STEP**2 / 6
        puts = puts_by_level(self.legs[months], variances, law.weights, growths)
        houses = self.legs[months, HOUSES] * (law.weights * np.exp(growths)).sum(axis=1)
        return discounts @ (puts + self.sure[months, None] + np.outer(houses, np.exp(LEVELS)))


@dataclass(frozen=True)
class CashByLevel:
    cash: Floats
    """Months by `LEVELS`, less the houses."""
    houses: Floats

    def on(self, scenarios: Scenarios) -> Floats:
        """The present value on each path."""
        cash = np.zeros_like(scenarios.log_index)
        add_claims(self.cash, scenarios.log_index, cash)
        if self.houses.any():
            cash += self.houses[:, None] * np.exp(scenarios.log_index.clip(max=500))
        return (cash * np.exp(-scenarios.rates.accrued)).sum(axis=0)


def read_levels(values: Floats) -> Callable[[Floats], Floats]:
    spline = CubicSpline(LEVELS, values)
    return lambda log_index: spline(log_index.clip(LEVELS[0], LEVELS[-1]))
