"""The log price of a model whose monthly returns are independent."""

import math

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles
from revmort.numerics.compiled import kernel


def random_walk(
    shocks: Singles, drift: float, volatility: float, jumps: tuple[Integers, Floats] | None = None
) -> Floats:
    """Months + 1 by paths, from a drift and a volatility a year.

    `jumps` are ascending places in the flattened shocks, and the size of the jump at each.
    """
    places, sizes = jumps or (np.empty(0, np.int64), np.empty(0))
    shocks = np.require(shocks, np.float32, ["C", "W"])
    return _walk(shocks, drift / 12, volatility / math.sqrt(12), places, sizes)


@kernel
def _walk(shocks: Singles, drift: float, spread: float, places: Integers, sizes: Floats) -> Floats:
    months, paths = shocks.shape
    log_index = np.empty((months + 1, paths))
    for i in range(paths):
        log_index[0, i] = 0.0
    jump = 0
    for month in range(months):
        before, after = log_index[month], log_index[month + 1]
        for i in range(paths):
            after[i] = before[i] + (drift + spread * shocks[month, i])
        while jump < places.size and places[jump] < (month + 1) * paths:
            after[places[jump] - month * paths] += sizes[jump]
            jump += 1
    return log_index
