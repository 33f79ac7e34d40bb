"""What borrowers choose to do: leave when the market makes it worth while, and draw their lines."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from revmort.base.resolver import resolver_of
from revmort.base.results import Notice
from revmort.base.spec import Spec, parse
from revmort.base.units import Months, Name, PositiveMoney, Share, decimal
from revmort.data.principal_limit_factors import FactorTable
from revmort.errors import InputError

_Size = Annotated[float, Field(ge=-1e4, le=1e4)]


def check_curve(
    name: str, points: tuple[float, ...], other: str, values: tuple[float, ...]
) -> None:
    if len(values) != len(points):
        raise InputError(other, f"has {len(values)} values for {len(points)} {name}")
    if any(later <= earlier for earlier, later in pairwise(points)):
        raise InputError(name, "must rise")


class WeightCurve(Spec):
    """What a covariate adds, in place of a weight times it: linear between `points`, and level
    outside them."""

    points: tuple[_Size, ...] = Field(min_length=2, max_length=30)
    values: tuple[_Size, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_curve("points", self.points, "values", self.values)
        if any(later - earlier < 1e-9 for earlier, later in pairwise(self.points)):
            raise InputError("points", "must be at least 1e-9 apart")
        return self


def _number_or_curve(data: Any) -> Any:
    """So that a fault is reported once, and not for each of the two."""
    return parse(WeightCurve if isinstance(data, Mapping | WeightCurve) else _Size, data)


Weight = Annotated[_Size | WeightCurve, BeforeValidator(_number_or_curve)]


class Weights(Spec):
    """Of each covariate, as it stands at the start of a month."""

    loan_to_value: Weight = 0.0
    """The whole balance over the indexed house value, without sale costs or its own risk."""
    equity: Weight = 0.0
    """1 less that, and never below 0."""
    rate_gap: Weight = 0.0
    """The loan's rate, as quoted, less the continuously compounded ten-year zero rate."""
    age: Weight = 0.0
    """The youngest's exact age."""
    loan_years: Weight = 0.0
    """The time that the loan has run."""
    couple: Weight = 0.0
    """1 for a loan on two lives, and 0 for one."""
    unused_line: Weight = 0.0
    """What is still to be drawn, over that plus the balance."""
    refinance_incentive: Weight = 0.0
    """A new HECM's gain in principal limit over its cost, less `exits.refinance.benefit_multiple`.
    A rule that reads it acts only on insured loans that could refinance."""

    @property
    def used(self) -> set[str]:
        return {name for name, weight in self if weight}


class ExitRule(Spec):
    """A yearly force of exit, maximum / (1 + exp(-(intercept + sum of weight x covariate)))."""

    cause: Literal["prepayment", "moving_out", "default"]
    """`default`, on taxes and insurance, ends in `sale.forced`."""
    maximum: Annotated[float, Field(ge=0, le=10)]
    """A force of 0.3 ends about 26% of loans in a year."""
    intercept: _Size = 0.0
    weights: Weights = Weights()


def _factor_table(data: Any, info: ValidationInfo) -> Any:
    if isinstance(data, FactorTable) or (isinstance(data, Mapping) and "factors" in data):
        return data
    return resolver_of(info.context, data).factor_table(data)


class Refinance(Spec):
    """The terms on which a HECM could be replaced by a larger one."""

    factor_table: Annotated[
        FactorTable, BeforeValidator(_factor_table, json_schema_input_type=Name | FactorTable)
    ]
    """An uploaded table of principal limit factors or, on the command line, its file."""
    margin: Annotated[float, decimal(0, 0.1)] = 0.02
    """Added to the ten-year rate, for the new loan's expected rate."""
    claim_limit: PositiveMoney = 1_249_125.0
    """The national limit. By default, that of 2026."""
    closing_costs: PositiveMoney = 9000.0
    """The origination fee and other charges, without the upfront premium."""
    benefit_multiple: Annotated[float, Field(ge=0, le=100)] = 5.0
    """The gain, over the cost, at which `refinance_incentive` is 0."""
    wait_months: Months = 18
    """No loan refinances until it has run for so long."""


class DrawCurve(Spec):
    """The share of an unused line that is drawn each month, by the months that its loan has run:
    linear between them, and level outside. It is for lines without a yearly share of their own."""

    months: tuple[Months, ...] = Field(min_length=1, max_length=200)
    shares: tuple[Share, ...]
    first_year_limit: Share = 0.6
    """In a loan's first year, these draws stop once this share of its limit is owed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_curve("months", self.months, "shares", self.shares)
        return self


def is_settled(notice: Notice, assumptions: object) -> bool:
    """Whether a tape's warning is of something that these assumptions supply."""
    return notice.code == "credit_line_not_drawn" and bool(getattr(assumptions, "draws", None))
