"""Quote a US Home Equity Conversion Mortgage."""

from revmort.base.money import exact, in_cents
from revmort.base.results import Notice, Output, Result
from revmort.base.tasks import Task
from revmort.base.units import Cash, Percent, PerYear
from revmort.contracts.borrowers import Borrower, Property
from revmort.contracts.contract import Contract
from revmort.data.principal_limit_factors import FactorTable, nearest_eighth
from revmort.errors import within
from revmort.regulation.hecm.contract import implied_contract
from revmort.regulation.hecm.programme import DEFAULTS_SINCE, LAST_LIMIT_YEAR, Programme
from revmort.regulation.hecm.projection import (
    HecmYear,
    assignment_month,
    planned_draws,
    project,
    yearly_schedule,
)
from revmort.regulation.hecm.request import HecmQuoteRequest, LumpSumPlan, TenurePlan
from revmort.regulation.hecm.sizing import HecmLimits, Payout, limits_of, payout_of
from revmort.sources import Sources


class ClosingCosts(Output):
    """`upfront_premium`, `origination_fee` and `other` add up to `financed` and `paid_in_cash`."""

    upfront_premium: Cash
    origination_fee: Cash
    other: Cash
    financed: Cash
    paid_in_cash: Cash
    origination_fee_limit: Cash


class SetAsides(Output):
    """Parts of the principal limit that are kept back. They bear no interest until paid out."""

    servicing: Cash
    property_charges: Cash


class FirstYear(Output):
    """What may be paid out in the first twelve months."""

    limit: Cash
    mandatory_obligations: Cash
    """Financed costs, other obligations, and a year's property charges from their set-aside."""
    cash_limit: Cash
    """Their difference: the most that the borrower can receive, the initial draw included."""


class Assignment(Output):
    """When the lender may assign the loan to HUD."""

    balance: Cash
    month: int | None
    """Months from closing until the schedule reaches that balance. Null if it does not."""


class HecmQuote(Result):
    """Amounts are dollars, exact to the cent."""

    principal_limit: Cash
    tenure_payment: Cash
    """The monthly payment for life that the net principal limit buys, less any line kept beside
    payments. It is given whichever plan is chosen, but is 0 for a lump sum."""
    net_principal_limit: Cash
    """What is left after financed costs, other obligations, set-asides and the initial draw."""
    initial_draw: Cash
    monthly_payment: Cash
    """Under the chosen plan, like `line_of_credit`."""
    line_of_credit: Cash
    maximum_claim_amount: Cash
    claim_limit: Cash
    principal_limit_factor: Percent[float]
    factor_age: int
    """Of the youngest borrower or non-borrowing spouse, at the nearest birthday."""
    factor_rate: PerYear[float]
    """The expected rate to the nearest eighth of a point, which only the table uses."""
    expected_rate: PerYear[float]
    growth_rate: PerYear[float]
    """Of the balance, the limit and the unused line at first, compounded monthly."""
    tenure_months: int
    """What the tenure payment is sized for. It goes on after them."""
    costs: ClosingCosts
    set_asides: SetAsides
    first_year: FirstYear
    assignment: Assignment
    schedule: tuple[HecmYear, ...]
    borrowers: tuple[Borrower, ...]
    """With `property` and `contract`, a valuation request that lacks only its `assumptions`."""
    property: Property
    contract: Contract
    request: HecmQuoteRequest


def plan(request: HecmQuoteRequest, sources: Sources) -> Task[HecmQuote]:
    # Checking the rules is the whole of the work.
    quote = _quote(request, *sized(request, sources))
    return Task(lambda monitor: quote, quick=True)


