"""Price a bond or a swap that passes a pool's risk to investors."""

from typing import Literal

import numpy as np

from revmort.base.counting import counted
from revmort.base.results import Amount, Notice, Output, Result
from revmort.base.tasks import Monitor, Task
from revmort.base.units import Ordinal, PerYear
from revmort.contracts.loan import Loan
from revmort.loans.checks import guard_warnings, reversion_warnings, steady_lives_warnings
from revmort.models.house.base import Measure, MeasureChange
from revmort.numerics.batches import Sample, amount
from revmort.sources import Sources
from revmort.tapes.tape import Unpriced
from revmort.transfer import flows, hedge
from revmort.transfer.benefits import (
    Benefits,
    discount_factors,
    find_benefits,
    tail_paths,
    triggers_on_counts,
)
from revmort.transfer.deal import Deal
from revmort.transfer.request import SecuritisationRequest
from revmort.transfer.securities import OnLosses, OnSurvivors

_FEW_PAYING_PATHS = 100


class PoolMethod(Output):
    kind: Literal["closed_form", "normal_approximation", "monte_carlo"]
    """`closed_form` where the premium is exact. Risk figures are simulated even then."""
    paths: int | None
    """Null, like `seed`, where nothing was simulated."""
    seed: Ordinal | None


class Securitisation(Result):
    premium: Amount
    """The present value of the lender's benefits."""
    price: Amount
    """The straight bond's price less the premium. For a swap, that of the investors' coupons."""
    straight_price: Amount
    """The present value of every coupon in full, and of a bond's face."""
    yield_spread: PerYear[Amount] | None
    """The yearly yield of the promised payments at `price`, less that at `straight_price`. Null
    where the price is next to nothing."""
    loans: int
    """In the pool."""
    rejected: int
    """How many are left out: rows rejected from the tape, and loans that could not be priced."""
    swap: flows.SwapLegs | None
    investor_loss: hedge.InvestorLoss | None
    """Null unless the pool was simulated; the percentiles and the reserve are then empty."""
    investor_loss_percentiles: tuple[hedge.LossPercentile, ...]
    lender_risk: tuple[hedge.LenderRisk, ...]
    """Empty unless `risk` was asked for."""
    schedule: tuple[flows.SecurityYear, ...]
    cash_flows: tuple[flows.SecurityCashFlow, ...]
    reserve: tuple[hedge.ReserveYear, ...]
    unpriced: tuple[Unpriced, ...]
    """The first hundred loans that could not be priced."""
    method: PoolMethod
    measure: Measure
    measure_change: MeasureChange | None
    assumption_set: str | None
    request: SecuritisationRequest


def plan(request: SecuritisationRequest, sources: Sources) -> Task[Securitisation]:
    deal = Deal.of(request, sources)
    if isinstance(request.security, OnSurvivors) and isinstance(deal.loans, Loan):
        triggers_on_counts(deal, request.security, deal.loans)
    split = 0.5 if request.risk and request.risk.unaimed(deal.sample).importance else 0.95

    def run(monitor: Monitor) -> Securitisation:
        sample, found, missed = _to_target(deal, monitor.stage(0, split))
        result = _report(deal, sample, found, missed, monitor.stage(split, 0.99))
        monitor.report(1)
        return result

    return Task(run, quick=not deal.simulates)


def _to_target(deal: Deal, monitor: Monitor) -> tuple[Sample, Benefits, list[Notice]]:
    def attempt(sample: Sample, stage: Monitor) -> tuple[Benefits, float]:
        found = find_benefits(deal, sample, stage)
        return found, amount(found.means.present_benefits.sum(axis=0)).std_error

    if deal.target_error is None:
        return deal.sample, find_benefits(deal, deal.sample, monitor), []
    return deal.sample.until_within(deal.target_error, deal.most_paths, attempt, monitor)


