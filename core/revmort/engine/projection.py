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
from revmort.engine.accounts import Account, book_exit, book_month
from revmort.engine.balance import (
    Ledger,
    balance_at,
    charge_fee,
    empty_ledger,
    find_advances,
    make_advances,
    open_ledger,
    plan_ledger,
    take_part_payments,
)
from revmort.engine.exits import (
    BORROWER_HOME,
    OPEN,
    SPOUSE_ALONE,
    TERM,
    Decrements,
    ExitBasis,
    draw_stop,
    empty_exits,
    find_exits,
    last_month,
    split_off_spouse,
)
from revmort.engine.figures import ADVANCES, GUARANTEE, PART_PAYMENTS, PREMIUMS, REPAID
from revmort.engine.lives import DEATH, Forces
from revmort.engine.output import ExitTable, Sums, book, gather_put, list_exit
from revmort.engine.prices import Prices, chance_below, put
from revmort.engine.settlement import (
    CALL,
    CASH,
    HOUSE,
    Legs,
    charge_rate,
    crossover,
    empty_legs,
    from_house,
    guarantee_applies,
    most_shared,
    settle,
    settled_alike,
)
from revmort.engine.terms import NEVER, Loans, Records
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.vectors import WIDTH, Number, Numbers, anywhere, as_numbers, column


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
    """Tiles by floating indices by months."""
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
    legs: Legs
    interest: Numbers
    """By month, all that has accrued."""
    totals: Numbers
    table: ExitTable


