"""Kou's likelihood, by inverting the characteristic function of a period's return."""

import math
from itertools import product

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.models.house.fitting.arma_family import (
    LEAST_JUMP_SIZE,
    LEAST_VOLATILITY_BETWEEN_JUMPS,
    MOST_JUMPS_A_PERIOD,
    Standardised,
)
from revmort.models.house.fitting.likelihood import Likelihood, climb
from revmort.models.house.fitting.solution import Optimum

_SPACING = LEAST_VOLATILITY_BETWEEN_JUMPS / 3
_LEAST_DENSITY = 1e-13


def solve_kou(data: Standardised, a_year: float, monitor: Monitor) -> Optimum:
    """Coordinates: the mean, volatility, jump rate, up probability, and up and down means."""
    scored, scale = data.scored, data.scale
    reach = max(2.0, float(np.abs(scored).max()))
    least, small = LEAST_VOLATILITY_BETWEEN_JUMPS, LEAST_JUMP_SIZE
    largest = max(min(reach, 0.44 / scale), 2 * small)
    likelihood = Likelihood(
        lambda points: log_density(points, scored, 20 * reach),
        lower=np.array([-2, least, 0, 0, small, small]),
        upper=np.array([2, 3, MOST_JUMPS_A_PERIOD, 1, largest, reach]),
    )
    starts = [
        (0, volatility, rate, up, size, size)
        for (volatility, rate, size), up in product(
            ((0.9, 0.03, 1.5), (0.7, 0.5, 0.7), (0.4, 2.5, 0.4)), (0.2, 0.8)
        )
    ]
    starts.append((scored.mean(), scored.std(), 0, 0.5, 0.5, 0.5))
    peaks = []
    for start, stage in monitor.over(starts):
        stage.report(0)
        peaks.append(climb(likelihood, np.array(start)))
    point = climb(likelihood, max(peaks, key=lambda peak: peak.height).point, 1e-12).point

    def parameters(point: Floats) -> dict[str, float]:
        mean, volatility, rate, up, rise, fall = point.tolist()
        between = mean - rate * (up * rise - (1 - up) * fall)
        return {
            "log_drift": (between * scale + data.centre) * a_year,
            "volatility": volatility * scale * math.sqrt(a_year),
            "jump_rate": rate * a_year,
            "up_probability": up,
            "up_mean": rise * scale,
            "down_mean": fall * scale,
        }

    def spread(point: Floats) -> float:
        _, volatility, rate, up, rise, fall = point
        return math.sqrt(volatility**2 + 2 * rate * (up * rise**2 + (1 - up) * fall**2))

    return Optimum(
        likelihood,
        point,
        parameters,
        fields=lambda point: {"kind": "kou", **parameters(point)},
        log_likelihoods=likelihood.terms(point[None])[0] - math.log(scale),
        residuals=(scored - point[0]) * scale,
        volatility=np.full(len(scored), spread(point) * scale),
        loadings=lambda point: point[1] / spread(point),
    )


def log_density(points: Floats, values: Floats, width: float) -> Floats:
    """Points by values. The density is found on a grid of `width`, around which its tails wrap,
    and its logarithm is interpolated by a cubic."""
    from scipy.fft import irfft, next_fast_len

    size = next_fast_len(math.ceil(width / _SPACING), real=True)
    mean, volatility, rate, up, rise, fall = points.T[:, :, None]
    frequencies = 2 * np.pi / (size * _SPACING) * np.arange(size // 2 + 1)
    # Beyond these the normal part's transform is below the rounding of the sum.
    s = -1j * frequencies[frequencies * volatility.min() < 8.5]
    jumps = up * rise**2 / (1 - rise * s) + (1 - up) * fall**2 / (1 + fall * s)
    transform = np.exp(s * (mean + s * (volatility**2 / 2 + rate * jumps)))
    densities = irfft(transform, size) / _SPACING
    below, x = np.divmod(values / _SPACING, 1)
    nodes = (below.astype(int) + np.arange(-1, 3)[:, None]) % size
    weights = np.array(
        [
            -x * (x - 1) * (x - 2) / 6,
            (x + 1) * (x - 1) * (x - 2) / 2,
            -(x + 1) * x * (x - 2) / 2,
            (x + 1) * x * (x - 1) / 6,
        ]
    )
    return np.sum(weights * np.log(np.maximum(densities[:, nodes], _LEAST_DENSITY)), axis=1)
