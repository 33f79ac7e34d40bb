"""A loan's cash as the lender, the insurer and the heirs each see it.

The lender borrows what it pays out, at its funding rate. Once the balance reaches the assignment
balance the insurer buys the loan, and pays and receives in the lender's place.
"""

from typing import NamedTuple

import numpy as np

from revmort.engine import figures
from revmort.engine.balance import Ledger, balance, pays_back, premium_due
from revmort.engine.exits import OPEN, Cohort, share_at
from revmort.engine.output import book
from revmort.engine.terms import Records
from revmort.numerics.compiled import inlined
from revmort.numerics.vectors import Number, Numbers, anywhere, fitted_to

Books = tuple[Numbers, Numbers]
"""A loan's totals, and the figures by month."""


class Accounts(NamedTuple):
    """Of an open loan, before each month's flows."""

    held: Numbers
    """1 while the lender still holds it."""
    debt: Numbers
    """The lender's, in units of its funding."""
    premiums: Numbers
    """The present value of those that have been paid."""


@inlined
def run_accounts(
    loan: Records,
    tranches: int,
    cohort: Cohort,
    ledger: Ledger,
    market: tuple[Numbers, Numbers, Numbers],
    accounts: Accounts,
    books: Books,
) -> None:
    """`market` is, by month, the discounts, those of the spread, and the growth of the funding."""
    discounts, spread, funding = market
    accounts.held[0], accounts.debt[0], accounts.premiums[0] = 1.0, 0.0, 0.0
    for month in range(cohort.first, cohort.last + 1):
        held, debt, running = accounts.held[month], accounts.debt[month], month < loan.term
        bond = discounts[month] * spread[month]
        worth = bond * (cohort.ending[OPEN, month] * share_at(cohort, month))
        premium = premium_due(loan, tranches, ledger, month) if loan.insured else 0.0
        costs = loan.monthly_costs * running + loan.initial_costs * (month == 0)
        outlays = (
            costs
            + premium
            + (ledger.advances[month] * (cohort.stop > month) if ledger.due[month] else 0.0)
        )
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
    loan: Records,
    account: tuple[Number, Number],
    months: tuple[int, int],
    values: tuple[Number, Number, Number, Number],
    sale_cost: float,
    books: Books,
) -> None:
    """`account` is whether the lender holds the loan, and its debt. `months` are those that the
    exit counts in and is paid in. `values` are the present values of 1, of the house, of what the
    loan takes from it, and of the claim on the guarantee."""
    (held, debt), (month, paid), (bond, house, taken, claim) = account, months, values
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
