"""An insurer's next period from its own experience (Herzog and Lord, 2003, section 1).

Claims arrive at a Poisson rate with a gamma prior, so their next number is negative binomial. Each
is exponential with an inverse gamma prior on its mean, so the next one is Pareto. As in the paper,
the claims of a period are independent draws from that Pareto.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws

Sampling = Literal["pseudo_random", "quasi_random", "midpoints"]

_SOBOL_CLAIMS = 31
_KEPT_CLAIMS = 2**15


class Posterior(Output):
    """The count is negative binomial, with mean shape over rate. A claim is above x with
    probability (scale / (x + scale))^shape."""

    frequency_shape: float
    frequency_rate: float
    severity_shape: float
    severity_scale: float

    @property
    def mean_count(self) -> float:
        return self.frequency_shape / self.frequency_rate

    @property
    def mean_severity(self) -> float:
        return self.severity_scale / (self.severity_shape - 1)

    def count_law(self) -> Any:
        """P(N = k) is in proportion to Gamma(shape + k) / (k! (rate + 1)^k)."""
        from scipy.stats import nbinom

        return nbinom(self.frequency_shape, self.frequency_rate / (self.frequency_rate + 1))

    def severity(self, levels: Floats | float) -> Any:
        """The percentiles of one claim."""
        return self.severity_scale * np.expm1(-np.log1p(-levels) / self.severity_shape)


@dataclass(frozen=True)
class Trials:
    """One batch."""

    counts: Integers
    severities: Floats
    """Its claims, or as many of them as percentiles need."""
    totals: Floats


def midpoints(count: int) -> Floats:
    """(2i - 1) / 2n for i from 1 to n: the most even n points between 0 and 1."""
    return (np.arange(count) + 0.5) / count


def simulate(law: Posterior, sampling: Sampling, sample: Sample, monitor: Monitor) -> list[Trials]:
    """Counts and claims both come by inversion, so any source of uniforms serves.

    `quasi_random` gives each trial a scrambled Sobol point: one coordinate for the count, and one
    for each of its first claims. `midpoints` is the paper's way: random counts, and one shuffled
    grid for all the claims.
    """
    from scipy.stats import qmc

    count_law = law.count_law()
    running = count_law.cdf(np.arange(count_law.isf(1e-12) + 1))

    def draw(blocks: Iterator[Draws], trials: int) -> tuple[Integers, Floats]:
        first, *_ = blocks
        random = first.numpy("claims")
        if sampling != "quasi_random":
            counts = np.searchsorted(running, random.random(trials))
            return counts, random.random(counts.sum())
        sobol = qmc.Sobol(1 + _SOBOL_CLAIMS, seed=random)
        points = sobol.random_base2((trials - 1).bit_length())[:trials]
        counts = np.searchsorted(running, points[:, 0])
        uniforms, starts = random.random(counts.sum()), counts.cumsum() - counts
        for claim in range(_SOBOL_CLAIMS):
            uniforms[starts[counts > claim] + claim] = points[counts > claim, 1 + claim]
        return counts, uniforms

    drawn = sample.over_batches(draw, monitor.stage(0, 0.5))
    if sampling == "midpoints":
        ends = np.cumsum([len(uniforms) for _, uniforms in drawn])
        grid = midpoints(ends[-1])
        Draws(sample.seed, sample.paths).numpy("claim order").shuffle(grid)
        drawn = [(n, part) for (n, _), part in zip(drawn, np.split(grid, ends[:-1]), strict=True)]
    batches = []
    for (counts, uniforms), stage in monitor.stage(0.5, 1).over(drawn):
        claims = law.severity(uniforms)
        totals = np.bincount(np.repeat(np.arange(len(counts)), counts), claims, len(counts))
        batches.append(Trials(counts, claims[:_KEPT_CLAIMS].copy(), totals.astype(float)))
        stage.report(1)
    return batches
