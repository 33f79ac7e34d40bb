"""A series' moments and autocorrelations."""

from typing import Literal

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Output

SeriesName = Literal["log_prices", "returns", "return_changes", "residuals", "squared_returns"]
"""Returns are decimal log returns, and residuals are standardised."""

_NORMAL_95 = 1.959963984540054


class Summary(Output):
    series: SeriesName
    observations: int
    mean: float
    standard_deviation: float
    """With divisor n - 1. Skewness and kurtosis are the plain moments, with divisor n."""
    skewness: float
    excess_kurtosis: float
    minimum: float
    median: float
    maximum: float


class Autocorrelation(Output):
    """A value further from 0 than its band is significant at 5%."""

    lag: int
    series: SeriesName
    squared: bool
    """Whether this is of the squared deviations from the mean."""
    acf: float
    acf_band: float
    """Bartlett's, which allows for the correlations at shorter lags."""
    pacf: float
    pacf_band: float


def standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def varies(values: Floats) -> bool:
    """Whether the values differ by more than rounding."""
    return bool(values.std() > 1e-9 * max(np.abs(values).max(), 1))


def summarise(series: SeriesName, values: Floats) -> Summary:
    scores = standardised(values)
    return Summary(
        series=series,
        observations=len(values),
        mean=values.mean(),
        standard_deviation=values.std(ddof=1),
        skewness=np.mean(scores**3),
        excess_kurtosis=np.mean(scores**4) - 3,
        minimum=values.min(),
        median=np.median(values),
        maximum=values.max(),
    )


def autocorrelations(series: SeriesName, values: Floats, lags: int) -> list[Autocorrelation]:
    """Of the values and then of their squares, from lag 1."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin

    rows, scores = [], standardised(values)
    for squared, sample in ((False, scores), (True, scores**2)):
        if not varies(sample):
            continue
        covariances = acovf(sample, nlag=lags, fft=False)
        acf, pacf = covariances / covariances[0], levinson_durbin(covariances, lags, True)[2]
        bands = _NORMAL_95 * np.sqrt((2 * np.cumsum(acf**2) - 1) / len(sample))
        rows += [
            Autocorrelation(
                lag=lag,
                series=series,
                squared=squared,
                acf=acf[lag],
                acf_band=bands[lag - 1],
                pacf=pacf[lag],
                pacf_band=bands[0],
            )
            for lag in range(1, lags + 1)
        ]
    return rows
