"""Solve for the price of longevity risk that a life annuity's price implies (Wang, 1996)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from revmort.assumptions.fields import Assumptions, Mortality
from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice, Output, Result
from revmort.base.spec import Spec
from revmort.base.tasks import Monitor, Task
from revmort.base.units import (
    MONTHS_APART,
    OLDEST_AGE,
    Frequency,
    Months,
    Ordinal,
    Percent,
    Plain,
    PositiveMoney,
    decimal,
)
from revmort.contracts.borrowers import Borrowers
from revmort.contracts.contract import Contract
from revmort.contracts.interest import FixedInterest
from revmort.contracts.loan import Loan, lives_of
from revmort.contracts.plans import Tenure
from revmort.engine.lives import Lives
from revmort.errors import InputError, within
from revmort.loans.request import DatedRequest
from revmort.models.house.gbm import Gbm
from revmort.models.mortality.adjustments import WangTransform
from revmort.models.rates import RateModel
from revmort.numerics.batches import yearly_rows
from revmort.sources import Sources
from revmort.transfer.longevity import adjusted, still_open

_WIDEST = 3.0
_FOR_LIFE = Contract(plan=Tenure(), interest=FixedInterest())
_MONTHS = 12 * (OLDEST_AGE + 1)


class Annuity(Spec):
    """Level payments for as long as any annuitant lives."""

    price: PositiveMoney
    """The single premium that the market charges."""
    payment: PositiveMoney
    """Each payment."""
    frequency: Frequency = "monthly"
    timing: Literal["advance", "arrears"] = "arrears"
    deferred_months: Months = 0
    """How long it is until the first period begins."""
    guaranteed_months: int = Field(default=0, ge=0, le=600)
    """Payments for so long from then are made whoever lives, if anyone lived until then."""
    expense_loading: Annotated[float, decimal(0, 0.5)] = 0.0
    """The share of the price that pays for expenses and not for the payments."""


class LongevityPriceRequest(DatedRequest):
    """An annuity's market price, and the mortality and rates to hold it against."""

    annuitants: Borrowers
    annuity: Annuity
    mortality: Mortality
    """The best estimate. Its central projection is used."""
    rates: RateModel


class SurvivalYear(Output):
    """The chance that an annuitant is alive at the year's end."""

    year: Ordinal
    survival: Percent[Amount]
    transformed_survival: Percent[Amount]


class LongevityPrice(Result):
    risk_price: Plain[Amount]
    """Wang's lambda. A positive price lengthens lives."""
    adjustment: WangTransform
    """The same, ready for a mortality model's `adjustments` or a pool's."""
    best_estimate: Amount
    """The present value of the payments without the transform."""
    risk_loading: Amount
    """The price after expenses, less that."""
    life_expectancy: Plain[Amount]
    """In years, until the last death."""
    transformed_life_expectancy: Plain[Amount]
    schedule: tuple[SurvivalYear, ...]
    request: LongevityPriceRequest


def plan(request: LongevityPriceRequest, sources: Sources) -> Task[LongevityPrice]:
    annuity = request.annuity
    net_price = annuity.price * (1 - annuity.expense_loading)
    weights = _weights(annuity, np.exp(-request.rates.forward_path(_MONTHS).accrued[:, 0]))
    least, most = (float(weights @ _survival(request, end)) for end in (-_WIDEST, _WIDEST))
    if not least < net_price < most:
        raise InputError(
            "annuity.price",
            f"after expenses is {net_price:,.2f}, and risk prices from -{_WIDEST:g} to {_WIDEST:g} "
            f"reach only from {least:,.2f} to {most:,.2f}; is the payment {annuity.frequency}?",
        )

    def run(monitor: Monitor) -> LongevityPrice:
        from scipy.optimize import brentq

        def gap(risk_price: float) -> float:
            monitor.report(0)
            return float(weights @ _survival(request, risk_price)) - net_price

        solution = float(brentq(gap, -_WIDEST, _WIDEST, xtol=1e-12))
        before, after = _survival(request, None), _survival(request, solution)
        best, ends = float(weights @ before), np.arange(12, np.count_nonzero(before) + 12, 12)
        yearly = {"survival": before[ends, None], "transformed_survival": after[ends, None]}
        message = "The annuity costs less than its best estimate, so the transform shortens lives."
        monitor.report(1)
        return LongevityPrice(
            risk_price=Amount(value=solution),
            adjustment=WangTransform(price=solution),
            best_estimate=Amount(value=best),
            risk_loading=Amount(value=net_price - best),
            life_expectancy=Amount(value=(before.sum() - 0.5) / 12),
            transformed_life_expectancy=Amount(value=(after.sum() - 0.5) / 12),
            schedule=tuple(yearly_rows(SurvivalYear, **yearly)),
            warnings=(Notice(code="negative_risk_price", message=message),) * (solution < -1e-9),
            request=request,
        )

    return Task(run, quick=True)


def _weights(annuity: Annuity, discounts: Floats) -> Floats:
    """By month, the present value of the payments that depend on being alive then."""
    apart, start = MONTHS_APART[annuity.frequency], annuity.deferred_months
    periods = np.arange(start, _MONTHS - apart + 1, apart)
    paid = periods + apart * (annuity.timing == "arrears")
    alive_in = np.where(periods < start + annuity.guaranteed_months, start, paid)
    return np.bincount(alive_in, annuity.payment * discounts[paid], _MONTHS + 1).astype(float)


def _survival(request: LongevityPriceRequest, risk_price: float | None) -> Floats:
    with within("mortality"):
        transform = [] if risk_price is None else [WangTransform(price=risk_price)]
        mortality = adjusted(request.mortality, transform)
    # Lives are read from a loan's assumptions, whose house plays no part here.
    assumptions = Assumptions(house=Gbm(volatility=0), rates=request.rates, mortality=mortality)
    day = request.valuation_date
    try:
        annuitants = lives_of(request.annuitants, day)
        lives = Lives.checked([annuitants], assumptions, day)
        return still_open(Loan(annuitants, 1, _FOR_LIFE), lives, _MONTHS)[:, 0]
    except InputError as error:
        fault = error.faults[0]
        field = fault.field.replace("borrowers", "annuitants")
        raise InputError(field, fault.message.replace("assumptions.", "")) from None
