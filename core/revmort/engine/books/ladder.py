"""One ordinary loan of a book, compiled: its exits, its ledger, and its value as a list of rungs.

This is the engine's `exits`, `ledger` and `cash_flows` again, for the terms that most loans have
and at a few microseconds a loan. Tests hold the two to each other. A rung is a weight on one row
of the ledger, as a payment in some month or as the strike of a put then.
"""

from typing import Any, NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles, aligned
from revmort.engine.figures import Figure
from revmort.engine.lives import months_left
from revmort.numerics.batches import BATCHES
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.elementary import exp, log

FIGURES: tuple[Figure, ...] = (
    "guarantee",
    "premiums",
    "loan_without_guarantee",
    "advances",
    "early_repayment_charges",
    "equity_share",
    "part_payments",
    "insured_claims",
)
GUARANTEE, PREMIUMS, REPAID, ADVANCES, CHARGES = range(5)
ON_EXIT, WHILE_OPEN = range(2)
_SOLD, _MOVED, _PREPAID = range(3)
_OWED, _AT_SALE, _ADVANCED = range(3)

TERMS = np.dtype(
    [
        *(
            (name, "f8")
            for name in ("house", "unprotected", "balance", "payment", "fee", "premium")
        ),
        *((name, "f8") for name in ("rate", "margin", "reset_cap", "cap", "floor")),
        *((name, "f8") for name in ("line", "line_growth", "line_share")),
        *((name, "i8") for name in ("compounding", "index", "first_reset", "reset_months")),
        *((name, "i8") for name in ("first_payment", "payments_end", "payments_apart", "term")),
        *((name, "i8") for name in ("elapsed", "guarantee", "charged", "household")),
        ("sexes", "i8", 2),
        ("ages", "i8", 2),
        ("months_since", "f8", 2),
    ]
)
"""`index` is -1 for a fixed rate, a second sex -1 for one life, and `term` 0 for none."""

RUNG = np.dtype(
    [
        *((name, "i4") for name in ("figure", "month", "year", "link", "account", "row")),
        ("weight", "f8"),
        ("strike", "f8"),
    ]
)
"""`strike` multiplies the ledger to give a put's strike on a house worth 1, or is 0 for a payment.
`link` says whether longevity moves the rung through the year's exits or through staying open."""


class Basis(NamedTuple):
    """The assumptions, as arrays."""

    shares: Floats
    """Sexes by mortality models: the chance that a life follows each."""
    forces: Floats
    """Models by ages by (any cause, moving out) by years."""
    years: Integers
    """Models by ages: how many years of forces there are."""
    prepayment: Floats
    """By loan year, the share that does not prepay in a month."""
    exit_month: int
    """The month of each year that exits are placed in, or 0 to leave them in their own."""
    delay: int
    sale_share: float
    condition: Floats
    spread_discount: Floats


class Work(NamedTuple):
    lives: Floats
    ending: Floats
    open: Floats
    periods: Integers
    """By month, its row of `factors`: a month's growth between one reset and the next."""
    factors: Floats
    advances: Floats
    ledger: Floats
    lanes: Floats
    rungs: Any
    values: Floats
    batches: Floats
    singles: Singles


def workspace(months: int, columns: int, values: int = 0) -> Work:
    """Along paths the ledger has one row, so that it stays in the processor's cache."""
    rows = months + 1
    return Work(
        np.zeros((2, 2, rows)),
        np.zeros((3, rows)),
        np.zeros(rows),
        np.zeros(rows, np.int64),
        aligned(rows + 1, columns, np.float64),
        np.zeros((2, rows)),
        np.zeros((3, rows if columns == 1 else 1, columns)),
        aligned(4, columns, np.float64),
        np.zeros(13 * rows, RUNG),
        np.zeros(13 * rows + values),
        np.zeros(BATCHES),
        aligned(2, columns, np.float32),
    )


@inlined
def _add_life(forces: Floats, years: int, months_since: float, share: float, out: Floats) -> int:
    """Year of age by year of age: its whole months, then the one that holds the next birthday."""
    last, staying, month = months_left(years, months_since), share, 1
    before = np.ceil(months_since) - months_since
    for year in range(years - 1):
        force, moving = forces[0, year], forces[1, year]
        for straddles in range(2 if before > 0 else 1):
            end = min(12 * (year + 1) - int(np.ceil(months_since)) + 1 + straddles, last)
            if straddles:
                force = before * force + (1 - before) * forces[0, year + 1]
                moving = before * moving + (1 - before) * forces[1, year + 1]
            kept, moves = np.exp(force * (-1 / 12)), moving / max(force, 1e-300)
            while month < end:
                out[0, month] += staying * (1 - kept)
                out[1, month] += staying * (1 - kept) * moves
                staying *= kept
                month += 1
    out[0, last] += staying
    return last


