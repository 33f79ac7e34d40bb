"""How widely a market's log index spreads, found from the model alone.

Where there is no formula a pilot run with a fixed seed stands in, so that nothing decided from it
depends on a request's seed or path count.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from revmort.base.arrays import Floats
from revmort.engine.market import Market
from revmort.errors import InputError
from revmort.models.house.base import NormalMixture
from revmort.numerics.batches import BATCHES
from revmort.numerics.draws import Draws

_PILOT = [Draws(seed=0, paths=256, batch=BATCHES, first=first) for first in range(0, 2048, 256)]
_LOOK_AHEAD = 12
INDEX_YEARS = 10


@dataclass(frozen=True)
class Dispersion:
    """By month, from 0."""

    mean: Floats
    variance: Floats
    reach: Floats
    """How far from the mean all but about one path in a thousand stay, then and for a year after.
    The extra year lets rare jumps show up."""


@lru_cache(maxsize=64)
def pilot_dispersion(market: Market, months: int) -> Dispersion:
    paths = np.hstack([market.simulate(d, months + _LOOK_AHEAD).log_index for d in _PILOT])
    paths = np.clip(np.nan_to_num(paths, nan=1e6), -1e6, 1e6)
    mean = paths.mean(axis=1)
    far = np.partition(np.abs(paths - mean[:, None]), -3, axis=1)[:, -3]
    reach = np.lib.stride_tricks.sliding_window_view(far, _LOOK_AHEAD + 1).max(axis=1)
    return Dispersion(mean[: months + 1], paths.var(axis=1)[: months + 1], reach)


def log_moments(market: Market, months: int) -> tuple[Floats, Floats]:
    """The mean and variance of the log index by month."""
    if not market.has_closed_form or market.process.law is None:
        pilot = pilot_dispersion(market, rounded_horizon(months))
        return pilot.mean[: months + 1], pilot.variance[: months + 1]
    mean, variance = _moments(market.process.law(np.arange(months + 1) / 12))
    return mean + market.carry(market.forward_rates(months))[:, 0], variance


def _moments(law: NormalMixture) -> tuple[Floats, Floats]:
    mean = (law.weights * law.means).sum(axis=1)
    return mean, (law.weights * (law.variances + (law.means - mean[:, None]) ** 2)).sum(axis=1)


def rounded_horizon(months: int) -> int:
    """Horizons come in steps of eight years, so that loans of similar ages share their paths."""
    return -(-months // 96) * 96


def yearly_volatility(market: Market, months: int) -> float:
    """Of one house, the index's and its own together, measured over the whole horizon."""
    variance = log_moments(market, months)[1][months] * 12 / months
    return float(np.sqrt(variance + market.assumptions.idiosyncratic_volatility**2))


@lru_cache(maxsize=64)
def index_volatility(market: Market) -> float:
    """Of the index as it is priced, over `INDEX_YEARS`, without what random rates add to it."""
    process, months = market.process, 12 * INDEX_YEARS
    if process.law:
        variance = _moments(process.law(np.array([float(INDEX_YEARS)])))[1][0]
    else:
        rates = market.forward_rates(months)
        blocks = (market.simulate_index(d.shocks("house", months), rates, d) for d in _PILOT[:4])
        variance = np.concatenate([block.log_index[-1] for block in blocks]).var()
    return float(np.sqrt(variance / INDEX_YEARS))


def refuse_absurd_dispersion(market: Market, months: int) -> None:
    """Refuse real-world prices that spread or drift faster than any house price has."""
    if market.assumptions.measure != "real_world":
        return
    mean, variance = log_moments(market, months)
    years = np.arange(months + 1) / 12
    for what, size, limit in (
        ("a standard deviation", np.sqrt(variance), 0.4 * np.sqrt(years)),
        ("a mean", mean, 0.4 * years),
    ):
        if (absurd := np.abs(size) > np.maximum(1, limit) + 1e-9).any():
            month = int(np.flatnonzero(absurd)[-1])
            cause = "A differenced model's returns are a random walk. " * bool(
                getattr(market.assumptions.house, "difference", 0)
            )
            raise InputError(
                "house",
                f"has an absurd dispersion under the real_world measure: after {years[month]:.0f} "
                f"years its log price has {what} of {size[month]:.3g}. {cause}"
                "Use a stationary model, or the risk_neutral measure",
            )
