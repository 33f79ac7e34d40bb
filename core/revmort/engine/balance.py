"""What is owed on a loan, month by month, for as long as it stays open.

A tranche is held as a number of units, each of which is worth what 1 at month 0 has rolled up to.
So interest needs no entry, and a balance can be read at any later month, such as that of a sale.
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Flags, Integers
from revmort.engine.terms import Loans, Records
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.elementary import exp, log
from revmort.numerics.vectors import Number, Numbers, anywhere, as_numbers, each

LEVEL_ADVANCE, OTHER_ADVANCE = 1, 2
"""A level advance is inside a run of equal monthly payments."""


class Ledger(NamedTuple):
    """Room for one loan's."""

    growth: Numbers
    """Tranches by months: what a unit is worth."""
    units: Numbers
    rates: Numbers
    """By tranche, the last rate that was set."""
    advances: Integers
    """By month, the kind of advance that is due, or 0."""
    planned: Numbers
    """In those months, what the loan's series pay out."""
    cut: Flags
    """By series, whether a draw was more than the unused line."""


def empty_ledger(loans: Loans, months: int, columns: int) -> Ledger:
    terms = loans.terms
    tranches = (terms["end_tranche"] - terms["first_tranche"]).max()
    growth, units, rates, planned = (
        as_numbers(np.empty((*shape, columns)))
        for shape in ((tranches, months + 1), (tranches,), (tranches,), (months + 1,))
    )
    series = (terms["end_series"] - terms["first_series"]).max()
    return Ledger(growth, units, rates, np.zeros(months + 1, int), planned, np.zeros(series, bool))


@inlined
def _twelfth_root(value: float) -> float:
    return exp(log(value) * (1 / 12))


@inlined
def monthly_growth(rate: Number, compounding: int) -> Number:
    rate = max(rate, -0.99)
    if compounding == 0:
        return each(_twelfth_root, 1 + rate)
    return 1 + rate * (1 / 12) if compounding == 1 else each(exp, rate * (1 / 12))


@lean_kernel
def roll_up(
    tranche: Records, premium: float, indices: Numbers, growth: Numbers, last_rate: Numbers
) -> None:
    """Fill `growth` by month, and the one place in `last_rate`. `indices` is indices by months."""
    rate, grown, month = tranche.rate, 1.0, 0
    reset = tranche.month + tranche.first_reset
    if np.isnan(tranche.rate):
        rate = _quoted_rate(tranche, indices, min(tranche.month, len(growth) - 1))
    while True:
        factor = monthly_growth(rate + premium, tranche.compounding)
        while month < min(reset, len(growth)):
            growth[month] = grown
            grown *= factor
            month += 1
        if month == len(growth):
            last_rate[0] = rate
            return
        wanted = _quoted_rate(tranche, indices, month)
        rate = min(max(wanted, rate - tranche.reset_cap), rate + tranche.reset_cap)
        reset += tranche.reset_months


@inlined
def _quoted_rate(tranche: Records, indices: Numbers, month: int) -> Number:
    return min(max(indices[tranche.index, month] + tranche.margin, tranche.floor), tranche.cap)


@lean_kernel
def find_advances(tranches: Records, series: Records, advances: Integers) -> None:
    """Mark the months in which money is paid out."""
    advances[:] = 0
    for tranche in tranches:
        if tranche.advance and tranche.month < len(advances):
            advances[tranche.month] = OTHER_ADVANCE
    for one in series:
        end = min(one.end_month, len(advances))
        for month in range(one.month, end, one.months_apart):
            level = one.months_apart == 1 and one.month < month < end - 1
            advances[month] = max(advances[month], LEVEL_ADVANCE if level else OTHER_ADVANCE)


@inlined
def _line_growth(own_rate: float, ledger: Ledger, month: int) -> Number:
    """Of an unused line, since month 0. One without a rate of its own grows with the loan."""
    return ledger.growth[0, month] if np.isnan(own_rate) else (1 + own_rate) ** (month / 12)


@lean_kernel
def plan_ledger(
    premium: float, tranches: Records, series: Records, indices: Numbers, last: int, ledger: Ledger
) -> None:
    """Find each tranche's growth and each advance up to month `last`, after `find_advances`."""
    for place in range(len(tranches)):
        growth = ledger.growth[place, : last + 1]
        roll_up(tranches[place], premium, indices, growth, ledger.rates[place:])
    for month in range(last + 1):
        if ledger.advances[month]:
            ledger.planned[month] = 0.0
    unused = 0.0  # In today's money.
    for place, one in enumerate(series):
        unused = unused if np.isnan(one.limit) else one.limit
        ledger.cut[place] = False
        for month in range(one.month, min(one.end_month, last + 1), one.months_apart):
            amount = one.amount
            if one.share:
                grown = _line_growth(one.line_growth, ledger, month)
                amount = min(unused * grown * one.share, one.amount)
                unused -= amount / grown
                ledger.cut[place] |= one.amount < np.inf and anywhere(amount < one.amount - 0.005)
            ledger.planned[month] += amount


@inlined
def open_ledger(loan: Records, tranches: Records, ledger: Ledger) -> None:
    for place in range(len(tranches)):
        ledger.units[place] = tranches[place].outstanding
    ledger.units[0] += loan.financed


@inlined
def balance_at(tranches: Records, ledger: Ledger, month: int) -> Number:
    """What is owed as the ledger stands, with interest until `month`."""
    owed = ledger.units[0] * ledger.growth[0, month]
    for place in range(1, len(tranches)):
        owed += ledger.units[place] * ledger.growth[place, month]
    return owed


@inlined
def take_part_payments(loan: Records, tranches: Records, ledger: Ledger, month: int) -> Number:
    """At a month's end. An amount goes to each tranche in turn, until none of it is left."""
    total = 0.0
    offered = loan.part_payment if month % loan.part_payment_months == 0 else 0.0
    balance_share = loan.balance_share if month % 12 == 0 else 0.0
    for place in range(len(tranches)):
        units, growth = ledger.units[place], ledger.growth[place, month]
        per_unit = 1 / growth
        interest = max(1 - ledger.growth[place, month - 1] * per_unit, 0.0)
        left = units * ((1 - loan.interest_share * interest) * (1 - balance_share))
        ledger.units[place] = max(left - offered * per_unit, 0.0)
        offered = max(offered - left * growth, 0.0)
        total += (units - ledger.units[place]) * growth
    return total


@inlined
def make_advances(tranches: Records, ledger: Ledger, month: int, share: Number) -> Number:
    """Add a `share` of what is due in a month that has an advance, and give the sum."""
    total = 0.0
    for place in range(len(tranches)):
        tranche = tranches[place]
        amount = tranche.advance if month == tranche.month else 0.0
        if tranche.month <= month < tranche.end_month:
            amount += ledger.planned[month]
        if anywhere(amount):
            ledger.units[place] += share * amount / ledger.growth[place, month]
            total += share * amount
    return total


@inlined
def charge_fee(loan: Records, ledger: Ledger, month: int) -> None:
    if loan.servicing_fee:
        ledger.units[0] += loan.servicing_fee / ledger.growth[0, month]