@inlined
def find_exits(loan: Any, basis: Basis, work: Work) -> int:
    """Fill `work.ending` and `work.open`, and return the last month in which the loan can end."""
    lives, ending = work.lives, work.ending
    lives[:] = 0
    ending[:] = 0
    last = 0
    for life in range(2 if loan.sexes[1] >= 0 else 1):
        for model in range(basis.shares.shape[1]):
            share, age = basis.shares[loan.sexes[life], model], loan.ages[life]
            if share > 0:
                forces, years = basis.forces[model, age], basis.years[model, age]
                last = max(
                    last, _add_life(forces, years, loan.months_since[life], share, lives[life])
                )

    first_gone, second_gone = 0.0, 0.0 if loan.sexes[1] >= 0 else 1.0
    unpaid, living, placed = 1.0, 1.0, 0
    last = min(last, loan.term) if loan.term else last
    for month in range(1, last + 1):
        first, second = lives[0, 0, month], lives[1, 0, month]
        first_later, second_later = second_gone + second / 2, first_gone + first / 2
        leaving = first * first_later + second * second_later
        moving = (
            lives[0, 1, month] * first_later + lives[1, 1, month] * second_later
        ) * loan.charged
        first_gone, second_gone, living = first_gone + first, second_gone + second, living - leaving
        loan_year = min((loan.elapsed + month - 1) // 12, basis.prepayment.size - 1)
        prepaying = unpaid * (1 - basis.prepayment[loan_year])
        unpaid -= prepaying
        placed = (month - 1) // 12 * 12 + basis.exit_month if basis.exit_month else month
        placed = min(placed, loan.term) if loan.term else placed
        ending[_SOLD, placed] += (leaving - moving) * (unpaid + prepaying / 2)
        ending[_MOVED, placed] += moving * (unpaid + prepaying / 2)
        ending[_PREPAID, placed] += prepaying * max(living + leaving / 2, 0.0)
    if loan.term == last:
        ending[_SOLD, placed] += max(living, 0.0) * unpaid
    later = 0.0
    for month in range(placed, -1, -1):
        work.open[month] = later
        later += ending[_SOLD, month] + ending[_MOVED, month] + ending[_PREPAID, month]
    return placed


@inlined
def _set_factors(loan: Any, levels: Floats, factors: Floats) -> None:
    if loan.compounding == 0:
        for i in range(levels.size):
            factors[i] = exp(log(1 + max(levels[i] + loan.premium, -0.99)) * (1 / 12))
    elif loan.compounding == 1:
        for i in range(levels.size):
            factors[i] = 1 + max(levels[i] + loan.premium, -0.99) / 12
    else:
        for i in range(levels.size):
            factors[i] = exp(max(levels[i] + loan.premium, -0.99) * (1 / 12))


@inlined
def open_ledger(
    loan: Any, indices: Floats, last: int, delay: int, work: Work, columns: int
) -> None:
    """Find the loan's rates and what is added to it each month, ready for `post_month`.

    `indices` holds each floating index in the book: indices by months by columns.
    """
    levels, factors, owed, grown, grown_at_sale = (
        work.lanes[0],
        work.factors,
        work.lanes[1],
        work.lanes[2],
        work.lanes[3],
    )
    levels[:], owed[:], grown[:], grown_at_sale[:] = loan.rate, 0, 1, 1
    _set_factors(loan, levels, factors[0])
    reset, period = loan.first_reset if loan.index >= 0 else -1, 0
    for month in range(last + delay + 1):
        if month == reset and month < last + delay:
            index, period = indices[loan.index, month], period + 1
            for i in range(columns):
                wanted = min(max(index[i] + loan.margin, loan.floor), loan.cap)
                levels[i] = min(max(wanted, levels[i] - loan.reset_cap), levels[i] + loan.reset_cap)
            _set_factors(loan, levels, factors[period])
            reset += loan.reset_months
        work.periods[month] = period
    for month in range(delay):
        for i in range(columns):
            grown_at_sale[i] *= factors[work.periods[month], i]

    # A line that grows with the loan is drawn in units that grow at the loan's rate.
    paid, drawn_units = work.advances[0], work.advances[1]
    paid[: last + 1], drawn_units[: last + 1], line = 0, 0, loan.line
    for month in range(loan.first_payment, min(last + 1, loan.payments_end), loan.payments_apart):
        paid[month] = loan.payment
    for month in range(12, last + 1 if line > 0 else 0, 12):
        drawn = line * loan.line_share
        line -= drawn
        if loan.line_growth > -1:
            paid[month] += drawn * (1 + loan.line_growth) ** (month // 12)
        else:
            drawn_units[month] = drawn


@inlined
def post_month(loan: Any, month: int, row: int, delay: int, work: Work, columns: int) -> None:
    """Write the ledger's next month to one of its rows."""
    ledger, owed, grown, grown_at_sale = work.ledger, work.lanes[1], work.lanes[2], work.lanes[3]
    now, later = work.factors[work.periods[month]], work.factors[work.periods[month + delay]]
    paid, drawn_units = work.advances[0, month], work.advances[1, month]
    charged = loan.fee + (loan.balance if month == 0 else 0.0)
    for i in range(columns):
        ledger[_OWED, row, i] = ledger[_AT_SALE, row, i] = owed[i]
    if delay:
        for i in range(columns):
            ledger[_AT_SALE, row, i] *= grown_at_sale[i] / grown[i]
        for i in range(columns):
            grown_at_sale[i] *= later[i]
    for i in range(columns):
        ledger[_ADVANCED, row, i] = advanced = paid + drawn_units * grown[i]
        owed[i] = (owed[i] + (advanced + charged)) * now[i]
    for i in range(columns):
        grown[i] *= now[i]


@inlined
def _rung(
    rungs: Any,
    count: int,
    figure: int,
    place: tuple[int, int, int, int, int],
    weight: float,
    strike: float,
) -> int:
    rung = rungs[count]
    rung.figure, rung.weight, rung.strike = figure, weight, strike
    rung.month, rung.year, rung.link, rung.account, rung.row = place
    return count + 1


@inlined
def build_ladder(loan: Any, charges: Floats, basis: Basis, last: int, work: Work) -> int:
    """Fill `work.rungs`, and return how many there are."""
    rungs, count = work.rungs, 0
    for month in range(last + 1):
        year = max(month - 1, 0) // 12
        worth = work.open[month] * basis.spread_discount[month]
        if loan.premium > 0:
            place = (month, year, WHILE_OPEN, _OWED, month)
            count = _rung(rungs, count, PREMIUMS, place, worth * loan.premium / 12, 0.0)
        if (loan.payment > 0 and month < loan.payments_end) or (loan.line > 0 and month % 12 == 0):
            count = _rung(
                rungs, count, ADVANCES, (month, year, WHILE_OPEN, _ADVANCED, month), worth, 0.0
            )
        for way in range(3):
            if work.ending[way, month] == 0:
                continue
            sold = way != _PREPAID
            settled = month + basis.delay if sold else month
            link = ON_EXIT if sold and month != loan.term else WHILE_OPEN
            place = (settled, year, link, _AT_SALE if sold else _OWED, month)
            worth = work.ending[way, month] * basis.spread_discount[settled]
            house = loan.house * loan.unprotected * basis.condition[settled]
            house *= basis.sale_share if sold else 1.0
            guaranteed = loan.guarantee == 1 or (loan.guarantee == 0 and sold)
            charge = 0.0
            if way != _SOLD:
                charge = charges[min((loan.elapsed + month - 1) // 12, charges.size - 1)]
            count = _rung(rungs, count, REPAID, place, worth, 0.0)
            if guaranteed:
                count = _rung(rungs, count, GUARANTEE, place, worth * house, 1 / house)
            if charge > 0:
                count = _rung(rungs, count, CHARGES, place, worth * charge, 0.0)
            if charge > 0 and guaranteed:
                count = _rung(rungs, count, CHARGES, place, worth * house, 1 / house)
                count = _rung(rungs, count, CHARGES, place, -worth * house, (1 + charge) / house)
    return count


@kernel
def tally(loans: Any, basis: Basis, work: Work, open_loans: Floats, houses: Floats) -> None:
    """Add, by month, the loans still open and the value today of the houses whose loans settle."""
    for loan in loans:
        for month in range(find_exits(loan, basis, work) + 1):
            open_loans[month] += work.open[month]
            sold = work.ending[_SOLD, month] + work.ending[_MOVED, month]
            houses[month + basis.delay] += loan.house * sold
            houses[month] += loan.house * work.ending[_PREPAID, month]
