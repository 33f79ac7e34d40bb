"""Black's formula over arrays, at full precision."""

import numpy as np
from scipy.special import ndtr

from revmort.base.arrays import Floats


def lognormal_put(log_strike: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Black's formula for a lognormal X of mean 1: E[max(1 - X / K, 0)] and P(X < K)."""
    d = log_strike / np.maximum(deviation, 1e-150) + deviation / 2
    below = ndtr(d)
    return below - np.exp(-np.maximum(log_strike, -700)) * ndtr(d - deviation), below
