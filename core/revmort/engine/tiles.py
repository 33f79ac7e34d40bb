"""Simulated paths, laid out for the projection in tiles of 32.

A tile is either 32 paths of one batch, or one path of each batch. The second lets a loan take only
a few paths, and still have an estimate from every batch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers, aligned
from revmort.base.tasks import Monitor
from revmort.base.units import TIMES_A_YEAR, compounded
from revmort.engine.market import Market, Scenarios
from revmort.engine.prices import PATH_BY_PATH, Prices
from revmort.engine.terms import COMPOUNDINGS
from revmort.models.rates.base import RatePaths
from revmort.numerics.batches import BATCHES
from revmort.numerics.compiled import lean_kernel
from revmort.numerics.draws import Draws
from revmort.numerics.elementary import exp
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
    _fill_levels(scenarios, indices, room)
    return _tiles(market, room)


def across_batches(
    market: Market, months: int, blocks: Sequence[Draws], indices: Integers, monitor: Monitor
) -> Tiles:
    """From a block of each batch. Where one is short of paths, its last repeats."""
    room = aligned((2 + len(indices), blocks[0].paths, months + 1, WIDTH), np.float64)

    def lay_out(first: int) -> None:
        group = np.empty((_CACHE_LINE, len(room), -(-blocks[0].paths // WIDTH), months + 1, WIDTH))
        for levels, draws in zip(group, blocks[first:], strict=False):
            _fill_levels(market.simulate(draws, months), indices, levels)
            monitor.report(0)
        _set_columns(room, first, group)

    monitor.map(lay_out, range(0, BATCHES, _CACHE_LINE))
    return _tiles(market, room)


@lean_kernel
def _set_columns(room: Floats, first: int, group: Floats) -> None:
    for series, path, month in np.ndindex(room.shape[:3]):
        tile, own = divmod(path, WIDTH)
        for place in range(_CACHE_LINE):
            room[series, path, month, first + place] = group[place, series, tile, month, own]


def _fill_levels(scenarios: Scenarios, indices: Integers, room: Floats) -> None:
    """The discounts, the house price index, and each floating index, as `in_tiles` has them."""
    _fill_grown(scenarios.rates.accrued, -1.0, 0.0, 1.0, room[0])
    _fill_grown(scenarios.log_index, 1.0, 0.0, 1.0, room[1])
    for series, (term, how) in zip(room[2:], indices.tolist(), strict=True):
        if times := TIMES_A_YEAR.get(COMPOUNDINGS[how]):
            _fill_grown(scenarios.rates.zero_rates(term), 1 / times, 1.0, float(times), series)
        else:
            series[:] = in_tiles(scenarios.rates.zero_rates(term), len(series) * WIDTH)


@lean_kernel
def _fill_grown(values: Floats, inner: float, less: float, outer: float, out: Floats) -> None:
    """outer (exp(inner values) - less), in one pass where numpy would take five."""
    for month, tile in np.ndindex(len(values), len(out)):
        row, grown = values[month, min(tile * WIDTH, values.shape[1] - 1) :], out[tile, month]
        count = min(row.size, WIDTH)
        for path in range(count):
            grown[path] = outer * (exp(min(inner * row[path], 500.0)) - less)
        grown[count:] = grown[count - 1]


def _tiles(market: Market, room: Floats) -> Tiles:
    own = np.sqrt(market.own_variance(np.arange(room.shape[2])))
    return Tiles(Prices(PATH_BY_PATH, as_vectors(room[0]), as_vectors(room[1]), own), room[2:])
