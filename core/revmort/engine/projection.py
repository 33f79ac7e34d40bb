"""The projection: each loan's exits, then its balance month by month, then the legs of each exit.

Within a month, interest accrues first. Then loans end, owing the balance as it stands. Those still
open pay their premiums and part payments, and receive their advances.

It is compiled for floats, where a loan's balance and exits are certain, and for vectors, where they
differ between 32 paths or batches. Prices are always vectors.
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.engine import figures
from revmort.engine.accounts import Accounts, book_exit, run_accounts
from revmort.engine.balance import (
    Ledger,
    balance,
    empty_ledger,
    find_advances,
    pays_back,
    plan_ledger,
    premium_due,
    run_ledger,
    years_interest,
)
from revmort.engine.exits import (
    BORROWER_HOME,
    OPEN,
    PREPAYMENT,
    SPOUSE_ALONE,
    TERM,
    Cohort,
    Decrements,
    ExitBasis,
    draw_stop,
    empty_exits,
    find_exits,
    last_month,
    prepays,
    share_at,
    split_off_spouse,
)
from revmort.engine.figures import (
    ADVANCES,
    BOOK_FIGURES,
    GUARANTEE,
    PART_PAYMENTS,
    PREMIUMS,
    REPAID,
)
from revmort.engine.lives import DEATH, Forces
from revmort.engine.output import (
    CUMULATIVE,
    LENDERS_DEBT,
    MOST_SHARED,
    OWED,
    PREMIUMS_PAID,
    ExitTable,
    Sums,
    book,
    book_month,
)
from revmort.engine.payoffs import AT_ONCE, Payoffs, empty_payoffs, value_legs
from revmort.engine.prices import Prices, chance_below
from revmort.engine.settlement import (
    Legs,
    charge_rate,
    crossover,
    guarantee_applies,
    most_shared,
    settle,
    settled_alike,
)
from revmort.engine.spans import Spans, settle_in_spans
from revmort.engine.terms import NEVER, Loans, Records
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.vectors import WIDTH, Number, Numbers, anywhere, room_for


class Basis(NamedTuple):
    """The assumptions that are not in the market or the lives."""

    exits: ExitBasis
    last_exit: int
    """The last month in which exits are followed."""
    delay: int
    """The longest wait for a settlement."""
    condition: Floats
    """By month, the house's price over its valuation, were the index not to move."""
    spread_discounts: Floats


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


class Work(NamedTuple):
    exits: Decrements
    ledger: Ledger
    accounts: Accounts
    payoffs: Payoffs
    totals: Numbers
    spans: Spans | None
    table: ExitTable
    """If it has room, exits are listed in it and not valued."""


