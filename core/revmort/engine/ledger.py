"""A loan's balance and flows, month by month, for as long as it stays open.

Within a month, interest accrues first. Then loans end, owing the balance as it stands. Those still
open then make their part payments and receive their advances.
"""

from dataclasses import dataclass

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.units import MONTHS_APART, compounded, continuous
from revmort.contracts.charges import PartPayments
from revmort.contracts.interest import FixedInterest, FloatingInterest, Interest
from revmort.contracts.loan import Loan
from revmort.contracts.plans import LineOfCredit, LumpSum, Outstanding, Part, Tenure
from revmort.models.rates.base import RatePaths
from revmort.numerics.compiled import kernel


@dataclass(frozen=True)
class Ledger:
    """Months from 0 down the rows; one column, or one for each path of a floating rate."""

    owed: Floats
    """Before the month's part payments and advances."""
    owed_at_sale: Floats
    """`owed`, with interest until the house is sold."""
    carried: Floats
    """After them."""
    advances: Floats
    part_payments: Floats
    outstanding: float


def log_growth(interest: Interest, rates: RatePaths, premium: float = 0, start: int = 0) -> Floats:
    """The log of what 1 at month 0 rolls up to, for money first drawn in month `start`."""
    months = len(rates.accrued) - 1
    if isinstance(interest, FixedInterest):
        force = continuous((interest.rate or 0) + premium, interest.compounding)
        return np.arange(months + 1)[:, None] * force / 12
    resets, levels = _reset_rates(interest, rates, min(start, months))
    forces = continuous(np.maximum(levels + premium, -0.99), interest.compounding) / 12
    growth = np.zeros((months + 1, forces.shape[1]))
    current = np.searchsorted(resets, np.arange(months), side="right") - 1
    growth[1:] = running_sum(forces[np.maximum(current, 0)])
    return growth


def _reset_rates(
    interest: FloatingInterest, rates: RatePaths, start: int
) -> tuple[list[int], Floats]:
    end = len(rates.accrued)
    every = interest.reset_months or end
    resets = [start, *range(start + (interest.first_reset_months or every), end, every)]
    index = compounded(rates.zero_rates(interest.index_months)[resets], interest.compounding)
    floor = -np.inf if interest.floor is None else interest.floor
    levels = np.clip(index + (interest.margin or 0), floor, interest.cap)
    if interest.initial_rate is not None:
        levels[0] = interest.initial_rate
    if (most := interest.reset_cap) is not None:
        for reset in range(1, len(resets)):
            previous = levels[reset - 1]
            levels[reset] = np.minimum(np.maximum(levels[reset], previous - most), previous + most)
    return resets, levels


@kernel
def running_sum(values: Floats) -> Floats:
    """Down the rows, in place. numpy's `cumsum` goes a column at a time, which is far slower."""
    for row in range(1, values.shape[0]):
        above, this = values[row - 1], values[row]
        for column in range(this.size):
            this[column] += above[column]
    return values


def accumulate(growth: Floats, additions: Floats) -> Floats:
    """The balance after each month's addition, where `growth` is what 1 has rolled up to."""
    return growth * running_sum(additions / growth)


def roll_forward(
    loan: Loan, rates: RatePaths, rows: int, delay: int, stop: Integers | int | None
) -> Ledger:
    """`rates` must reach `delay` months past the last row. No advance is made from month `stop`."""
    contract = loan.contract
    premium = contract.premiums.yearly if contract.premiums else 0
    main_growth = np.exp(log_growth(contract.main_interest, rates, premium))
    main_additions = _financed(loan, rows)
    accounts, advances, outstanding = [], np.zeros((rows, 1)), 0.0
    for path, part in contract.parts.items():
        additions = _paid_out(part, main_growth[:rows])
        if isinstance(part, Outstanding):
            outstanding += part.balance
        else:
            additions = additions if stop is None else additions * (np.arange(rows)[:, None] < stop)
            advances = advances + additions
        if own := contract.own_interest.get(path):
            growth = np.exp(log_growth(own, rates, premium, getattr(part, "month", 0)))
            accounts.append((growth, additions))
        else:
            main_additions = main_additions + additions

    owed = at_sale = carried = paid = np.zeros((rows, 1))
    level_payments = _level_payments(contract.part_payments, rows)
    for growth, additions in [(main_growth, main_additions), *accounts]:
        monthly = _a_month_late(growth[1:rows] / growth[: rows - 1], 1)
        kept = _growth_after_shares(monthly, growth[:rows], contract.part_payments)
        after = accumulate(kept, additions)
        if level_payments is not None:
            after, level_payments = _after_level_payments(kept, additions, level_payments)
        before = _a_month_late(after[:-1], 0) * monthly
        owed, carried = owed + before, carried + after
        at_sale = at_sale + before * (growth[delay : rows + delay] / growth[:rows])
        if contract.part_payments:
            paid = paid + (before + additions - after)
    return Ledger(owed, at_sale, carried, advances, paid, outstanding)


