"""Forecast an insurer's claims in the next period from its own experience."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.results import Amount, Notice, Output, Result
from revmort.base.spec import Request, Spec
from revmort.base.tasks import Monitor, Task
from revmort.base.units import Money, Percent, Plain, decimal
from revmort.engine.method import DEFAULT_PATHS
from revmort.errors import InputError
from revmort.loans.risk import Tails, tail_measures
from revmort.numerics.batches import Sample, amount, amounts
from revmort.sources import Sources
from revmort.transfer.claims import Posterior, Sampling, Trials, simulate

MOST_CLAIMS = 20_000_000
"""In all trials together."""
_MOST_IN_A_TRIAL = 1_000_000
_MOST_ROWS = 50


class Experience(Spec):
    periods: float = Field(ge=0, le=10_000)
    """How many were observed, each with the exposure of the one to come."""
    claims: int = Field(ge=0, le=10**9)
    """Their number in all those periods."""
    total: Money
    """Their amount."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.claims and not self.periods:
            raise InputError("periods", "must be above 0, since there were claims")
        if bool(self.claims) != bool(self.total):
            raise InputError("total", "must be 0 if there were no claims, and only then")
        return self


class ClaimPrior(Spec):
    """Belief before the experience. The defaults add nothing to it."""

    frequency_shape: float = Field(default=0, ge=0, le=1e9)
    """Of the gamma prior on claims a period: as many claims as the belief is worth."""
    frequency_rate: float = Field(default=0, ge=0, le=1e6)
    """As many periods."""
    severity_shape: float = Field(default=1, ge=0, le=1e9)
    """The prior on the mean claim d is in proportion to exp(-severity_scale / d) / d^this."""
    severity_scale: Money = 0


class ClaimSampling(Spec):
    kind: Sampling = "quasi_random"
    """`quasi_random` takes counts and claims from Sobol points. `midpoints` is Herzog and Lord's
    quasi-random way: random counts, and claims from an even grid, shuffled."""
    paths: int | None = Field(default=None, ge=100, le=2**21)
    """Trials. By default 32,768, or fewer where there are very many claims."""
    seed: int = Field(default=0, ge=0, lt=2**53)


class ClaimForecastRequest(Request):
    """Past claims, and what was believed before them."""

    experience: Experience
    prior: ClaimPrior = ClaimPrior()
    levels: tuple[Annotated[float, decimal(0.001, 0.99999)], ...] = Field(
        default=(0.1, 0.25, 0.5, 0.75, 0.9), min_length=1, max_length=20
    )
    """Of the percentiles."""
    method: ClaimSampling = ClaimSampling()


class ClaimPercentile(Output):
    level: Percent[float]
    claims: int
    """Their number, exactly."""
    severity: Amount
    """One claim, exactly."""
    sampled_severity: Amount | None
    """The same from the trials, as a check on them. Null if they drew too few claims."""
    aggregate: Amount
    """The period's claims together."""
    expected_shortfall: Amount
    """The mean aggregate beyond that percentile."""


class ClaimCount(Output):
    least: int
    most: int
    probability: Percent[Amount]
    """That the number of claims is from `least` to `most`, exactly."""
    sampled_share: Percent[Amount]


class ClaimForecast(Result):
    expected_claims: Plain[Amount]
    expected_severity: Amount
    expected_aggregate: Amount
    sampled_aggregate: Amount
    """The mean of the trials."""
    no_claim_probability: Percent[Amount]
    posterior: Posterior
    percentiles: tuple[ClaimPercentile, ...]
    counts: tuple[ClaimCount, ...]
    """All but the least likely 0.01% at each end."""
    method: ClaimSampling
    request: ClaimForecastRequest


