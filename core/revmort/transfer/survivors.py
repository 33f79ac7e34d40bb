"""Benefits on the count of open loans, which is binomial given the chance S(t) of staying open.

With L(t) the expected loss on a loan that ends at the end of year t, and v the year's discount,
one more year of an open loan costs the lender A(t) = v L(t + 1) - L(t). The benefit is
min(cap, max(A, 0) max(open - trigger, 0)) (Wang, Valdez and Piggott, 2007, with eq. 16 corrected).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.contracts.loan import Loan
from revmort.contracts.settlement import Reversion
from revmort.engine.closed_form import ClosedFormOutlook
from revmort.engine.exits import ExitTerms
from revmort.engine.market import Outlook
from revmort.engine.path_by_path import averaged_outlook
from revmort.engine.settlement import Proceeds, settle_repayment, settle_reversion
from revmort.errors import InputError
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws
from revmort.transfer.accounts import Setting, accounts
from revmort.transfer.longevity import still_open
from revmort.transfer.securities import ImprovementTriggers, OnSurvivors


def count_triggers(
    security: OnSurvivors, loan: Loan, loans: int, assumptions: Assumptions, year: int | None
) -> Floats:
    """A column, by year. Raises `InputError`, naming a field of the security."""
    rule = security.triggers
    if isinstance(rule, tuple):
        return np.array(rule)[:, None]
    gains = np.zeros(security.years)
    if isinstance(rule, ImprovementTriggers):
        gains += np.interp(np.arange(security.years) + 1 - rule.lag_years, rule.years, rule.gains)
    elif rule.mortality:
        assumptions = assumptions.model_copy(update={"mortality": rule.mortality})
    try:
        survival = still_open(ExitTerms.of(loan), assumptions, year, 12 * security.years)[12::12]
    except InputError as error:
        raise InputError("triggers.mortality", f"does not serve for {error}") from None
    return np.minimum(np.round(loans * survival * np.exp(gains)[:, None]), loans)


def losses_per_loan(
    loan: Loan, setting: Setting, years: int, sample: Sample, monitor: Monitor
) -> Floats:
    """L(t) for years 1 to `years`: one column if exact, or else one for each batch."""
    setting = replace(setting, years=years)
    market = setting.market
    forward = np.exp(setting.accrued(setting.forward_rates)[12 : 12 * years + 1 : 12])
    if market.has_closed_form:
        return forward * _present_losses(loan, setting, ClosedFormOutlook(market, setting.months))

    def batch_mean(blocks: Iterator[Draws], paths: int) -> Floats:
        total = np.zeros(years)
        for draws in blocks:
            outlook = averaged_outlook(market, market.simulate(draws, setting.months))
            total += _present_losses(loan, setting, outlook).sum(axis=1)
        return total / paths

    return forward * np.stack(sample.over_batches(batch_mean, monitor), axis=1)


def _present_losses(loan: Loan, setting: Setting, outlook: Outlook) -> Floats:
    contract = loan.contract
    exits = np.minimum(12 * np.arange(1, setting.years + 1), contract.term or 12 * setting.years)
    sales = exits + setting.delay
    log_funding = setting.log_funding(outlook.rates)
    found = accounts(loan, setting, outlook.rates, log_funding, None)
    spread = np.exp(-setting.assumptions.discount_spread * sales[:, None] / 12)
    proceeds = Proceeds(outlook, sales, setting.net_price(loan, sales, True), spread)
    owed, terms = found.ledger.owed_at_sale[exits], contract.settlement
    if isinstance(terms, Reversion):
        settled = settle_reversion(loan, terms, owed, proceeds)
    else:
        most = None if found.most_shared is None else found.most_shared[exits]
        limited = terms.guarantee != "none"
        settled = settle_repayment(loan, terms, owed, None, limited, most, proceeds)
    cost = found.debt[exits] * np.exp(log_funding[sales]) + contract.expenses.final
    return (cost - owed) * proceeds.bond + settled.guarantee - settled.equity_share


@dataclass(frozen=True)
class Layer:
    """The part of the count that pays. Arrays are columns, by year."""

    loans: int
    triggers: Floats
    amounts: Floats
    cap: float

    def claims(self, open_loans: Floats) -> Floats:
        return self.amounts * (open_loans - self.triggers)

    def expected(self, survival: Floats, normal: bool) -> tuple[Floats, Floats]:
        """The expected benefit, and the chance that there is one, for each column of S(t)."""
        excess = _normal_excess if normal else _binomial_excess
        exhausted = self.triggers + self.cap / np.maximum(self.amounts, 1e-9)
        above, chance = excess(self.loans, survival, self.triggers)
        paid = above - excess(self.loans, survival, exhausted)[0]
        return self.amounts * np.maximum(paid, 0), chance * (self.amounts > 0)


def _binomial_excess(n: int, p: Floats, level: Floats) -> tuple[Floats, Floats]:
    """E[max(X - level, 0)] and P(X > level), from E[X; X > k] = n p P(Binomial(n - 1, p) >= k)."""
    from scipy.special import betainc

    def at_least(k: Floats, trials: int) -> Floats:
        tail = betainc(np.maximum(k, 1), np.maximum(trials - k + 1, 1), p)
        return np.where(k <= 0, 1.0, np.where(k > trials, 0.0, tail))

    whole = np.floor(np.minimum(level, n))
    chance = at_least(whole + 1, n)
    return n * p * at_least(whole, n - 1) - level * chance, chance


def _normal_excess(n: int, p: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The same for a normal of that mean and variance, with no continuity correction."""
    from scipy.special import ndtr

    deviation, gap = np.sqrt(n * p * (1 - p)), level - n * p
    k = np.where(deviation > 0, gap / np.maximum(deviation, 1e-100), np.where(gap < 0, -40, 40))
    density = np.exp(-(np.clip(k, -40, 40) ** 2) / 2) / np.sqrt(2 * np.pi)
    return deviation * density - gap * ndtr(-k), ndtr(-k)
