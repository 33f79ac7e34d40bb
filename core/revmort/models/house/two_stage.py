"""Herzog and Lord's (2003) two stages: autocorrelated national growth, and a house's own noise."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats, Singles
from revmort.base.units import Rate, decimal
from revmort.errors import InputError
from revmort.models.house.base import (
    HouseModelBase,
    HousePaths,
    HouseProcess,
    Measure,
    MeasureChange,
)
from revmort.models.house.forward_matching import forward_matched
from revmort.numerics.draws import Draws

MOST_YEARS_OF_HISTORY = 200
OwnVolatility = Annotated[float, decimal(0, 0.3)]
_LOWEST_FACTOR = 0.01


class TwoStage(HouseModelBase):
    """H(t) = H(t-1) (1 + national growth + own noise), year by year, both terms being normal.

    Within a year the price moves by equal, independent monthly parts of that year's surprise.
    Every change of measure but `forward_matching` moves the conditional mean alone, so the
    autocorrelation disappears and they all give the same paths.
    """

    kind: Literal["two_stage"] = "two_stage"
    mean_growth: Rate | None = None
    """The mean of the yearly growth, not of its logarithm. The real-world measure needs it.
    Without it, `forward_matching` starts from paths that grow at the forward rate."""
    autocovariances: tuple[Annotated[float, Field(ge=-0.09, le=0.09)], ...] = Field(
        min_length=1, max_length=11
    )
    """Of national growth, at lags of 0, 1, 2, ... years, and zero beyond. The first is the
    variance."""
    own_volatility: OwnVolatility = 0.0
    """The standard deviation of one house's yearly growth around the nation's. It is drawn with
    each path, and `idiosyncratic_volatility` comes on top of it."""
    recent_growth: tuple[Annotated[float, Field(gt=-1, le=10)], ...] = Field(
        (), max_length=MOST_YEARS_OF_HISTORY
    )
    """National growth in the last years, from oldest to latest; a fit supplies it. Without it
    the first years are drawn from the long-run distribution."""

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        variance, *lagged = self.autocovariances
        # The spectrum is a Chebyshev series in the cosine of the frequency, and cannot be negative.
        spectrum = np.polynomial.Chebyshev([variance, *(2 * value for value in lagged)])
        turns = spectrum.trim(1e-14 * abs(variance) + 1e-100).deriv().roots().real
        if spectrum(np.clip([-1, 1, *turns], -1, 1)).min() < -1e-12 * abs(variance):
            cause = "belong to no series: those at later lags are too large for the variance"
            raise InputError(
                "autocovariances", cause if variance > 0 else "need a variance above 0"
            )
        return self

    def change_variance(self, years: int) -> float:
        """Of the national index, to first order in its growth's surprises."""
        variance, *lagged = self.autocovariances
        shared = sum(max(years - lag, 0) * value for lag, value in enumerate(lagged, 1))
        return (years * variance + 2 * shared) / (1 + (self.mean_growth or 0)) ** 2

    def process(self, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
        if measure == "real_world" and self.mean_growth is None:
            raise InputError("house.mean_growth", "is required under the real_world measure")
        if measure == "risk_neutral" and change == "forward_matching":
            mean = math.expm1(12 * growth) if self.mean_growth is None else self.mean_growth
            return forward_matched(self.model_copy(update={"mean_growth": mean}))

        def simulate(shocks: Singles, growth: Floats, draws: Draws) -> HousePaths:
            months, years = len(shocks), -(-len(shocks) // 12)
            national = _within_years(shocks, years)
            weights = self._weights(len(self.recent_growth) + years)
            moves = weights[len(self.recent_growth) :, 0, None, None] * national
            if self.own_volatility:
                own = _within_years(draws.normals("house_own", months), years)
                moves += self.own_volatility * own
            if measure == "real_world":
                means = self._conditional_means(weights, national[:, -1])
                moves += means[:, None] * (np.arange(1, 13) / 12)[:, None]
            else:
                moves *= np.exp(-12 * growth[:months:12, None])
            logs = np.log(np.maximum(1 + moves, _LOWEST_FACTOR))
            logs[1:] += np.cumsum(logs[:-1, -1], axis=0)[:, None]
            log_index = np.zeros((months + 1, draws.paths))
            log_index[1:] = logs.reshape(-1, draws.paths)[:months]
            floored = moves.reshape(-1, draws.paths)[:months] < _LOWEST_FACTOR - 1
            return HousePaths(log_index, floored.sum(axis=0) > 0)

        used = None if measure == "real_world" else "esscher" if change == "auto" else change
        return HouseProcess(simulate, None, used, reads_growth=True)

    def _weights(self, years: int) -> Floats:
        """Years by lags: the weight in a year's growth of the unit surprise of so many years ago.

        These are the rows of the Cholesky factor of the banded covariance matrix.
        """
        from scipy.linalg import cholesky_banded

        bands = np.tile(np.array(self.autocovariances)[::-1, None], max(years, 1))
        # The margin keeps the matrix positive definite where the spectrum touches zero.
        bands[-1] = bands[-1] * (1 + 1e-9) + 1e-300
        return cholesky_banded(bands)[::-1].T[:years]

    def _conditional_means(self, weights: Floats, coming: Floats) -> Floats:
        """Each coming year's expected growth, given the surprises before it. Years by paths."""
        assert self.mean_growth is not None
        known = len(self.recent_growth)
        surprises = np.concatenate([np.zeros((known, coming.shape[1])), coming])
        means = np.full(surprises.shape, self.mean_growth)
        for year, row in enumerate(weights):
            for lag in range(1, min(len(row), year + 1)):
                means[year] += row[lag] * surprises[year - lag]
            if year < known:
                surprises[year] = (self.recent_growth[year] - means[year]) / row[0]
        return means[known:]


def _within_years(normals: Singles, years: int) -> Floats:
    """Years by 12 by paths: a walk that starts afresh each year, and has variance 1 at its end."""
    steps = np.zeros((12 * years, normals.shape[1]))
    steps[: len(normals)] = normals
    return np.cumsum(steps.reshape(years, 12, normals.shape[1]), axis=1) / math.sqrt(12)
