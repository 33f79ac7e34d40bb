"""What pricing a loan gives: named present values, row by row."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.numerics.compiled import kernel

Figure = Literal[
    "advances",
    "outstanding",
    "costs",  # Closing costs and expenses.
    "premiums",
    "cash_premium",
    "part_payments",
    "loan_without_guarantee",
    "guarantee",
    "insured_claims",  # Only in a book: the guarantees of the loans that pay premiums.
    "equity_share",
    "early_repayment_charges",
    "redemption_option",
    "lender_outlays",
    "lender_receipts",
    "funding_cost",
    "assigned",  # What the insurer gains on the loans that it buys.
    "house",
    "sale_costs",
    "heirs",
    "loss_probability",
    "balance",  # These two are of an open loan at each year's end, and not discounted.
    "crossover",
    "lender_cash",  # Always by month of payment.
]


@dataclass(frozen=True)
class Claims:
    """Part of a guarantee, as numbers of puts on a house that is worth 1 today."""

    months: Integers
    puts: Floats
    strikes: Floats


class Figures(dict[Figure, Floats]):
    """Years by paths, by batches, or by 1. A figure that does not arise is 0.

    Given a number of `months`, rows are instead the months of payment, and `claims` are kept.
    """

    def __init__(self, years: int, months: int | None = None) -> None:
        self.years, self.months = years, months
        self.rows = months or years
        self.claims: list[Claims] = []

    def __missing__(self, figure: Figure) -> Floats:
        return np.zeros((self.rows, 1))

    def total(self, figure: Figure) -> Floats:
        return self[figure].sum(axis=0)

    def add(self, figure: Figure, values: Floats) -> None:
        self[figure] = self[figure] + values if figure in self else values

    def wants(self, figure: Figure) -> bool:
        return True

    def book(
        self, figure: Figure, years: Integers, months: Integers, weights: Floats, values: Floats
    ) -> None:
        """Add rows of weighted values, which count in these years and are paid in these months."""
        rows = months[: len(values)] if self.months else years[: len(values)]
        weighted = np.ascontiguousarray(weights * values, float)
        booked = np.zeros((self.rows, weighted.shape[1]))
        _add_rows(booked, rows, weighted)
        self.add(figure, booked)


class Totals(Figures):
    """Only the `wanted` figures, each summed into one row."""

    def __init__(self, years: int, wanted: Collection[Figure]) -> None:
        super().__init__(years)
        self.rows, self._wanted = 1, wanted

    def __missing__(self, figure: Figure) -> Floats:
        if not self.wants(figure):
            raise KeyError(figure)  # It was not worked out, so it cannot be called 0.
        return super().__missing__(figure)

    def total(self, figure: Figure) -> Floats:
        return self[figure][0]

    def wants(self, figure: Figure) -> bool:
        return figure in self._wanted

    def book(
        self, figure: Figure, years: Integers, months: Integers, weights: Floats, values: Floats
    ) -> None:
        if self.wants(figure):
            self.add(figure, np.einsum("m...,m...->...", weights, values)[None])


@kernel
def _add_rows(totals: Floats, rows: Integers, values: Floats) -> None:
    for place, row in enumerate(rows):
        for column in range(values.shape[1]):
            totals[row, column] += values[place, column]
