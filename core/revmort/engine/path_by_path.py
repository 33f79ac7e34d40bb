"""The outlook along each of a block of paths, for balances that follow rates and for risk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles
from revmort.engine.market import Market, Scenarios
from revmort.models.rates.base import RatePaths
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.draws import Draws
from revmort.numerics.elementary import log, normal_cdf, single_black_put, single_log


@dataclass(frozen=True)
class PathOutlook:
    log_index: Floats
    rates: RatePaths
    own_deviation: Floats
    """By month: the part of the house's log price that is integrated, and not on the paths."""

    def discount(self, months: Integers) -> Floats:
        return self._discounts[months]

    def house(self, months: Integers) -> Floats:
        return self._houses[months]

    def put(self, months: Integers, strikes: Floats) -> Floats:
        return self.discount(months) * self._on_paths(_puts, self.index, months, strikes)

    def chance_below(self, months: Integers, strikes: Floats) -> Floats:
        return self._on_paths(_chances, self.log_index, months, strikes)

    @cached_property
    def _discounts(self) -> Floats:
        return np.exp(-self.rates.accrued)

    @cached_property
    def _houses(self) -> Floats:
        return np.exp(np.minimum(self.log_index - self.rates.accrued, 600))

    @cached_property
    def index(self) -> Floats:
        return np.exp(np.minimum(self.log_index, 500))

    def _on_paths(
        self, in_place: Callable[..., None], levels: Floats, months: Integers, strikes: Floats
    ) -> Floats:
        out = np.empty((len(months), levels.shape[1]))
        out[:] = strikes
        in_place(levels, self.own_deviation, months, out)
        return out


def averaged_outlook(market: Market, scenarios: Scenarios) -> PathOutlook:
    """With the house's own risk integrated on each path."""
    variance = market.own_variance(np.arange(len(scenarios.log_index)))
    return PathOutlook(scenarios.log_index, scenarios.rates, np.sqrt(variance))


def drawn_outlook(market: Market, scenarios: Scenarios, draws: Draws) -> PathOutlook:
    """With the house's own risk drawn. One normal serves a path: the house is sold only once."""
    variance = market.own_variance(np.arange(len(scenarios.log_index)))[:, None]
    own = np.sqrt(variance) * draws.spread_normal("own risk") - variance / 2
    return PathOutlook(scenarios.log_index + own, scenarios.rates, np.zeros(len(variance)))


@inlined
def puts_in_place(strikes: Floats, index: Floats, deviation: float, work: Singles) -> None:
    """Replace each path's strike by its put, with the house's own risk integrated.

    Black's formula is in single precision, which halves the time, and holds for strikes within a
    factor of 1e30 of the index. `work` has two rows.
    """
    f = np.float32
    if deviation < 1e-12:
        for i in range(strikes.size):
            strikes[i] = max(strikes[i] - index[i], 0.0)
        return
    covers, ratios, spread, scale = work[0], work[1], f(deviation), f(-1 / deviation)
    for i in range(strikes.size):
        covers[i] = f(min(max(index[i] / max(strikes[i], 1e-300), 1e-30), 1e30))
    for i in range(strikes.size):  # Short loops overlap better than one long one.
        ratios[i] = single_log(covers[i]) * scale + f(0.5) * spread
    for i in range(strikes.size):
        ratios[i] = single_black_put(covers[i], ratios[i], spread)
    for i in range(strikes.size):
        strikes[i] *= ratios[i]


@kernel
def _puts(index: Floats, deviations: Floats, months: Integers, strikes: Floats) -> None:
    work = np.empty((2, strikes.shape[1]), np.float32)
    for row, month in enumerate(months):
        puts_in_place(strikes[row], index[month], deviations[month], work)


@kernel
def _chances(log_index: Floats, deviations: Floats, months: Integers, strikes: Floats) -> None:
    for row, month in enumerate(months):
        levels, values, deviation = log_index[month], strikes[row], deviations[month]
        scale = 1 / max(deviation, 1e-100)
        for i in range(values.size):
            values[i] = normal_cdf(
                (log(max(values[i], 1e-300)) - levels[i]) * scale + deviation / 2
            )
