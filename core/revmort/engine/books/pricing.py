"""Prices many rows of a tape under one market.

Ordinary loans go through the compiled ladder, and those with rarer terms through the general
engine, one at a time. Either way each loan has its own ages and terms, and the same paths.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Flags, Floats, Integers
from revmort.base.tasks import Monitor
from revmort.engine.books import kernels, ladder
from revmort.engine.books.along_paths import PathLoans
from revmort.engine.books.exposure import BookExposure
from revmort.engine.books.kernels import NO_LONGEVITY, Exposure, Law, Sums
from revmort.engine.books.ladder import FIGURES
from revmort.engine.books.lives import BookLives, Households, TrendMeans, trend_means
from revmort.engine.books.terms import basis_of, floating_indices, households_of, ladder_terms
from revmort.engine.cash_flows import cash_flows
from revmort.engine.closed_form import ClosedFormOutlook
from revmort.engine.exits import ExitCase, ExitTerms, exit_cases
from revmort.engine.figures import Figures
from revmort.engine.lives import whole_age
from revmort.engine.method import Method
from revmort.engine.pricer import Pricer
from revmort.engine.surface_kernels import PutTable
from revmort.engine.surface_store import SurfaceStore
from revmort.numerics.batches import BATCHES
from revmort.numerics.draws import Draws
from revmort.tapes.rows import Rows

_SLICE = 2500
_NO_EXPOSURE = Exposure(np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0, 0)))
_trends: dict[object, TrendMeans] = {}


@dataclass(frozen=True)
class BookPricer:
    pricer: Pricer
    """For loans whose balances are certain."""
    lives: BookLives

    @classmethod
    def of(
        cls, lives: BookLives, assumptions: Assumptions, method: Method, surfaces: SurfaceStore
    ) -> Self:
        months = 12 * lives.longest + assumptions.sale.delay_months
        pricer = Pricer.over(months, lives.models, False, assumptions, lives.year, method)
        return cls(pricer.sharing(surfaces), lives)

    @cached_property
    def basis(self) -> ladder.Basis:
        return basis_of(self.lives, self.pricer.months)

    def faults(self, rows: Rows) -> dict[int, str]:
        """Why each loan that cannot be priced cannot be, by its place among the rows."""
        found = {}
        for suffix in ("_2", ""):
            ages, sexes = rows[f"age{suffix}"], rows[f"sex{suffix}"]
            whole = (np.round(np.nan_to_num(ages) * 12, 6) // 12).astype(int)
            for place in np.flatnonzero(
                ~np.isnan(ages) & ~self.lives.covers(sexes, whole)
            ).tolist():
                field, cause = self.lives.why_not(int(sexes[place]), whole_age(ages[place])[0])
                found[place] = f"{field}{suffix}: {cause}"
        return found

    def follows_paths(self, rows: Rows) -> Flags:
        random_rates = self.pricer.assumptions.rates.stochastic
        return (rows.floating & random_rates) | (self.pricer.evaluator == "path_by_path")

    def empty_sums(self, loans: int) -> Sums:
        by_month = np.zeros((len(FIGURES), self.pricer.months + 1, BATCHES))
        return Sums(np.zeros((loans, len(FIGURES), BATCHES)), by_month)

    def empty_exposure(self) -> BookExposure:
        rows = self.pricer.months + 1
        return BookExposure(np.zeros((rows, kernels.STRIKES + 1)), np.zeros(rows))

    def value(self, rows: Rows, monitor: Monitor, exposure: BookExposure | None = None) -> Sums:
        """With an `exposure` to add to, no row may follow paths."""
        sums, paths, special = self.empty_sums(len(rows)), self.follows_paths(rows), rows.special
        groups = [np.flatnonzero(g) for g in (~paths & ~special, ~paths & special, paths)]
        groups[0] = groups[0][_by_likeness(rows)[groups[0]].argsort(kind="stable")]
        costs = np.cumsum(
            [0, *(len(g) * cost for g, cost in zip(groups, (1, 150, 5000), strict=True))]
        )
        for kind, places in enumerate(groups):
            if places.size:
                stage, part = monitor.stage(*costs[kind : kind + 2] / costs[-1]), rows.take(places)
                certain = (self._value_ordinary, self._value_special)
                found = (
                    certain[kind](part, stage, exposure)
                    if kind < 2
                    else self._value_paths(part, stage)
                )
                sums.by_loan[places] = found.by_loan
                sums.by_month[:] += found.by_month
        insured = rows["premium"] > 0
        sums.by_loan[insured, FIGURES.index("insured_claims")] = sums.by_loan[
            insured, ladder.GUARANTEE
        ]
        return sums

    def _mean_factors(self, households: Households, monitor: Monitor) -> Floats:
        if not self.pricer.random_lives:
            return NO_LONGEVITY
        what = self.pricer.assumptions.model_dump_json(include={"mortality", "exits"})
        key = (
            self.pricer.surfaces.owner,
            self.lives.year,
            self.lives.longest,
            self.pricer.sample,
            what,
        )
        trend = _trends.get(key) or trend_means(self.lives, self.pricer.sample, monitor)
        _trends.clear()
        _trends[key] = trend
        return households.mean_factors(trend)

    def _part_exposure(self, households: Households) -> Exposure:
        empty = self.empty_exposure()
        return Exposure(
            empty.puts, empty.premiums, np.zeros((len(households.pairs), 2, self.lives.longest))
        )

    def _value_ordinary(self, rows: Rows, monitor: Monitor, exposure: BookExposure | None) -> Sums:
        pricer, ready = self.pricer, 0.0 if self.pricer.quick else 0.5
        trend, market = monitor.stage(0, ready).stages(2)
        households, which = households_of(rows, self.lives, pricer.random_lives)
        longevity = self._mean_factors(households, trend)
        loans, charges, kinds = ladder_terms(rows, which)
        indices = floating_indices(kinds, pricer.market.forward_rates(pricer.months), 1)
        law, table = _tables(pricer.outlook(market), pricer.months)
        wide = pricer.random_lives or pricer.assumptions.rates.stochastic
        by_loan = np.zeros((len(rows), len(FIGURES), BATCHES))
        size = max(_SLICE, -(-len(rows) // 8)) if exposure else _SLICE
        done = iter(np.linspace(ready, 1, -(-len(rows) // size) + 1)[1:].tolist())

        def climb(first: int) -> tuple[Floats, Exposure]:
            part = slice(first, first + size)
            sums = Sums(by_loan[part], self.empty_sums(0).by_month)
            exposed = self._part_exposure(households) if exposure else _NO_EXPOSURE
            work = ladder.workspace(pricer.months, 1, law.weights.shape[1])
            certain = Sums(*(np.zeros(values.shape[:2]) for values in sums))
            kernels.value_loans(
                loans[part], charges[part], self.basis, indices, law, table,
                wide, longevity, work, sums, certain, exposed,
            )  # fmt: skip
            for values, sure in zip(sums, certain, strict=True):
                values += sure[:, :, None]
            monitor.report(next(done))
            return sums.by_month, exposed

        by_month = self.empty_sums(0).by_month
        for months, exposed in monitor.map(climb, range(0, len(rows), size)):
            by_month += months
            if exposure:
                exposure.add(households, exposed)
        return Sums(by_loan, by_month)

    def _value_special(self, rows: Rows, monitor: Monitor, exposure: BookExposure | None) -> Sums:
        pricer, sums = self.pricer, self.empty_sums(len(rows))
        households, which = households_of(rows, self.lives, pricer.random_lives)
        longevity = self._mean_factors(households, monitor.stage(0, 0))
        outlook = pricer.outlook(monitor.stage(0, 0))
        exposed = self._part_exposure(households) if exposure else None
        for place in range(len(rows)):
            loan = rows.loan(place)
            cases = exit_cases(ExitTerms.of(loan), pricer.assumptions, pricer.year, None)
            if longevity.size:
                cases = [_scaled(case, longevity[which[place]]) for case in cases]
            figures = cash_flows(loan, cases, outlook, pricer.assumptions, False, pricer.months + 1)
            for number, name in enumerate(FIGURES):
                sums.by_month[number] += figures[name]
                sums.by_loan[place, number] = figures.total(name)
            if exposed:
                self._expose(
                    figures, outlook.discount(np.arange(figures.rows)), exposed, which[place]
                )
            monitor.report((place + 1) / len(rows))
        if exposure and exposed:
            exposure.add(households, exposed)
        return sums

    def _expose(
        self, figures: Figures, discounts: Floats, exposure: Exposure, household: int
    ) -> None:
        for claims in figures.claims:
            kernels.add_puts(
                exposure.puts, claims.months, claims.strikes.flatten(), claims.puts.mean(axis=1)
            )
        exposure.premiums[:] += (figures["premiums"] / discounts).mean(axis=1)
        for link, values in enumerate((figures["guarantee"], figures["premiums"])):
            np.add.at(
                exposure.by_household[household, link], self.years_of(link), values.mean(axis=1)
            )

    def years_of(self, link: int) -> Integers:
        """The year whose longevity moves the claims, or the premiums, paid in each month."""
        delay = self.pricer.assumptions.sale.delay_months if link == ladder.ON_EXIT else 0
        return ((np.arange(self.pricer.months + 1) - delay - 1) // 12).clip(
            0, self.lives.longest - 1
        )

    def _value_paths(self, rows: Rows, monitor: Monitor) -> Sums:
        along, market = self.along_paths(rows), self.pricer.market

        def batch(blocks: Iterator[Draws], paths: int) -> tuple[Floats, Floats]:
            by_loan, by_month = (np.zeros(sums.shape[:2]) for sums in self.empty_sums(len(rows)))
            for draws in blocks:
                along.add(market.simulate(draws, self.pricer.months), draws, by_loan, by_month)
            return by_loan / paths, by_month / paths

        by_loan, by_month = zip(*self.pricer.sample.over_batches(batch, monitor), strict=True)
        return Sums(np.stack(by_loan, axis=-1), np.stack(by_month, axis=-1))

    def tally(self, rows: Rows) -> Floats:
        """By month, on central mortality: the loans open, and today's value of the houses freed."""
        open_loans, houses = counts = np.zeros((2, self.pricer.months + 1))
        loans = ladder_terms(rows, np.zeros(len(rows), int))[0]
        ladder.tally(loans, self.basis, ladder.workspace(self.pricer.months, 1), open_loans, houses)
        return counts

    def along_paths(self, rows: Rows) -> PathLoans:
        return PathLoans.of(rows, self.pricer, self.basis, self.lives)