def _a_month_late(values: Floats, first: float) -> Floats:
    later = np.empty((len(values) + 1, values.shape[1]))
    later[0], later[1:] = first, values
    return later


def _financed(loan: Loan, rows: int) -> Floats:
    fees, premiums = loan.contract.fees, loan.contract.premiums
    additions = np.full((rows, 1), fees.servicing)
    additions[0] += fees.origination + fees.closing
    if premiums and premiums.upfront_financed:
        additions[0] += premiums.upfront_amount(loan.house_value)
    return additions


def _paid_out(part: Part, loan_growth: Floats) -> Floats:
    if isinstance(part, LineOfCredit):
        return line_draws(part, loan_growth)[0]
    amounts = np.zeros((len(loan_growth), 1))
    if isinstance(part, Outstanding):
        amounts[0] = part.balance
    elif isinstance(part, LumpSum):
        amounts[part.month : part.month + 1] = part.amount
    else:
        apart = MONTHS_APART[part.frequency]
        first = part.deferred_months + (apart if part.timing == "arrears" else 0)
        amounts[first : None if isinstance(part, Tenure) else first + part.months : apart] = (
            part.payment
        )
    return amounts


def line_draws(line: LineOfCredit, loan_growth: Floats) -> tuple[Floats, bool]:
    """What is drawn each month, and whether an amount had to be cut to what was left unused."""
    rows = len(loan_growth)
    growth = loan_growth
    if not line.grows_with_loan:
        growth = (1 + line.growth_rate) ** (np.arange(rows)[:, None] / 12)
    wanted = [(draw.month, draw.amount, draw.share) for draw in line.draws if draw.month < rows]
    if line.yearly_share:
        wanted += [(month, None, line.yearly_share) for month in range(12, rows, 12)]
    drawn, cut = np.zeros(growth.shape), False
    unused_today = np.full(growth.shape[1], line.limit or 0.0)
    for month, amount, share in sorted(wanted, key=lambda draw: draw[0]):
        unused = unused_today * growth[month]
        taken = unused * (share or 0) if amount is None else np.minimum(unused, amount)
        cut = cut or (amount is not None and bool((taken < amount - 0.005).any()))
        drawn[month] += taken
        unused_today = unused_today - taken / growth[month]
    return drawn, cut


def _paying(payments: PartPayments, rows: int, apart: int) -> Floats:
    months = np.arange(rows)[:, None]
    return (months > 0) & (months % apart == 0) & (months <= (payments.months or rows))


def _level_payments(payments: PartPayments | None, rows: int) -> Floats | None:
    if not payments or not payments.amount:
        return None
    return payments.amount * _paying(payments, rows, MONTHS_APART[payments.frequency])


def _growth_after_shares(monthly: Floats, growth: Floats, payments: PartPayments | None) -> Floats:
    if not payments or not (payments.interest_share or payments.balance_share):
        return growth
    rows = len(monthly)
    kept = monthly - payments.interest_share * _paying(payments, rows, 1) * (monthly - 1).clip(
        min=0
    )
    return (kept * (1 - payments.balance_share * _paying(payments, rows, 12))).cumprod(axis=0)


def _after_level_payments(
    growth: Floats, additions: Floats, offered: Floats
) -> tuple[Floats, Floats]:
    """The balance, never below 0, and the payments left over for the next tranche.

    A balance that stops at 0 is the unstopped one less its running minimum.
    """
    unstopped = ((additions - offered) / growth).cumsum(axis=0)
    before_additions = unstopped - additions / growth
    unneeded = -np.minimum.accumulate(np.minimum(before_additions, 0), axis=0)
    return growth * (unstopped + unneeded), growth * np.diff(unneeded, axis=0, prepend=0)
