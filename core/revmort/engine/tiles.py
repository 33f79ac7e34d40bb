"""Simulated paths, laid out for the projection in tiles of 32.

A tile is either 32 paths of one batch, or one path of each batch. The second lets a loan take only
a few paths, and still have an estimate from every batch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.tasks import Monitor
from revmort.base.units import compounded
from revmort.engine.market import Market, Scenarios
from revmort.engine.prices import PATH_BY_PATH, Prices
from revmort.engine.terms import COMPOUNDINGS
from revmort.models.rates.base import RatePaths
from revmort.numerics.batches import BATCHES
from revmort.numerics.draws import Draws
from revmort.numerics.vectors import WIDTH, as_vectors


class Tiles(NamedTuple):
    prices: Prices
    indices: Floats
    """Tiles, by the floating indices asked for, by months, by one column or 32."""


def index_rates(indices: Integers, rates: RatePaths) -> list[Floats]:
    """Each floating index, as its loans quote it."""
    return [compounded(rates.zero_rates(term), COMPOUNDINGS[how]) for term, how in indices.tolist()]


def certain_indices(indices: Integers, rates: RatePaths) -> Floats:
    """Indices by months, where rates have one column."""
    return np.array(index_rates(indices, rates)).reshape(len(indices), len(rates.accrued))


def certain_tile(prices: Prices, indices: Integers, rates: RatePaths, columns: int) -> Tiles:
    return Tiles(prices, certain_indices(indices, rates)[None, :, :, None] * np.ones(columns))


def in_tiles(values: Floats, paths: int) -> Floats:
    """Move the last axis, of paths, to a first of tiles and a last of 32. The last path repeats
    to fill its tile, and one column stands for all paths."""
    count = -(-paths // WIDTH)
    if values.shape[-1] != count * WIDTH:
        values = values[..., np.minimum(np.arange(count * WIDTH), values.shape[-1] - 1)]
    return np.moveaxis(values.reshape(*values.shape[:-1], count, WIDTH), -2, 0)


def from_tiles(values: Floats, paths: int) -> Floats:
    """The inverse of `in_tiles`."""
    return np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)[..., :paths]


def within_batch(market: Market, scenarios: Scenarios, indices: Integers) -> Tiles:
    months, paths = scenarios.log_index.shape
    tiled = _empty(-(-paths // WIDTH), indices, months)
    for series, values in zip(_series(tiled), _levels(scenarios, indices), strict=True):
        series[:] = in_tiles(values, paths)
    return _tiles(market, tiled)


def across_batches(
    market: Market, months: int, blocks: Sequence[Draws], indices: Integers, monitor: Monitor
) -> Tiles:
    """From a block of each batch. Where one is short of paths, its last repeats."""
    paths = blocks[0].paths
    stacked = np.empty((2 + len(indices), months + 1, BATCHES, paths))

    def simulate(batch: int) -> None:
        levels = _levels(market.simulate(blocks[batch], months), indices)
        for series, values in zip(stacked[:, :, batch], levels, strict=True):
            series[:, : values.shape[1]], series[:, values.shape[1] :] = values, values[:, -1:]
        monitor.report(0)

    def transpose(place: int) -> None:
        for month, values in enumerate(stacked[place]):  # A month stays in the processor's cache.
            _series(tiled)[place][:, month] = values.T

    monitor.map(simulate, range(BATCHES))
    tiled = _empty(paths, indices, months + 1)
    monitor.map(transpose, range(len(stacked)))
    return _tiles(market, tiled)


def _levels(scenarios: Scenarios, indices: Integers) -> list[Floats]:
    rates = scenarios.rates
    houses = np.exp(np.minimum(scenarios.log_index, 500))
    return [np.exp(-rates.accrued), houses, *index_rates(indices, rates)]


def _empty(tiles: int, indices: Integers, months: int) -> tuple[Floats, Floats]:
    return np.empty((2, tiles, months, WIDTH)), np.empty((tiles, len(indices), months, WIDTH))


def _series(tiled: tuple[Floats, Floats]) -> list[Floats]:
    return [*tiled[0], *tiled[1].swapaxes(0, 1)]


def _tiles(market: Market, tiled: tuple[Floats, Floats]) -> Tiles:
    (discounts, houses), indices = tiled
    own = np.sqrt(market.own_variance(np.arange(houses.shape[1])))
    return Tiles(Prices(PATH_BY_PATH, as_vectors(discounts), as_vectors(houses), own), indices)
