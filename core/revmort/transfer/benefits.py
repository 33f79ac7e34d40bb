"""What a security pays the lender: on each simulated pool, and on average."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount
from revmort.base.tasks import Monitor
from revmort.contracts.loan import Loan
from revmort.engine.dispersion import log_moments
from revmort.engine.terms import terms_of
from revmort.errors import within
from revmort.loans.risk import Tails, tail_measures
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws
from revmort.tapes.tape import Tape
from revmort.transfer.deal import Deal
from revmort.transfer.longevity import still_open
from revmort.transfer.portfolio import Census, add_portfolio
from revmort.transfer.securities import OnLosses, OnSurvivors
from revmort.transfer.simulation import Outcomes, add_alike, no_outcomes
from revmort.transfer.survivors import Layer, count_triggers, losses_per_loan


@dataclass(frozen=True)
class Paths:
    """One batch of simulated pools: the security's years by paths, in the money of each year."""

    open_loans: Floats
    losses: Floats
    discounts: Floats
    claims: Floats
    """The benefit before it is held between 0 and the cap."""
    unexpected: Floats
    """The lender's unexpected loss."""
    whole_loss: Floats
    """By path: the present value of the losses in all the years that were followed."""


@dataclass(frozen=True)
class Means:
    """The security's years by batches, or by 1 where exact."""

    open_loans: Floats
    benefits: Floats
    present_benefits: Floats
    chances: Floats


@dataclass(frozen=True)
class Benefits:
    census: Census
    triggers: list[Amount]
    means: Means
    paths: list[Paths]
    """Empty unless the pool was simulated."""
    guarded_share: float
    on_paths: Callable[[Outcomes], Paths]
    """Applies the same triggers and amounts to other pools."""
    losses_per_loan: Floats | None = None
    loss_growth: Floats | None = None
    amounts_per_loan: Floats | None = None


def discount_factors(deal: Deal, years: int) -> Floats:
    """A column of today's prices of 1 at each year's end."""
    basis = replace(deal.basis, years=years)
    return basis.discounts(basis.forward_rates)[12 : 12 * years + 1 : 12]


def triggers_on_counts(deal: Deal, security: OnSurvivors, loan: Loan) -> Floats:
    request = deal.request
    with within("security"):
        loans = request.pool.loans or 0
        return count_triggers(security, loan, loans, request.assumptions, deal.basis.lives.day)


def find_benefits(deal: Deal, sample: Sample, monitor: Monitor) -> Benefits:
    security = deal.request.security
    if isinstance(security, OnLosses):
        return _on_losses(deal, security, sample, monitor)
    assert isinstance(deal.loans, Loan)
    return _on_survivors(deal, security, deal.loans, sample, monitor)


def tail_paths(
    deal: Deal, found: Benefits, risk: Tails, sample: Sample, monitor: Monitor
) -> tuple[list[Paths], list[Floats] | None]:
    """The pools to take the lender's percentiles from, and their weights.

    For a far tail they are drawn again, with the market aimed at the lender's losses.
    """
    market, months = deal.basis.market, deal.basis.months
    if not market.assumptions.rates.stochastic and log_moments(market, months)[1][-1] < 1e-12:
        return found.paths, None

    def whole_losses(pilot: Sample) -> Floats:
        outcomes = _draw_pool(deal, pilot, monitor.stage(0, 0.1))[1]
        return np.concatenate([batch.losses.sum(axis=0) for batch in outcomes])

    if not (aimed := risk.aimed(sample, whole_losses)).importance:
        return found.paths, None
    outcomes = _draw_pool(deal, aimed, monitor.stage(0.1, 1))[1]
    return [found.on_paths(batch) for batch in outcomes], aimed.weights()


def _draw_pool(deal: Deal, sample: Sample, monitor: Monitor) -> tuple[Census, list[Outcomes]]:
    request, basis = deal.request, deal.basis
    outcomes = no_outcomes(basis, sample) if deal.draws_pool else []
    if isinstance(deal.loans, Tape):
        day = request.valuation_date
        census = add_portfolio(outcomes, deal.loans, day, deal.index, basis, sample, monitor)
        return census, outcomes
    loans, contract = request.pool.loans or 0, deal.loans.contract
    if outcomes:
        add_alike(
            outcomes, terms_of([deal.loans], basis.assumptions), loans, basis, sample, monitor
        )
    reversions = loans * (contract.settlement.kind == "reversion")
    return Census(loans, loans * bool(contract.premiums), reversions=reversions), outcomes


