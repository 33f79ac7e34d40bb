"""A book's loans that are valued along each path: those that float, under random rates."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.contracts.loan import Loan
from revmort.engine.books.kernels import NO_LONGEVITY, value_along_paths
from revmort.engine.books.ladder import FIGURES, Basis, workspace
from revmort.engine.books.lives import BookLives, Households
from revmort.engine.books.terms import floating_indices, households_of, ladder_terms
from revmort.engine.cash_flows import cash_flows
from revmort.engine.market import Scenarios
from revmort.engine.path_by_path import averaged_outlook
from revmort.engine.pricer import Pricer
from revmort.numerics.draws import Draws
from revmort.tapes.rows import Rows


@dataclass(frozen=True)
class PathLoans:
    pricer: Pricer
    basis: Basis
    ordinary: Integers
    """The places of the loans that the ladder can take."""
    terms: tuple[Any, Floats, Integers]
    households: Households
    central: Floats | None
    special: dict[int, Loan]

    @classmethod
    def of(cls, rows: Rows, pricer: Pricer, basis: Basis, lives: BookLives) -> Self:
        ordinary = np.flatnonzero(~rows.special)
        households, which = households_of(rows.take(ordinary), lives, pricer.random_lives)
        terms = ladder_terms(rows.take(ordinary), which)
        central = households.central() if pricer.random_lives else None
        special = {place: rows.loan(place) for place in np.flatnonzero(rows.special).tolist()}
        return cls(pricer, basis, ordinary, terms, households, central, special)

    def add(
        self,
        scenarios: Scenarios,
        draws: Draws,
        by_loan: Floats,
        by_month: Floats,
        each_path: bool = False,
    ) -> Floats:
        """Add the values summed over a block's paths. `each_path` returns their liabilities."""
        pricer, paths = self.pricer, draws.paths
        outlook, losses = averaged_outlook(pricer.market, scenarios), np.zeros(paths)
        if self.ordinary.size:
            loans, charges, kinds = self.terms
            sums = np.zeros((len(loans), len(FIGURES)))
            value_along_paths(
                loans,
                charges,
                self.basis,
                floating_indices(kinds, scenarios.rates, paths),
                outlook.index,
                outlook.own_deviation,
                np.exp(-scenarios.rates.accrued) * np.ones(paths),
                NO_LONGEVITY
                if self.central is None
                else self.households.factors(draws, self.central),
                workspace(pricer.months, paths, paths),
                sums,
                by_month,
                losses if each_path else losses[:0],
            )
            by_loan[self.ordinary] += sums
        for place, loan in self.special.items():
            cases = (pricer.path_exits if each_path else pricer.mean_exits)(loan, draws)
            figures = cash_flows(loan, cases, outlook, pricer.assumptions, False, pricer.months + 1)
            for number, name in enumerate(FIGURES):
                summed = figures[name].mean(axis=1) * paths
                by_month[number] += summed
                by_loan[place, number] += summed.sum()
            losses += figures.total("guarantee") - figures.total("premiums")
        return losses if each_path else losses[:0]
