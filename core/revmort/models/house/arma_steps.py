"""One month's shock on a block of paths, for each kind of shock and change of measure.

With K the cumulant generating function of the real-world shock, the Esscher transform tilts its
density by exp(a shock), where K(a + 1) - K(a) is the month's `gap`. `drift_only` is a = 0. Either
way exp(shock - K(a + 1) + K(a)) has mean 1.
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.numerics.compiled import lean_kernel
from revmort.numerics.elementary import exp, single_decay, single_log

REAL_WORLD, DRIFT_ONLY, ESSCHER, GAUSSIAN = range(4)

_MOST_JUMPS = 400
_MOST_TILTED_INTENSITY = 150.0
_NEWTON_STEPS = 30
_GAP_TOLERANCE = 1e-7
_MIXTURE_TOLERANCE = 1e-6


class MonthArrays(NamedTuple):
    """A value for each path, and some spare. A step reads the first three and writes the rest."""

    variance: Floats
    intensity: Floats
    gap: Floats
    """The risk-neutral growth less the real-world conditional mean."""
    shock: Floats
    """The residual that the recursions are fed."""
    offset: Floats
    """log E[exp(shock)] under the measure in use."""
    guards: Floats
    """Counts the steps that were guarded."""
    scratch: Floats
    """Four rows."""
    singles: Singles
    """Eight rows, for roots and quotients, which take a quarter of the time in single precision."""


@lean_kernel
def normal_step(month: MonthArrays, change: int, driver: Singles) -> None:
    """The transform moves only the mean, which is Duan's locally risk-neutral rule."""
    tilted = change >= ESSCHER
    for i in range(driver.size):
        half = month.variance[i] / 2
        offset = month.gap[i] if tilted else half
        month.shock[i] = np.sqrt(month.variance[i]) * driver[i] + (offset - half)
        month.offset[i] = offset


@lean_kernel
def nig_step(
    month: MonthArrays,
    change: int,
    shape: float,
    part: float,
    driver: Singles,
    normals: Singles,
    uniforms: Singles,
) -> None:
    """The transform moves only beta. With u = gap / delta, and while u^2 < 2 alpha - 1,

    beta = (u r - 1) / 2 and gamma = (r + u) / 2, where r = sqrt(4 alpha^2 / (1 + u^2) - 1).

    The shock is beta V + sqrt(V) Z, where V is inverse Gaussian, drawn by the method of Michael,
    Schucany and Haas (1976). `part` is the month's share of the period.
    """
    f = np.float32
    betas, deltas, gammas = month.singles[0], month.singles[1], month.singles[2]
    gaps, offsets, shocks = month.singles[3], month.singles[4], month.singles[5]
    product, tilted = f(shape * part), change == ESSCHER  # Of alpha and delta.
    for i in range(driver.size):
        deltas[i], gaps[i] = shape * part * max(month.variance[i], 1e-24), month.gap[i]
    for i in range(driver.size):
        deltas[i] = delta = np.sqrt(deltas[i])
        alpha = product / delta
        u = gaps[i] * alpha * (f(1) / product)
        solved = tilted & (u * u < f(2) * alpha - f(1))
        square = alpha * alpha
        root = np.sqrt((f(4) * square / (f(1) + u * u) if solved else square) - f(1))
        betas[i] = (u * root - f(1)) * f(0.5) if solved else f(0)
        gammas[i] = max((root + u) * f(0.5), f(1e-6)) if solved else alpha
        offsets[i] = f(-1) if solved else delta / (alpha + root)
    for i in range(driver.size):
        inverse = f(1) / (deltas[i] * gammas[i])
        w = normals[i] * normals[i] * inverse * f(0.5)
        larger = f(1) + w + np.sqrt(w * (w + f(2)))
        ratio = f(1) / larger if uniforms[i] * (f(1) + larger) <= larger else larger
        mixing = deltas[i] * deltas[i] * inverse * ratio
        shocks[i] = betas[i] * mixing + np.sqrt(mixing) * driver[i]
    for i in range(driver.size):
        month.shock[i] = shocks[i]
        month.offset[i] = month.gap[i] if offsets[i] < 0 else offsets[i]
    if tilted:
        for i in range(driver.size):
            month.guards[i] += 0.0 if offsets[i] < 0 else 1.0


