"""A model's volatility over years, beside the data's.

A monthly likelihood says little about the variance over a decade, which is what a guarantee is
exposed to. The volatility over h years is the standard deviation of the log change, over root h.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.counting import counted
from revmort.base.results import Notice, Output
from revmort.base.units import MONTHS_IN, Percent
from revmort.errors import InputError
from revmort.models.house.base import HouseModelBase
from revmort.models.house.fitting.returns import Returns

YEARS = (1, 5, 10)
_FEWEST_SPANS = 2
_HISTORIES = 1000
_TAIL = 0.025  # On each side. The histories' own model is an estimate, which about doubles it.
_FAR_APART = 1.5


class HorizonVolatility(Output):
    """The standard deviation of the log change over some years, divided by their root."""

    years: int
    model: Percent[float] | None = None
    """Under the real-world measure, over all starting states."""
    data: Percent[float] | None = None
    """On overlapping windows. Null where the data do not span twice as many years."""
    data_low: Percent[float] | None = None
    """With `data_high`, an interval that holds the volatility of the process behind the data
    about nine times in ten."""
    data_high: Percent[float] | None = None


def of_data(returns: Returns) -> tuple[HorizonVolatility, ...]:
    """The interval comes from how far the same measure strays on histories like the data's."""
    values, a_year = returns.values, 12 // MONTHS_IN[returns.prices.period]
    rows = {years: HorizonVolatility(years=years) for years in YEARS}
    if not (spanned := [y for y in YEARS if len(values) >= _FEWEST_SPANS * y * a_year]):
        return tuple(rows.values())
    observed, histories = np.append(0, values.cumsum()), _histories(values, a_year)
    for years in spanned:
        found = float(_changes(observed, years * a_year).std(ddof=1)) / math.sqrt(years)
        changes = _changes(histories, years * a_year)
        strays = changes.std(axis=0, ddof=1) / changes.std()
        least, most = np.quantile(strays, [_TAIL, 1 - _TAIL]).tolist()
        low, high = found / max(most, 1), found / least
        rows[years] = HorizonVolatility(years=years, data=found, data_low=low, data_high=high)
    return tuple(rows.values())


def _changes(log_prices: Floats, periods: int) -> Floats:
    return log_prices[periods:] - log_prices[:-periods]


def _histories(returns: Floats, a_year: int) -> Floats:
    """Log prices by histories, in any units, from the returns' Yule-Walker autoregression.

    Its lags reach back over a year, and each history has a run-in that is left out.
    """
    count, centred = len(returns), returns - returns.mean()
    lags = np.arange(min(a_year + 1, count // 4) + 1)
    covariances = np.array([centred[lag:] @ centred[: count - lag] for lag in lags])
    between = covariances[np.abs(lags[1:, None] - lags[1:])]
    weights, order = np.linalg.lstsq(between, covariances[1:])[0][::-1], len(lags) - 1
    run_in = min(count, 20 * a_year)
    drawn = np.random.default_rng(0).standard_normal((run_in + count, _HISTORIES))
    for period in range(order, len(drawn)):
        drawn[period] += weights @ drawn[period - order : period]
    return drawn[run_in - 1 :].cumsum(axis=0)


def with_model(
    rows: Sequence[HorizonVolatility], model: HouseModelBase
) -> tuple[HorizonVolatility, ...]:
    try:
        found = [math.sqrt(model.change_variance(row.years) / row.years) for row in rows]
    except InputError:  # It cannot be simulated, which a valuation will explain.
        return tuple(rows)
    return tuple(r.model_copy(update={"model": v}) for r, v in zip(rows, found, strict=True))


def horizon_warnings(rows: Sequence[HorizonVolatility], advice: str) -> Iterator[Notice]:
    """For the longest horizon at which the model is both far from the data and out of bounds."""
    for row in reversed(rows):
        if row.model is None or not (row.data and row.data_low and row.data_high):
            continue
        low = min(row.data_low, row.data / _FAR_APART)
        if not low <= row.model <= max(row.data_high, row.data * _FAR_APART):
            message = (
                f"Over {counted(row.years, 'year')} the model's volatility is {row.model:.1%} a "
                f"year and the data's is {row.data:.1%} ({row.data_low:.1%} to "
                f"{row.data_high:.1%}), so it would {'under' if row.model < low else 'over'}state "
                f"a guarantee and its risk. {advice}"
            )
            yield Notice(code="long_run_volatility", message=message)
            return
