"""The likelihood of any member of the ARMA family on one series, in units of its own spread."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.models.house.fitting.arma_filter import NIG, Structure, run_filter, unpack
from revmort.models.house.fitting.choices import MOST_AR
from revmort.models.house.fitting.likelihood import Likelihood

_PARTIAL = (-0.9999, 0.9999)
_SHOCK_NAMES = (
    (),
    ("innovation.shape",),
    ("jumps.intensity", "jumps.mean", "jumps.volatility"),
    ("jumps.intensity", "jumps.mean", "jumps.volatility", "jumps.persistence", "jumps.feedback"),
)
MOST_JUMPS_A_PERIOD = 4.0
LEAST_JUMP_SIZE = 0.04
LEAST_VOLATILITY_BETWEEN_JUMPS = 0.1
"""A mixture's likelihood is unbounded as either of its parts narrows to a point."""


@dataclass(frozen=True)
class Standardised:
    """A series as (value - centre) / scale, after enough zeros for any autoregression."""

    values: Floats
    first: int
    """The place in `values` of the first one that is scored."""
    centre: float
    scale: float
    backcast: float = 0.0
    """The variance before the first value. 0 stands for the mean squared residual."""

    @classmethod
    def of(cls, series: Floats, held_back: int, centred: bool) -> Self:
        centre = float(series.mean()) if centred else 0.0
        scale = math.sqrt(np.mean((series - centre) ** 2))
        padded = np.concatenate([np.zeros(MOST_AR), series])
        return cls((padded - centre) / scale, MOST_AR + held_back, centre, scale)

    @property
    def scored(self) -> Floats:
        return self.values[self.first :]

    def least_squares(self, intercept: int, ar: int) -> tuple[Floats, Floats]:
        """An autoregression's coefficients, any intercept first, and its residuals."""
        lags = [self.values[self.first - lag : -lag] for lag in range(1, ar + 1)]
        count = len(self.scored)
        columns = np.reshape([np.ones(count)] * intercept + lags, (-1, count)).T
        weights = np.linalg.lstsq(columns, self.scored)[0].astype(float)
        return weights, self.scored - columns @ weights

    def with_backcast(self, intercept: int, ar: int) -> Self:
        """As the `arch` package has it: the first squared residuals, with falling weights."""
        squares = self.least_squares(intercept, ar)[1][:75] ** 2
        mean = np.average(squares, weights=0.94 ** np.arange(len(squares)))
        return replace(self, backcast=max(float(mean), 1e-12))


def names(structure: Structure) -> list[str]:
    """Each parameter's path in the model, in the order of the coordinates."""
    s = structure

    def lags(name: str, count: int) -> list[str]:
        return [f"{name}[{lag}]" for lag in range(count)]

    mean = ["intercept"] * s.intercept + lags("ar", s.ar) + lags("ma", s.ma)
    news = lags("alpha", s.alpha) + lags("leverage", s.alpha * s.exponential)
    return [*mean, "omega", *news, *lags("beta", s.beta), *_SHOCK_NAMES[s.shock]]


def likelihood_of(structure: Structure, data: Standardised, exact: bool) -> Likelihood:
    exponential, reach = structure.exponential, 2 * float(np.abs(data.scored).max()) + 1
    least = 1e-4
    if structure.shock > NIG:
        least = 1e-4 if structure.alpha else LEAST_VOLATILITY_BETWEEN_JUMPS / 2
    bounds = {
        "intercept": (-10, 10),
        "ar": _PARTIAL,
        "ma": _PARTIAL,
        "omega": (2 * math.log(least), 10) if exponential else (least, reach),
        "alpha": (-1, 3) if exponential else (0, 1),
        "leverage": (-2, 2),
        "beta": _PARTIAL if exponential else (0, 1),
        "innovation.shape": (1e-6, 20),
        "jumps.intensity": (0, MOST_JUMPS_A_PERIOD),
        "jumps.mean": (-reach, reach),
        "jumps.volatility": (LEAST_JUMP_SIZE, reach),
        "jumps.persistence": (0, 0.999),
        "jumps.feedback": (0, 1),
    }
    lower, upper = np.array([bounds[name.split("[")[0]] for name in names(structure)], float).T
    run = partial(filtered, structure, data, exact)
    return Likelihood(lambda points: run(points)[0], lower, upper, kinked=bool(exponential))


