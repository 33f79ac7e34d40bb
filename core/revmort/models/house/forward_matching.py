"""Real-world paths, rescaled month by month to the market's forward prices.

An index cannot be traded, so it need not be a martingale: only its mean at each date is tied down.
With X the real-world index, the priced one is X(t) / E[X(t)] times the forward price. It keeps the
autocorrelation, clustering and tails that a martingale measure removes.

E[X] is exact where log X is normal. Elsewhere it can be infinite, as under GARCH, so log X is held
within 1 + 0.4 sqrt(years) of its median, and the mean is that of a pilot. Every 1,024 paths of a
batch have their own pilot, which no request's seed moves. The spread between batches therefore
includes the pilots' error, and more paths reduce it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.base.units import MONTHS_IN
from revmort.models.house.base import HouseModelBase, HousePaths, HouseProcess, NormalMixture
from revmort.numerics.batches import BLOCK
from revmort.numerics.draws import Draws

_PILOT_SEED = 2**54  # Beyond any request's, and any that is derived from one.
_PATHS_SERVED, _PILOT_PATHS = 1024, 2048
_MONTHS_STEP = 96  # So that horizons which are close share a pilot.

LogVariance = Callable[[Floats], Floats]


class _Level(NamedTuple):
    """Of the real-world log index: months + 1 by 1."""

    log_mean: Floats
    """The log of the index's mean, once it is bounded."""
    median: Floats | None = None
    """None where there is no bound."""


def forward_matched(model: HouseModelBase, log_variance: LogVariance | None = None) -> HouseProcess:
    """`log_variance`, by time in years, is given where the log index is normal."""
    real = _real_world(model)

    def level(shocks: Singles, draws: Draws) -> _Level:
        """All that a block's paths are matched by. After a past, they are matched from its end."""
        months, known = len(shocks), draws.past.months if draws.past else 0
        rounded = -(-months // _MONTHS_STEP) * _MONTHS_STEP
        if log_variance and known % MONTHS_IN[getattr(model, "period", "month")] == 0:
            variance = log_variance((np.arange(months + 1) - known).clip(min=0) / 12)[:, None]
            centre = _without_shocks(model, tuple(shocks[:known, 0].tolist()), rounded)
            return _Level(centre[: months + 1] + variance / 2)
        first = draws.first // _PATHS_SERVED * _PILOT_PATHS
        pilot = replace(draws, seed=_PILOT_SEED, paths=BLOCK, first=first, importance=None)
        if draws.past:  # Its pilot serves one small block, and is not asked for again.
            return _pilot_level(model, pilot, months, BLOCK)
        # A batch of less than a block has a pilot in proportion, so that rough runs stay quick.
        share = 1 if draws.first else min(draws.paths / BLOCK, 1)
        return _kept_level(model, pilot, rounded, math.ceil(share * _PILOT_PATHS / BLOCK) * BLOCK)

    def simulate(shocks: Singles, growth: Floats, draws: Draws) -> HousePaths:
        paths, rows = real.simulate(shocks, growth, draws), len(shocks) + 1
        log_index, guarded = paths.log_index, paths.guarded
        log_mean, median = level(shocks, draws)
        if median is not None:
            low, high = median[:rows] - _reach(rows), median[:rows] + _reach(rows)
            met = np.asarray(((log_index < low) | (log_index > high)).any(axis=0))
            if met.any():
                np.clip(log_index, low, high, out=log_index)
            guarded = met if guarded is None else met | guarded
        return HousePaths(np.subtract(log_index, log_mean[:rows], out=log_index), guarded)

    def law(years: Floats) -> NormalMixture:
        assert log_variance
        variance = log_variance(years)[:, None]
        return NormalMixture(np.ones_like(variance), -variance / 2, variance)

    return HouseProcess(simulate, law if log_variance else None, "forward_matching")


def _real_world(model: HouseModelBase) -> HouseProcess:
    return model.process("real_world", "auto", 0.0)


def _reach(rows: int) -> Floats:
    return 1 + 0.4 * np.sqrt(np.arange(rows)[:, None] / 12)


@lru_cache(maxsize=64)
def _without_shocks(model: HouseModelBase, known: tuple[float, ...], months: int) -> Floats:
    """But for the known ones."""
    shocks = np.zeros((months, 1), np.float32)
    shocks[: len(known), 0] = known
    return _real_world(model).simulate(shocks, np.zeros((months, 1)), Draws(0, 1)).log_index


def _pilot_level(model: HouseModelBase, first_block: Draws, months: int, count: int) -> _Level:
    real, growth = _real_world(model), np.zeros((months, 1))
    paths = np.empty((months + 1, count), np.float32)
    for start in range(0, count, BLOCK):
        draws = replace(first_block, first=first_block.first + start)
        block = real.simulate(draws.shocks("house", months), growth, draws)
        paths[:, start : start + BLOCK] = block.log_index
    paths.partition(count // 2, axis=1)
    median, reach = paths[:, [count // 2]], _reach(months + 1).astype(np.float32)
    np.clip(np.subtract(paths, median, out=paths), -reach, reach, out=paths)
    excess = np.exp(paths, out=paths).mean(axis=1, dtype=float, keepdims=True)
    return _Level(median + np.log(excess), median.astype(float))


_kept_level = lru_cache(maxsize=2048)(_pilot_level)  # Up to 25 kB each.
