"""The part of a loan's pricing that no amount or rate changes, so that a solver finds it once."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats, Integers
from revmort.contracts.loan import Loan
from revmort.engine.exits import ExitCase
from revmort.engine.lives import Cause
from revmort.engine.market import Outlook
from revmort.engine.settlement import Proceeds


@dataclass(frozen=True)
class Endings:
    """Exits that are settled alike, in the months when any can happen."""

    causes: list[Cause]
    months: Integers
    years: Integers
    probabilities: Floats
    sold: bool
    sale_cost: float
    proceeds: Proceeds


class Timeline:
    """Of one exit case. It serves every loan that differs from `loan` only in amounts and rates."""

    def __init__(
        self, loan: Loan, case: ExitCase, outlook: Outlook, assumptions: Assumptions, years: int
    ) -> None:
        self.case, self.outlook, self.assumptions = case, outlook, assumptions
        self._house_value = loan.house_value
        self.months = months = np.arange(len(case.ending))
        self.start = (months == 0)[:, None]
        self.opening = np.minimum(months // 12, years - 1)
        """The year that each month opens."""
        self.closing = np.maximum(months - 1, 0) // 12
        self.worth = case.open * self._spread_discount(months) * outlook.discount(months)
        """The present value of 1 that is paid in each month if the loan is still open."""
        groups = _settled_alike(loan, case)
        self.endings = [found for causes in groups if (found := self._endings(causes))]

    def proceeds(self, months: Integers, sale_cost: float) -> Proceeds:
        scale = self._house_value * (1 - sale_cost) * self.assumptions.condition(months)
        return Proceeds(self.outlook, months, scale, self._spread_discount(months))

    def _endings(self, causes: list[Cause]) -> Endings | None:
        ending = reduce(np.add, (self.case.by_cause[cause] for cause in causes))
        if not (months := np.flatnonzero(ending.any(axis=1))).size:
            return None
        sale, sold = self.assumptions.sale, causes != ["prepayment"]
        cost = sale.cost if sold else 0.0
        proceeds = self.proceeds(months + sale.delay_months * sold, cost)
        return Endings(causes, months, (months - 1) // 12, ending[months], sold, cost, proceeds)

    def _spread_discount(self, months: Integers) -> Floats | float:
        spread = self.assumptions.discount_spread
        return np.exp(months[:, None] * (-spread / 12)) if spread else 1.0


def _settled_alike(loan: Loan, case: ExitCase) -> list[list[Cause]]:
    charged = getattr(loan.contract.settlement, "early_repayment_charges", ())
    apart: list[Cause] = ["prepayment", "moving_out"] if charged else ["prepayment"]
    together = [cause for cause in case.by_cause if cause not in apart]
    return [together, *([cause] for cause in apart if cause in case.by_cause)]
