"""From simulated outcomes to their means and percentiles, in bounded memory."""

from collections.abc import Callable, Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice, Output
from revmort.base.spec import OneOf, Request
from revmort.base.tasks import Monitor
from revmort.base.units import Ordinal, Percent, PerYear, Plain, decimal
from revmort.engine.method import DEFAULT_PATHS, Auto, MonteCarlo
from revmort.errors import InputError
from revmort.loans.risk import Tails, tail_measures, weighted_mean
from revmort.models.house.base import Measure, MeasureChange
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws

MOST_KEPT = 2**23
"""Outcomes in memory at once. More are taken in passes over the same paths."""
_MOST_PATHS = 2**20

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


class FanRequest(Request):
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
        needed = Tails(levels=(max(level, 1 - level),)).paths_needed()
        if not needed <= self.sample.paths <= _MOST_PATHS:
            cause = f"must be {needed:,} to {_MOST_PATHS:,} for a level of {level:g}"
            raise InputError("method.paths", cause)
        return self

    def certain(self, values: Floats) -> list[FanYear]:
        """For one column of outcomes. Each row is taken as a year, from 0."""
        exact = [Amount(value=value) for value in values[:, 0]]
        return [
            FanYear(year=year, mean=each, percentiles=dict.fromkeys(self._named_levels(), each))
            for year, each in enumerate(exact)
        ]

    def simulated(self, outcomes: Outcomes, rows: int, monitor: Monitor) -> list[FanYear]:
        step = max(MOST_KEPT // self.sample.paths, 1)
        fan: list[FanYear] = []
        for first in range(0, rows, step):
            kept = range(first, min(first + step, rows))
            fan += self._one_pass(outcomes, kept, monitor.stage(first / rows, kept.stop / rows))
        return fan

    def _one_pass(self, outcomes: Outcomes, kept: range, monitor: Monitor) -> Iterator[FanYear]:
        def gather(blocks: Iterator[Draws], paths: int) -> Floats:
            gathered = np.empty((len(kept), paths))
            for draws in blocks:
                gathered[:, draws.first : draws.first + draws.paths] = outcomes(draws)[kept]
            return gathered

        batches = self.sample.over_batches(gather, monitor.stage(0, 0.7))
        levels = self._named_levels()
        for year, stage in monitor.stage(0.7, 1).over(kept):
            values = [batch[year - kept.start] for batch in batches]
            percentiles = {name: tail_measures(values, level)[0] for name, level in levels.items()}
            yield FanYear(year=year, mean=weighted_mean(values, None), percentiles=percentiles)
            stage.report(1)

    def _named_levels(self) -> dict[str, float]:
        return {f"p{100 * level:.10g}": level for level in sorted(self.levels)}