def workspace(loans: Loans, months: int, columns: int, exit_columns: int) -> Work:
    no_rows = np.zeros(0, int), np.zeros((0, 0, 2), int), as_numbers(np.zeros((0, 0, 0, columns)))
    return Work(
        empty_exits(months, exit_columns),
        empty_ledger(loans, months, columns),
        empty_legs(columns),
        as_numbers(np.empty((months + 2, columns))),
        as_numbers(np.empty((len(figures.FIGURES), WIDTH))),
        ExitTable(*no_rows),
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
    exits, ledger, totals = work.exits, work.ledger, work.totals
    for place, first_tile, end_tile in runs.loans:
        loan = loans.terms[place]
        tranches = loans.tranches[loan.first_tranche : loan.end_tranche]
        series = loans.series[loan.first_series : loan.end_series]
        last = min(last_month(loan, forces.shares, forces.curves, forces.years), basis.last_exit)
        find_advances(tranches, series, ledger.advances[: last + basis.delay + 1])
        scenario = -1
        for run in range(runs.tiles.size):
            tile = runs.tiles[run]
            if not first_tile <= tile < end_tile:
                continue
            if scenario != runs.scenarios[run]:
                scenario = runs.scenarios[run]
                find_exits(loan, basis.exits, forces, scenario, last, exits)
                if loan.spouse:
                    split_off_spouse(basis.exits, ledger.advances, last, exits)
            indices = rates.indices[tile]
            plan_ledger(loan.premium, tranches, series, indices, last + basis.delay, ledger)
            totals[:] = 0.0
            # Cohort 0 misses no advance. Any other is named for the first that it misses.
            for cohort in range(1 if not loan.spouse else 2 if runs.uniforms.size else last + 1):
                first, stop, share = 0, NEVER + 0 * runs.weights[run], 1.0
                if cohort and runs.uniforms.size:
                    stop, share = draw_stop(exits, last, runs.uniforms[run])
                elif cohort:
                    first, stop, share = cohort, cohort, exits.stops[cohort]
                if anywhere(share):
                    share = share * runs.weights[run]
                    _project_cohort(
                        loan, tranches, loans.charges, (cohort, first, last, stop, share),
                        basis, prices, rates.funding[tile], (run, tile), work, out,
                    )  # fmt: skip
            totals[figures.INSURED] = totals[GUARANTEE] * loan.insured
            for figure in range(out.by_loan.shape[1]):
                out.by_loan[place, figure] += totals[figure]
            if out.by_path.size:
                out.by_path[run] += totals[GUARANTEE] - totals[PREMIUMS]


@inlined
def _project_cohort(
    loan: Records,
    tranches: Records,
    charges: Floats,
    cohort: tuple[int, int, int, Number, Number],
    basis: Basis,
    prices: Prices,
    funding: Numbers,
    place: tuple[int, int],
    work: Work,
    out: Sums,
) -> None:
    """The loans whose advances stop in one month. They count from then, with their `share`."""
    (alone, first, last, stop, share), (run, tile) = cohort, place
    ledger, totals, by_month, causes = work.ledger, work.totals, out.by_month, basis.exits.causes
    ending = work.exits.ending[SPOUSE_ALONE if alone else BORROWER_HOME]
    wanted, listing = out.by_loan.shape[1], work.table.counts.size > 0
    with_next = 0  # A bit for each cause that is settled together with the next.
    for cause in range(TERM):
        with_next |= settled_alike(loan, causes[cause], causes[cause + 1]) << cause
    open_ledger(loan, tranches, ledger)
    debt = carried = accrued = zero = 0 * share  # A float or a vector, as the balance is.
    held, premiums_paid = zero + 1, 0 * prices.discounts[tile, 0]
    for row in range(last + 2):
        month = min(row, last)
        owed = balance_at(tranches, ledger, month) * (row > 0)
        if loan.effective_rate_cap:
            accrued += owed - carried
            work.interest[row] = accrued

        chance = 0.0
        for cause in range(OPEN if row > first else 0):
            chance += ending[row, cause]
            if with_next >> cause & 1 or not anywhere(chance):
                continue
            weight, most = chance * (share * (stop < row) if alone else share), zero + np.inf
            settled = balance_at(tranches, ledger, month + causes[cause].delay)
            if loan.effective_rate_cap:
                most = most_shared(loan, owed, accrued - work.interest[max(month - 12, 0)], month)
            if listing:
                list_exit(
                    work.table, run, month, cause, weight, (settled, most, debt, premiums_paid)
                )
            else:
                _settle_exit(
                    loan, charges, causes[cause], (tile, month), (weight, settled, most),
                    (held, debt), basis, prices, funding, work, out,
                )  # fmt: skip
            chance = 0.0
        if row > last:
            break

        if wanted > figures.CROSSOVER and not alone and (month % 12 == 0 or month == last):
            proceeds = loan.house * (1 - causes[DEATH].sale_cost) * basis.condition[month]
            short = chance_below(prices, tile, month, crossover(loan, owed) * (1 / proceeds))
            book(totals, by_month, figures.BALANCE, month, share * owed)
            book(totals, by_month, figures.CROSSOVER, month, share * short)
        still_open = ending[row, OPEN] * (share * (stop <= row) if alone else share)
        bond = prices.discounts[tile, month] * basis.spread_discounts[month]
        worth, counts = bond * still_open, row >= first
        advances = premiums = part_payments = zero
        if month < loan.term:
            if loan.insured and (loan.premium_months == 1 or (month + loan.elapsed) % 12 == 0):
                premiums = owed * (loan.premium * loan.premium_months * (1 / 12))
            if month == 0:
                premiums = zero + loan.upfront_premium
            if loan.insured and counts:
                book(totals, by_month, PREMIUMS, month, worth * premiums)
            if 0 < month <= loan.part_payments_end:
                part_payments = take_part_payments(loan, tranches, ledger, month)
                book(totals, by_month, PART_PAYMENTS, month, worth * part_payments)
                book(totals, by_month, REPAID, month, worth * part_payments)
            charge_fee(loan, ledger, month)
        if ledger.advances[month] and anywhere(stop > month):
            advances = make_advances(tranches, ledger, month, (stop > month) * 1.0)
            if not alone:
                book(totals, by_month, ADVANCES, month, worth * advances)
        if wanted > figures.BOOK_FIGURES or loan.effective_rate_cap:
            carried = balance_at(tranches, ledger, month)
        if wanted > figures.BOOK_FIGURES:
            flows = advances, premiums, part_payments, carried
            books = totals, by_month
            held, debt = book_month(loan, (held, debt), month, flows, funding, worth, books)
            premiums_paid += bond * premiums


@inlined
def _settle_exit(
    loan: Records,
    charges: Floats,
    cause: Records,
    place: tuple[int, int],
    exit: tuple[Number, Number, Number],
    account: Account,
    basis: Basis,
    prices: Prices,
    funding: Numbers,
    work: Work,
    out: Sums,
) -> None:
    """Value the legs of the loans that end in one month, for one cause."""
    (tile, month), (weight, owed, most) = place, exit
    legs, totals, by_month, paid = work.legs, work.totals, out.by_month, month + cause.delay
    row, wanted = month if out.by_exit else paid, out.by_loan.shape[1]
    house = loan.house * basis.condition[paid]
    proceeds = house * (1 - cause.sale_cost)
    discount, forward = prices.discounts[tile, paid], prices.forwards[tile, paid]
    worth, guaranteed = weight * basis.spread_discounts[paid], guarantee_applies(loan, cause)
    taken = claim = 0 * discount
    charge = charge_rate(loan, charges, cause, month)
    for leg in range(settle(loan, guaranteed, owed, charge, most, legs)):
        figure, kind, count = legs.figures[leg], legs.kinds[leg], worth * legs.counts[leg]
        if kind == CASH:
            value = discount * count
        elif kind == HOUSE:
            value = discount * forward * (count * proceeds)
        else:
            strike, count = legs.strikes[leg] * (1 / proceeds), count * proceeds
            value = put(prices, tile, paid, strike) * count
            if kind == CALL:
                value += discount * (forward - strike) * count
            if figure == GUARANTEE and out.puts.size:
                gather_put(out.puts, paid, column(strike, 0), _mean(count))
        book(totals, by_month, figure, row, value)
        if wanted > figures.BOOK_FIGURES:
            taken += value * from_house(figure)
            claim += value * (figure == GUARANTEE)
    if wanted > figures.BOOK_FIGURES:
        values = discount * worth, discount * forward * (worth * house), taken, claim
        book_exit(loan, account, (row, paid), values, cause.sale_cost, funding, (totals, by_month))
    if wanted > figures.LOSS_PROBABILITY and guaranteed:
        short = chance_below(prices, tile, paid, crossover(loan, owed) * (1 / proceeds))
        book(totals, by_month, figures.LOSS_PROBABILITY, row, weight * short)


@inlined
def _mean(number: Number) -> float:
    total = 0.0
    for place in range(WIDTH):
        total += column(number, place)
    return total / WIDTH
