"""A pool's own randomness: which loans end when, and what each house then fetches.

The loans share the market and the mortality trend. Given those, they are independent.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.engine.market import Scenarios
from revmort.numerics.batches import BATCHES, Sample
from revmort.numerics.draws import Draws
from revmort.numerics.generator import seeded
from revmort.transfer.accounts import Setting
from revmort.transfer.endings import Endings
from revmort.transfer.kernels import settle_alike, settle_one

_LOANS_A_STREAM = 128


@dataclass(frozen=True)
class Outcomes:
    """One batch, years by paths."""

    ended: Floats
    """How many loans end in the year."""
    losses: Floats
    """The present value of the losses on the loans that are settled in the year."""
    discounts: Floats
    """From the year's end."""
    guarded: Floats
    """For each path, 1 if the house price model had to be held in."""


@dataclass(frozen=True)
class _Block:
    setting: Setting
    draws: Draws
    scenarios: Scenarios
    ended: Floats
    losses: Floats

    @cached_property
    def market(self) -> tuple[Floats, Floats, Floats]:
        rates = self.scenarios.rates
        funding, discounts = self.setting.log_funding(rates), self.setting.log_discounts(rates)
        return np.ascontiguousarray(self.scenarios.log_index), funding, discounts

    def amounts(self, endings: Endings) -> Floats:
        if not endings.follows_rates:
            return endings.amounts
        return endings.amounts_on(self.scenarios.rates, self.market[1])


def no_outcomes(setting: Setting, sample: Sample) -> list[Outcomes]:
    """Room for each batch, to which loans are then added."""
    sizes = [sample.size(batch) for batch in range(BATCHES)]
    years = setting.months // 12
    return [
        Outcomes(np.zeros((years, n)), np.zeros((years, n)), np.zeros((years, n)), np.zeros(n))
        for n in sizes
    ]


def add_alike(
    outcomes: list[Outcomes], endings: Endings, loans: int, sample: Sample, monitor: Monitor
) -> None:
    """Add so many copies of one loan. The numbers that end in each way are multinomial."""

    def settle(block: _Block) -> None:
        draws = block.draws
        chances = endings.chances_on(draws) if endings.random_lives else endings.chances
        # The last column takes the loans that outlast the table.
        shares = np.zeros((chances.shape[1], len(chances) + 1))
        shares[:, :-1] = (chances / np.maximum(chances.sum(axis=0), 1)).T
        counts = draws.numpy("pool exits").multinomial(loans, shares, draws.paths).T[:-1].copy()
        years = (endings.exits - 1) // 12
        for year in np.unique(years):
            block.ended[year] += counts[years == year].sum(axis=0)
        settle_alike(
            counts,
            seeded(draws.numpy("pool houses").bit_generator.random_raw((draws.paths, 3))),
            endings.sales,
            block.amounts(endings),
            endings.houses,
            endings.shares,
            block.market,
            block.losses,
        )

    _add(outcomes, settle, endings.setting, sample, monitor)


def add_each(
    outcomes: list[Outcomes], loans: Sequence[Endings], first: int, sample: Sample, monitor: Monitor
) -> None:
    """Add loans that differ. `first` is the place in the pool of the first of them."""

    def settle(block: _Block) -> None:
        draws = block.draws
        for place, endings in enumerate(loans):
            if not (row := place % _LOANS_A_STREAM):
                uniforms = draws.uniforms(f"pool exits {first + place}", _LOANS_A_STREAM)
                normals = draws.normals(f"pool houses {first + place}", _LOANS_A_STREAM)
            chances = endings.running_chances
            if endings.random_lives:
                chances = endings.chances_on(draws).cumsum(axis=0)
            settle_one(
                chances,
                uniforms[row],
                normals[row],
                endings.exits,
                endings.sales,
                block.amounts(endings),
                endings.houses,
                endings.shares,
                block.market,
                block.losses,
                block.ended,
            )

    _add(outcomes, settle, loans[0].setting, sample, monitor)


def _add(
    outcomes: list[Outcomes],
    settle: Callable[[_Block], None],
    setting: Setting,
    sample: Sample,
    monitor: Monitor,
) -> None:
    def add_batch(blocks: Iterator[Draws], paths: int) -> None:
        for draws in blocks:
            scenarios = setting.market.simulate(draws, setting.months)
            ended, losses = np.zeros((2, setting.months // 12, draws.paths))
            block = _Block(setting, draws, scenarios, ended, losses)
            settle(block)
            batch, columns = outcomes[draws.batch], slice(draws.first, draws.first + draws.paths)
            batch.ended[:, columns] += ended
            batch.losses[:, columns] += losses
            batch.discounts[:, columns] = np.exp(block.market[2][12::12])
            if scenarios.guarded is not None:
                batch.guarded[columns] = scenarios.guarded

    sample.over_batches(add_batch, monitor)
