"""Q-Q points: a series against the normal law, and residuals against their model's own.

Every shock here has a characteristic function, so one inversion serves them all. With jumps and a
moving variance each period's residual has a law of its own, and the sample is held against their
average.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from revmort.base.arrays import Floats
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN, Percent
from revmort.calibration.diagnostics.descriptions import SeriesName, standardised
from revmort.models.house.arma import Arma
from revmort.models.house.fitting import HouseFit
from revmort.models.house.jump_diffusion import Kou, Merton
from revmort.models.house.shocks import AutoregressiveJumps, Jumps, Nig

_Complex = NDArray[np.complex128]

_NODES = 2**14
_REACH = 64
"""In standard deviations either way."""
_FREQUENCIES = np.pi / _REACH * np.arange(_NODES // 2 + 1)
_MOST_JUMPS = 400


class QuantilePoint(Output):
    """Where the law fits, `observed` is near `expected`. Both are in standard deviations."""

    probability: Percent[float]
    """(rank - 1/2) / n."""
    series: SeriesName
    law: str
    expected: float
    observed: float


def against_normal(series: SeriesName, values: Floats) -> list[QuantilePoint]:
    return _points(series, standardised(values), "normal", None)


def against_shocks(fit: HouseFit, monitor: Monitor) -> list[QuantilePoint]:
    return _points("residuals", fit.standardised_residuals, *_law(fit, monitor))


def _points(
    series: SeriesName, scores: Floats, law: str, transform: _Complex | None
) -> list[QuantilePoint]:
    from scipy.special import ndtri

    levels = (np.arange(len(scores)) + 0.5) / len(scores)
    expected = ndtri(levels) if transform is None else _quantiles(transform, levels)
    return [
        QuantilePoint(probability=level, series=series, law=law, expected=x, observed=y)
        for level, x, y in zip(levels, expected, np.sort(scores), strict=True)
    ]


def _quantiles(transform: _Complex, levels: Floats) -> Floats:
    step = 2 * _REACH / _NODES
    # The sinc turns the density at each node into the probability of the cell around it.
    cells = np.fft.irfft(transform.conj() * np.sinc(_FREQUENCIES * step / (2 * np.pi)))
    below = np.maximum.accumulate(np.cumsum(np.fft.fftshift(cells)))
    return np.interp(levels, below, step * (np.arange(_NODES) + 0.5) - _REACH)


def _law(fit: HouseFit, monitor: Monitor) -> tuple[str, _Complex | None]:
    """The name and the characteristic function of the standardised residuals."""
    model = fit.estimate.model
    if isinstance(model, Merton | Kou):
        intensity = model.jump_rate * MONTHS_IN[fit.period] / 12
        return "normal with jumps", _with_jumps(model, intensity, fit.volatility[0])
    if isinstance(model, Arma) and model.jumps:
        total = np.zeros(len(_FREQUENCIES), np.complex128)
        for period, intensity in enumerate(jump_intensities(model.jumps, fit)):
            monitor.report(period / len(fit.volatility))
            total += _with_jumps(model.jumps, intensity, fit.volatility[period])
        return "normal with jumps", np.divide(total, len(fit.volatility))
    if isinstance(model, Arma) and isinstance(model.innovation, Nig):
        squares = _FREQUENCIES**2
        exponent = -squares / (1 + np.sqrt(1 + squares / model.innovation.shape))
        return "NIG", np.exp(exponent).astype(np.complex128)
    return "normal", None


def _with_jumps(jumps: Merton | Kou | Jumps, intensity: float, volatility: float) -> _Complex:
    """Of a normal shock plus compensated jumps, over the `volatility` of the two together."""
    u = _FREQUENCIES / volatility
    if isinstance(jumps, Kou):
        sides = [
            (jumps.up_probability, jumps.up_mean),
            (1 - jumps.up_probability, -jumps.down_mean),
        ]
        one = sum(share / (1 - 1j * u * size) for share, size in sides)
        mean = sum(share * size for share, size in sides)
        mean_square = sum(2 * share * size**2 for share, size in sides)
    else:
        mean, spread = (
            (jumps.jump_mean, jumps.jump_volatility)
            if isinstance(jumps, Merton)
            else (jumps.mean, jumps.volatility)
        )
        one, mean_square = np.exp(1j * u * mean - (u * spread) ** 2 / 2), mean**2 + spread**2
    smooth = max(volatility**2 - intensity * mean_square, 0)
    return np.exp(intensity * (one - 1 - 1j * u * mean) - smooth * u**2 / 2)


def jump_intensities(jumps: Jumps, fit: HouseFit) -> Iterator[float]:
    """The expected number of jumps in each period that was scored, as known before it."""
    from scipy.special import gammaln, softmax, xlogy

    counts, intensity = np.arange(_MOST_JUMPS), jumps.intensity
    for residual, volatility in zip(fit.residuals, fit.volatility, strict=True):
        yield intensity
        if isinstance(jumps, AutoregressiveJumps):
            smooth = max(volatility**2 - intensity * jumps.mean_square, 1e-20)
            variances = smooth + counts * jumps.volatility**2
            misses = (residual - (counts - intensity) * jumps.mean) ** 2 / variances
            prior = xlogy(counts, intensity) - gammaln(counts + 1)
            surprise = counts @ softmax(prior - (misses + np.log(variances)) / 2) - intensity
            reversion = (1 - jumps.persistence) * (jumps.intensity - intensity)
            intensity = max(intensity + reversion + jumps.feedback * surprise, 0)
