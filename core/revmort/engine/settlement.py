"""The present value of what each party gets from the house, for a loan that ends in a given month.

Every settlement is piecewise linear in the net proceeds N, so it is a sum of puts on the house.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.contracts.loan import Loan
from revmort.contracts.settlement import Repayment, Reversion, SharedAppreciation
from revmort.engine.ledger import Ledger
from revmort.engine.market import Outlook

_NEVER = 1e6  # A price, as a multiple of today's, that stands for a kink that is never reached.


@dataclass(frozen=True)
class Proceeds:
    """The net proceeds of the house in each of some months."""

    outlook: Outlook
    months: Integers
    scale: Floats
    """The net proceeds if the index has not moved."""
    spread_discount: Floats | float

    @cached_property
    def bond(self) -> Floats:
        return self.spread_discount * self.outlook.discount(self.months)

    @cached_property
    def value(self) -> Floats:
        return self.spread_discount * self.scale * self.outlook.house(self.months)

    def put(self, strikes: Floats, number: float = 1.0) -> Floats:
        put = self.outlook.put(self.months, strikes / self.scale)
        return number * self.spread_discount * self.scale * put

    def chance_below(self, strikes: Floats) -> Floats:
        return self.outlook.chance_below(self.months, strikes / self.scale)

    def expect(self, payoff: Callable[[Floats], Floats], *kinks: Floats | float) -> Floats:
        """The present value of a payoff that is linear in N but for its kinks. Extras are free."""
        spread = np.broadcast_arrays(*(np.divide(kink, self.scale) for kink in kinks))
        knots = np.sort(np.clip(spread, 1e-6, _NEVER), axis=0) * self.scale
        for place in range(1, len(knots)):
            knots[place] = np.maximum(knots[place], knots[place - 1] * (1 + 1e-7))
        points = np.concatenate([0 * knots[:1], knots, 2 * knots[-1:]])
        values = payoff(points)
        slopes = np.diff(values, axis=0) / np.diff(points, axis=0)
        total = slopes[-1] * self.value + (values[-2] - slopes[-1] * knots[-1]) * self.bond
        for knot, bend in zip(knots, np.diff(slopes, axis=0), strict=True):
            total = total + bend * self.put(knot)
        return total


@dataclass(frozen=True)
class Settled:
    guarantee: Floats | float = 0.0
    equity_share: Floats | float = 0.0
    charges: Floats | float = 0.0
    redemption_option: Floats | float = 0.0


def crossover(loan: Loan, owed: Floats) -> Floats:
    """The net proceeds below which the lender's part of them falls short of `owed`."""
    terms = loan.contract.settlement
    if isinstance(terms, Repayment):
        return owed / (1 - terms.protected_equity)
    base, whole = terms.base_value or loan.house_value, owed / terms.share
    providers = max(1 - terms.heirs_appreciation_share, 1 / _NEVER**2)
    return np.minimum(whole, base) + np.maximum(whole - base, 0) / providers


def shortfall_puts(loan: Loan, owed: Floats) -> list[tuple[float, Floats]]:
    """The shortfall of the lender's part below `owed`: numbers of puts on N, and their strikes."""
    terms, strike = loan.contract.settlement, crossover(loan, owed)
    if isinstance(terms, Repayment):
        return [(1 - terms.protected_equity, strike)]
    heirs, base = terms.heirs_appreciation_share, terms.base_value or loan.house_value
    return [
        (terms.share * max(1 - heirs, 1 / _NEVER**2), strike),
        (terms.share * heirs, np.minimum(strike, base)),
    ]


def _shortfall(loan: Loan, owed: Floats, proceeds: Proceeds) -> Floats:
    first, *more = (proceeds.put(strike, n) for n, strike in shortfall_puts(loan, owed) if n)
    return sum(more, first)


def settle_reversion(loan: Loan, terms: Reversion, owed: Floats, proceeds: Proceeds) -> Settled:
    """The sold part is w (N - h max(N - base, 0)); redemption caps it at `owed` (Zhu and Gong)."""
    base = terms.base_value or loan.house_value

    def sold(net: Floats) -> Floats:
        return terms.share * (net - terms.heirs_appreciation_share * np.maximum(net - base, 0))

    shortfall = _shortfall(loan, owed, proceeds)
    surplus = proceeds.expect(sold, base) - owed * proceeds.bond + shortfall
    return Settled(shortfall, 0.0 if terms.redemption else surplus, redemption_option=surplus)


def settle_repayment(
    loan: Loan,
    terms: Repayment,
    owed: Floats,
    charge: Floats | None,
    guaranteed: bool,
    most_shared: Floats | None,
    proceeds: Proceeds,
) -> Settled:
    """The lender takes the balance, then the charge, then its share of the appreciation.

    Under the guarantee all three together are limited to the unprotected share of N.
    """
    unprotected = 1 - terms.protected_equity

    def shortfall(debt: Floats) -> Floats | float:
        return _shortfall(loan, debt, proceeds) if guaranteed else 0.0

    guarantee = shortfall(owed)
    debt = owed
    charges: Floats | float = 0.0
    if charge is not None:
        debt = owed + charge
        charges = charge * proceeds.bond - shortfall(debt) + guarantee
    if not (shared := terms.shared_appreciation) or not shared.share:
        return Settled(guarantee, charges=charges)

    base = np.full_like(owed, shared.base_value or loan.house_value)
    threshold = np.maximum(base, owed) if shared.above == "value_or_balance" else base
    most = np.inf if most_shared is None else most_shared

    def collected(net: Floats) -> Floats:
        due = np.minimum(shared.share * np.maximum(net - threshold, 0), most)
        return np.minimum(due, np.maximum(unprotected * net - debt, 0)) if guaranteed else due

    gap = unprotected - shared.share
    kinks = [threshold, debt / unprotected, (debt - shared.share * threshold) / (gap or 1)]
    if most_shared is not None:
        kinks += [threshold + most_shared / shared.share, (debt + most_shared) / unprotected]
    return Settled(guarantee, proceeds.expect(collected, *kinks), charges)


def appreciation_limit(shared: SharedAppreciation | None, ledger: Ledger) -> Floats | None:
    """By month of exit, the most that keeps the last year's return within the rate cap."""
    if shared is None or shared.effective_rate_cap is None:
        return None
    months = np.arange(len(ledger.owed))
    accrued = np.zeros_like(ledger.owed)
    accrued[1:] = (ledger.owed[1:] - ledger.carried[:-1]).cumsum(axis=0)
    interest = accrued - accrued[np.maximum(months - 12, 0)]
    allowed = (
        shared.effective_rate_cap * np.minimum(months, 12)[:, None] / 12 * (ledger.owed - interest)
    )
    return np.maximum(allowed - interest, 0)
