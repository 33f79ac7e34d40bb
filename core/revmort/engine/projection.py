"""The projection: each loan's exits, then its balance month by month, then the legs of each exit.

Within a month, interest accrues first. Then loans end, owing the balance as it stands. Those still
open pay their premiums and part payments, and receive their advances.

It is compiled for floats, where a loan's balance and exits are certain, and for vectors, where they
differ between 32 paths or batches. Prices are always vectors.
"""

from typing import NamedTuple

from revmort.base.arrays import Integers
from revmort.engine import accounts, balance, exits, figures, payoffs
from revmort.engine.course import Basis, Course
from revmort.engine.exits import BORROWER_HOME, SPOUSE_ALONE, Cohort, Decrements
from revmort.engine.lives import Forces
from revmort.engine.output import ExitTable, Sums
from revmort.engine.prices import Prices
from revmort.engine.spans import Spans
from revmort.engine.terms import NEVER, Loans
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.vectors import WIDTH, Numbers, anywhere, room_for


class Rates(NamedTuple):
    indices: Numbers
    """Floating indices by tiles by months."""
    funding: Numbers
    """Tiles by months: what 1 of the lender's debt grows to. No months, without a funding rate."""


class Runs(NamedTuple):
    """A run takes a loan through one tile of the market under one scenario of mortality."""

    loans: Integers
    """For each loan to project: its place, and the first and the end of the tiles it takes."""
    tiles: Integers
    scenarios: Integers
    weights: Numbers
    uniforms: Numbers
    """To draw the month in which a spouse's advances stop. Without them every month is taken."""
    step: int
    """2 where a loan's tiles come in pairs. One of each values the odd months and the other the
    even, each twice over. That halves the work, adds no bias and hardly any error."""


class Work(NamedTuple):
    decrements: Decrements
    ledger: balance.Ledger
    room: payoffs.Room
    totals: Numbers


def workspace(
    loans: Loans,
    months: int,
    columns: int,
    exit_columns: int,
    spans: Spans | None,
    table: ExitTable | None,
) -> Work:
    return Work(
        exits.empty_exits(months, exit_columns),
        balance.empty_ledger(loans, months, columns),
        payoffs.empty_room(months, columns, spans, table),
        room_for(len(figures.FIGURES), WIDTH),
    )


@lean_kernel
def project(
    loans: Loans,
    forces: Forces,
    basis: Basis,
    prices: Prices,
    rates: Rates,
    runs: Runs,
    work: Work,
    out: Sums,
) -> None:
    decrements = work.decrements
    ledger = work.ledger
    totals = work.totals
    wanted = out.by_loan.shape[1]
    for place, first_tile, end_tile in runs.loans:
        loan, scenario = loans.terms[place], -1
        tranches = loans.tranches[loan.first_tranche : loan.end_tranche]
        series = loans.series[loan.first_series : loan.end_series]
        last = min(
            exits.last_month(loan, forces.shares, forces.curves, forces.years), basis.last_exit
        )
        balance.find_advances(tranches, series, ledger.due[: last + basis.delay + 1])
        for run, tile in enumerate(runs.tiles):
            if not first_tile <= tile < end_tile:
                continue
            if scenario != runs.scenarios[run]:
                scenario = runs.scenarios[run]
                exits.find_exits(loan, basis.exits, forces, scenario, last, decrements)
                if loan.spouse:
                    exits.split_off_spouse(basis.exits, ledger.due, last, decrements)
            indices, funding = (rates.indices, tile), rates.funding[tile]
            balance.plan_ledger(loan.premium, tranches, series, indices, last + basis.delay, ledger)
            totals[: len(totals) if wanted > figures.BOOK_FIGURES else figures.BOOK_FIGURES] = 0.0
            for number in range(1 if not loan.spouse else 2 if runs.uniforms.size else last + 1):
                cohort = _cohort(decrements, number, last, runs, run)
                if not anywhere(cohort.share):
                    continue
                balance.run_ledger(loan, tranches, cohort.first, last, cohort.stop, ledger)
                own = loan, len(tranches), loans.charges, cohort, ledger
                course = Course(*own, basis, prices, tile, funding, totals, out)
                if loan.insured or loan.part_payments_end or len(series) or len(tranches) > 1:
                    accounts.book_flows(course, work.room.spans)
                if wanted > figures.BOOK_FIGURES:
                    accounts.run_accounts(course, work.room.accounts)
                if wanted > figures.CROSSOVER and number == 0:
                    accounts.book_year_ends(course)
                payoffs.end_loans(course, run, work.room)
            totals[figures.INSURED] = totals[figures.GUARANTEE] * loan.insured
            for figure in range(wanted):
                out.by_loan[place, figure] += totals[figure]
            if out.by_path.size:
                out.by_path[run] += totals[figures.GUARANTEE] - totals[figures.PREMIUMS]


@inlined
def _cohort(decrements: Decrements, number: int, last: int, runs: Runs, run: int) -> Cohort:
    """First the loans that miss no advance. The others come latest stop first, so that each finds
    its ledger, up to its stop, as the one before left it."""
    weight, drawn = runs.weights[run], number > 0 and runs.uniforms.size > 0
    first, stop, share = 0, NEVER + 0 * weight, 1.0
    if drawn:
        stop, share = exits.draw_stop(decrements, last, runs.uniforms[run])
    elif number:
        first = last + 1 - number
        stop, share = first, decrements.stops[first]
    ending = decrements.ending[SPOUSE_ALONE if number else BORROWER_HOME]
    phase = runs.tiles[run] % runs.step
    return Cohort(ending, weight * share, stop, drawn, first, last, runs.step, phase)