def _report(
    deal: Deal, sample: Sample, found: Benefits, missed: list[Notice], monitor: Monitor
) -> Securitisation:
    request, security, paths = deal.request, deal.request.security, found.paths
    discounts, promised = discount_factors(deal, security.years), flows.promised(security)
    straight = float((promised * discounts).sum())
    premium = found.means.present_benefits.sum(axis=0)
    payment = float(flows.lender_payment(security, premium, discounts).mean())
    levels = request.risk.levels if request.risk else ()
    given_up = hedge.coupons_given_up(security, paths)
    lender = []
    if request.risk:
        tail, weights = tail_paths(deal, found, request.risk, sample, monitor)
        lender = hedge.lender_risk(security, tail, weights, payment, levels)
    sampled = "closed_form" if deal.exact else "monte_carlo"
    spread = flows.yield_spread(promised, straight, amount(premium))
    message = "The yield_spread is null, because the security's price is next to nothing."
    no_yield = [] if spread else [Notice(code="no_yield", message=message)]
    return Securitisation(
        premium=amount(premium),
        price=amount(straight - premium),
        straight_price=Amount(value=straight),
        yield_spread=spread,
        loans=found.census.loans,
        rejected=found.census.unpriced + deal.rejected,
        swap=flows.swap_legs(security, premium, discounts),
        investor_loss=hedge.investor_loss(given_up) if paths else None,
        investor_loss_percentiles=tuple(hedge.loss_percentiles(given_up, levels)),
        lender_risk=tuple(lender),
        schedule=tuple(flows.schedule(security, found)),
        cash_flows=tuple(flows.cash_flows(security, found, discounts)),
        reserve=tuple(hedge.reserves(security, paths) if paths else ()),
        unpriced=found.census.listed,
        method=PoolMethod(
            kind="normal_approximation" if deal.normal else sampled,
            paths=sample.paths if deal.simulates else None,
            seed=sample.seed if deal.simulates else None,
        ),
        measure=request.assumptions.measure,
        measure_change=deal.basis.market.process.measure_change,
        assumption_set=request.assumptions.base,
        warnings=(*missed, *_notices(deal, found), *no_yield),
        request=request,
    )


def _notices(deal: Deal, found: Benefits) -> list[Notice]:
    """What a reader should know before relying on the price."""
    assumptions, security, census = deal.basis.assumptions, deal.request.security, found.census
    said = {}
    if assumptions.mortality.projection == "central" and deal.basis.lives.can_vary:
        said["longevity_not_simulated"] = (
            "Mortality follows its central projection, so the risk that all lives lengthen "
            "together is not priced: set assumptions.mortality.projection to simulated."
        )
    if isinstance(security, OnLosses) and not assumptions.idiosyncratic_volatility:
        said["no_own_risk"] = (
            "Every house follows the index exactly, so losses are probably understated: set "
            "assumptions.idiosyncratic_volatility."
        )
    if isinstance(security, OnSurvivors) and isinstance(security.triggers, tuple):
        loans = deal.request.pool.loans or 0
        if above := [year for year, count in enumerate(security.triggers, 1) if count > loans]:
            said["triggers_above_pool"] = (
                f"The trigger is above the pool's {counted(loans, 'loan')} in "
                f"{counted(len(above), 'year')}, first in year {above[0]}, and nothing can be paid "
                "then: check security.triggers and pool.loans."
            )
    if census.insured:
        said["insured_loans"] = (
            f"The pool has {counted(census.insured, 'insured loan')}, whose loss is that of the "
            "lender and the insurer together, so premiums and claims between the two are not "
            "counted."
        )
    if census.unpriced or deal.rejected:
        said["loans_left_out"] = (
            f"The pool leaves out {counted(census.unpriced, 'loan')} that could not be priced, "
            f"and {counted(deal.rejected, 'row')} of the tape that could not be read."
        )
    if census.stale:
        said["old_appraisals"] = (
            f"The pool has {counted(census.stale, 'house')} last valued more than a year ago, and "
            "taken to be worth the same today: give a pool.index that reaches the valuation date."
        )
    paying = sum(np.count_nonzero((batch.claims > 0).any(axis=0)) for batch in found.paths)
    if deal.priced_on_paths and paying < _FEW_PAYING_PATHS:
        said["few_paying_paths"] = (
            f"The security pays on only {paying} paths, so neither the premium nor its standard "
            "error is reliable: use more paths, or check the triggers."
        )
    own = [Notice(code=code, message=message) for code, message in said.items()]
    own += [*steady_lives_warnings(deal.basis.lives), *guard_warnings(found.guarded_share)]
    own += reversion_warnings(assumptions) if census.reversions else []
    return list(dict.fromkeys([*deal.basis.market.process.warnings, *deal.warnings, *own]))
