"""Estimators of a mean-reverting short rate from its history.

Each solves equations that are a sum over the observations, so one sandwich formula gives every
standard error, and it holds when volatility changes in ways that the model does not allow for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.rates.cir import Cir, linear_share, step_moments
from revmort.models.rates.gaussian import decay_integral

PARAMETERS = ("speed", "level", "volatility")
_LEAST_SPEED, _LEAST_CIR_LEVEL = 1e-4, 1e-4


@dataclass(frozen=True)
class History:
    """Continuously compounded rates, `step` years apart."""

    rates: Floats
    step: float

    @property
    def before(self) -> Floats:
        return self.rates[:-1]

    @property
    def after(self) -> Floats:
        return self.rates[1:]

    def line(self, weights: Floats | float = 1.0) -> tuple[float, float]:
        """The constant and slope of each rate on the one before, by weighted least squares."""
        root = np.sqrt(np.broadcast_to(weights, self.before.shape))
        slope, constant = np.polyfit(self.before, self.after, 1, w=root)
        return constant, slope

    def dickey_fuller(self) -> float:
        """The t-ratio of the slope against 1, which is a random walk."""
        constant, slope = self.line()
        noise = np.std(self.after - constant - slope * self.before, ddof=2)
        return float((slope - 1) * self.before.std() * math.sqrt(len(self.before)) / noise)


@dataclass(frozen=True)
class MeanReversion:
    """Estimates in the order of `PARAMETERS`."""

    values: Floats
    std_errors: Floats
    log_likelihood: float


def vasicek_least_squares(history: History) -> MeanReversion:
    """Regress each rate on the one before. That is the exact law, so also maximum likelihood."""
    constant, slope = history.line()
    speed = _speed(slope, history.step)
    variance = np.var(history.after - slope * history.before)
    volatility = math.sqrt(variance / decay_integral(2 * speed, history.step))

    def equations(values: Floats) -> Floats:
        speed, level, volatility = values
        errors = history.after - level - math.exp(-speed * history.step) * (history.before - level)
        expected = volatility**2 * decay_integral(2 * speed, history.step)
        return np.array([errors, errors * history.before, errors**2 - expected])

    values = np.array([speed, constant / (1 - slope), volatility])
    log_likelihood = -len(history.after) * (math.log(2 * math.pi * variance) + 1) / 2
    return MeanReversion(values, _sandwich(equations, values), log_likelihood)


def cir_moments(history: History) -> MeanReversion:
    """Zhu and Gong's (2014) GMM, with the instruments 1 and 1/r, on one step's exact moments."""
    constant, slope = history.line(1 / history.before)
    speed, level = _speed(slope, history.step), _cir_level(constant / (1 - slope))

    def errors_and_variances(speed: float, level: float, volatility: float) -> Floats:
        pull, decay, least, growth = step_moments(speed, level, volatility, history.step)
        errors = history.after - pull - decay * history.before
        return np.array([errors, least + growth * history.before])

    def equations(values: Floats) -> Floats:
        errors, variances = errors_and_variances(*values)
        return np.array([errors * history.before, errors, errors**2 - variances]) / history.before

    errors, unit_variances = errors_and_variances(speed, level, 1)
    ratio = (errors**2 / history.before).sum() / (unit_variances / history.before).sum()
    values = np.array([speed, level, math.sqrt(ratio)])
    log_likelihood = _cir_log_densities(history, speed, speed * level, values[2]).sum()
    return MeanReversion(values, _sandwich(equations, values), log_likelihood)


def cir_maximum_likelihood(history: History, monitor: Monitor) -> MeanReversion:
    """On the exact transition law. The search allows any sign of speed, so that none is seen."""
    from scipy.optimize import minimize

    def loss(point: Floats) -> float:
        monitor.report(0.5)
        return -_cir_log_densities(history, point[0], *np.exp(point[1:])).sum()

    def log_densities(values: Floats) -> Floats:
        return _cir_log_densities(history, values[0], values[0] * values[1], values[2])

    speed = -math.log(np.clip(history.line(1 / history.before)[1], 0.05, 0.995)) / history.step
    variance = np.mean(np.diff(history.rates) ** 2 / history.before) / history.step
    start = np.array([speed, math.log(speed * history.rates.mean()), math.log(variance) / 2])
    fastest = 10 / history.step
    found = minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(-fastest, fastest), (-25, 10), (-25, 10)],
        options={"xatol": 1e-7, "fatol": 1e-7, "maxiter": 3000},
    )
    if not found.success:
        raise InputError("model", "did not converge on this history; try the method 'gmm'")
    speed = _speed(math.exp(-found.x[0] * history.step), history.step)
    values = np.array([speed, _cir_level(math.exp(found.x[1]) / speed), math.exp(found.x[2])])
    errors = _sandwich(lambda point: _derivatives(log_densities, point), values)
    return MeanReversion(values, errors, -found.fun)


def gaussian_residuals(history: History, speed: float) -> tuple[Floats, Floats]:
    """Standardised, and each one's correlation with the sum of its months' normal shocks."""
    constant, slope = history.line()
    errors = history.after - constant - slope * history.before
    return errors / errors.std(), np.full(len(errors), _remembered(speed, history.step))


def cir_residuals(history: History, model: Cir) -> tuple[Floats, Floats]:
    """The same. A step is the square of its shock plus a constant, so is less than linear in it."""
    pull, decay, least, growth = step_moments(
        model.speed, model.level, model.volatility, history.step
    )
    means, variances = pull + decay * history.before, least + growth * history.before
    loadings = _remembered(model.speed, history.step) * linear_share(variances / means**2)
    return (history.after - means) / np.sqrt(variances), loadings


def _remembered(speed: float, step: float) -> float:
    """The correlation of a plain sum of monthly shocks with one in which the early ones decay."""
    weights = np.exp(-speed / 12 * np.arange(round(12 * step)))
    return weights.mean() / math.sqrt(np.mean(weights**2))


def _cir_log_densities(history: History, speed: float, pull: float, volatility: float) -> Floats:
    """The scaled non-central chi-square law of each step. `pull` is speed x level."""
    from scipy.special import exprel, ive

    scale = 2 / (volatility**2 * history.step * exprel(-speed * history.step))
    u, v = scale * history.before * math.exp(-speed * history.step), scale * history.after
    order, z = 2 * pull / volatility**2 - 1, 2 * np.sqrt(u * v)
    bessel = ive(order, z)
    # With very low volatility the Bessel function underflows, and Debye's limit is then close.
    radius = np.hypot(order, z)
    debye = radius - z - order * np.arcsinh(order / z) - np.log(2 * np.pi * radius) / 2
    log_bessel = np.log(bessel, out=debye, where=bessel > 1e-290)
    return np.log(scale) - (np.sqrt(u) - np.sqrt(v)) ** 2 + order / 2 * np.log(v / u) + log_bessel


def _speed(slope: float, step: float) -> float:
    if slope > math.exp(-_LEAST_SPEED * step):
        cause = (
            f"shows no mean reversion: each rate is {slope:.4f} times the one before, plus a "
            f"constant, and that must be below 1; fit a longer period, or type the model in"
        )
        raise InputError("dataset", cause)
    if slope < 0.02:
        cause = "has no persistence from one rate to the next; give rates, not their changes"
        raise InputError("dataset", cause)
    return -math.log(slope) / step


def _cir_level(level: float) -> float:
    if level < _LEAST_CIR_LEVEL:
        cause = (
            "shows no mean reversion to a positive level, which CIR needs: its rates fall "
            "towards 0 or below; fit a longer period, or vasicek"
        )
        raise InputError("dataset", cause)
    return level


def _derivatives(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Central differences in each of `PARAMETERS`, along a new first axis."""
    sizes = 1e-3 * np.maximum(np.abs(point), (0, 1e-4, 0))
    return np.array(
        [(function(point + h) - function(point - h)) / (2 * h.sum()) for h in np.diag(sizes)]
    )


def _sandwich(equations: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Standard errors of the root of `equations`, which gives a column for each observation."""
    slopes = _derivatives(equations, values).sum(axis=2).T
    influences = np.linalg.solve(slopes, equations(values))
    return np.sqrt((influences**2).sum(axis=1))
