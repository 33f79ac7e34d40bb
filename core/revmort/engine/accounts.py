"""A loan's cash as the lender, the insurer and the heirs each see it.

The lender borrows what it pays out, at its funding rate. Once the balance reaches the assignment
balance the insurer buys the loan, and pays and receives in the lender's place.
"""

from typing import NamedTuple

import numpy as np

from revmort.engine import figures
from revmort.engine.balance import balance, pays_back, premium_due
from revmort.engine.course import Course
from revmort.engine.exits import OPEN, share_at
from revmort.engine.lives import DEATH
from revmort.engine.output import book
from revmort.engine.prices import chance_below
from revmort.engine.settlement import crossover
from revmort.engine.spans import Spans, value_flows
from revmort.numerics.compiled import inlined
from revmort.numerics.vectors import Number, Numbers, anywhere, fitted_to


class Accounts(NamedTuple):
    """Of an open loan, before each month's flows."""

    held: Numbers
    """1 while the lender still holds it."""
    debt: Numbers
    """The lender's, in units of its funding."""
    premiums: Numbers
    """The present value of those that have been paid."""


@inlined
def book_flows(course: Course, spans: Spans | None) -> None:
    """What is paid while the loan is open."""
    loan, cohort, ledger = course.loan, course.cohort, course.ledger
    step = cohort.step if loan.premium_months == 1 else 1
    start = max(cohort.first, 1)
    for month in range(
        start + (start + cohort.phase) % step, (cohort.last + 1) * loan.insured, step
    ):
        premium = premium_due(loan, course.tranches, ledger, month)
        _pay(course, spans, figures.PREMIUMS, month, premium * step)
    if loan.insured and cohort.first == 0:
        _pay(course, spans, figures.PREMIUMS, 0, premium_due(loan, course.tranches, ledger, 0))
    for month in range(start, min(cohort.last, loan.part_payments_end) + 1):
        if pays_back(loan, month):
            _pay(course, spans, figures.REPAID, month, ledger.part_payments[month])
            _pay(course, spans, figures.PART_PAYMENTS, month, ledger.part_payments[month])
    for month in range(cohort.last + 1 if cohort.first == 0 and not cohort.drawn else 0):
        if ledger.due[month]:
            _pay(course, spans, figures.ADVANCES, month, ledger.advances[month])
    value_flows(spans, course)


@inlined
def _pay(course: Course, spans: Spans | None, figure: int, month: int, amount: Number) -> None:
    cohort, books = course.cohort, (course.totals, course.out.by_month)
    expected = amount * (share_at(cohort, month) * cohort.ending[OPEN, month])
    if spans is not None:  # The loan's numbers are floats.
        spans.flows[figure, month] = expected
        if spans.sums.size:
            return
    bond = course.prices.discounts[course.tile, month]
    book(books, figure, month, bond * (expected * course.basis.spread_discounts[month]))


@inlined
def book_year_ends(course: Course) -> None:
    """The balance of an open loan, and the chance that a sale would not repay it."""
    loan, cohort, basis = course.loan, course.cohort, course.basis
    books, net = (course.totals, course.out.by_month), 1 - basis.exits.causes[DEATH].sale_cost
    for year_end in range(12, cohort.last + 12, 12):
        month = min(year_end, cohort.last)
        owed = balance(course.tranches, course.ledger, month, month)
        strike = crossover(loan, owed) / (loan.house * net * basis.condition[month])
        short = chance_below(course.prices, course.tile, month, strike)
        book(books, figures.BALANCE, month, cohort.share * owed)
        book(books, figures.CROSSOVER, month, cohort.share * short)


@inlined
def run_accounts(course: Course, accounts: Accounts) -> None:
    """The lender's and the insurer's sides of what is paid while the loan is open."""
    loan, tranches, cohort, ledger = course.loan, course.tranches, course.cohort, course.ledger
    discounts, spread = course.prices.discounts[course.tile], course.basis.spread_discounts
    funding, books = course.funding, (course.totals, course.out.by_month)
    accounts.held[0], accounts.debt[0], accounts.premiums[0] = 1.0, 0.0, 0.0
    for month in range(cohort.first, cohort.last + 1):
        held, debt, running = accounts.held[month], accounts.debt[month], month < loan.term
        bond = discounts[month] * spread[month]
        worth = bond * (cohort.ending[OPEN, month] * share_at(cohort, month))
        premium = premium_due(loan, tranches, ledger, month) if loan.insured else 0.0
        costs = loan.monthly_costs * running + loan.initial_costs * (month == 0)
        advanced = ledger.advances[month] * (cohort.stop > month) if ledger.due[month] else 0.0
        outlays = costs + premium + advanced
        receipts = ledger.part_payments[month] if pays_back(loan, month) else 0.0
        if costs:
            book(books, figures.COSTS, month, worth * costs)
        if month == 0:
            outlays += loan.outstanding - loan.cash_premium
            book(books, figures.OUTSTANDING, month, worth * loan.outstanding)
            book(books, figures.CASH_PREMIUM, month, worth * loan.cash_premium)
        assigned = 0.0
        if loan.assignment_balance < np.inf:
            carried = balance(tranches, ledger, month + 1, month)
            assigned = held * (carried >= loan.assignment_balance) * running
            gain = (1 - held) * (receipts - outlays) - assigned * carried
            outlays, receipts = held * outlays, held * receipts + assigned * carried
            book(books, figures.ASSIGNED, month, worth * gain)
        book(books, figures.OUTLAYS, month, worth * outlays)
        if anywhere(receipts):
            book(books, figures.RECEIPTS, month, worth * receipts)
        book(books, figures.LENDER_CASH, month, worth * (receipts - outlays))
        if funding.size:
            debt += (outlays - receipts) / funding[month]
            repaid = assigned * debt * funding[month]
            book(books, figures.FUNDING_COST, month, worth * (repaid + receipts - outlays))
        accounts.held[month + 1], accounts.debt[month + 1] = held - assigned, debt
        paid = accounts.premiums[month] + bond * premium
        accounts.premiums[month + 1] = fitted_to(accounts.premiums, paid)


@inlined
def book_exit(
    course: Course,
    accounts: Accounts,
    months: tuple[int, int, int],
    values: tuple[Number, Number, Number],
    sale_cost: float,
) -> None:
    """`months` are the exit's row, and those that it counts in and is paid in. `values` are its
    weight, and the present values of what the loan takes from the house and of the claim."""
    (row, month, paid), (weight, taken, claim) = months, values
    loan, prices, books = course.loan, course.prices, (course.totals, course.out.by_month)
    held, bond = accounts.held[row], prices.discounts[course.tile, paid] * weight
    debt = accounts.debt[row] * (course.funding[paid] if course.funding.size else 0.0)
    house = bond * prices.forwards[course.tile, paid] * (loan.house * course.basis.condition[paid])
    receipts, costs = taken + claim * loan.insured, loan.final_costs * bond
    book(books, figures.HOUSE_VALUE, month, house)
    book(books, figures.SALE_COSTS, month, house * sale_cost)
    book(books, figures.HEIRS, month, house * (1 - sale_cost) - taken)
    book(books, figures.RECEIPTS, month, held * receipts)
    book(books, figures.LENDER_CASH, paid, held * (receipts - costs))
    if loan.final_costs:
        book(books, figures.COSTS, month, costs)
        book(books, figures.OUTLAYS, month, held * costs)
    if loan.assignment_balance < np.inf:
        book(books, figures.ASSIGNED, month, (1 - held) * (receipts - costs))
    if anywhere(debt):
        book(books, figures.FUNDING_COST, month, held * debt * bond)
