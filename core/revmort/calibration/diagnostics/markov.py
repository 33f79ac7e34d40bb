"""The Markov-chain tests of the random walk (Herzog and Lord, 2003, after McQueen and Thorley).

Each return is high if it is above the mean, and otherwise low. A second-order chain gives each pair
of returns its own chance that the next is high. Two likelihood ratios test whether all four chances
are equal, and whether those after two low and two high returns are. Samples are too small for the
chi-square, so the p-values come from shuffling the returns, which is exact for independent ones.
"""

from dataclasses import dataclass

import numpy as np

from revmort.base.arrays import Flags, Floats
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.base.units import Percent

FEWEST_RETURNS = 10
_PAIRS = ("low, low", "low, high", "high, low", "high, high")
_CELLS_AT_ONCE = 2**20


class Transition(Output):
    after: str
    """The last two returns, the earlier first."""
    observations: int
    high: int
    """How many of them were followed by a high return."""
    high_probability: Percent[float] | None


@dataclass(frozen=True)
class MarkovTests:
    transitions: list[Transition]
    statistics: Floats
    """Of the random walk and of the bubble, like `p_values`."""
    p_values: Floats


def markov_tests(returns: Floats, shuffles: int, seed: int, monitor: Monitor) -> MarkovTests:
    high = (returns > returns.mean())[None]
    counts = _counts(high)
    observed = _statistics(counts)[0]
    generator, as_large = np.random.default_rng(seed), np.zeros(2)
    step = max(_CELLS_AT_ONCE // len(returns), 1)
    for done in range(0, shuffles, step):
        monitor.report(done / shuffles)
        shuffled = generator.permuted(np.repeat(high, min(step, shuffles - done), axis=0), axis=1)
        as_large += (_statistics(_counts(shuffled)) >= observed - 1e-9).sum(axis=0)
    transitions = [
        Transition(
            after=pair,
            observations=int(lows + highs),
            high=int(highs),
            high_probability=highs / (lows + highs) if lows + highs else None,
        )
        for pair, (lows, highs) in zip(_PAIRS, counts[0], strict=True)
    ]
    return MarkovTests(transitions, observed, (as_large + 1) / (shuffles + 1))


def _counts(high: Flags) -> Floats:
    """From sequences by time, to sequences by the last pair by the next return."""
    triples = 4 * high[:, :-2] + 2 * high[:, 1:-1] + high[:, 2:] + 8 * np.arange(len(high))[:, None]
    return np.bincount(triples.ravel(), minlength=8 * len(high)).reshape(-1, 4, 2).astype(float)


def _statistics(counts: Floats) -> Floats:
    def log_likelihood(cells: Floats) -> Floats:
        totals = np.maximum(cells.sum(axis=-1, keepdims=True), 1)
        return (cells * np.log(np.maximum(cells, 1) / totals)).sum(axis=-1)

    def ratio(cells: Floats) -> Floats:
        return 2 * (log_likelihood(cells).sum(axis=1) - log_likelihood(cells.sum(axis=1)))

    return np.column_stack([ratio(counts), ratio(counts[:, [0, 3]])]).clip(min=0)
