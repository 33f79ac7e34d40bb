"""What all the loans of a pool have in common.

The lender borrows all that it pays out, at its funding rate. Its loss is that debt less what it
recovers from the house. Where a loan is insured, the lender and the insurer count as one party.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.contracts.interest import FloatingInterest, Interest
from revmort.engine.behaviour import follows_the_path
from revmort.engine.lives import Lives
from revmort.engine.market import Market
from revmort.engine.projector import SPACED_STOPS, Projector
from revmort.engine.terms import Loans, funding_of
from revmort.engine.tiles import from_tiles, in_tiles, index_rates
from revmort.models.rates.base import RatePaths


@dataclass(frozen=True)
class PoolBasis:
    market: Market
    lives: Lives
    years: int
    """For how long exits are followed."""
    funding: Interest | None
    debt_to_balance: float
    discount_rate: float | None

    @property
    def assumptions(self) -> Assumptions:
        return self.market.assumptions

    @property
    def months(self) -> int:
        """The end of the year in which the last house is sold."""
        return 12 * (self.years - (-self.assumptions.longest_delay // 12))

    @cached_property
    def projector(self) -> Projector:
        return Projector(self.market, self.lives, self.months, self.funding, SPACED_STOPS)

    @cached_property
    def forward_rates(self) -> RatePaths:
        return self.market.forward_rates(self.months)

    @property
    def random_funding(self) -> bool:
        fixed = self.funding and not isinstance(self.funding, FloatingInterest)
        return self.assumptions.rates.stochastic and not fixed

    @property
    def exits_vary(self) -> bool:
        """From path to path."""
        return self.lives.random or follows_the_path(self.assumptions)

    def as_one_party(self, loans: Loans) -> Loans:
        """With no premiums, claims or assignments between lender and insurer."""
        terms = loans.terms.copy()
        terms["insured"], terms["upfront_premium"], terms["assignment_balance"] = 0, 0, np.inf
        terms["claim_cap"], terms["spread"] = np.inf, np.nan
        terms["outstanding"] *= self.debt_to_balance
        return loans._replace(terms=terms)

    def funding_growth(self, rates: RatePaths) -> Floats:
        """What 1 of the lender's debt grows to, by month."""
        if not self.funding:
            return np.exp(self.market.discounting(rates))
        months, paths = rates.accrued.shape
        levels = np.array(index_rates(funding_of(self.funding)[1], rates)).reshape(
            -1, months, paths
        )
        tiles = levels[:, None] if paths == 1 else in_tiles(levels, paths).swapaxes(0, 1)
        return np.ascontiguousarray(from_tiles(self.projector.funding_growth(tiles), paths))

    def discounts(self, rates: RatePaths) -> Floats:
        """Of the security's cash flows, by month."""
        if self.discount_rate is None:
            return np.exp(-self.market.discounting(rates))
        return (1 + self.discount_rate) ** -(np.arange(self.months + 1)[:, None] / 12)
