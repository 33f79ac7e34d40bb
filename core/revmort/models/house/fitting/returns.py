"""From an index to the log returns that are fitted, and what is wrong with them."""

import calendar
from dataclasses import dataclass
from typing import Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Notice
from revmort.base.units import MONTHS_IN, Period, month_number
from revmort.data.datasets import Series
from revmort.errors import InputError

MOST_PRICES = 6000
_LARGEST_RETURN = 10
_MOST_STALE = 0.25
_SEASON_SIGNIFICANCE = 1e-3


@dataclass(frozen=True)
class Returns:
    prices: Series
    values: Floats
    """Decimal log returns. The first ends at the second price."""
    seasonal_parameters: int = 0
    """How many were estimated to take the season out of `values`."""

    @classmethod
    def of(cls, prices: Series, remove_season: bool = False) -> Self:
        levels = np.array(prices.values)
        if len(levels) > MOST_PRICES:
            raise InputError(
                "", f"has {len(levels)} prices, and the most for a fit is {MOST_PRICES}"
            )
        if levels.min() <= 0:
            raise InputError(
                "", f"has a price of 0 or less in {prices.month(int(levels.argmin()))}"
            )
        values = np.diff(np.log(levels))
        if (wild := np.flatnonzero(np.abs(values) > _LARGEST_RETURN)).size:
            cause = f"changes over 20,000-fold in {prices.month(int(wild[0]) + 1)}"
            raise InputError("", f"{cause}; is that price in other units?")
        seasons = 12 // MONTHS_IN[prices.period]
        if not remove_season or len(values) < seasons:
            return cls(prices, values)
        pattern = _pattern(values, seasons)
        return cls(prices, values - np.resize(pattern, len(values)), seasons - 1)

    def warnings(self) -> tuple[Notice, ...]:
        if not len(self.values):
            return ()
        season = None if self.seasonal_parameters else self._season()
        notices = (self._repeats() or self._stale(), season)
        return tuple(notice for notice in notices if notice)

    def _repeats(self) -> Notice | None:
        if not (repeats := self.prices.repeats()):
            return None
        period, _, said = repeats
        message = (
            f"From {said}, so most returns are 0 and the fit describes that pattern, not the "
            f'market. Choose a range without them, or set "period": "{period}".'
        )
        return Notice(code="repeated_values", message=message)

    def _stale(self) -> Notice | None:
        share = np.mean(np.diff(self.prices.values) == 0)
        message = (
            f"The price is unchanged in {share:.0%} of periods. A model can score very highly by "
            "giving those no variance, so distrust the fit; a longer period may help."
        )
        return Notice(code="unchanged_prices", message=message) if share > _MOST_STALE else None

    def _season(self) -> Notice | None:
        if season_p_value(self.values, self.prices.period) > _SEASON_SIGNIFICANCE:
            return None
        step = MONTHS_IN[self.prices.period]
        pattern = _pattern(self.values, 12 // step)

        def name(place: np.intp) -> str:
            month = (month_number(self.prices.start) + step * (int(place) + 1)) % 12
            return calendar.month_name[month + 1] if step == 1 else f"quarter {month // 3 + 1}"

        message = (
            f"The returns are seasonal: {pattern.max():+.2%} from their mean in "
            f"{name(pattern.argmax())} and {pattern.min():+.2%} in {name(pattern.argmin())}. The "
            "model takes that season for autocorrelation or volatility. Use a seasonally "
            'adjusted index, or set "seasonality": "remove".'
        )
        return Notice(code="seasonality", message=message)


def season_p_value(returns: Floats, period: Period) -> float:
    """The F test that no month, or quarter, has a mean of its own, given two lagged returns."""
    from scipy.special import fdtrc

    seasons, lags = 12 // MONTHS_IN[period], 2
    count = len(returns) - lags
    if seasons == 1 or count < 2 * seasons + lags:
        return 1.0
    lagged = np.column_stack([returns[1:-1], returns[:-2]]) / (returns.std() or 1)

    def unexplained(means: Floats) -> float:
        columns = np.column_stack([means, lagged])
        errors = returns[lags:] - columns @ np.linalg.lstsq(columns, returns[lags:])[0]
        return float(errors @ errors) + 1e-24

    plain = unexplained(np.ones(count))
    seasonal = unexplained(np.eye(seasons)[np.arange(count) % seasons])
    freedom = count - seasons - lags
    statistic = max(plain / seasonal - 1, 0) * freedom / (seasons - 1)
    return float(fdtrc(seasons - 1, freedom, statistic))


def at_period(prices: Series, period: Period) -> Series:
    """The prices that lie a whole number of longer periods before the last one."""
    step = MONTHS_IN[period] // MONTHS_IN[prices.period]
    if step == 0:
        raise InputError("period", f"cannot be shorter than the data's, which is a {prices.period}")
    first = (len(prices.values) - 1) % step
    if step == 1:
        return prices
    return prices.replace(
        period=period, start=prices.month(first), values=prices.values[first::step]
    )


def _pattern(returns: Floats, seasons: int) -> Floats:
    """Each season's mean return less the mean of them all, from the season of the first."""
    means = np.array([returns[season::seasons].mean() for season in range(seasons)])
    return means - means.mean()
