"""A loan's cash as the lender, the insurer and the heirs each see it.

The lender borrows what it pays out, at its funding rate. Some months after the balance reaches
the assignment balance, the insurer buys the loans that are not blocked, and pays and receives in
the lender's place.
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
    """The share that the lender still holds."""
    waited: Numbers
    """For how many months it has been at the assignment balance."""
    debt: Numbers
    """The lender's for a loan that it holds, in units of its funding."""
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
    book(books, figure, month, bond * (expected * course.spread_discounts[month]))


@inlined
def book_year_ends(course: Course) -> None:
    """The balance of an open loan, and the chance that a sale would not repay it."""
    loan, cohort, basis = course.loan, course.cohort, course.basis
    books, net = (course.totals, course.out.by_month), 1 - basis.exits.causes[DEATH].sale_cost
    for year_end in range(12, cohort.last + 12, 12):
        month = min(year_end, cohort.last)
        owed = balance(course.tranches, course.ledger, month, month)
        strike = crossover(loan, owed) / (course.house[month] * net)
        short = chance_below(course.prices, course.tile, month, strike)
        book(books, figures.BALANCE, month, cohort.share * owed)
        book(books, figures.CROSSOVER, month, cohort.share * short)


@inlined
def run_accounts(course: Course, accounts: Accounts) -> None:
    """The lender's and the insurer's sides of what is paid while the loan is open."""
    loan, tranches, cohort, ledger = course.loan, course.tranches, course.cohort, course.ledger
    discounts, spread = course.prices.discounts[course.tile], course.spread_discounts
    funding, basis, books = course.funding, course.basis, (course.totals, course.out.by_month)
    accounts.held[0], accounts.waited[0] = 1.0, 0.0
    accounts.debt[0], accounts.premiums[0] = 0.0, 0.0
    for month in range(cohort.first, cohort.last + 1):
        held, debt, running = accounts.held[month], accounts.debt[month], month < loan.term
        bond = discounts[month] * spread[month]
        worth = bond * (cohort.ending[OPEN, month] * share_at(cohort, month))
        premium = premium_due(loan, tranches, ledger, month) if loan.insured else 0.0
        costs = loan.monthly_costs * running * basis.inflation[month]
        costs += loan.initial_costs * (month == 0)
        advanced = ledger.advances[month] * (cohort.stop > month) if ledger.due[month] else 0.0
        outlays = costs + premium + advanced
        receipts = ledger.part_payments[month] if pays_back(loan, month) else 0.0
        if costs:
            book(books, figures.COSTS, month, worth * costs)
        if month == 0:
            outlays += loan.outstanding - loan.cash_premium
            book(books, figures.OUTSTANDING, month, worth * loan.outstanding)
            book(books, figures.CASH_PREMIUM, month, worth * loan.cash_premium)
        if funding.size:
            debt += (outlays - receipts) / funding[month]
        assigned, net_cash = 0.0, held * (receipts - outlays)
        if loan.assignment_balance < np.inf:
            carried, waited = balance(tranches, ledger, month + 1, month), accounts.waited[month]
            waited += max(waited > 0.0, carried >= loan.assignment_balance)
            accounts.waited[month + 1] = waited
            bought = (waited > basis.assignment_lag) * (waited < basis.assignment_lag + 2)
            assigned = bought * ((1 - basis.blocked_share) * running)
            price = assigned * min(carried, loan.claim_cap)
            book(
                books, figures.ASSIGNED, month, worth * ((1 - held) * (receipts - outlays) - price)
            )
            outlays, receipts = held * outlays, held * receipts + price
        book(books, figures.OUTLAYS, month, worth * outlays)
        if anywhere(receipts):
            book(books, figures.RECEIPTS, month, worth * receipts)
        book(books, figures.LENDER_CASH, month, worth * (receipts - outlays))
        if funding.size:
            repaid = assigned * debt * funding[month]
            book(books, figures.FUNDING_COST, month, worth * (repaid + net_cash))
        accounts.held[month + 1], accounts.debt[month + 1] = held - assigned, debt
        paid = accounts.premiums[month] + bond * premium
        accounts.premiums[month + 1] = fitted_to(accounts.premiums, paid)


@inlined
def book_exit(
    course: Course,
    accounts: Accounts,
    months: tuple[int, int, int],
    values: tuple[Number, Number, Number, Number],
    sale_cost: float,
) -> None:
    """`months` are the exit's row, and those that it counts in and is paid in. `values` are its
    weight, and the present values of what the loan takes from the house, of the claim, and of its
    excess over the insurer's limit."""
    (row, month, paid), (weight, taken, claim, excess) = months, values
    loan, prices, books = course.loan, course.prices, (course.totals, course.out.by_month)
    held, bond = accounts.held[row], prices.discounts[course.tile, paid] * weight
    debt = accounts.debt[row] * (course.funding[paid] if course.funding.size else 0.0)
    house = bond * prices.forwards[course.tile, paid] * course.house[paid]
    costs = bond * (loan.final_costs * course.basis.inflation[paid])
    receipts = taken + claim * loan.insured
    if loan.claim_cap < np.inf:
        book(books, figures.UNINSURED, month, held * excess)
    own = held * (receipts - excess)
    book(books, figures.HOUSE_VALUE, month, house)
    book(books, figures.SALE_COSTS, month, house * sale_cost)
    book(books, figures.HEIRS, month, house * (1 - sale_cost) - taken)
    book(books, figures.RECEIPTS, month, own)
    book(books, figures.LENDER_CASH, paid, own - held * costs)
    if loan.final_costs:
        book(books, figures.COSTS, month, costs)
        book(books, figures.OUTLAYS, month, held * costs)
    if loan.assignment_balance < np.inf:
        book(books, figures.ASSIGNED, month, (1 - held) * (receipts - costs))
    if anywhere(debt):
        book(books, figures.FUNDING_COST, month, held * debt * bond)
