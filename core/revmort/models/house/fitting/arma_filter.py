"""The kernels that run the ARMA family's recursions over observed returns.

Coordinates come in this order, and `unpack` turns them into the parameters in the same places:

    intercept          itself
    ar, ma             partial autocorrelations, so that the mean is stationary and invertible
    omega              its root; in EGARCH, itself
    alpha, beta        the share that each takes of the persistence still left below 1;
                       in EGARCH, alpha and leverage themselves, and beta as for ar
    NIG shape          its inverse, so that normal shocks lie on a bound
    jumps              intensity, mean, volatility, persistence, and feedback as a share of it
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats
from revmort.models.house.arma import MEAN_ABSOLUTE_NORMAL
from revmort.numerics.compiled import kernel
from revmort.numerics.elementary import log

NORMAL, NIG, CONSTANT_JUMPS, AUTOREGRESSIVE_JUMPS = range(4)
MOST_PERSISTENCE = 1 - 1e-6
_LOG_TWO_PI = 1.8378770664093453
_MOST_JUMPS = 200


class Structure(NamedTuple):
    """Which model: the number of each kind of parameter, and the kind of shock."""

    intercept: int
    ar: int
    ma: int
    alpha: int
    beta: int
    exponential: int
    shock: int


@kernel
def unpack(structure: tuple[int, ...], point: Floats) -> Floats:
    intercept, ar, ma, alpha, beta, exponential, shock = structure
    values = point.copy()
    omega = intercept + ar + ma
    _from_partial(values, intercept, ar, -1.0)
    _from_partial(values, intercept + ar, ma, 1.0)
    if exponential:
        _from_partial(values, omega + 1 + 2 * alpha, beta, -1.0)
    else:
        values[omega] = point[omega] * point[omega]
        left = MOST_PERSISTENCE
        for place in range(omega + 1, omega + 1 + alpha + beta):
            values[place] = left * point[place]
            left -= values[place]
    if shock == NIG:
        values[-1] = 1 / point[-1]
    if shock == AUTOREGRESSIVE_JUMPS:
        values[-1] = point[-1] * point[-2]
    return values


@kernel
def _from_partial(values: Floats, first: int, count: int, sign: float) -> None:
    """The Durbin-Levinson recursion, in place."""
    for order in range(1, count):
        partial = sign * values[first + order]
        for low in range((order + 1) // 2):
            a, b = values[first + low], values[first + order - 1 - low]
            values[first + low], values[first + order - 1 - low] = a + partial * b, b + partial * a


@kernel
def run_filter(
    structure: tuple[int, ...], points: Floats, series: Floats, first: int, backcast: float
) -> Floats:
    """Four arrays of points by periods: log-likelihood, residual, variance and next intensity.

    `series` is scored from `first` on, which is at least the number of `ar`. Before that, the
    variance is `backcast`, or if that is 0 the mean squared residual. Under NIG the log-likelihood
    is still the normal one.
    """
    intercept, ar, ma, alpha, beta, exponential, shock = structure
    count = series.size - first
    out = np.empty((4, len(points), count))
    omega = intercept + ar + ma
    for row in range(len(points)):
        values = unpack(structure, points[row])
        terms = out[0, row]
        residuals = out[1, row]
        variances = out[2, row]
        intensities = out[3, row]
        _residuals(values, intercept, ar, ma, series, first, residuals)
        before = backcast
        if backcast == 0:
            before = 1e-12
            for t in range(count):
                before += residuals[t] * residuals[t] / count
        jumps = omega + 1 + alpha * (1 + exponential) + beta
        if exponential:
            extra = 0.0
            if shock >= CONSTANT_JUMPS:
                extra = values[jumps] * (values[jumps + 1] ** 2 + values[jumps + 2] ** 2)
            _egarch(values[omega:], alpha, beta, before, extra, residuals, variances)
        else:
            _garch(values[omega:], alpha, beta, before, residuals, variances)
        if shock >= CONSTANT_JUMPS:
            _mixture(values[jumps:], residuals, variances, terms, intensities)
        else:
            for t in range(count):
                square = residuals[t] * residuals[t]
                terms[t] = -0.5 * (_LOG_TWO_PI + log(variances[t]) + square / variances[t])
    return out


@kernel
def _residuals(
    values: Floats, intercept: int, ar: int, ma: int, series: Floats, first: int, out: Floats
) -> None:
    constant, scored = values[0] if intercept else 0.0, series[first:]
    for t in range(out.size):
        out[t] = scored[t] - constant
    for lag in range(ar):
        weight, lagged = values[intercept + lag], series[first - 1 - lag :]
        for t in range(out.size):
            out[t] -= weight * lagged[t]
    if ma:
        for t in range(out.size):
            residual = out[t]
            for lag in range(min(ma, t)):
                residual -= values[intercept + ar + lag] * out[t - 1 - lag]
            out[t] = residual


@kernel
def _garch(
    values: Floats, alpha: int, beta: int, before: float, residuals: Floats, out: Floats
) -> None:
    """`values` starts at omega. Up to two lags of each kind."""
    omega = values[0]
    a1, a2 = values[1] if alpha > 0 else 0.0, values[2] if alpha > 1 else 0.0
    b1, b2 = values[1 + alpha] if beta > 0 else 0.0, values[2 + alpha] if beta > 1 else 0.0
    news1 = news2 = level1 = level2 = before
    for t in range(out.size):
        level1, level2 = omega + a1 * news1 + a2 * news2 + b2 * level2 + b1 * level1, level1
        news1, news2 = residuals[t] * residuals[t], news1
        out[t] = level1


@kernel
def _egarch(
    values: Floats,
    alpha: int,
    beta: int,
    before: float,
    extra: float,
    residuals: Floats,
    out: Floats,
) -> None:
    """As `_garch`. `extra` is the long-run variance of jumps."""
    omega, betas = values[0], 1 + 2 * alpha
    a1, a2 = values[1] if alpha > 0 else 0.0, values[2] if alpha > 1 else 0.0
    g1, g2 = values[1 + alpha] if alpha > 0 else 0.0, values[4] if alpha > 1 else 0.0
    b1, b2 = values[betas] if beta > 0 else 0.0, values[betas + 1] if beta > 1 else 0.0
    level1 = level2 = np.log(before)
    news1 = news2 = z1 = z2 = 0.0
    for t in range(out.size):
        level = omega + a2 * news2 + g2 * z2 + b1 * level1 + b2 * level2 + a1 * news1 + g1 * z1
        level1, level2 = min(max(level, -18.0), 18.0), level1
        out[t] = np.exp(level1)
        z1, z2 = residuals[t] / np.sqrt(out[t] + extra), z1
        news1, news2 = abs(z1) - MEAN_ABSOLUTE_NORMAL, news1


@kernel
def _mixture(
    jumps: Floats, residuals: Floats, variances: Floats, terms: Floats, intensities: Floats
) -> None:
    """The Poisson mixture of normals, summed until what is left cannot matter."""
    intensity, size, square = jumps[0], jumps[1], jumps[2] * jumps[2]
    persistence, feedback = (jumps[3], jumps[4]) if jumps.size > 3 else (0.0, 0.0)
    for t in range(terms.size):
        prior, total, counted = 1.0, 1e-300, 0.0
        for count in range(_MOST_JUMPS):
            precision = 1 / (variances[t] + count * square)
            distance = residuals[t] + (intensity - count) * size
            peak = prior * np.sqrt(precision)
            term = peak * np.exp(-0.5 * distance * distance * precision)
            total += term
            counted += count * term
            ratio = intensity / (count + 1)
            prior *= ratio
            if peak * ratio < 1e-12 * total and ratio < 1:
                break
        terms[t] = np.log(total) - intensity - _LOG_TWO_PI / 2
        surprise = counted / total - intensity
        intensity = jumps[0] + persistence * (intensity - jumps[0]) + feedback * surprise
        intensities[t] = intensity = min(max(intensity, 0.0), 100.0)