def _on_losses(deal: Deal, security: OnLosses, sample: Sample, monitor: Monitor) -> Benefits:
    census, outcomes = _draw_pool(deal, sample, monitor)
    years, rule = security.years, security.triggers
    losses = [batch.losses[:years] / batch.discounts[:years] for batch in outcomes]
    if isinstance(rule, tuple):
        triggers = [Amount(value=trigger) for trigger in rule]
    else:
        found = [tail_measures([x[year] for x in losses], rule.level)[0] for year in range(years)]
        triggers = [trigger if trigger.value > 0 else Amount(value=0) for trigger in found]
    levels = np.array([[trigger.value] for trigger in triggers])
    expected = sum(x.sum(axis=1, keepdims=True) for x in losses) / sample.paths

    def on_paths(batch: Outcomes) -> Paths:
        still = census.loans - batch.ended[:years].cumsum(axis=0)
        discount = batch.discounts[:years]
        loss, whole = batch.losses[:years] / discount, batch.losses.sum(axis=0)
        return Paths(still, loss, discount, loss - levels, loss - expected, whole)

    paths = [on_paths(batch) for batch in outcomes]
    means, guarded = _means(deal, paths), _guarded_share(outcomes)
    return Benefits(census, triggers, means, paths, guarded, on_paths)


def _on_survivors(
    deal: Deal, security: OnSurvivors, loan: Loan, sample: Sample, monitor: Monitor
) -> Benefits:
    years, basis = security.years, deal.basis
    split = 0.0 if basis.market.has_closed_form else 0.4 if deal.draws_pool else 0.8
    losses = losses_per_loan(loan, basis, years + 1, sample, monitor.stage(0, split))
    discounts = discount_factors(deal, years + 1)
    growth = np.diff(losses * discounts, axis=0) / discounts[:-1]
    mean_growth = growth.mean(axis=1, keepdims=True)
    agreed = security.amounts_per_loan
    amounts = np.array(agreed)[:, None] if agreed else growth * (mean_growth > 0)
    census, outcomes = _draw_pool(deal, sample, monitor.stage(split, 0.9))
    triggers = triggers_on_counts(deal, security, loan)
    layer = Layer(
        census.loans, triggers, amounts.mean(axis=1, keepdims=True), security.most_benefit
    )

    def on_paths(batch: Outcomes) -> Paths:
        still = census.loans - batch.ended[:years].cumsum(axis=0)
        discount = batch.discounts[:years]
        unexpected = mean_growth * (still - triggers)
        loss, whole = batch.losses[:years] / discount, batch.losses.sum(axis=0)
        return Paths(still, loss, discount, layer.claims(still), unexpected, whole)

    paths = [on_paths(batch) for batch in outcomes]
    if deal.priced_on_paths:
        means = _means(deal, paths)
    else:
        means = _by_formula(deal, loan, layer, sample, monitor.stage(0.9, 1))
    # Simulated amounts carry their own error into the benefits, which are at most in proportion.
    error = (amounts - layer.amounts) / np.maximum(layer.amounts, 1e-9)
    benefits, present = (
        each + error * each.mean(axis=1, keepdims=True)
        for each in (means.benefits, means.present_benefits)
    )
    means = replace(means, benefits=benefits, present_benefits=present)
    exact = [Amount(value=trigger) for trigger in triggers[:, 0]]
    guarded = _guarded_share(outcomes)
    return Benefits(census, exact, means, paths, guarded, on_paths, losses[:-1], growth, amounts)


def _by_formula(deal: Deal, loan: Loan, layer: Layer, sample: Sample, monitor: Monitor) -> Means:
    """Counts are independent of rates, so a benefit is worth its mean at today's discount."""
    basis, years = deal.basis, deal.request.security.years

    def given(draws: Draws | None) -> Floats:
        survival = still_open(loan, basis.lives, 12 * years, draws)[12::12]
        return np.stack([layer.loans * survival, *layer.expected(survival, deal.normal)])

    def batch_mean(blocks: Iterator[Draws], paths: int) -> Floats:
        return np.sum([given(draws).sum(axis=2) for draws in blocks], axis=0) / paths

    if deal.basis.lives.random:
        open_loans, benefits, chances = np.stack(sample.over_batches(batch_mean, monitor), axis=2)
    else:
        open_loans, benefits, chances = given(None)
    return Means(open_loans, benefits, benefits * discount_factors(deal, years), chances)


def _means(deal: Deal, paths: list[Paths]) -> Means:
    def means(batch: Paths) -> Floats:
        paid = deal.request.security.benefits(batch.claims)
        return np.stack([batch.open_loans, paid, paid * batch.discounts, paid > 0]).mean(axis=2)

    return Means(*np.stack([means(batch) for batch in paths], axis=2))


def _guarded_share(outcomes: list[Outcomes]) -> float:
    return float(np.concatenate([batch.guarded for batch in outcomes]).mean()) if outcomes else 0.0
