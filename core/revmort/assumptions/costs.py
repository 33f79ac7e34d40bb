"""What it costs to run a loan, to sell its house, and to pass it to its insurer."""

from typing import Annotated

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.spec import Spec
from revmort.base.units import Share, decimal
from revmort.contracts.charges import Expenses

SaleCost = Annotated[float, decimal(0, 0.45)]
Delay = Annotated[int, Field(ge=0, le=120)]


class ForcedSale(Spec):
    """The sale after a default. What is left out is as for any other sale."""

    cost: SaleCost | None = None
    delay_months: Delay | None = None
    discount: Annotated[float, decimal(0, 0.9)] = 0.0
    """The share of its value by which the house then sells for less."""


class Haircut(Spec):
    """How far a borrower's house falls behind the index: evenly at first, and then no further."""

    share: Annotated[float, decimal(0, 0.9)]
    years: Annotated[float, Field(gt=0, le=100)] = 10.0
    """The age of the loan at which it has all been lost."""


class Sale(Spec):
    """The sale of the house after the last borrower leaves."""

    cost: SaleCost = 0.0
    """The share of the price that selling costs."""
    delay_months: Delay = 0
    """Interest runs until the sale."""
    haircut: Haircut | None = None
    forced: ForcedSale | None = None

    def kept(self, loan_months: Integers) -> Floats:
        """The share of its indexed value that the haircut leaves, by the age of the loan."""
        haircut = self.haircut or Haircut(share=0)
        return 1 - haircut.share * np.minimum(loan_months / (12 * haircut.years), 1)

    @property
    def when_forced(self) -> tuple[int, float]:
        """The delay, and the share of the house's value that is lost."""
        forced = self.forced or ForcedSale()
        delay = self.delay_months if forced.delay_months is None else forced.delay_months
        cost = self.cost if forced.cost is None else forced.cost
        return delay, cost + forced.discount * (1 - cost)


class RunningExpenses(Expenses):
    """The lender's costs of every loan, in today's money, besides any in its contract. `initial`
    is for new loans alone."""

    inflation: Annotated[float, decimal(-0.05, 0.2)] = 0.0
    """Compounded yearly. It raises a contract's own expenses too."""


class Assignment(Spec):
    """How an insured loan with a maximum claim amount passes to its insurer, as a HECM does. The
    insurer never pays more than that amount, for the loan or for a claim."""

    threshold: Annotated[float, decimal(0.01, 1)] = 0.98
    """The share of that amount which the balance must reach, unless the contract states its own
    `assignment_balance`."""
    lag_months: Delay = 0
    """From then until the lender is paid."""
    blocked_share: Share = 0.0
    """Of the loans, those that cannot be assigned. The lender funds them until the sale."""
