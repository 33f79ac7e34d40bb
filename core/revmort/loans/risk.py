"""The distribution of a loan's net liability: discounted claims less discounted premiums."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.base.spec import Spec
from revmort.base.tasks import Monitor
from revmort.base.units import Percent, decimal
from revmort.contracts.loan import Loan
from revmort.engine.drawn import drawn_liabilities
from revmort.engine.pricer import Pricer
from revmort.engine.projector import SPACED_STOPS
from revmort.errors import InputError
from revmort.numerics.batches import Sample, amount, ratio
from revmort.numerics.stratified import ImportanceSampling

View = Literal["systematic", "single_loan"]

Level = Annotated[float, decimal(0.5, 0.99999)]

_LEAST_TAIL = 20
_PILOT_PATHS = 1024


class Tails(Spec):
    levels: tuple[Level, ...] = Field(default=(0.95,), min_length=1, max_length=10)
    sampling: Literal["auto", "even", "tail"] = "auto"
    """`tail` sends half of the paths towards the losses and weights them back, which suits far
    percentiles. `auto` does so for a level of 0.99 or more."""

    def aimed(self, sample: Sample, outcomes: Callable[[Sample], Floats]) -> Sample:
        """The sample to measure risk on. `outcomes` gives a pilot's losses, path by path.

        Paths are aimed where the pilot's losses rise fastest. A poor aim costs precision only.
        """
        if (unaimed := self.unaimed(sample)).importance is None:
            return sample
        pilot = Sample(_PILOT_PATHS, sample.seed + 2**53)
        losses = outcomes(pilot)
        coordinates = np.hstack([draws.spread(slice(None)) for draws in pilot.whole_batches()])
        slopes = coordinates @ np.maximum(losses - np.quantile(losses, 0.8), 0)
        # Rounded, so that the last bits of the pilot cannot move the paths.
        slopes = (slopes / max(float(np.abs(slopes).max()), 1e-300)).round(2)
        if not slopes.any():
            return unaimed
        direction = tuple((slopes / np.linalg.norm(slopes)).tolist())
        return replace(sample, importance=replace(unaimed.importance, direction=direction))

    def unaimed(self, sample: Sample) -> Sample:
        """A sample with the same weights as the aimed one, which need no pilot."""
        level = max(self.levels)
        if self.sampling == "even" or (self.sampling == "auto" and level < 0.99):
            return sample
        return replace(sample, importance=ImportanceSampling(0.9 * NormalDist().inv_cdf(level)))

    def paths_needed(self) -> int:
        return int(np.ceil(round(_LEAST_TAIL / (1 - max(self.levels)), 6)))

    def check(self, paths: int, field: str = "risk.levels") -> None:
        if paths < self.paths_needed():
            cause = f"a level of {max(self.levels):g} needs {self.paths_needed():,} paths or more"
            raise InputError(field, f"{cause}, and method.paths is {paths:,}")


class RiskRequest(Tails):
    views: tuple[View, ...] = Field(default=("systematic",), min_length=1, max_length=2)
    """`systematic` is over market and mortality-trend paths, with exit dates and the house's own
    risk averaged: what one loan adds to a large book. `single_loan` draws everything."""


class Risk(Output):
    """The net liability in one view, under the valuation's measure."""

    view: View
    level: Percent[float]
    mean: Amount
    value_at_risk: Amount
    """The percentile at `level`."""
    expected_shortfall: Amount
    """The mean of the outcomes beyond that percentile."""


def measure_risk(request: RiskRequest, loan: Loan, pricer: Pricer, monitor: Monitor) -> list[Risk]:
    views, risks = list(dict.fromkeys(request.views)), []
    for view, stage in zip(views, monitor.stages(len(views)), strict=True):
        liabilities = partial(_liabilities, view, loan, pricer)
        sample = request.aimed(pricer.sample, partial(liabilities, stage.stage(0, 0)))
        risks += risks_of(liabilities(stage, sample), sample, view, request.levels)
    return risks


def _liabilities(
    view: View, loan: Loan, pricer: Pricer, monitor: Monitor, sample: Sample
) -> Floats:
    terms, market = pricer.terms([loan]), pricer.market
    projector = replace(pricer.projector, funding=None, stop_spacing=SPACED_STOPS)
    outcomes = (
        projector.liabilities if view == "systematic" else partial(drawn_liabilities, projector)
    )
    return sample.over_paths(
        lambda draws: outcomes(terms, market.simulate(draws, pricer.months), draws), monitor
    )


def risks_of(outcomes: Floats, sample: Sample, view: View, levels: Sequence[float]) -> list[Risk]:
    batches, weights = sample.split(outcomes), sample.weights()
    mean = weighted_mean(batches, weights)
    return [
        Risk(view=view, level=level, mean=mean, value_at_risk=var, expected_shortfall=beyond)
        for level in levels
        for var, beyond in [tail_measures(batches, level, weights)]
    ]


def weighted_mean(batches: list[Floats], weights: list[Floats] | None) -> Amount:
    if weights is None:
        return amount(np.array([batch.mean() for batch in batches]))
    sums = np.array([(w @ batch, w.sum()) for w, batch in zip(weights, batches, strict=True)])
    return amount(ratio(*sums.T))


def tail_measures(
    batches: list[Floats], level: float, weights: list[Floats] | None = None
) -> tuple[Amount, Amount]:
    """The percentile and expected shortfall of independent batches of outcomes.

    The percentile is that of all outcomes together, since a small batch's own is biased. Its error
    is Woodruff's: the error of the probability beyond it, carried through the percentile function.
    """
    pooled = np.concatenate(batches)

    def batch_means(of: Callable[[Floats], Any]) -> Floats:
        pairs = zip(batches, weights or repeat(1.0), strict=False)
        return np.array([(weight * of(batch)).mean() for batch, weight in pairs])

    if weights is None:

        def percentiles(levels: Any) -> Floats:
            return np.quantile(pooled, np.clip(levels, 0, 1), overwrite_input=True)
    else:
        # Weights are summed from the top, where the paths were aimed and the sum is precise.
        upper = np.flatnonzero(pooled >= np.quantile(pooled, 0.1))
        order = upper[np.argsort(-pooled[upper], kind="stable")]
        shares, ranked = np.concatenate(weights)[order] / len(pooled), pooled[order]
        beyond = shares.cumsum() - shares / 2

        def percentiles(levels: Any) -> Floats:
            return np.interp(1 - np.array(levels), beyond, ranked)

    percentile = float(percentiles(level))
    chance = amount(batch_means(lambda batch: batch > percentile)).std_error
    # A wide window steadies the slope, as far as the tail leaves room for one.
    window = min(5 * chance, (1 - level) / 2, level / 2)
    low, high = percentiles([level - window, level + window])
    excess = batch_means(lambda batch: np.maximum(batch - percentile, 0))
    error = float(high - low) * chance / (2 * window) if window else 0.0
    # Outcomes can come in steps, such as a year's premium. One that is near is part of the error.
    near = percentiles([level - 2 * chance, min(level + 2 * chance, level + window)])
    error = max(error, float(np.abs(near - percentile).max()) / 3)
    return Amount(value=percentile, std_error=error), amount(percentile + excess / (1 - level))
