"""How far an ARMA model's shocks carry: the variance of its log index, for shocks of variance 1.

With psi(j) what a unit shock adds to the return j periods later, it has added
Psi(j) = psi(0) + ... + psi(j) to the log index by then.
"""

from functools import lru_cache

import numpy as np

from revmort.base.arrays import Floats

_MEMORY = 2400  # Periods, beyond which a past shock is taken to have died away.


@lru_cache(maxsize=64)
def responses(ar: tuple[float, ...], ma: tuple[float, ...], periods: int) -> Floats:
    """psi(0) to psi(periods)."""
    psi = [1.0, *ma, *[0.0] * periods][: periods + 1]
    for later in range(1, periods + 1):
        psi[later] += sum(weight * psi[later - lag] for lag, weight in enumerate(ar[:later], 1))
    return np.array(psi)


def forecast_variance(ar: tuple[float, ...], ma: tuple[float, ...], periods: Floats) -> Floats:
    """From a known state, after k whole periods and a share f of the next:

    f + the sum over j < k of (Psi(j) + f psi(j + 1))^2.

    A period's shock comes in independent parts, and its expected return in equal ones.
    """
    whole = periods.astype(int)
    part, psi = periods - whole, responses(ar, ma, int(whole.max(initial=0)))
    so_far, coming = psi.cumsum()[:-1], psi[1:]
    terms = (so_far**2, 2 * so_far * coming, coming**2)
    level, slope, curve = (np.append(0, term.cumsum())[whole] for term in terms)
    return level + part * (1 + slope + part * curve)


def stationary_variance(ar: tuple[float, ...], ma: tuple[float, ...], periods: int) -> float:
    """Of the change over so many periods, when the starting state is random too.

    A shock of j periods before the start adds Psi(j + periods) - Psi(j) to the change.
    """
    so_far = responses(ar, ma, _MEMORY + periods).cumsum()
    return float(
        (so_far[:periods] ** 2).sum() + ((so_far[periods:] - so_far[:-periods]) ** 2).sum()
    )
