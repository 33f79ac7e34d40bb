"""The terms of a bond or swap on a pool of loans (Wang, Valdez and Piggott, 2007).

At each year's end a vehicle has a fixed coupon to share out. The lender takes a benefit from it if
an index is above that year's trigger, and the investors take the rest.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from revmort.assumptions.fields import Mortality
from revmort.base.arrays import Floats
from revmort.base.spec import OneOf, Spec, parse
from revmort.base.units import Money, PositiveMoney, Rate, decimal
from revmort.errors import InputError

MOST_YEARS = 100
MOST_LOANS = 10_000_000


class ImprovementTriggers(Spec):
    """The expected number of open loans times exp(gain), rounded to a whole loan."""

    kind: Literal["improvement"] = "improvement"
    years: tuple[Annotated[float, Field(ge=0, le=200)], ...] = Field(min_length=1, max_length=201)
    gains: tuple[Annotated[float, decimal(-3, 3)], ...] = Field(max_length=201)
    """The projected rise in the log of survival at each of `years`: linear between them, and
    level outside."""
    lag_years: int = Field(default=0, ge=0, le=10)
    """Year t takes the gain of year t less this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.gains) != len(self.years):
            raise InputError("gains", f"has {len(self.gains)} values for {len(self.years)} years")
        if any(later <= earlier for earlier, later in pairwise(self.years)):
            raise InputError("years", "must rise")
        return self


class ProjectionTriggers(Spec):
    """The expected number of open loans on a central projection, rounded to a whole loan."""

    kind: Literal["projection"] = "projection"
    mortality: Mortality | None = None
    """For instance a model with a trend, where the pool follows a table with none. By default,
    the assumptions' own."""


class PercentileTriggers(Spec):
    """A percentile of each year's simulated loss, or 0 where that is a gain."""

    kind: Literal["percentile"] = "percentile"
    level: Annotated[float, decimal(0.01, 0.9999)] = 0.95


def _listed_or_by_rule(item: Any, rule: Any) -> BeforeValidator:
    """Chooses the form ahead of Pydantic, which would report the faults of both."""
    listed = Annotated[tuple[item, ...], Field(max_length=MOST_YEARS)]

    def choose(data: Any, info: ValidationInfo) -> Any:
        return parse(rule if isinstance(data, Mapping | Spec) else listed, data, info.context)

    return BeforeValidator(choose)


_Count = Annotated[float, Field(ge=0, le=MOST_LOANS)]
_Loss = Annotated[float, Field(ge=-1e13, le=1e13)]
_CountRule = Annotated[ImprovementTriggers | ProjectionTriggers, OneOf()]
_LossRule = Annotated[PercentileTriggers, OneOf()]


class _Security(Spec):
    coupon: PositiveMoney
    """An amount at the end of each year, shared between the lender and the investors."""
    years: int = Field(ge=1, le=MOST_YEARS)
    """From the valuation date."""
    cap: PositiveMoney | None = None
    """The most that the lender can take in one year. By default, the whole coupon."""
    discount_rate: Rate | None = None
    """Compounded yearly. By default, cash is discounted as the assumptions say."""

    @property
    def most_benefit(self) -> float:
        return self.cap or self.coupon

    def benefits(self, claims: Floats) -> Floats:
        """The lender's part of the coupon."""
        return np.clip(claims, 0, self.most_benefit)

    def coupons(self, claims: Floats) -> Floats:
        """The investors' part: the paper's C - [claim]+ + [claim - cap]+."""
        return self.coupon - np.maximum(claims, 0) + np.maximum(claims - self.most_benefit, 0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.most_benefit > self.coupon:
            raise InputError("cap", f"is above the coupon, {self.coupon:,.2f}, which pays for it")
        for name in ("triggers", "amounts_per_loan"):
            values = getattr(self, name, None)
            if isinstance(values, tuple) and len(values) != self.years:
                raise InputError(name, f"has {len(values)} values for {self.years} years")
        return self


class OnSurvivors(_Security):
    triggers: Annotated[tuple[_Count, ...] | _CountRule, _listed_or_by_rule(_Count, _CountRule)]
    """Loans still open at the end of years 1, 2, ..., or a rule that gives them."""
    amounts_per_loan: tuple[Money, ...] | None = Field(default=None, max_length=MOST_YEARS)
    """The benefit for each loan above the trigger in years 1, 2, .... By default, what the lender
    expects to lose by that loan's staying one more year, or 0 where it would gain."""


class OnLosses(_Security):
    triggers: Annotated[tuple[_Loss, ...] | _LossRule, _listed_or_by_rule(_Loss, _LossRule)]
    """The pool's loss in years 1, 2, ..., or a rule that gives them."""


class Bond(_Security):
    face: Money
    """Repaid in full at the end."""


class Swap(_Security):
    agreed_payment: Money | None = None
    """The lender's fixed payment a year, on a swap that is already running; the investors pay the
    rest of the coupon. By default it is the fair one, and the swap is worth nothing."""

    @model_validator(mode="after")
    def _check_payment(self) -> Self:
        if (self.agreed_payment or 0) > self.coupon:
            raise InputError("agreed_payment", f"is above the coupon, {self.coupon:,.2f}")
        return self


class SurvivorBond(OnSurvivors, Bond):
    """Pays the lender for each open loan above the trigger: the paper's type 1."""

    kind: Literal["survivor_bond"] = "survivor_bond"


class LossBond(OnLosses, Bond):
    """Pays the lender the year's aggregate loss above the trigger: the paper's type 2."""

    kind: Literal["loss_bond"] = "loss_bond"


class SurvivorSwap(OnSurvivors, Swap):
    """A survivor bond's benefits and coupons, each bought with a fixed payment a year."""

    kind: Literal["survivor_swap"] = "survivor_swap"


class LossSwap(OnLosses, Swap):
    """A loss bond's benefits and coupons, each bought with a fixed payment a year."""

    kind: Literal["loss_swap"] = "loss_swap"


Security = Annotated[SurvivorBond | LossBond | SurvivorSwap | LossSwap, OneOf()]
