"""Everything that a price depends on besides the loan itself."""

from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from revmort.assumptions.behaviour import DrawCurve, ExitRule, Refinance, check_curve
from revmort.assumptions.costs import Assignment, RunningExpenses, Sale
from revmort.base.arrays import Floats, Integers
from revmort.base.spec import Spec
from revmort.base.units import Name, Sex, Share, Unit, Volatility, decimal
from revmort.contracts.borrowers import Age
from revmort.contracts.interest import Interest
from revmort.errors import InputError
from revmort.models.house import HouseModel
from revmort.models.house.base import Measure, MeasureChange
from revmort.models.mortality import MortalityModel
from revmort.models.mortality.base import MortalityModelBase
from revmort.models.rates import RateModel


class Mortality(Spec):
    """A model for each sex that is needed."""

    female: MortalityModel | None = None
    male: MortalityModel | None = None
    unisex: MortalityModel | None = None
    """For unisex borrowers. Without it, theirs is a blend of female and male survival."""
    female_share: Share = 0.5
    """The chance, at the valuation date, that a life in that blend is a woman."""
    projection: Literal["central", "simulated"] = "central"
    """Whether the models' trends follow their central path or are drawn at random."""
    multiplier: float = Field(default=1.0, gt=0, le=10)
    """Multiplies every yearly death probability, capped at 1."""

    @property
    def models(self) -> dict[str, MortalityModelBase]:
        """Those that are given, by sex."""
        return {sex: model for sex in get_args(Sex) if (model := getattr(self, sex))}


class CareRates(Spec):
    """The yearly chance of leaving for long-term care: linear between ages, and level outside."""

    ages: tuple[Age, ...] = Field(min_length=1, max_length=131)
    rates: tuple[Annotated[float, decimal(0, 0.9)], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_curve("ages", self.ages, "rates", self.rates)
        return self


class Exits(Spec):
    """How loans end, besides by death, and when."""

    timing: Literal["month_end", "mid_year", "year_end"] = "month_end"
    """Where exits are placed, counted from the valuation date."""
    move_out_factor: float = Field(default=1.0, gt=0, le=10)
    """Multiplies each yearly death probability, capped at 1. The excess counts as moving out."""
    care: CareRates | None = None
    """For each life, independently of death."""
    prepayment: tuple[Annotated[float, decimal(0, 0.9)], ...] = Field(default=(), max_length=100)
    """The yearly chance of prepaying in loan years 1, 2, ...; the last goes on."""
    behaviour: tuple[ExitRule, ...] = Field(default=(), max_length=20)
    """Exits that respond to the loan and the market, on top of those."""
    refinance: Refinance | None = None
    """For rules that read `refinance_incentive`."""

    @property
    def rules(self) -> tuple[ExitRule, ...]:
        """Those that can act."""
        return tuple(rule for rule in self.behaviour if rule.maximum)

    @property
    def prepays(self) -> bool:
        return any(self.prepayment) or any(rule.cause == "prepayment" for rule in self.rules)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.refinance and any(rule.weights.refinance_incentive for rule in self.behaviour):
            cause = "is required by refinance_incentive; upload a table of principal limit factors"
            raise InputError("refinance.factor_table", cause)
        return self


class Assumptions(Spec):
    """The market, mortality and behaviour that a loan is priced under."""

    base: Name | None = None
    """The preset or stored set that these came from, by the name of its exact version."""
    measure: Measure = "risk_neutral"
    """Under `risk_neutral` the house is expected to grow at the risk-free rate less
    `rental_yield`. Under `real_world` it follows its own model."""
    measure_change: MeasureChange = "auto"
    house: HouseModel
    house_shift: Annotated[float, decimal(-0.95, 0.99)] = 0.0
    """A move in every house's price straight after it was valued: -0.2 is a fall of 20%."""
    idiosyncratic_volatility: Volatility = 0.0
    """Of one house around the index: an independent lognormal factor of mean 1."""
    rental_yield: Annotated[float, decimal(-0.05, 0.2)] = 0.0
    """Continuously compounded. Also called the deferment rate."""
    dilapidation: Annotated[float, decimal(0, 0.09)] = 0.0
    """The share of its value that the house loses against the index each year."""
    rates: RateModel
    rate_shift: Annotated[float, decimal(-0.1, 0.1)] = 0.0
    """Added to every continuously compounded rate of the model."""
    rate_correlation: Annotated[float, decimal(-1, 1, Unit.PLAIN)] = 0.0
    """Between the monthly normal shocks of the short rate and of the house price index."""
    discount_spread: Annotated[float, decimal(-0.05, 0.2)] = 0.0
    """Added, continuously compounded, to the rate that cash is discounted at, and to no other."""
    funding: Interest | None = None
    """What the lender pays for its money. By default, the discount rate."""
    mortality: Mortality
    exits: Exits = Exits()
    sale: Sale = Sale()
    draws: DrawCurve | None = None
    expenses: RunningExpenses = RunningExpenses()
    assignment: Assignment | None = None

    def for_reversions(self) -> Self:
        """Without the rules that cannot act on one, lest they choose how it is valued."""
        rules = tuple(rule for rule in self.exits.behaviour if rule.cause != "prepayment")
        return self.model_copy(update={"exits": self.exits.replace(behaviour=rules)})

    @property
    def longest_delay(self) -> int:
        """Between an exit and its sale."""
        defaults = any(rule.cause == "default" for rule in self.exits.rules)
        return max(self.sale.delay_months, self.sale.when_forced[0] * defaults)

    def condition(self, months: Integers) -> Floats:
        """By month, the house's price over its valuation, were the index not to move."""
        return (1 + self.house_shift) * np.exp(months * (np.log1p(-self.dilapidation) / 12))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate_correlation and not self.rates.stochastic:
            cause = f"needs random rates, and a {self.rates.kind} model has no shocks"
            raise InputError("rate_correlation", cause)
        for name in ("rate", "margin"):
            if getattr(self.funding, name, 0) is None:
                raise InputError(f"funding.{name}", "is required")
        return self
