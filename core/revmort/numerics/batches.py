"""Cuts a simulation into independent batches, and reads standard errors off their spread.

Paths within a batch are stratified, so only whole batches are independent. A batch is also the
unit of work for a thread, and goes through its paths a block at a time, in a fixed order. So the
result does not depend on the number of threads, and memory follows the block.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.numerics.compiled import kernel
from revmort.numerics.draws import Draws
from revmort.numerics.stratified import ImportanceSampling
from revmort.numerics.vectors import WIDTH

BATCHES = WIDTH
BLOCK = 256

T = TypeVar("T")


@dataclass(frozen=True)
class Sample:
    paths: int
    seed: int
    importance: ImportanceSampling | None = None

    def size(self, batch: int) -> int:
        return self.paths // BATCHES + (batch < self.paths % BATCHES)

    def split(self, outcomes: Floats) -> list[Floats]:
        """One outcome for each path, batch after batch, as a list of batches."""
        return np.split(outcomes, np.cumsum([self.size(batch) for batch in range(BATCHES - 1)]))

    def whole_batches(self) -> list[Draws]:
        """For the draws that do not depend on how a batch is cut into blocks."""
        return [
            Draws(self.seed, self.size(batch), batch, 0, self.importance)
            for batch in range(BATCHES)
        ]

    def weights(self) -> list[Floats] | None:
        """Of each batch's paths, where they are not all 1."""
        return [draws.weights() for draws in self.whole_batches()] if self.importance else None

    def over_batches(self, work: Callable[[Iterator[Draws], int], T], monitor: Monitor) -> list[T]:
        """Call `work` with each batch's blocks and its number of paths."""
        done, lock = 0, threading.Lock()

        def blocks(batch: int) -> Iterator[Draws]:
            nonlocal done
            size = self.size(batch)
            for first in range(0, size, BLOCK):
                draws = Draws(self.seed, min(BLOCK, size - first), batch, first, self.importance)
                yield draws
                with lock:
                    done += draws.paths
                    monitor.report(done / self.paths)

        return monitor.map(lambda batch: work(blocks(batch), self.size(batch)), range(BATCHES))

    def until_within(
        self,
        target: float,
        most: int,
        compute: Callable[["Sample", Monitor], tuple[T, float]],
        monitor: Monitor,
    ) -> tuple["Sample", T, list[Notice]]:
        """Compute a result and its error on ever more paths, until the error meets the target.

        Also gives the sample that was used last, and a warning if even the `most` paths fell short.
        """
        sample, done, until = self, 0.0, 0.05
        while True:
            result, error = compute(sample, monitor.stage(done, until))
            if error <= target:
                return sample, result, []
            if sample.paths >= most:
                message = f"The standard error is still {error:.4g} on the most paths allowed."
                return sample, result, [Notice(code="target_error_missed", message=message)]
            # Stratified errors fall faster than 1 / sqrt(paths), at a rate that varies by loan.
            doublings = min(int(np.ceil(1.6 * np.log2(error / target))), 6)
            sample = replace(sample, paths=min(sample.paths << doublings, most))
            done, until = until, 1 - (1 - until) / 4

    def over_paths(self, outcomes: Callable[[Draws], Floats], monitor: Monitor) -> Floats:
        """One outcome for each path, batch after batch."""
        every = np.empty(self.paths)
        batches = self.split(every)

        def fill(blocks: Iterator[Draws], paths: int) -> None:
            for draws in blocks:
                batches[draws.batch][draws.first : draws.first + draws.paths] = outcomes(draws)

        self.over_batches(fill, monitor)
        return every


def amounts(estimates: Floats) -> list[Amount]:
    """An amount for each row of estimates: one column if exact, or else one for each batch."""
    return [Amount(value=value, std_error=error) for value, error in summarised(estimates)]


def yearly_rows(kind: Callable[..., T], first: int = 1, /, **columns: Floats) -> list[T]:
    """A result's table, from a row of estimates for each year in each column."""
    rows = enumerate(zip(*map(amounts, columns.values()), strict=True), first)
    return [kind(year=year, **dict(zip(columns, row, strict=True))) for year, row in rows]


def summarised(estimates: Floats) -> list[list[float]]:
    """The mean and standard error of each row."""
    return means_and_errors(estimates).tolist()


def means_and_errors(estimates: Floats) -> Floats:
    """The two take the place of the last axis."""
    rows = np.require(estimates, float, ["C", "W"]).reshape(-1, estimates.shape[-1])
    summary, finite = _summarise(rows)
    if not finite:
        raise InputError("assumptions", "lead to numbers too large to compute with")
    return summary.reshape(*estimates.shape[:-1], 2)


@kernel
def _summarise(estimates: Floats) -> tuple[Floats, bool]:
    summary, count = np.zeros((len(estimates), 2)), estimates.shape[1]
    for row, values in enumerate(estimates):
        total = squares = 0.0
        for value in values:
            total += value - values[0]
        mean = values[0] + total / count + 0.0
        for value in values:
            squares += (value - mean) ** 2
        error = np.sqrt(squares / max(count * (count - 1), 1))
        summary[row, 0] = mean
        summary[row, 1] = 0.0 if error <= 1e-14 * abs(mean) else error  # Equal but for rounding.
    return summary, bool(np.isfinite(summary.sum()))


def amount(estimates: Floats) -> Amount:
    return amounts(estimates[None])[0]


def ratio(above: Floats, below: Floats) -> Floats:
    """Batch estimates of a ratio of means, linearised so that small batches do not bias it."""
    scale = below.sum(axis=-1, keepdims=True) / below.shape[-1]
    pooled = above.sum(axis=-1, keepdims=True) / (above.shape[-1] * scale)
    return pooled + (above - pooled * below) / scale
