"""The kernels that simulate the ARMA family, a block of paths at a time.

A period's shock is the sum of equal, independent monthly parts, and each month has its own change
of measure. So the index is a martingale at every month, whatever the model's period.

Each recursion is held as its rows "ahead": row j is what the past already adds to the value j
periods on, constant included. Row 0 is then the coming period's value, and the last the constant.
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Singles, aligned
from revmort.models.house.arma import MEAN_ABSOLUTE_NORMAL
from revmort.models.house.arma_steps import (
    ESSCHER,
    GAUSSIAN,
    REAL_WORLD,
    MonthArrays,
    expected_jumps,
    jump_step,
    nig_step,
    normal_step,
)
from revmort.models.house.base import HousePaths
from revmort.numerics.compiled import lean_kernel
from revmort.numerics.elementary import exp

_LOWEST_LOG_VARIANCE = -46.0
_MOST_INTENSITY = 100.0
_GUARDS, _INTENSITY, _RESIDUALS, _ROWS = 5, 11, 13, 14


class Dynamics(NamedTuple):
    months: int
    """In one period."""
    mean_weights: Floats
    """Lags by three: of the return, of the residual, and nothing."""
    mean_ahead: Floats
    variance_weights: Floats
    """Lags by three: of the news, of the variance, and of the signed news."""
    variance_ahead: Floats
    exponential: bool
    variance_cap: float
    shape: float
    """Of NIG innovations; 0 for normal ones."""
    jump_mean: float
    jump_volatility: float
    first_intensity: float
    long_run_intensity: float
    intensity_persistence: float
    intensity_feedback: float


def simulate_block(
    model: Dynamics,
    change: int,
    shocks: Singles,
    normals: Singles,
    uniforms: Singles,
    growth: Floats,
    past: int,
) -> HousePaths:
    """Only NIG and jumps read `normals` and `uniforms`. The `past` months are real-world.

    The state is the coming period's mean, log variance, jump intensity and shock so far.
    """
    months, paths = shocks.shape
    log_index = aligned((months + 1, paths), np.float64)
    log_index[0] = 0
    lags = len(model.mean_ahead)
    # An odd number of cache lines to a row, so that the rows do not compete for the same few.
    state = aligned(
        (_ROWS + lags + len(model.variance_ahead), 8 * (-(-paths // 8) | 1)), np.float64
    )
    rows, means, levels = state[:_ROWS], state[_ROWS : _ROWS + lags], state[_ROWS + lags :]
    rows[:], means[:], levels[:] = 0, model.mean_ahead[:, None], model.variance_ahead[:, None]
    rows[_INTENSITY] = model.first_intensity
    if _is_plain(model) and growth.shape[1] == 1 and not (past and change >= ESSCHER):
        _run_plain(model, change, shocks, growth, rows[_GUARDS], means[0], levels[0], log_index)
    else:
        arrays = (rows, aligned((8, 2 * state.shape[1]), np.float32), means, levels, log_index)
        _run(model, change, past, shocks, normals, uniforms, growth, *arrays)
    variance = levels[0] if model.exponential else np.log(levels[0])
    so_far = rows[_RESIDUALS] * (months % model.months > 0)
    last = np.array([means[0], variance, rows[_INTENSITY], so_far])[:, :paths]
    return HousePaths(log_index, rows[_GUARDS, :paths] > 0, last)


def _is_plain(model: Dynamics) -> bool:
    """Monthly, normal, and at most ARMA(1,1)-GARCH(1,1): the commonest case, and the presets'."""
    lags = (len(model.mean_weights), len(model.variance_weights))
    jumps = model.first_intensity + model.long_run_intensity
    return model.months == 1 and lags == (1, 1) and not (model.exponential or model.shape or jumps)


@lean_kernel
def _run_plain(
    model: Dynamics,
    change: int,
    shocks: Singles,
    growth: Floats,
    guards: Floats,
    mean: Floats,
    level: Floats,
    log_index: Floats,
) -> None:
    """`_run` with its stages fused into one loop, which takes under half the time."""
    intercept, ar, ma = model.mean_ahead[1], model.mean_weights[0, 0], model.mean_weights[0, 1]
    omega = model.variance_ahead[1]
    alpha = model.variance_weights[0, 0]
    beta = model.variance_weights[0, 1]
    cap, neutral, tilted = model.variance_cap, change != REAL_WORLD, change >= ESSCHER
    for t in range(len(shocks)):
        driver, before, after = shocks[t], log_index[t], log_index[t + 1]
        earned = growth[t, 0] if neutral else 0.0
        capped = False
        for i in range(driver.size):
            capped |= level[i] > cap
        for i in range(driver.size if capped else 0):
            guards[i] += 1.0 if level[i] > cap else 0.0
        for i in range(driver.size):  # With one more array, the compiler would not vectorise it.
            variance, gap = min(level[i], cap), earned - mean[i]
            offset = gap if tilted else variance / 2
            shock = np.sqrt(variance) * driver[i] + (offset - variance / 2)
            step = shock - (offset if neutral else gap)
            after[i] = step
            mean[i] = intercept + ar * (step + earned) + ma * shock
            level[i] = omega + alpha * (shock * shock) + beta * variance
        for i in range(driver.size):
            after[i] += before[i]