@lean_kernel
def jump_step(
    month: MonthArrays,
    change: int,
    size: float,
    spread: float,
    driver: Singles,
    normals: Singles,
    uniforms: Singles,
) -> None:
    """The transform keeps the family. The normal part's mean moves by a h, a jump's by
    a spread^2, and the intensity is multiplied by exp(a size + a^2 spread^2 / 2)."""
    tilts, rates = month.scratch[0], month.scratch[1]
    terms, counts = month.scratch[2], month.scratch[3]
    if change == ESSCHER:
        _solve_tilts(month, size, spread, driver.size)
    untilted = np.exp(size + spread * spread / 2) - 1 - size
    for i in range(driver.size):
        solved = (change == ESSCHER) & (abs(month.offset[i] - month.gap[i]) <= _GAP_TOLERANCE)
        solved &= rates[i] <= _MOST_TILTED_INTENSITY
        plain = month.variance[i] / 2 + month.intensity[i] * untilted
        month.guards[i] += 1.0 if (change == ESSCHER) != solved else 0.0
        month.offset[i] = month.offset[i] if solved else plain
        tilts[i] = tilts[i] if solved else 0.0
        rates[i] = rates[i] if solved else month.intensity[i]

    left = month.shock  # Poisson counts by inversion: what is left of each uniform.
    for i in range(driver.size):
        terms[i] = exp(-rates[i])
        left[i] = uniforms[i] - terms[i]
        counts[i] = 0.0
    for count in range(1, _MOST_JUMPS):
        open_paths, inverse = 0, 1 / count
        for i in range(driver.size):
            counts[i] += 1.0 if left[i] > 0 else 0.0
            terms[i] *= rates[i] * inverse
            left[i] -= terms[i]
            open_paths += left[i] > 0
        if open_paths == 0:
            break

    for i in range(driver.size):
        variance, count = month.variance[i], counts[i]
        mean = tilts[i] * (variance + count * spread * spread) + (count - month.intensity[i]) * size
        plain, jumped = np.sqrt(np.float32(variance)), np.sqrt(np.float32(count))
        month.shock[i] = mean + plain * driver[i] + spread * (jumped * normals[i])


@lean_kernel
def _solve_tilts(month: MonthArrays, size: float, spread: float, paths: int) -> None:
    """Halley's form of Newton's method. Writes each a, its intensity and its offset.

    The equation steepens like exp(a^2), so no step is longer than one over a jump's size.
    """
    tilts, rates = month.scratch[0], month.scratch[1]
    square = spread * spread
    reach = 1 / np.sqrt(size * size + square + 1e-30)
    for i in range(paths):
        total = month.variance[i] + month.intensity[i] * (size * size + square)
        tilts[i] = min(max(month.gap[i] / total - 0.5, -1.5 * reach), 1.5 * reach)
    for _ in range(_NEWTON_STEPS):
        unsolved = 0
        for i in range(paths):
            a, variance, intensity = tilts[i], month.variance[i], month.intensity[i]
            mean = size + a * square
            rate = intensity * exp(a * (size + mean) / 2)
            next_rate = rate * exp(mean + square / 2)
            offset = (a + 0.5) * variance - size * intensity + next_rate - rate
            next_mean = mean + square
            slope = variance + next_rate * next_mean - rate * mean
            bend = next_rate * (next_mean * next_mean + square) - rate * (mean * mean + square)
            miss = offset - month.gap[i]
            step = 2 * miss * slope / max(2 * slope * slope - miss * bend, slope * slope)
            moves = abs(miss) > _GAP_TOLERANCE
            tilts[i] = a - min(max(step, -reach), reach) if moves else a
            rates[i], month.offset[i] = rate, offset
            unsolved += moves
        if unsolved == 0:
            break


@lean_kernel
def expected_jumps(
    residuals: Floats,
    variance: Floats,
    intensity: Floats,
    size: float,
    spread: float,
    counts: Floats,
    singles: Singles,
) -> None:
    """Write E[number of jumps | residual] to `counts`, by Bayes' rule on the Poisson mixture.

    The sums are kept relative to their largest exponent so far, so that none underflows.
    """
    f, paths = np.float32, counts.size
    centred, base, log_rates = singles[0], singles[1], singles[2]
    largest, totals, weighted = singles[3], singles[4], singles[5]
    exponents, heights = singles[6], singles[7]
    for i in range(paths):
        centred[i], base[i] = residuals[i] + intensity[i] * size, variance[i]
        log_rates[i] = max(intensity[i], 1e-30)
    for i in range(paths):
        log_rates[i] = single_log(log_rates[i])
        largest[i], totals[i], weighted[i] = -1e37, 0, 0
    log_factorial = 0.0
    for count in range(_MOST_JUMPS):
        n, mean, extra = f(count), f(count * size), f(count * spread * spread)
        for i in range(paths):
            heights[i] = f(1) / np.sqrt(base[i] + extra)
            distance = (centred[i] - mean) * heights[i]
            exponents[i] = n * log_rates[i] - f(log_factorial) - f(0.5) * distance * distance
        for i in range(paths):
            rise = exponents[i] - largest[i]
            shrunk = single_decay(abs(rise))
            kept, term = (shrunk, heights[i]) if rise > 0 else (f(1), heights[i] * shrunk)
            totals[i], weighted[i] = totals[i] * kept + term, weighted[i] * kept + n * term
            largest[i] = max(largest[i], exponents[i])
        log_factorial += np.log(count + 1)
        least, falling = f(log_factorial + np.log(_MIXTURE_TOLERANCE)), f(np.log(count + 1))
        wanted = False
        for i in range(paths):
            wanted |= ((n + f(1)) * log_rates[i] - largest[i] > least) | (log_rates[i] > falling)
        if not wanted:
            break
    for i in range(paths):
        counts[i] = weighted[i] / totals[i]