def filtered(structure: Structure, data: Standardised, exact: bool, points: Floats) -> Floats:
    """Log-likelihood, residual, variance and next jump intensity: each points by periods."""
    if exact:
        return np.stack([_exactly(structure, data, point) for point in points], axis=1)
    out = run_filter(
        tuple(structure), np.ascontiguousarray(points), data.values, data.first, data.backcast
    )
    if structure.shock == NIG:
        out[0] = _nig_log_density(out[1], out[2], 1 / points[:, -1:])
    return out


def _nig_log_density(residuals: Floats, variances: Floats, shape: Floats) -> Floats:
    from scipy.special import k1e

    squares = residuals**2 / variances
    root = np.sqrt(1 + squares / shape)
    density = np.sqrt(shape / variances) * k1e(shape * root) / (np.pi * root)
    return np.log(density) - squares / (1 + root)


def _exactly(structure: Structure, data: Standardised, point: Floats) -> Floats:
    """The stationary normal ARMA's one-step forecast errors, from the very first value."""
    from statsmodels.tsa.innovations.arma_innovations import arma_innovations

    values = unpack(tuple(structure), np.array(point))
    ar, ma = np.split(values[structure.intercept : -1], [structure.ar])
    variance = math.exp(values[-1]) if structure.exponential else values[-1]
    mean = structure.intercept * values[0] / (1 - ar.sum())
    try:
        errors, factors = arma_innovations(data.values[MOST_AR:] - mean, ar, ma)
    except (ValueError, np.linalg.LinAlgError):  # So near a unit root that the law is lost.
        errors, factors = np.full((2, len(data.values) - MOST_AR), 1e8)
    variances = variance * np.where(factors > 0.5, factors, 1e8)
    terms = -0.5 * (np.log(2 * np.pi * variances) + errors**2 / variances)
    return np.array([terms, errors, variances, 0 * terms])[:, data.first - MOST_AR :]


def parameters(structure: Structure, data: Standardised, point: Floats) -> dict[str, float]:
    """The parameters at a point, in the units of the series itself."""
    unpacked = unpack(tuple(structure), np.array(point)).tolist()
    values = dict(zip(names(structure), unpacked, strict=True))
    if structure.intercept:
        reversion = 1 - sum(lagged(values, "ar"))
        values["intercept"] = values["intercept"] * data.scale + data.centre * reversion
    if structure.exponential:
        values["omega"] += 2 * math.log(data.scale) * (1 - sum(lagged(values, "beta")))
    else:
        values["omega"] *= data.scale**2
    for name in values.keys() & {"jumps.mean", "jumps.volatility"}:
        values[name] *= data.scale
    return values


def lagged(values: dict[str, float], name: str) -> list[float]:
    return [value for path, value in values.items() if path.startswith(f"{name}[")]


def model_fields(
    structure: Structure,
    data: Standardised,
    exact: bool,
    point: Floats,
    returns: Floats,
    difference: int,
) -> dict[str, Any]:
    """The model at a point, with the state in which it leaves `returns`."""
    s, values = structure, parameters(structure, data, point)
    _, residuals, variances, intensities = filtered(s, data, exact, point[None])[:, 0]
    variances = (variances[-max(s.alpha * s.exponential, s.beta, 1) :] * data.scale**2).tolist()
    state = {
        "returns": returns[-max(s.ar + difference, 1) :].tolist(),
        "residuals": (residuals[-max(s.ma, s.alpha, 1) :] * data.scale).tolist(),
        "variance": variances[-1],
        "earlier_variances": variances[:-1],
    }
    fields: dict[str, Any] = {
        "kind": "arma_egarch" if s.exponential else "arma_garch",
        "intercept": values.get("intercept", 0.0),
        "omega": values["omega"],
        "difference": difference,
        "state": state,
    }
    fields |= {name: lagged(values, name) for name in ("ar", "ma", "alpha", "beta")}
    if s.exponential:
        fields["leverage"] = lagged(values, "leverage")
    shock = {name.split(".")[1]: values[name] for name in _SHOCK_NAMES[s.shock]}
    if s.shock == NIG:
        fields["innovation"] = {"kind": "nig", **shock}
    elif shock:
        fields["jumps"] = {"kind": "autoregressive" if "feedback" in shock else "constant", **shock}
        state["jump_intensity"] = float(intensities[-1]) if "feedback" in shock else None
    return fields
