"""An ARMA model under a measure, and whether that measure is safe to use.

Under `esscher` and `gaussian` the recursions are still fed the real-world residual, the return
less its real-world mean. Risk-neutral returns are nearly white, so that residual is larger than
the shock, and the variance of a strongly autocorrelated index can feed on itself without limit.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.base.results import Notice
from revmort.base.units import MONTHS_IN
from revmort.errors import InputError
from revmort.models.house import arma_steps
from revmort.models.house.arma import MEAN_ABSOLUTE_NORMAL, ROOT_ACCURACY, Arma, largest_root
from revmort.models.house.arma_paths import Dynamics, simulate_block
from revmort.models.house.arma_variance import forecast_variance, stationary_variance
from revmort.models.house.base import HousePaths, HouseProcess, Measure, MeasureChange
from revmort.models.house.forward_matching import forward_matched
from revmort.models.house.shocks import AutoregressiveJumps, Nig
from revmort.numerics.draws import Draws

_CODES = {
    "drift_only": arma_steps.DRIFT_ONLY,
    "esscher": arma_steps.ESSCHER,
    "gaussian": arma_steps.GAUSSIAN,
}
_PILOT = Draws(seed=0, paths=512)
_PILOT_YEARS = 40
_MOST_GUARDED = 0.02
_MOST_INFLATION = 2.0
_MOST_SPREAD = 0.4 * math.sqrt(_PILOT_YEARS)


def process(model: Arma, measure: Measure, change: MeasureChange, growth: float) -> HouseProcess:
    dynamics = _dynamics(model)
    used: MeasureChange = "esscher" if change == "auto" else change
    warnings: tuple[Notice, ...] = ()
    if measure == "real_world":
        return HouseProcess(partial(_simulate, dynamics, arma_steps.REAL_WORLD))
    if used == "forward_matching":
        if (spread := math.sqrt(_log_variance(model, np.array([_PILOT_YEARS]))[0])) < _MOST_SPREAD:
            normal = model.constant_variance and not (model.jumps or dynamics.shape)
            return forward_matched(model, partial(_log_variance, model) if normal else None)
        message = (
            "drift_only was used in place of forward_matching: the real-world log price of this "
            f"model has a standard deviation of {spread:.3g} after {_PILOT_YEARS} years, which no "
            "house price has. Use a model whose returns go back to their mean."
        )
        used, warnings = "drift_only", (Notice(code="measure_change_replaced", message=message),)
    elif used != "drift_only" and (cause := _instability(model, _CODES[used], growth)):
        unstable = f"{used} is unstable for this house price model: {cause}"
        if change != "auto":
            raise InputError(
                "measure_change", f"{unstable}. Use forward_matching, drift_only or auto"
            )
        message = f"drift_only was used, because {unstable}."
        used, warnings = "drift_only", (Notice(code="esscher_unstable", message=message),)
    elif used != "drift_only":
        warnings = _inflation(model, used, growth)
    simulate = partial(_simulate, dynamics, _CODES[used])
    return HouseProcess(simulate, None, used, warnings, reads_growth=used != "drift_only")


def change_variance(model: Arma, years: int) -> float:
    """Returns with a unit root have no law of starting states, so they start from their own."""
    if model.difference or largest_root(model.ar) > 1 - ROOT_ACCURACY:
        return float(_log_variance(model, np.array([years]))[0])
    periods = 12 * years // MONTHS_IN[model.period]
    return _shock_variance(model) * stationary_variance(model.ar, model.ma, periods)


def _shock_variance(model: Arma) -> float:
    """Of one period, jumps included. Where it moves, its mean over the pilot's years."""
    if model.constant_variance and (variance := model.long_run_variance()):
        return variance + model.jump_variance
    return _pilot(model, arma_steps.DRIFT_ONLY, 0.0)[1] ** 2 * MONTHS_IN[model.period] / 12


def _log_variance(model: Arma, years: Floats) -> Floats:
    """Of the real-world log index. It is exact where the shocks' variance is constant."""
    ar, periods = tuple(model.return_weights().tolist()), years * (12 / MONTHS_IN[model.period])
    return _shock_variance(model) * forecast_variance(ar, model.ma, periods)


