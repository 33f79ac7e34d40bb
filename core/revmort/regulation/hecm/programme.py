"""The figures that HUD sets and changes, and the formulas that use nothing else."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import model_validator

from revmort.base.money import cents, exact
from revmort.base.spec import Spec
from revmort.base.units import Money, Share, decimal
from revmort.errors import InputError

NATIONAL_LIMITS = {
    2017: 636_150,
    2018: 679_650,
    2019: 726_525,
    2020: 765_600,
    2021: 822_375,
    2022: 970_800,
    2023: 1_089_300,
    2024: 1_149_825,
    2025: 1_209_750,
    2026: 1_249_125,
}
LAST_LIMIT_YEAR = max(NATIONAL_LIMITS)
DEFAULTS_SINCE = date(2017, 10, 2)

_FEE_STEP = Decimal(200_000)


class Programme(Spec):
    """HUD's figures. The defaults are those for loans from 2 October 2017."""

    upfront_premium: Annotated[float, decimal(0, 0.1)] = 0.02
    """A share of the maximum claim amount."""
    yearly_premium: Annotated[float, decimal(0, 0.05)] = 0.005
    """A rate on the balance."""
    origination_floor: Money = 2500.0
    """The origination fee that is allowed however small the house."""
    origination_ceiling: Money = 6000.0
    first_year_share: Share = 0.6
    """Of the principal limit: what may be paid out in the first twelve months."""
    first_year_extra_share: Share = 0.1
    """Of the principal limit: what may be paid out then on top of the mandatory obligations."""
    property_charge_loading: Annotated[float, decimal(0, 1)] = 0.2
    """What the set-aside adds to today's property charges, to allow for their rise."""
    assignment_share: Annotated[float, decimal(0.5, 1)] = 0.98
    """Of the maximum claim amount: the balance at which the lender may assign the loan to HUD."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.origination_ceiling < self.origination_floor:
            cause = f"is below origination_floor, {self.origination_floor:,.2f}"
            raise InputError("origination_ceiling", cause)
        return self

    def origination_limit(self, claim_amount: Decimal) -> Decimal:
        """2% of the first 200,000 and 1% of the rest, held between the floor and the ceiling."""
        fee = (claim_amount + min(claim_amount, _FEE_STEP)) / 100
        return cents(min(max(fee, exact(self.origination_floor)), exact(self.origination_ceiling)))


def national_limit(day: date | None) -> int:
    """That of the day's year. The limit does not fall, so a later year takes the last one known."""
    if day is None:
        raise InputError("claim_limit", "is required, unless valuation_date gives its year")
    if day.year < (first := min(NATIONAL_LIMITS)):
        cause = f"is required for {day.year}: the national limit is known only from {first}"
        raise InputError("claim_limit", cause)
    return NATIONAL_LIMITS[min(day.year, LAST_LIMIT_YEAR)]


def annuity_due(yearly_rate: Decimal, months: int) -> Decimal:
    """What 1 at the start of each month is worth: (1 + c) (1 - (1 + c)^-m) / c, c = rate / 12.

    It is summed, since the closed form loses its digits as the rate goes to 0.
    """
    growth, worth = 1 + yearly_rate / 12, Decimal(0)
    for _ in range(months):
        worth = 1 + worth / growth
    return worth


def tenure_months(age: int) -> int:
    """The months that a tenure payment is sized for. It is paid for life all the same."""
    return 12 * (100 - min(age, 95))