def _by_likeness(rows: Rows) -> Floats:
    """Loans of like rate and loan-to-value read the same, cached, part of a surface."""
    share = np.minimum(rows["balance"] / rows["property_value"], 1)
    return np.round(400 * rows["rate"]) + share / 2


def _tables(outlook: Any, months: int) -> tuple[Law, PutTable]:
    if not isinstance(outlook, ClosedFormOutlook):
        return Law(*np.zeros((3, 0, 0))), outlook.table
    discounts = outlook.discount(np.arange(months + 1)) * np.ones(BATCHES)
    law = Law(
        *(
            a * np.ones(outlook.weights.shape)
            for a in (outlook.weights, outlook.log_means, outlook.deviations)
        )
    )
    return law, PutTable(
        np.zeros(0), np.zeros(0), np.zeros((0, 0, 0), "f4"), np.zeros((0, 0)), discounts
    )


def _scaled(case: ExitCase, factors: Floats) -> ExitCase:
    years = np.maximum(np.arange(len(case.ending)) - 1, 0) // 12
    links = {"prepayment": ladder.WHILE_OPEN, "term": ladder.WHILE_OPEN}
    by_cause = {
        c: p * factors[links.get(c, ladder.ON_EXIT), years] for c, p in case.by_cause.items()
    }
    return ExitCase(by_cause, case.advances_stop)
