"""How the money is paid out. Months count from the valuation date."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.base.spec import OneOf, Spec
from revmort.base.units import MONTHS_APART, Frequency, Money, Months, PositiveMonths, Rate, Share
from revmort.contracts.interest import Interest
from revmort.errors import InputError


class LumpSum(Spec):
    """One advance. Several in a mixture, each with its month and interest, are tranches."""

    kind: Literal["lump_sum"] = "lump_sum"
    amount: Money | None = None
    """What the borrower receives. Required, unless a quote solves for it."""
    month: Months = 0
    interest: Interest | None = None
    """This tranche's own, in place of the contract's."""


class Outstanding(Spec):
    """What is already owed on a running loan."""

    kind: Literal["outstanding"] = "outstanding"
    balance: Money
    interest: Interest | None = None
    """This tranche's own, in place of the contract's."""


class _Payments(Spec):
    payment: Money | None = None
    """Each payment. Required, unless a quote solves for it."""
    frequency: Frequency = "monthly"
    timing: Literal["advance", "arrears"] = "advance"
    deferred_months: Months = 0
    """How long it is until the first period begins."""


class Tenure(_Payments):
    """Level payments for as long as a borrower lives in the house."""

    kind: Literal["tenure"] = "tenure"


class _LimitedPayments(_Payments):
    months: PositiveMonths
    """For how long payments are made."""

    @property
    def last_month(self) -> int:
        return self.deferred_months + self.months

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.months % MONTHS_APART[self.frequency]:
            raise InputError("months", "must be whole years, because payments are yearly")
        return self


class Term(_LimitedPayments):
    """Level payments for a fixed time, at the end of which the whole loan is due."""

    kind: Literal["term"] = "term"


class SplitTerm(_LimitedPayments):
    """Level payments for a fixed time. The loan goes on after them."""

    kind: Literal["split_term"] = "split_term"


class Draw(Spec):
    """One draw on a line of credit. Give `amount` or `share`."""

    month: Months
    amount: Money | None = None
    share: Share | None = None
    """Of the line that is then unused."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("amount", "share")
        return self


class LineOfCredit(Spec):
    """A limit that the borrower draws on. The unused part may grow."""

    kind: Literal["line_of_credit"] = "line_of_credit"
    limit: Money | None = None
    """What is unused today. Required, unless a quote solves for the amount."""
    growth_rate: Rate = 0.0
    """Of the unused line, compounded yearly."""
    grows_with_loan: bool = False
    """Whether it grows instead at the loan's rate plus the yearly premium, as a HECM's does."""
    draws: tuple[Draw, ...] = Field(default=(), max_length=600)
    """In order of month."""
    yearly_share: Share = 0.0
    """The share of the unused line that is drawn on each anniversary, after any of `draws`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grows_with_loan and self.growth_rate:
            raise InputError("growth_rate", "cannot be given together with grows_with_loan")
        if not self.draws and not self.yearly_share:
            cause = "an unused line lends nothing. For assumptions.draws alone, list a draw of 0"
            raise InputError("draws", f"are needed, or a yearly_share: {cause}")
        for place, (earlier, later) in enumerate(pairwise(self.draws), start=1):
            if later.month < earlier.month:
                raise InputError(f"draws[{place}].month", "is before the draw listed above it")
        return self


Part = LumpSum | Outstanding | Tenure | Term | SplitTerm | LineOfCredit


class Mixture(Spec):
    """Several plans on one loan."""

    kind: Literal["mixture"] = "mixture"
    parts: tuple[Annotated[Part, OneOf()], ...] = Field(min_length=1, max_length=40)


Plan = Annotated[Part | Mixture, OneOf()]
