"""The ways of taking a HECM's money (24 CFR 206.19)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.base.spec import OneOf, Spec
from revmort.base.units import Money, PositiveMonths
from revmort.contracts.plans import Draw
from revmort.errors import InputError


class LumpSumPlan(Spec):
    """One advance at closing, and nothing later. It is the only plan at a fixed rate."""

    kind: Literal["lump_sum"] = "lump_sum"


class _WithLine(Spec):
    draws: tuple[Draw, ...] = Field(default=(), max_length=600)
    """What the borrower expects to draw on the line. Month 0 is closing."""


class LinePlan(_WithLine):
    """All of the net principal limit as a line of credit, whose unused part grows."""

    kind: Literal["line_of_credit"] = "line_of_credit"


class PaymentPlan(_WithLine):
    line_of_credit: Money | None = None
    """What to keep as a line. The rest of the net principal limit buys the payments."""
    payment: Money | None = None
    """In place of `line_of_credit`: the monthly payment wanted. The rest is kept as a line."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.payment is not None and self.line_of_credit is not None:
            raise InputError("payment", "settles line_of_credit; give one of the two")
        return self


class TenurePlan(PaymentPlan):
    """Monthly payments for as long as a borrower lives in the house, with or without a line."""

    kind: Literal["tenure"] = "tenure"


class TermPlan(PaymentPlan):
    """Monthly payments for a fixed time, with or without a line. The loan goes on after them."""

    kind: Literal["term"] = "term"
    months: PositiveMonths


HecmPlan = Annotated[LumpSumPlan | LinePlan | TenurePlan | TermPlan, OneOf()]
