"""Simulated paths, laid out for the projection in tiles of 32.

A tile is either 32 paths of one batch, or one path of each batch. The second lets a loan take only
a few paths, and still have an estimate from every batch.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers, aligned
from revmort.base.tasks import Monitor
from revmort.base.units import compounded
from revmort.engine.market import Market, Scenarios
from revmort.engine.prices import PATH_BY_PATH, Prices
from revmort.engine.terms import COMPOUNDINGS
from revmort.models.rates.base import RatePaths
from revmort.numerics.batches import BATCHES
from revmort.numerics.compiled import lean_kernel
from revmort.numerics.draws import Draws
from revmort.numerics.vectors import WIDTH, as_vectors

_CACHE_LINE = 8
"""So many batches are laid out at once, since each write then fills a line of the cache."""


class Tiles(NamedTuple):
    prices: Prices
    indices: Floats
    """The floating indices asked for, by tiles, by months, by one column or 32."""


def index_rates(indices: Integers, rates: RatePaths) -> list[Floats]:
    """Each floating index, as its loans quote it."""
    return [compounded(rates.zero_rates(term), COMPOUNDINGS[how]) for term, how in indices.tolist()]


def certain_indices(indices: Integers, rates: RatePaths) -> Floats:
    """Indices by one tile by months, where rates have one column."""
    return np.array(index_rates(indices, rates)).reshape(len(indices), 1, len(rates.accrued))


def certain_tile(prices: Prices, indices: Integers, rates: RatePaths, columns: int) -> Tiles:
    return Tiles(prices, certain_indices(indices, rates)[..., None] * np.ones(columns))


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
    room = aligned((2 + len(indices), -(-paths // WIDTH), months, WIDTH), np.float64)
    for series, values in zip(room, _levels(scenarios, indices), strict=True):
        series[:] = in_tiles(values, paths)
    return _tiles(market, room)


def across_batches(
    market: Market, months: int, blocks: Sequence[Draws], indices: Integers, monitor: Monitor
) -> Tiles:
    """From a block of each batch. Where one is short of paths, its last repeats."""
    room = aligned((2 + len(indices), blocks[0].paths, months + 1, WIDTH), np.float64)

    def lay_out(first: int) -> None:
        group = np.empty((len(room), _CACHE_LINE, months + 1, blocks[0].paths))
        for place, draws in enumerate(blocks[first : first + _CACHE_LINE]):
            levels = _levels(market.simulate(draws, months), indices)
            for series, values in zip(group[:, place], levels, strict=True):
                series[:, : values.shape[1]], series[:, values.shape[1] :] = values, values[:, -1:]
            monitor.report(0)
        _set_columns(room, first, group)

    monitor.map(lay_out, range(0, BATCHES, _CACHE_LINE))
    return _tiles(market, room)


@lean_kernel
def _set_columns(room: Floats, first: int, group: Floats) -> None:
    for series, month, path in np.ndindex(len(room), room.shape[2], room.shape[1]):
        for place in range(_CACHE_LINE):
            room[series, path, month, first + place] = group[series, place, month, path]


def _levels(scenarios: Scenarios, indices: Integers) -> Iterator[Floats]:
    """The discounts, the house price index, and each floating index."""
    room = np.negative(scenarios.rates.accrued)
    yield np.exp(room, out=room)
    room = np.minimum(scenarios.log_index, 500, order="C")
    yield np.exp(room, out=room)
    yield from index_rates(indices, scenarios.rates)


def _tiles(market: Market, room: Floats) -> Tiles:
    own = np.sqrt(market.own_variance(np.arange(room.shape[2])))
    return Tiles(Prices(PATH_BY_PATH, as_vectors(room[0]), as_vectors(room[1]), own), room[2:])
