"""From simulated outcomes to their means and percentiles, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice, Output
from revmort.base.spec import OneOf, Spec
from revmort.base.tasks import Monitor
from revmort.base.units import Ordinal, Percent, PerYear, Plain, decimal
from revmort.engine.method import DEFAULT_PATHS, Auto, MonteCarlo
from revmort.errors import InputError
from revmort.loans.risk import tail_measures
from revmort.models.house.base import Measure, MeasureChange
from revmort.numerics.batches import Sample, amount
from revmort.numerics.draws import Draws

MOST_KEPT = 2**23
"""Outcomes in memory at once. More are taken in passes over the same paths."""
_LEAST_TAIL, _MOST_PATHS = 20, 2**20

Outcomes = Callable[[Draws], Floats]
"""Gives rows by paths, or by 1 where nothing is random."""


class FanYear(Output):
    year: Ordinal
    """Years from the start."""
    calendar_year: Ordinal | None = None
    age: int | None = None
    mean: Amount
    percentiles: dict[str, Amount]
    """In rising order, and named like `p5` or `p99.5`."""


class Fans(Output):
    """Only the lists that belong to the request's `target` have rows."""

    house_price: tuple[Plain[FanYear], ...] = ()
    rate: tuple[PerYear[FanYear], ...] = ()
    death_probability: tuple[Percent[FanYear], ...] = ()
    """Within the year that starts then, for someone alive at its start."""
    survival: tuple[Percent[FanYear], ...] = ()
    """The chance of being alive then."""
    life_expectancy: tuple[Plain[FanYear], ...] = ()
    """The years still to be lived by someone alive then, with each path's later improvements."""
    measure: Measure | None = None
    """Of a house price projection, like `measure_change`."""
    measure_change: MeasureChange | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Spread:
    mean: Amount
    percentiles: dict[str, Amount] = field(default_factory=dict)

    def at(self, year: int, calendar_year: int | None = None, age: int | None = None) -> FanYear:
        return FanYear(year=year, calendar_year=calendar_year, age=age, **vars(self))


class FanRequest(Spec):
    years: int = Field(default=40, ge=1, le=100)
    """How far to project."""
    levels: tuple[Annotated[float, decimal(0.0001, 0.9999)], ...] = Field(
        default=(0.05, 0.25, 0.5, 0.75, 0.95), min_length=1, max_length=21
    )
    """Of the percentiles."""
    method: Annotated[Auto | MonteCarlo, OneOf()] = Auto()
    """Its `paths` and `seed`. A model with nothing random is projected exactly."""

    @property
    def sample(self) -> Sample:
        return Sample(self.method.paths or DEFAULT_PATHS, self.method.seed)

    @model_validator(mode="after")
    def _has_paths_in_its_tails(self) -> Self:
        if self.method.target_error:
            raise InputError("method.target_error", "is for one figure; give paths for a fan")
        level = max(self.levels, key=lambda level: abs(level - 0.5))
        needed = int(np.ceil(round(_LEAST_TAIL / min(level, 1 - level), 6)))
        if not needed <= self.sample.paths <= _MOST_PATHS:
            cause = f"must be {needed:,} to {_MOST_PATHS:,} for a level of {level:g}"
            raise InputError("method.paths", cause)
        return self

    def certain(self, values: Floats) -> list[Spread]:
        """For one column of outcomes."""
        exact = [Amount(value=value) for value in values[:, 0]]
        return [Spread(each, dict.fromkeys(self._named_levels(), each)) for each in exact]

    def simulated(self, outcomes: Outcomes, rows: int, monitor: Monitor) -> list[Spread]:
        sample, step = self.sample, max(MOST_KEPT // self.sample.paths, 1)
        spreads: list[Spread] = []
        for first in range(0, rows, step):
            kept = range(first, min(first + step, rows))
            stage = monitor.stage(kept.start / rows, kept.stop / rows)
            spreads += self._one_pass(sample, partial(_gather, outcomes, kept), stage)
        return spreads

    def _one_pass(
        self, sample: Sample, gather: Callable[[Iterator[Draws], int], Floats], monitor: Monitor
    ) -> Iterator[Spread]:
        batches = sample.over_batches(gather, monitor.stage(0, 0.7))
        for row, stage in enumerate(monitor.stage(0.7, 1).stages(len(batches[0]))):
            yield self._spread([batch[row] for batch in batches])
            stage.report(1)

    def _spread(self, batches: Sequence[Floats]) -> Spread:
        return Spread(
            amount(np.array([batch.mean() for batch in batches])),
            {
                name: tail_measures(list(batches), level)[0]
                for name, level in self._named_levels().items()
            },
        )

    def _named_levels(self) -> dict[str, float]:
        return {f"p{100 * level:.10g}": level for level in sorted(self.levels)}


def _gather(outcomes: Outcomes, kept: range, blocks: Iterator[Draws], paths: int) -> Floats:
    gathered = np.empty((len(kept), paths))
    for draws in blocks:
        gathered[:, draws.first : draws.first + draws.paths] = outcomes(draws)[kept]
    return gathered