def residual_gain(model: Arma) -> float:
    """The variance of the real-world residuals of returns that are white noise of variance 1."""
    if largest_root(-np.array(model.ma)) > 1 - 1e-7:
        return math.inf
    numerator = np.array([1.0, *-model.return_weights()])
    # Past the numerator, the filter's impulse response follows the moving average's recursion.
    size = max(len(numerator), len(model.ma))
    step = np.eye(size, k=1)
    step[: len(model.ma), 0] = -np.array(model.ma)
    impulse = np.pad(numerator, (0, size - len(numerator)))
    total = np.outer(impulse, impulse)
    for _ in range(32):  # Each pass doubles the number of terms in the sum.
        total, step = total + step @ total @ step.T, step @ step
    return float(total[0, 0])


def _instability(model: Arma, change: int, growth: float) -> str | None:
    with np.errstate(all="ignore"):
        gain = residual_gain(model)
    if not math.isfinite(gain):
        return "its ma is not invertible, so residuals grow without limit"
    if not model.exponential:
        persistence = sum(model.alpha) * gain + sum(model.beta)
        if persistence >= 1:
            return (
                f"residuals have {gain:.3g} times the variance of risk-neutral returns, which "
                f"takes the persistence of the variance to {persistence:.4g}; it must be below 1"
            )
        if not model.jumps and not isinstance(model.innovation, Nig):
            return None
    share, _ = _pilot(model, change, growth)
    if share > _MOST_GUARDED:
        return (
            f"within {_PILOT_YEARS} years the variance runs away, or the transform has no "
            f"solution, on {share:.0%} of paths"
        )
    return None


def _inflation(model: Arma, change: MeasureChange, growth: float) -> tuple[Notice, ...]:
    """A transform can be stable and still settle at a far higher variance than the model's own."""
    _, own = _pilot(model, arma_steps.DRIFT_ONLY, growth)
    _, raised = _pilot(model, _CODES[change], growth)
    if raised <= _MOST_INFLATION * own:
        return ()
    message = (
        f"{change} raises the volatility of this house price model from {own:.1%} to {raised:.1%} "
        "a year, so the price rests on the change of measure. Compare it with drift_only."
    )
    return (Notice(code="measure_change_raises_volatility", message=message),)


@lru_cache(maxsize=256)
def _pilot(model: Arma, change: int, growth: float) -> tuple[float, float]:
    """The share of guarded paths and the volatility a year, on draws that never change."""
    months = 12 * _PILOT_YEARS
    shocks, rates = _PILOT.normals("house", months), np.full((months, 1), growth)
    paths = _simulate(_dynamics(model), change, shocks, rates, _PILOT)
    assert paths.guarded is not None
    return float(paths.guarded.mean()), float(np.diff(paths.log_index[::12], axis=0).std())


def _simulate(
    dynamics: Dynamics, change: int, shocks: Singles, growth: Floats, draws: Draws
) -> HousePaths:
    # Another layout or type would be compiled afresh, and the kernel checks no bounds.
    normals = uniforms = shocks = np.require(shocks, np.float32, ["C", "W"])
    months, paths = shocks.shape
    if paths != draws.paths or len(growth) < months or growth.shape[1] not in (1, paths):
        raise ValueError("shocks, growth and draws must cover the same months and paths")
    jumps = dynamics.first_intensity + dynamics.long_run_intensity
    if (dynamics.shape or jumps) and (change != arma_steps.GAUSSIAN or draws.past):
        normals, uniforms = draws.normals("house_size", months), draws.uniforms("house_mix", months)
    growth = np.require(growth, np.float64, ["C", "W"])
    past = draws.past.months if draws.past else 0
    return simulate_block(dynamics, change, shocks, normals, uniforms, growth, past)