def sized(request: HecmQuoteRequest, sources: Sources) -> tuple[HecmLimits, Payout, list[Notice]]:
    """The loan's amounts at closing, and what to know about them."""
    table: FactorTable | None = None
    warnings: list[Notice] = []
    if request.factor_table is not None:
        with within("factor_table"):
            reading = sources.dataset(request.factor_table, "principal_limit_factors")
        table, warnings = reading.factors, list(reading.warnings)
    limits = limits_of(request, table)
    if not limits.costs.premium_financed:
        message = (
            f"financed_costs do not cover the upfront premium of {limits.costs.upfront_premium:,}, "
            "so it is taken to be paid in cash. To finance it, include it in financed_costs."
        )
        warnings.append(Notice(code="premium_paid_in_cash", message=message))
    day = request.valuation_date
    if day and day < DEFAULTS_SINCE and request.programme == Programme():
        message = f"The default premiums apply from {DEFAULTS_SINCE}; give those of {day}."
        warnings.append(Notice(code="before_default_programme", message=message))
    carried = day and day.year > LAST_LIMIT_YEAR and request.claim_limit is None
    if carried and limits.claim_amount == limits.claim_limit:
        message = (
            f"The claim amount is held to {limits.claim_limit:,}, the national limit of "
            f"{LAST_LIMIT_YEAR} and the last one known. Give claim_limit if HUD has raised it."
        )
        warnings.append(Notice(code="national_limit_carried_forward", message=message))
    return limits, payout_of(request, limits), warnings


def _quote(
    request: HecmQuoteRequest, limits: HecmLimits, payout: Payout, warnings: list[Notice]
) -> HecmQuote:
    months, costs = project(request, limits, payout), limits.costs
    return HecmQuote(
        **in_cents(
            principal_limit=limits.principal_limit,
            tenure_payment=payout.tenure_payment,
            net_principal_limit=payout.net_limit,
            initial_draw=payout.initial_draw,
            monthly_payment=payout.payment,
            line_of_credit=payout.line,
            maximum_claim_amount=limits.claim_amount,
            claim_limit=limits.claim_limit,
        ),
        principal_limit_factor=float(limits.factor),
        factor_age=limits.factor_age,
        factor_rate=float(nearest_eighth(request.expected())),
        expected_rate=float(request.expected()),
        growth_rate=float(months[0].note_rate + exact(request.programme.yearly_premium)),
        tenure_months=limits.tenure_months,
        costs=ClosingCosts(
            **in_cents(
                upfront_premium=costs.upfront_premium,
                origination_fee=costs.origination_fee,
                other=costs.financed_other,
                financed=costs.financed,
                paid_in_cash=costs.in_cash,
                origination_fee_limit=request.programme.origination_limit(limits.claim_amount),
            )
        ),
        set_asides=SetAsides(
            servicing=float(limits.servicing_set_aside),
            property_charges=float(limits.charges_set_aside),
        ),
        first_year=FirstYear(
            limit=float(limits.first_year_limit),
            mandatory_obligations=float(limits.obligations),
            cash_limit=float(limits.first_year_cash),
        ),
        assignment=Assignment(
            balance=float(limits.assignment_balance), month=assignment_month(months, limits)
        ),
        schedule=tuple(yearly_schedule(request, limits, months)),
        borrowers=tuple(
            given.replace(age=life.age, birth_date=None)
            for given, life in zip(request.borrowers, limits.lives, strict=True)
        ),
        property=request.property,
        contract=implied_contract(request, limits, payout),
        warnings=(*warnings, *_plan_warnings(request, limits, payout)),
        request=request,
    )


def _plan_warnings(request: HecmQuoteRequest, limits: HecmLimits, payout: Payout) -> list[Notice]:
    chosen, found = request.chosen_plan(), {}
    if request.interest is None and not isinstance(chosen, LumpSumPlan):
        found["rate_held_level"] = (
            "This plan has an adjustable rate, but the schedule and the contract hold it at the "
            "expected rate. Give interest, with its margin, for a contract that floats."
        )
    if payout.line and not planned_draws(request):
        found["line_never_drawn"] = (
            f"The schedule and the contract leave the line of {payout.line:,} unused, so a "
            "valuation of them understates the guarantee. Give plan.draws: one of 0 leaves the "
            "line to assumptions.draws."
        )
    tenure_cash = payout.initial_draw + 12 * payout.tenure_payment
    if not isinstance(chosen, TenurePlan) and tenure_cash > limits.first_year_cash:
        found["tenure_passes_first_year_limit"] = (
            f"A tenure plan would be refused: the initial draw and twelve payments come to "
            f"{tenure_cash:,}, and the first year allows {limits.first_year_cash:,}."
        )
    if not all(life.borrows for life in limits.lives):
        found["advances_stop_with_borrower"] = (
            "Repayment waits for the non-borrowing spouse, but advances stop when the borrower "
            "leaves. The schedule assumes that the borrower stays; a valuation allows for both."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]
