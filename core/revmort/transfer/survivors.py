"""Benefits on the count of open loans, which is binomial given the chance S(t) of staying open.

With L(t) the expected loss on a loan that ends at the end of year t, and v the year's discount,
one more year of an open loan costs the lender A(t) = v L(t + 1) - L(t). The benefit is
min(cap, max(A, 0) max(open - trigger, 0)) (Wang, Valdez and Piggott, 2007, with eq. 16 corrected).
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from revmort.assumptions.fields import Assumptions, Exits, Mortality
from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.contracts.interest import FloatingInterest
from revmort.contracts.loan import Life, Loan
from revmort.engine.evaluation import Wanted
from revmort.engine.exits import OPEN
from revmort.engine.figures import Figures, by_year, figures_for
from revmort.engine.lives import Lives
from revmort.engine.method import Evaluator
from revmort.engine.pricer import Pricer
from revmort.engine.terms import terms_of
from revmort.errors import InputError
from revmort.models.mortality.table import LifeTable
from revmort.numerics.batches import Sample
from revmort.transfer.basis import PoolBasis
from revmort.transfer.longevity import still_open
from revmort.transfer.securities import ImprovementTriggers, OnSurvivors


def count_triggers(
    security: OnSurvivors, loan: Loan, loans: int, assumptions: Assumptions, day: date | None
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
        survival = still_open(
            loan, Lives.checked([loan.lives], assumptions, day), 12 * security.years
        )[12::12]
    except InputError as error:
        raise InputError("triggers.mortality", f"does not serve for {error}") from None
    return np.minimum(np.round(loans * survival * np.exp(gains)[:, None]), loans)


def losses_per_loan(
    loan: Loan, basis: PoolBasis, years: int, sample: Sample, monitor: Monitor
) -> Floats:
    """L(t) for years 1 to `years`: one column if exact, or else one for each batch.

    The loan is projected on a life that is as likely to end in each year, and in no other way.
    """
    table = LifeTable(first_age=0, q=tuple(1 / left for left in range(years, 0, -1)))
    changes = {"mortality": Mortality(unisex=table), "exits": Exits(timing="year_end")}
    assumptions = basis.assumptions.model_copy(update=changes)
    loan = replace(loan, lives=(Life(0, "unisex"),))
    # The one-month rate rolls up as the discount rate does, in the mean.
    funding = basis.funding or FloatingInterest(
        margin=assumptions.discount_spread, compounding="continuous", index_months=1, reset_months=1
    )
    market = replace(basis.market, assumptions=assumptions)
    lives = Lives.of(loan.lives, assumptions, None)
    basis = replace(basis, market=market, lives=lives, years=years, funding=funding)
    evaluator: Evaluator = "closed_form" if market.has_closed_form else "path_by_path"
    pricer = Pricer(basis.projector, evaluator, sample, None)
    wanted = Wanted(figures_for(["lender_profit"]), by_month=True, by_exit=True, by_year=True)
    values = pricer.value(basis.as_one_party(terms_of([loan], assumptions)), wanted, monitor)
    ending = np.trim_zeros(values.by_year[:OPEN, :, 0].sum(axis=0), "b")[:, None]
    figures = Figures(values.by_month[..., : 1 if pricer.exact else None])
    profit = by_year(figures.total("lender_profit"))
    losses = (-profit[: len(ending)] / ending)[np.minimum(np.arange(years), len(ending) - 1)]
    return losses * np.exp(market.discounting(basis.forward_rates)[12 : 12 * years + 1 : 12])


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