def plan(request: ClaimForecastRequest, sources: Sources) -> Task[ClaimForecast]:
    law = _posterior(request.prior, request.experience)
    tail = Tails(levels=(max(0.5, *request.levels),))
    most = int(MOST_CLAIMS / max(law.mean_count, 1))
    fitting = min(DEFAULT_PATHS, 1 << most.bit_length() >> 1)
    paths = request.method.paths or max(fitting, tail.paths_needed(), 128)
    tail.check(paths, "levels")
    if paths > most:
        cause = f"{paths:,} trials of {law.mean_count:,.0f} claims are more than {MOST_CLAIMS:,}"
        raise InputError("method.paths", f"{cause} claims in all")
    if not law.count_law().isf(1e-12) <= _MOST_IN_A_TRIAL:
        cause = f"are too few: the next could hold more than {_MOST_IN_A_TRIAL:,} claims"
        raise InputError("experience.periods", cause)

    def run(monitor: Monitor) -> ClaimForecast:
        sample = Sample(paths, request.method.seed)
        batches = simulate(law, request.method.kind, sample, monitor.stage(0, 0.7))
        percentiles = []
        for level, stage in monitor.stage(0.7, 1).over(request.levels):
            percentiles.append(_percentile(law, batches, level))
            stage.report(1)
        message = (
            "So few claims leave a claim's variance infinite, so the standard errors of "
            "sampled_aggregate and expected_shortfall are too small. The percentiles' hold."
        )
        heavy = [Notice(code="infinite_variance", message=message)] * (law.severity_shape <= 2)
        return ClaimForecast(
            expected_claims=Amount(value=law.mean_count),
            expected_severity=Amount(value=law.mean_severity),
            expected_aggregate=Amount(value=law.mean_count * law.mean_severity),
            sampled_aggregate=amount(np.array([batch.totals.mean() for batch in batches])),
            no_claim_probability=Amount(value=law.count_law().pmf(0)),
            posterior=law,
            percentiles=tuple(percentiles),
            counts=tuple(_counts(law, batches)),
            method=request.method.replace(paths=paths),
            warnings=tuple(heavy),
            request=request,
        )

    return Task(run)


def _posterior(prior: ClaimPrior, seen: Experience) -> Posterior:
    law = Posterior(
        frequency_shape=prior.frequency_shape + seen.claims,
        frequency_rate=prior.frequency_rate + seen.periods,
        severity_shape=prior.severity_shape + seen.claims - 1,
        severity_scale=prior.severity_scale + seen.total,
    )
    needs = {
        "frequency_shape": (law.frequency_shape >= 1e-6, "claims must be above 0"),
        "frequency_rate": (law.frequency_rate >= 1e-6, "periods must be above 0"),
        "severity_shape": (law.severity_shape > 1, "claims must be above 2, for a finite mean"),
        "severity_scale": (law.severity_scale > 0, "total must be above 0"),
    }
    for name, (met, cause) in needs.items():
        if not met:
            raise InputError(f"prior.{name}", f"plus experience.{cause}")
    return law


def _percentile(law: Posterior, batches: list[Trials], level: float) -> ClaimPercentile:
    aggregate, beyond = tail_measures([batch.totals for batch in batches], level)
    claims = [batch.severities for batch in batches]
    return ClaimPercentile(
        level=level,
        claims=int(law.count_law().ppf(level)),
        severity=Amount(value=law.severity(level)),
        sampled_severity=tail_measures(claims, level)[0] if all(map(len, claims)) else None,
        aggregate=aggregate,
        expected_shortfall=beyond,
    )


def _counts(law: Posterior, batches: list[Trials]) -> list[ClaimCount]:
    count_law = law.count_law()
    least, most = map(int, count_law.ppf([1e-4, 1 - 1e-4]))
    step = (most - least) // _MOST_ROWS + 1
    edges = np.arange(least, most + step + 1, step)
    shares = [np.histogram(b.counts, edges - 0.5)[0] / len(b.counts) for b in batches]
    rows = zip(edges, np.diff(count_law.cdf(edges - 1)), amounts(np.array(shares).T), strict=False)
    return [
        ClaimCount(least=k, most=k + step - 1, probability=Amount(value=p), sampled_share=share)
        for k, p, share in rows
    ]