@lean_kernel
def _run(
    model: Dynamics,
    later_change: int,
    past: int,
    shocks: Singles,
    normals: Singles,
    uniforms: Singles,
    growth: Floats,
    rows: Floats,
    singles: Singles,
    means: Floats,
    levels: Floats,
    log_index: Floats,
) -> None:
    mean_weights, variance_weights = model.mean_weights, model.variance_weights
    months, paths = shocks.shape
    month = MonthArrays(
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[_GUARDS], rows[6:10], singles
    )
    variance, intensity, returns, residuals = rows[10], rows[_INTENSITY], rows[12], rows[_RESIDUALS]
    mean, level, news, earned = means[0], levels[0], month.gap, growth
    part, size, spread = 1 / model.months, model.jump_mean, model.jump_volatility
    jumps = model.first_intensity + model.long_run_intensity > 0
    cap = np.log(model.variance_cap) if model.exponential else model.variance_cap
    by_path = growth.shape[1] > 1
    persistence, feedback = model.intensity_persistence, model.intensity_feedback

    for t in range(months):
        change = REAL_WORLD if t < past else later_change
        neutral = 0.0 if change == REAL_WORLD else 1.0
        if t % model.months == 0:
            for i in range(paths):
                month.guards[i] += 1.0 if level[i] > cap else 0.0
                variance[i] = level[i] = max(min(level[i], cap), _LOWEST_LOG_VARIANCE)
                month.variance[i] = variance[i] * part
            if model.exponential:
                for i in range(paths):
                    variance[i] = exp(level[i])
                    month.variance[i] = variance[i] * part
            if jumps:
                extra = size * size + spread * spread if change == GAUSSIAN else 0.0
                for i in range(paths):
                    month.intensity[i] = intensity[i] * part
                    month.variance[i] += extra * month.intensity[i]
        if by_path:
            for i in range(paths):
                month.gap[i] = neutral * earned[t, i] - mean[i] * part
        else:
            common = neutral * earned[t, 0]
            for i in range(paths):
                month.gap[i] = common - mean[i] * part

        if model.shape > 0 and change != GAUSSIAN:
            nig_step(month, change, model.shape, part, shocks[t], normals[t], uniforms[t])
        elif jumps and change != GAUSSIAN:
            jump_step(month, change, size, spread, shocks[t], normals[t], uniforms[t])
        else:
            normal_step(month, change, shocks[t])

        offset = month.gap if change == REAL_WORLD else month.offset
        before, after = log_index[t], log_index[t + 1]
        for i in range(paths):
            after[i] = before[i] + (month.shock[i] - offset[i])
        kept = 1.0 if t % model.months else 0.0
        for i in range(paths):
            shock = month.shock[i]
            returns[i] = kept * returns[i] + shock + (month.gap[i] - offset[i]) + mean[i] * part
            residuals[i] = kept * residuals[i] + shock
        if (t + 1) % model.months:
            continue

        if persistence > 0 or model.first_intensity != model.long_run_intensity:
            counts = month.offset[:paths]
            expected_jumps(residuals, variance, intensity, size, spread, counts, singles)
            base = model.long_run_intensity * (1 - persistence)
            for i in range(paths):
                coming = base + (persistence - feedback) * intensity[i] + feedback * counts[i]
                intensity[i] = min(coming, _MOST_INTENSITY)
        _advance(means, mean_weights, returns, residuals, residuals, paths)
        if model.exponential:
            jump_variance = model.long_run_intensity * (size * size + spread * spread)
            for i in range(paths):
                residuals[i] /= np.sqrt(variance[i] + jump_variance)
                news[i], variance[i] = abs(residuals[i]) - MEAN_ABSOLUTE_NORMAL, level[i]
        else:
            for i in range(paths):
                news[i] = residuals[i] * residuals[i]
        _advance(levels, variance_weights, news, variance, residuals, paths)


@lean_kernel
def _advance(
    ahead: Floats, weights: Floats, first: Floats, second: Floats, third: Floats, paths: int
) -> None:
    for lag in range(len(weights)):
        a, b, c = weights[lag, 0], weights[lag, 1], weights[lag, 2]
        row, later = ahead[lag], ahead[lag + 1]
        for i in range(paths):
            row[i] = later[i] + a * first[i] + b * second[i] + c * third[i]