def workspace(
    loans: Loans, months: int, columns: int, exit_columns: int, spans: Spans | None
) -> Work:
    return Work(
        empty_exits(months, exit_columns),
        empty_ledger(loans, months, columns),
        Accounts(*room_for(3, months + 2, columns)),
        empty_payoffs(columns),
        room_for(len(figures.FIGURES), WIDTH),
        spans,
        ExitTable(np.zeros(0, int), np.zeros((0, 0, 2), int), room_for(0, 0, 0, columns)),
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
    exits, ledger, totals, wanted = work.exits, work.ledger, work.totals, out.by_loan.shape[1]
    for place, first_tile, end_tile in runs.loans:
        loan = loans.terms[place]
        tranches = loans.tranches[loan.first_tranche : loan.end_tranche]
        series = loans.series[loan.first_series : loan.end_series]
        last = min(last_month(loan, forces.shares, forces.curves, forces.years), basis.last_exit)
        find_advances(tranches, series, ledger.due[: last + basis.delay + 1])
        scenario, count = -1, len(tranches)
        for run in range(runs.tiles.size):
            tile = runs.tiles[run]
            if not first_tile <= tile < end_tile:
                continue
            if scenario != runs.scenarios[run]:
                scenario = runs.scenarios[run]
                find_exits(loan, basis.exits, forces, scenario, last, exits)
                if loan.spouse:
                    split_off_spouse(basis.exits, ledger.due, last, exits)
            plan_ledger(
                loan.premium, tranches, series, (rates.indices, tile), last + basis.delay, ledger
            )
            market = prices.discounts[tile], basis.spread_discounts, rates.funding[tile]
            totals[: len(totals) if wanted > BOOK_FIGURES else BOOK_FIGURES] = 0.0
            for number in range(1 if not loan.spouse else 2 if runs.uniforms.size else last + 1):
                cohort = _cohort(exits, number, last, runs, run)
                if not anywhere(cohort.share):
                    continue
                run_ledger(loan, tranches, cohort.first, last, cohort.stop, ledger)
                if loan.insured or loan.part_payments_end or len(series) or count > 1:
                    _book_flows(loan, count, cohort, ledger, market, (totals, out.by_month))
                if wanted > BOOK_FIGURES:
                    books = totals, out.by_month
                    run_accounts(loan, count, cohort, ledger, market, work.accounts, books)
                if wanted > figures.CROSSOVER and number == 0:
                    _book_year_ends(loan, count, cohort, basis, prices, tile, work, out)
                _end_loans(
                    loan,
                    count,
                    loans.charges,
                    cohort,
                    basis,
                    prices,
                    market[2],
                    (run, tile),
                    work,
                    out,
                )
            totals[figures.INSURED] = totals[GUARANTEE] * loan.insured
            for figure in range(wanted):
                out.by_loan[place, figure] += totals[figure]
            if out.by_path.size:
                out.by_path[run] += totals[GUARANTEE] - totals[PREMIUMS]


@inlined
def _cohort(exits: Decrements, number: int, last: int, runs: Runs, run: int) -> Cohort:
    """First the loans that miss no advance. The others come latest stop first, so that each finds
    its ledger, up to its stop, as the one before left it."""
    weight, drawn = runs.weights[run], number > 0 and runs.uniforms.size > 0
    first, stop, share = 0, NEVER + 0 * weight, 1.0
    if drawn:
        stop, share = draw_stop(exits, last, runs.uniforms[run])
    elif number:
        first = last + 1 - number
        stop, share = first, exits.stops[first]
    ending = exits.ending[SPOUSE_ALONE if number else BORROWER_HOME]
    return Cohort(ending, weight * share, stop, drawn, first, last)


@inlined
def _book_flows(
    loan: Records,
    tranches: int,
    cohort: Cohort,
    ledger: Ledger,
    market: tuple[Numbers, Numbers, Numbers],
    books: tuple[Numbers, Numbers],
) -> None:
    """What is paid while the loan is open."""
    (discounts, spread, _), (totals, by_month) = market, books
    premiums = part_payments = advances = 0.0
    for month in range(max(cohort.first, 0), cohort.last + 1):
        paid_out = ledger.due[month] != 0 and cohort.first == 0 and not cohort.drawn
        if not (loan.insured or paid_out or pays_back(loan, month)):
            continue
        worth = discounts[month] * (
            share_at(cohort, month) * (cohort.ending[OPEN, month] * spread[month])
        )
        if loan.insured:
            premium = premium_due(loan, tranches, ledger, month)
            premiums += book_month(by_month, PREMIUMS, month, worth * premium)
        if pays_back(loan, month):
            paid = book_month(by_month, PART_PAYMENTS, month, worth * ledger.part_payments[month])
            part_payments += book_month(by_month, REPAID, month, paid)
        if paid_out:
            advances += book_month(by_month, ADVANCES, month, worth * ledger.advances[month])
    totals[PREMIUMS] += premiums
    totals[PART_PAYMENTS] += part_payments
    totals[REPAID] += part_payments
    totals[ADVANCES] += advances


@inlined
def _book_year_ends(
    loan: Records,
    tranches: int,
    cohort: Cohort,
    basis: Basis,
    prices: Prices,
    tile: int,
    work: Work,
    out: Sums,
) -> None:
    books, net = (work.totals, out.by_month), 1 - basis.exits.causes[DEATH].sale_cost
    for year_end in range(12, cohort.last + 12, 12):
        month = min(year_end, cohort.last)
        owed = balance(tranches, work.ledger, month, month)
        strike = crossover(loan, owed) * (1 / (loan.house * net * basis.condition[month]))
        book(books, figures.BALANCE, month, cohort.share * owed)
        book(
            books,
            figures.CROSSOVER,
            month,
            cohort.share * chance_below(prices, tile, month, strike),
        )


@inlined
def _end_loans(
    loan: Records,
    tranches: int,
    charges: Floats,
    cohort: Cohort,
    basis: Basis,
    prices: Prices,
    funding: Numbers,
    place: tuple[int, int],
    work: Work,
    out: Sums,
) -> None:
    """Settle the exits of each cause, or of each run of causes that are settled alike."""
    (run, tile), causes, ledger, payoffs = place, basis.exits.causes, work.ledger, work.payoffs
    last, room, which = cohort.last, payoffs.legs, -1
    while which < TERM:
        alike_from = which = which + 1
        cause = causes[which]
        while which < TERM - 1 and settled_alike(loan, cause, causes[which + 1]):
            which += 1
        group = cause, alike_from, which
        if alike_from == PREPAYMENT and not prepays(loan, basis.exits):
            continue
        if which < TERM and settle_in_spans(
            work.spans, loan, tranches, group, cohort, ledger, prices, work.totals
        ):
            continue
        exits, legs, net = 0, 0, loan.house * (1 - cause.sale_cost)
        for row in range(max(cohort.first if which < TERM else last, 0) + 1, last + 2):
            chance = cohort.ending[which, row]
            for earlier in range(alike_from, which):
                chance += cohort.ending[earlier, row]
            if anywhere(chance):
                month, weight = min(row, last), chance * share_at(cohort, row - 1)
                paid, most = month + cause.delay, np.inf + 0 * cohort.share
                owed = balance(tranches, ledger, row, paid)
                if loan.effective_rate_cap:
                    interest = years_interest(tranches, ledger, month)
                    most = most_shared(loan, balance(tranches, ledger, row, month), interest, month)
                if work.table.counts.size:
                    _list_exit(work, run, (row, month, which), weight, owed, most)
                    continue
                own = Legs(room.figures, room.kinds, room.counts[exits], room.strikes[exits])
                legs = settle(
                    loan, cause, owed, charge_rate(loan, charges, cause, month), most, own
                )
                payoffs.rows[exits], payoffs.paid[exits] = row, paid
                payoffs.counted[exits] = month if out.by_exit else paid
                payoffs.proceeds[exits] = net * basis.condition[paid]
                payoffs.weights[exits] = weight * basis.spread_discounts[paid]
                exits += 1
            if exits == AT_ONCE or (exits and row > last):
                value_legs(payoffs, exits, legs, prices, tile, work.totals, out)
                for exit in range(exits if out.by_loan.shape[1] > BOOK_FIGURES else 0):
                    _book_parties(
                        loan, tranches, cause, exit, basis, prices, funding, tile, work, out
                    )
                exits = 0


@inlined
def _book_parties(
    loan: Records,
    tranches: int,
    cause: Records,
    exit: int,
    basis: Basis,
    prices: Prices,
    funding: Numbers,
    tile: int,
    work: Work,
    out: Sums,
) -> None:
    payoffs, accounts, books = work.payoffs, work.accounts, (work.totals, out.by_month)
    row, paid, counted = payoffs.rows[exit], payoffs.paid[exit], payoffs.counted[exit]
    bond = prices.discounts[tile, paid] * payoffs.weights[exit]
    house = bond * prices.forwards[tile, paid] * (loan.house * basis.condition[paid])
    account = accounts.held[row], accounts.debt[row] * (funding[paid] if funding.size else 0.0)
    values = bond, house, payoffs.taken[exit], payoffs.claims[exit]
    book_exit(loan, account, (counted, paid), values, cause.sale_cost, books)
    if out.by_loan.shape[1] > figures.LOSS_PROBABILITY and guarantee_applies(loan, cause):
        strike = crossover(loan, balance(tranches, work.ledger, row, paid)) * (
            1 / payoffs.proceeds[exit]
        )
        chance = payoffs.weights[exit] * (1 / basis.spread_discounts[paid])
        book(
            books,
            figures.LOSS_PROBABILITY,
            counted,
            chance * chance_below(prices, tile, paid, strike),
        )


@inlined
def _list_exit(
    work: Work, run: int, exit: tuple[int, int, int], weight: Number, owed: Number, most: Number
) -> None:
    (row, month, cause), table, accounts = exit, work.table, work.accounts
    count = table.counts[run]
    table.counts[run] += 1
    table.exits[run, count, 0], table.exits[run, count, 1] = month, cause
    before = table.amounts[run, count - 1, CUMULATIVE] if count else 0.0
    listed = table.amounts[run, count]
    listed[CUMULATIVE], listed[OWED], listed[MOST_SHARED] = before + max(weight, 0.0), owed, most
    listed[LENDERS_DEBT], listed[PREMIUMS_PAID] = accounts.debt[row], accounts.premiums[row]
