"""What the lender and the borrower each owe when a loan ends.

The lender borrows all that it pays out, at its funding rate. Its loss is that debt less what it
recovers from the house. Where a loan is insured, the lender and the insurer count as one party.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats, Integers
from revmort.contracts.interest import FloatingInterest, Interest
from revmort.contracts.loan import Loan
from revmort.engine.ledger import Ledger, log_growth, roll_forward
from revmort.engine.market import Market
from revmort.engine.settlement import appreciation_limit
from revmort.models.rates.base import RatePaths


@dataclass(frozen=True)
class Setting:
    """What all the loans of a pool have in common."""

    market: Market
    year: int | None
    years: int
    """For how long exits are followed."""
    funding: Interest | None
    debt_to_balance: float
    discount_rate: float | None

    @property
    def assumptions(self) -> Assumptions:
        return self.market.assumptions

    @property
    def delay(self) -> int:
        return self.assumptions.sale.delay_months

    @property
    def months(self) -> int:
        """The end of the year in which the last house is sold."""
        return 12 * (self.years - (-self.delay // 12))

    @cached_property
    def forward_rates(self) -> RatePaths:
        return self.market.forward_rates(self.months)

    @property
    def random_funding(self) -> bool:
        fixed = self.funding and not isinstance(self.funding, FloatingInterest)
        return self.assumptions.rates.stochastic and not fixed

    def log_funding(self, rates: RatePaths) -> Floats:
        """The log of what 1 of the lender's debt grows to, by month."""
        return log_growth(self.funding, rates) if self.funding else self.accrued(rates)

    def log_discounts(self, rates: RatePaths) -> Floats:
        """Of the security's cash flows, by month."""
        if self.discount_rate is None:
            return -self.accrued(rates)
        return -np.log1p(self.discount_rate) * self._times

    def accrued(self, rates: RatePaths) -> Floats:
        """Minus the log of the assumptions' own discount factor."""
        return rates.accrued + self.assumptions.discount_spread * self._times

    def net_price(self, loan: Loan, months: Integers, sold: bool) -> Floats:
        """A column of the house's net proceeds if the index has not moved."""
        cost = self.assumptions.sale.cost if sold else 0.0
        return loan.house_value * (1 - cost) * self.assumptions.condition(months)

    @property
    def _times(self) -> Floats:
        return np.arange(self.months + 1)[:, None] / 12


@dataclass(frozen=True)
class Accounts:
    """By month of exit from 0; one column, or one for each path of rates."""

    ledger: Ledger
    debt: Floats
    """The lender's, over the growth of its funding since month 0."""
    most_shared: Floats | None
    """The limit on shared appreciation."""
    rolls_up: bool
    """Whether the balance and the debt are each one sum that only grows at its own rate."""


def accounts(
    loan: Loan, setting: Setting, rates: RatePaths, log_funding: Floats, stop: int | None
) -> Accounts:
    """No advance is made from month `stop`."""
    contract, rows = loan.contract, 12 * setting.years + 1
    ledger = roll_forward(loan, rates, rows, setting.delay, stop)
    outlays = ledger.advances - ledger.part_payments + contract.expenses.yearly / 12
    outlays[0] += contract.expenses.initial + contract.fees.closing
    outlays[0] += ledger.outstanding * setting.debt_to_balance
    if contract.premiums and not contract.premiums.upfront_financed:
        outlays[0] -= contract.premiums.upfront_amount(loan.house_value)
    raised = outlays * np.exp(-log_funding[:rows])
    shared = getattr(contract.settlement, "shared_appreciation", None)
    limit = appreciation_limit(shared, ledger)
    moves = outlays[1:].any() or contract.part_payments or contract.fees.servicing
    rolls_up = not (moves or contract.own_interest) and limit is None
    return Accounts(ledger, raised.cumsum(axis=0) - raised, limit, rolls_up)