def _dynamics(model: Arma) -> Dynamics:
    months = MONTHS_IN[model.period]
    shape = model.innovation.shape if isinstance(model.innovation, Nig) else 0.0
    # A volatility of 100% a year. NIG prices have a mean only while the variance is below `shape`.
    cap = min(months / 12, 0.8 * shape or math.inf)
    exponential = model.exponential
    leverage = getattr(model, "leverage", ())
    mean_weights = _columns(model.return_weights().tolist(), model.ma, ())
    variance_weights = _columns(model.alpha, model.beta, leverage)
    mean_past, variance_past = _past(model, len(mean_weights), len(variance_weights))
    mean_ahead = _ahead(model.intercept, mean_weights, mean_past)
    variance_ahead = _ahead(model.omega, variance_weights, variance_past)
    first_variance = math.exp(min(variance_ahead[0], 50)) if exponential else variance_ahead[0]
    _check_scale(model, mean_ahead[0], first_variance, cap)

    jumps = model.jumps
    first = long_run = jumps.intensity if jumps else 0.0
    persistence = feedback = 0.0
    if isinstance(jumps, AutoregressiveJumps):
        persistence, feedback = jumps.persistence, jumps.feedback
        if model.state and model.state.jump_intensity is not None:
            first = model.state.jump_intensity
    return Dynamics(
        months=months,
        mean_weights=mean_weights,
        mean_ahead=mean_ahead,
        variance_weights=variance_weights,
        variance_ahead=variance_ahead,
        exponential=exponential,
        variance_cap=cap,
        shape=shape,
        jump_mean=jumps.mean if jumps else 0.0,
        jump_volatility=jumps.volatility if jumps else 0.0,
        first_intensity=first,
        long_run_intensity=long_run,
        intensity_persistence=persistence,
        intensity_feedback=feedback,
    )


def _check_scale(model: Arma, mean: float, variance: float, cap: float) -> None:
    a_year = 12 / MONTHS_IN[model.period]
    units = "parameters are in decimal log returns, not in percent"
    if variance >= cap:
        cause = f"gives a volatility of {math.sqrt(variance * a_year):.0%} a year at the start"
        limit = f"the most is {math.sqrt(cap * a_year):.0%}"
        raise InputError("house.omega", f"{cause}, and {limit}; {units}")
    if model.jump_variance * a_year >= 1:
        raise InputError("house.jumps", f"have a volatility of over 100% a year; {units}")
    if abs(mean) * a_year > 1.5:
        cause = f"gives a log return of {mean:.3g} in the first {model.period}"
        raise InputError(
            "house.state" if abs(model.intercept) < 0.05 else "house.intercept", f"{cause}; {units}"
        )


def _columns(*columns: Sequence[float], rows: int | None = None) -> Floats:
    """The sequences side by side, cut or filled with zeros to the same length."""
    rows = max(map(len, columns)) if rows is None else rows
    table = np.zeros((rows, len(columns)))
    for place, column in enumerate(columns):
        table[: len(column), place] = column[:rows]
    return table


def _past(model: Arma, mean_lags: int, variance_lags: int) -> tuple[Floats, Floats]:
    """What the weights of the mean and of the variance apply to, the latest first."""
    exponential = model.exponential
    if model.state is None:
        variance = model.long_run_variance()
        assert variance is not None
        mean = model.intercept / (1 - sum(model.ar))
        row = (variance + model.jump_variance, variance, 0.0)
        row = (0.0, math.log(variance), 0.0) if exponential else row
        return np.tile((mean, 0.0, 0.0), (mean_lags, 1)), np.tile(row, (variance_lags, 1))
    state = model.state
    means = _columns(state.returns[::-1], state.residuals[::-1], (), rows=mean_lags)
    past = _columns(state.residuals[::-1], state.variances[::-1], (), rows=variance_lags)
    residuals, variances, _ = past.T
    if not exponential:
        return means, np.column_stack([residuals**2, variances, residuals])
    signed = residuals / np.sqrt(variances + model.jump_variance)
    return means, np.column_stack([abs(signed) - MEAN_ABSOLUTE_NORMAL, np.log(variances), signed])


def _ahead(constant: float, weights: Floats, past: Floats) -> Floats:
    lags = len(weights)
    return constant + np.array([np.sum(weights[j:] * past[: lags - j]) for j in range(lags + 1)])
