"""The correlation of the monthly normal shocks that drive the short rate and house prices.

A history shows those shocks only through a model's residuals. A residual's *loading* is its
correlation with the plain sum of the normal shocks of its months: below 1 where jumps or NIG mixing
add noise, or where the rate forgets early months. Given the shocks, the two noises are independent:

    correlation of residuals = rate_correlation x house's loading x rate's loading
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Notice, Output
from revmort.base.units import MONTHS_IN, Period, month_name, month_number
from revmort.errors import InputError

_NORMAL_95 = NormalDist().inv_cdf(0.975)
_FEWEST_PAIRS = 12


class ResidualPair(Output):
    month: str
    """In which the period ends."""
    house: float
    rate: float


class Correlation(Output):
    rate_correlation: float
    """For the assumption of that name, together with these two models."""
    std_error: float
    low: float
    """This and `high` are the ends of a 95% confidence interval."""
    high: float
    of_residuals: float
    """The plain correlation of `residuals`, which jumps, NIG shocks and long periods dilute."""
    period: Period
    """The longer of the two models' periods."""
    observations: int
    residuals: tuple[ResidualPair, ...]
    """Standardised, for each period that both histories cover."""


@dataclass(frozen=True)
class Calendar:
    """Consecutive periods, by the number of the month in which each ends."""

    period: Period
    ends: Integers

    @classmethod
    def ending(cls, last: str, published: Period, period: Period, count: int) -> "Calendar":
        """A value is dated by the first month of its `published` period, and stands at the last."""
        end = month_number(last) + MONTHS_IN[published] - 1
        return cls(period, end - MONTHS_IN[period] * np.arange(count)[::-1])

    def __str__(self) -> str:
        first = self.ends[0] - MONTHS_IN[self.period] + 1
        return f"the {self.period}s from {month_name(first)} to {month_name(self.ends[-1])}"


@dataclass(frozen=True)
class Residuals:
    calendar: Calendar
    scores: Floats
    loadings: Floats
    loading_errors: Floats | None = None
    """Each score's part in the error of the mean loading, as a share of that mean."""

    def over(self, common: Calendar) -> tuple[Floats, float]:
        """The scaled sum of the scores in each of some longer periods, and its loading."""
        places = _places(self.calendar, common)
        sums = self.scores[places].sum(axis=1) / math.sqrt(places.shape[1])
        return sums, float(self.loadings[places].mean())

    def doubt(self, common: Calendar, influence: Floats) -> tuple[float, float]:
        """The loading's relative standard error, and its correlation with the error of a figure on
        which the common periods have this `influence`. A large jump lowers both."""
        if self.loading_errors is None or not (error := np.linalg.norm(self.loading_errors)):
            return 0.0, 0.0
        parts = self.loading_errors[_places(self.calendar, common)].sum(axis=1)
        shared = parts @ influence / (error * np.linalg.norm(influence) or 1)
        return float(error), float(np.clip(shared, -1, 1))


def _places(own: Calendar, common: Calendar) -> Integers:
    """Of the periods that make up each common one, a row for each."""
    step = MONTHS_IN[own.period]
    last = (common.ends - own.ends[0]) // step
    return last[:, None] - np.arange(MONTHS_IN[common.period] // step)


def common_periods(house: Calendar, rates: Calendar) -> Calendar:
    """Those of the longer period that the other history covers whole."""
    fine, coarse = sorted((house, rates), key=lambda calendar: MONTHS_IN[calendar.period])
    spans = f"the prices change over {house}, and the rates over {rates}"
    if (coarse.ends[0] - fine.ends[0]) % MONTHS_IN[fine.period]:
        cause = f"must be the last month of one of the rates' {rates.period}s"
        raise InputError("house.to", f"{cause}: {spans}")
    whole = np.isin(coarse.ends, fine.ends) & (_places(fine, coarse).min(axis=1) >= 0)
    if (count := whole.sum()) < _FEWEST_PAIRS:
        cause = f"shares {count} {coarse.period}s with the rates, and {_FEWEST_PAIRS} are needed"
        raise InputError("house.dataset", f"{cause}: {spans}")
    return Calendar(coarse.period, coarse.ends[whole])


def correlate(house: Residuals, rates: Residuals) -> tuple[Correlation, list[Notice]]:
    common = common_periods(house.calendar, rates.calendar)
    (prices, house_loading), (moves, rate_loading) = house.over(common), rates.over(common)
    if min(prices.std(), moves.std()) < 1e-6:
        raise InputError("house.dataset", f"or the rates do not move over {common}")
    seen, error, influence = _pearson(prices, moves)
    loading = house_loading * rate_loading
    estimate, (doubt, shared) = seen / loading, house.doubt(common, influence)

    def with_doubt(width: float, errors: float) -> float:
        other = errors * estimate * doubt
        return math.sqrt(max(width**2 + other**2 - 2 * shared * width * other, 0))

    ends = np.tanh(np.arctanh(seen) + _NORMAL_95 * error * np.array([-1, 1])) / loading
    below, above = (with_doubt(abs(end - estimate), _NORMAL_95) for end in ends)
    value, low, high = np.clip(estimate + np.array([0, -below, above]), -1, 1)
    pairs = zip(map(month_name, common.ends), prices, moves, strict=True)
    found = Correlation(
        rate_correlation=value,
        std_error=with_doubt((1 - seen**2) * error / loading, 1),
        low=low,
        high=high,
        of_residuals=seen,
        period=common.period,
        observations=len(prices),
        residuals=tuple(ResidualPair(month=m, house=h, rate=r) for m, h, r in pairs),
    )
    return found, list(_warnings(estimate, house, rates))


def _pearson(first: Floats, second: Floats) -> tuple[float, float, Floats]:
    """The correlation, the standard error of its inverse tanh, and each pair's influence on that.

    The error is the larger of Fisher's, for normal pairs, and Newey and West's, which
    allows for heavy tails and for crises that last some periods.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    x, y = ((values - values.mean()) / values.std() for values in (first, second))
    seen = float(np.clip(np.mean(x * y), -1 + 1e-12, 1 - 1e-12))
    influence = (x * y - seen * (x**2 + y**2) / 2) / (1 - seen**2)
    variance = max(S_hac_simple(influence).item() / len(x), 1)
    return seen, math.sqrt(variance / (len(x) - 3)), influence


def _warnings(estimate: float, house: Residuals, rates: Residuals) -> Iterator[Notice]:
    if abs(estimate) > 1:
        message = (
            f"The residuals move together more than these models allow: it would take a "
            f"correlation of {estimate:.2f}, which was cut. Try a house model without jumps."
        )
        yield Notice(code="correlation_on_bound", message=message)
    if house.calendar.period != rates.calendar.period:
        message = (
            f"The prices are {house.calendar.period}ly and the rates {rates.calendar.period}ly. "
            "Each value is taken to stand at the end of its period. If the longer period's values "
            "are averages, the correlation is nearer 0 than it should be."
        )
        yield Notice(code="periods_differ", message=message)
    lagged = np.corrcoef(house.scores[1:], house.scores[:-1])[0, 1]
    if abs(lagged) > 3 / math.sqrt(len(house.scores)):
        message = (
            f"The house model's residuals have an autocorrelation of {lagged:.2f}, so they are not "
            "the surprises that the correlation is of. Fit arma_garch, or give it more lags."
        )
        yield Notice(code="residuals_autocorrelated", message=message)
