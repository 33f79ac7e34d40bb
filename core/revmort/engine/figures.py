"""What the projection adds up. A caller that needs only the first few figures pays for no more."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from revmort.base.arrays import Floats

Figure = Literal[
    # A book's.
    "guarantee",
    "premiums",
    "loan_without_guarantee",
    "advances",
    "early_repayment_charges",
    "equity_share",
    "part_payments",
    "insured_claims",  # The guarantees of the loans that pay premiums. Not by month.
    # The parties'.
    "costs",  # Closing costs and expenses.
    "house",
    "outstanding",
    "cash_premium",
    "redemption_option",
    "lender_outlays",
    "lender_receipts",
    "funding_cost",
    "assigned",  # What the insurer gains on the loans that it buys.
    "sale_costs",
    "heirs",
    "lender_cash",  # Always in the month of payment.
    # These are not discounted.
    "loss_probability",
    "balance",  # This and the next are of an open loan, at each year's end and at its term.
    "crossover",
]
FIGURES: tuple[Figure, ...] = get_args(Figure)

GUARANTEE, PREMIUMS, REPAID, ADVANCES, CHARGES, EQUITY_SHARE, PART_PAYMENTS, INSURED = range(8)
COSTS, HOUSE_VALUE, OUTSTANDING, CASH_PREMIUM, REDEMPTION_OPTION = range(8, 13)
OUTLAYS, RECEIPTS, FUNDING_COST, ASSIGNED, SALE_COSTS, HEIRS, LENDER_CASH = range(13, 20)
LOSS_PROBABILITY, BALANCE, CROSSOVER = range(20, 23)

BOOK_FIGURES = COSTS


def figures_for(figures: Collection[Figure]) -> int:
    return 1 + max(map(FIGURES.index, figures))


def by_year(by_month: Floats, advances: bool = False) -> Floats:
    """An advance counts in the year that it opens, and anything else in the year that it ends."""
    starts = np.arange(0, max(len(by_month) - 1, 1), 12)
    return np.add.reduceat(by_month, starts if advances else starts + (starts > 0))


@dataclass(frozen=True)
class Figures:
    """One loan's present values, with a column for each batch, or one column if they are exact."""

    totals: Floats
    by_month: Floats | None = None
    """A settlement counts in the month of the exit."""

    def total(self, figure: Figure) -> Floats:
        if FIGURES.index(figure) >= len(self.totals):
            raise KeyError(figure)  # It was not worked out, so it cannot be called 0.
        return self.totals[FIGURES.index(figure)]

    def monthly(self, figure: Figure) -> Floats:
        assert self.by_month is not None
        return self.by_month[FIGURES.index(figure)]
