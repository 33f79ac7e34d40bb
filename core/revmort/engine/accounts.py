"""A loan's cash as the lender, the insurer and the heirs each see it.

The lender borrows what it pays out, at its funding rate. Once the balance reaches the assignment
balance the insurer buys the loan, and pays and receives in the lender's place.
"""

from revmort.engine.figures import (
    ASSIGNED,
    CASH_PREMIUM,
    COSTS,
    FUNDING_COST,
    HEIRS,
    HOUSE_VALUE,
    LENDER_CASH,
    OUTLAYS,
    OUTSTANDING,
    RECEIPTS,
    SALE_COSTS,
)
from revmort.engine.output import book
from revmort.engine.terms import Records
from revmort.numerics.compiled import inlined
from revmort.numerics.vectors import Number, Numbers

Account = tuple[Number, Number]
"""Whether the lender still holds the loan, and its debt in units of its funding."""
Books = tuple[Numbers, Numbers]
"""A loan's totals, and the figures by month."""


@inlined
def book_month(
    loan: Records,
    account: Account,
    month: int,
    flows: tuple[Number, Number, Number, Number],
    funding: Numbers,
    worth: Number,
    books: Books,
) -> Account:
    """`flows` are the month's advances, premiums, part payments and closing balance."""
    (held, debt), (advances, premiums, receipts, balance), (totals, by_month) = (
        account,
        flows,
        books,
    )
    running = month < loan.term
    costs = loan.monthly_costs * running + loan.initial_costs * (month == 0)
    outlays = advances + costs + premiums
    book(totals, by_month, COSTS, month, worth * costs)
    if month == 0:
        outlays += loan.outstanding - loan.cash_premium
        book(totals, by_month, OUTSTANDING, month, worth * loan.outstanding)
        book(totals, by_month, CASH_PREMIUM, month, worth * loan.cash_premium)
    assigned = held * (balance >= loan.assignment_balance) * running
    price = assigned * balance
    book(totals, by_month, ASSIGNED, month, worth * ((1 - held) * (receipts - outlays) - price))
    outlays, receipts = held * outlays, held * receipts + price
    book(totals, by_month, OUTLAYS, month, worth * outlays)
    book(totals, by_month, RECEIPTS, month, worth * receipts)
    book(totals, by_month, LENDER_CASH, month, worth * (receipts - outlays))
    if funding.size:
        debt += (outlays - receipts) / funding[month]
        repaid = assigned * debt * funding[month]
        book(totals, by_month, FUNDING_COST, month, worth * (repaid + receipts - outlays))
    return held - assigned, debt


@inlined
def book_exit(
    loan: Records,
    account: Account,
    months: tuple[int, int],
    values: tuple[Number, Number, Number, Number],
    sale_cost: float,
    funding: Numbers,
    books: Books,
) -> None:
    """`months` are those that it counts in and is paid in. `values` are the present values of 1,
    of the house, of what the loan takes from it, and of the claim on the guarantee."""
    (held, debt), (row, paid), (totals, by_month) = account, months, books
    bond, house, taken, claim = values
    receipts, costs = taken + claim * loan.insured, loan.final_costs * bond
    book(totals, by_month, COSTS, row, costs)
    book(totals, by_month, HOUSE_VALUE, row, house)
    book(totals, by_month, SALE_COSTS, row, house * sale_cost)
    book(totals, by_month, HEIRS, row, house * (1 - sale_cost) - taken)
    book(totals, by_month, ASSIGNED, row, (1 - held) * (receipts - costs))
    book(totals, by_month, OUTLAYS, row, held * costs)
    book(totals, by_month, RECEIPTS, row, held * receipts)
    book(totals, by_month, LENDER_CASH, paid, held * (receipts - costs))
    if funding.size:
        book(totals, by_month, FUNDING_COST, row, held * debt * funding[paid] * bond)
