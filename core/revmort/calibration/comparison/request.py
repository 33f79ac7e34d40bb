"""What to compare: indices, models, periods, and the loan that they are to price."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from revmort.assumptions.based import AssumptionsField
from revmort.assumptions.fields import Assumptions, Mortality
from revmort.base.spec import Spec, parse
from revmort.base.units import Month, decimal
from revmort.calibration.fits import IndexSelection
from revmort.errors import InputError
from revmort.loans.request import LoanRequest, refuse_blanks
from revmort.models.house import HouseModel
from revmort.models.house.base import MeasureChange
from revmort.models.house.fitting import HouseChoice
from revmort.models.house.fitting.choices import (
    ArmaEgarchChoice,
    ArmaGarchChoice,
    GbmChoice,
    KouChoice,
    MertonChoice,
)
from revmort.models.house.fitting.solvers import label
from revmort.models.house.gbm import Gbm
from revmort.models.rates import RateModel

Label = Annotated[str, Field(min_length=1, max_length=80)]
Compared = Literal["guarantee", "loan", "net_liability", "lender_profit"]

WHOLE_PERIOD = "Whole"
OWN_HOUSE = "assumptions.house"
ANY_HOUSE = Gbm(volatility=0.1, log_drift=0)
"""Stands in while the rest of a request is checked. Nothing is ever priced under it."""

_HUANGS_SEVEN = (
    GbmChoice(),
    MertonChoice(),
    KouChoice(),
    ArmaGarchChoice(),
    ArmaEgarchChoice(),
    ArmaGarchChoice(jumps="constant"),
    ArmaGarchChoice(jumps="autoregressive"),
)


class NamedIndex(IndexSelection):
    """A house price index, the part of it to use, and what to call it."""

    name: Label


class SubPeriod(Spec):
    """A range of prices, inclusive, within each index's own `from` and `to`."""

    name: Label
    from_: Month | None = Field(default=None, alias="from")
    to: Month | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.name == WHOLE_PERIOD:
            raise InputError("name", "is what the result calls the whole range; choose another")
        if self.from_ and self.to and self.to <= self.from_:
            raise InputError("to", f"must be after from, which is {self.from_}")
        return self


class Alternative(Spec):
    """Models to price the loan under in place of the benchmark's. Nothing here is fitted."""

    name: Label
    house: HouseModel | None = None
    rates: RateModel | None = None
    """Where they are certain, `rate_correlation` is taken as 0."""
    mortality: Mortality | None = None
    measure_change: MeasureChange | None = None

    def changes(self) -> dict[str, Any]:
        return {name: value for name, value in self if name != "name" and value is not None}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changes():
            raise InputError("", "changes nothing: give house, rates, mortality or measure_change")
        return self


class Uncertainty(Spec):
    """How the range due to the house model's estimated parameters is found."""

    draws: int = Field(default=100, ge=20, le=2000)
    """Sets of parameters from each fit's sampling distribution."""
    paths: int = Field(default=1024, ge=256, le=65_536)
    """For each draw. They measure only its difference from the estimate, on the same paths."""
    coverage: Annotated[float, decimal(0.5, 0.99)] = 0.9
    """The share of draws within the range: 0.9 is from the 5th to the 95th percentile."""
    models: Literal["all", "best"] = "all"
    """`best` does only each index's best fit."""

    @model_validator(mode="after")
    def _has_draws_beyond_the_range(self) -> Self:
        if self.draws < (needed := round(2 / (1 - self.coverage))):
            raise InputError("draws", f"must be {needed} or more for a coverage of {self.coverage}")
        return self


class ComparisonAssumptions(Assumptions):
    """Assumptions that need no house price model, since those are to be fitted."""

    house: HouseModel | None = None  # type: ignore[assignment]
    """If given, here or by the base, it is priced as one more alternative."""

    def completed(self, **changes: Any) -> Assumptions:
        fields = {**dict(self), **changes}
        if not fields["rates"].stochastic:
            fields["rate_correlation"] = 0.0
        return parse(Assumptions, fields)


def _house_optional(data: Any, info: ValidationInfo) -> Any:
    data = dict(data) if isinstance(data, Assumptions) else data
    if isinstance(data, Mapping) and data.get("house", data.get("base")) is None:
        resolved = parse(AssumptionsField, {**data, "house": ANY_HOUSE}, info.context)
        return {**dict(resolved), "house": None}
    return dict(parse(AssumptionsField, data, info.context))


class ComparisonRequest(LoanRequest):
    """A loan, and the indices and models to price it under."""

    assumptions: Annotated[
        ComparisonAssumptions,
        BeforeValidator(
            _house_optional, json_schema_input_type=AssumptionsField | ComparisonAssumptions
        ),
    ]
    indices: tuple[NamedIndex, ...] = Field(min_length=1, max_length=8)
    """Basis risk is measured from the first."""
    models: tuple[HouseChoice, ...] = Field(default=_HUANGS_SEVEN, min_length=1, max_length=16)
    """By default the seven of Huang, Yang and Chang (2020), with an AR(1) mean."""
    rank_by: Literal["aic", "bic"] = "bic"
    sub_periods: tuple[SubPeriod, ...] = Field(default=(), max_length=12)
    """The models are refitted and ranked on each. Prices come from the whole range alone."""
    equal_sub_periods: int | None = Field(default=None, ge=2, le=12)
    """Also cuts each index's returns into this many equal parts."""
    compare: Compared = "guarantee"
    """The present value that the result calls `price`."""
    parameter_uncertainty: Uncertainty | None = Uncertainty()
    """Null leaves it out, which is much quicker."""
    alternatives: tuple[Alternative, ...] = Field(default=(), max_length=16)
    """Each is set against the benchmark: the first index's best fit, with `assumptions`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_blanks(self.contract)
        _refuse_repeats("models[{}]", self.models)
        for field in ("indices", "sub_periods", "alternatives"):
            _refuse_repeats(field + "[{}].name", [each.name for each in getattr(self, field)])
        if self.compare == "guarantee" and self.contract.settlement.kind == "reversion":
            raise InputError(
                "compare", "cannot be guarantee: a reversion has none; use lender_profit"
            )
        return self

    def named_models(self) -> dict[str, HouseChoice]:
        """Choices that differ only in how they are estimated are told apart by their place."""
        labels = [label(choice) for choice in self.models]
        return {
            name if labels.count(name) == 1 else f"{name} (models[{place}])": choice
            for place, (name, choice) in enumerate(zip(labels, self.models, strict=True))
        }

    def every_alternative(self) -> tuple[Alternative, ...]:
        house = self.assumptions.house
        return (*([Alternative(name=OWN_HOUSE, house=house)] if house else []), *self.alternatives)


def _refuse_repeats(field: str, items: Sequence[object]) -> None:
    for place, item in enumerate(items):
        if item in items[:place]:
            raise InputError(field.format(place), f"repeats {field.format(items.index(item))}")
