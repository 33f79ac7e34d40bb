"""The prices of any market model, simulated once and kept as a table.

For each batch and month the paths are gathered on an even grid of the log index. Black's formula
for the house's own risk then turns that distribution into the discounted put, and the chance of
falling short, at every strike on the same grid. A loan whose balance does not depend on the path
is then one look-up a month. Nodes are about a tenth of a standard deviation apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.base.tasks import Monitor
from revmort.engine.dispersion import pilot_dispersion
from revmort.engine.market import Market
from revmort.engine.prices import SURFACE, Prices
from revmort.engine.surface_kernels import PutTable, add_paths, convolve
from revmort.numerics.batches import BATCHES, Sample
from revmort.numerics.draws import Draws
from revmort.numerics.lognormal import lognormal_put
from revmort.numerics.vectors import as_vectors

NODES = 193


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays are months by batches."""

    table: PutTable
    discounts: Floats
    houses: Floats
    """The discounted index."""
    means: Floats
    """The index, not discounted."""
    guarded_share: float

    @cached_property
    def prices(self) -> Prices:
        discounts, forwards = self.discounts[None], (self.houses / self.discounts)[None]
        return Prices(SURFACE, as_vectors(discounts), as_vectors(forwards), table=self.table)

    @cached_property
    def mean_puts(self) -> Singles:
        return self.table.puts.mean(axis=2)


def build_surface(market: Market, months: int, sample: Sample, monitor: Monitor) -> Surface:
    own = np.sqrt(market.own_variance(np.arange(months + 1)))
    first, step = _grid(market, months, own)
    levels = np.exp(first[:, None] + step[:, None] * np.arange(NODES))
    put_payoffs, chance_payoffs = _payoffs(step, own)
    rates = market.forward_rates(months)
    random_rates = market.assumptions.rates.stochastic
    gathered = np.empty((1 + random_rates, BATCHES, months + 1, NODES), np.float32)
    discount = np.exp(-rates.accrued[:, 0])

    def build_batch(blocks: Iterator[Draws], paths: int) -> tuple[Floats, int]:
        plain, discounted = np.zeros((2, months + 1, NODES))
        plain_beyond, discounted_beyond = np.zeros((2, 2, months + 1))
        share, guarded = np.full((months + 1, 1), 1 / paths), 0
        for draws in blocks:
            block = market.simulate(draws, months)
            add_paths(block.log_index, share, first, step, plain, plain_beyond)
            if random_rates:
                worth = np.exp(-block.rates.accrued) / paths
                add_paths(block.log_index, worth, first, step, discounted, discounted_beyond)
            guarded += 0 if block.guarded is None else int(block.guarded.sum())
        gathered[0, draws.batch] = plain
        mean = np.einsum("mn,mn->m", plain, levels) + plain_beyond.sum(axis=0)
        if random_rates:
            gathered[1, draws.batch] = discounted
            house = np.einsum("mn,mn->m", discounted, levels) + discounted_beyond.sum(axis=0)
            totals = [discounted.sum(axis=1), house, mean, -discounted_beyond[0]]
        else:
            totals = [discount, discount * mean, mean, -discount * plain_beyond[0]]
        return np.array(totals), guarded

    totals, guarded = zip(*sample.over_batches(build_batch, monitor), strict=True)
    discounts, houses, means, underflow = np.stack(totals, axis=-1)
    puts, chances = np.empty((2, months + 1, NODES, BATCHES), np.float32)
    tables = [
        (gathered[-1], put_payoffs * (1 if random_rates else discount[:, None]), puts),
        (gathered[0], chance_payoffs, chances),
    ]
    monitor.map(lambda arrays: convolve(*arrays), tables)
    table = PutTable(first, step, puts, chances, underflow)
    return Surface(table, discounts, houses, means, sum(guarded) / sample.paths)


def _grid(market: Market, months: int, own: Floats) -> tuple[Floats, Floats]:
    pilot = pilot_dispersion(market, months)
    half_width = np.maximum(9 * np.sqrt(pilot.variance + own**2), 1.25 * pilot.reach + 5 * own)
    half_width = half_width.clip(1e-6, 100)
    return pilot.mean.clip(-200, 200) - half_width, half_width / (NODES // 2)


def _payoffs(step: Floats, own: Floats) -> tuple[Floats, Floats]:
    """The put over its strike, and the chance of a shortfall, by nodes from index to strike.

    Summing over nodes is the trapezoid rule. Its error is beyond all orders while the house's own
    risk spans a node or more. Below that the payoff's kink shows, and the Euler-Maclaurin term is
    put back: 1/12 of a step with no own risk.
    """
    lags = np.arange(1 - NODES, NODES)
    put, chance = lognormal_put(step[:, None] * lags, own[:, None])
    k = np.arange(1, 201)
    fading = -np.expm1(-2 * (np.pi * k * (own / step)[:, None]) ** 2)
    unsummed = 1 / 12 - (1 / (2 * (np.pi * k) ** 2)).sum()
    kink = 1 / 12 - (fading / (2 * (np.pi * k) ** 2)).sum(axis=1) - unsummed * fading[:, -1]
    put[:, NODES - 1] += kink * step
    chance[:, NODES] += kink / 2
    chance[:, NODES - 2] -= kink / 2
    return put, chance
