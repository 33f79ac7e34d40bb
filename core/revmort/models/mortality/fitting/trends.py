"""Fits of the models whose period indices are a random walk: Lee-Carter and CBD."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.estimate import Parameter
from revmort.models.mortality.cbd import Cbd
from revmort.models.mortality.fitting.experience import MortalityData, listed
from revmort.models.mortality.fitting.likelihoods import CRITERIA
from revmort.models.mortality.fitting.options import FitOptions, MortalityEstimate
from revmort.models.mortality.fitting.review import IndexForecast
from revmort.models.mortality.fitting.surface import Predictor, PredictorTerm, fit_surface
from revmort.models.mortality.lee_carter import LeeCarter

_FORECAST_YEARS = 50


@dataclass(frozen=True)
class Walk:
    """A random walk's yearly drift and covariance, with their standard errors."""

    drift: Floats
    drift_error: Floats
    covariance: Floats
    covariance_error: Floats

    def forecast(self, names: Sequence[str], last: Floats, year: int) -> list[IndexForecast]:
        """Of each index, from its `last` value in that `year`."""
        from scipy.special import ndtri

        rows, spreads = [], ndtri(0.95) * np.sqrt(self.covariance.diagonal())
        for name, start, drift, spread in zip(names, last, self.drift, spreads, strict=True):
            for ahead in range(_FORECAST_YEARS + 1):
                p5, p50, p95 = start + drift * ahead + spread * ahead**0.5 * np.array([-1, 0, 1])
                rows.append(IndexForecast(name=name, year=year + ahead, p5=p5, p50=p50, p95=p95))
        return rows


def fit_walk(indices: Floats, years: Integers) -> Walk:
    """From indices, factors by years. A change over g years has g times the mean and variance."""
    span, gaps = years[-1] - years[0], np.diff(years)
    drift = (indices[:, -1] - indices[:, 0]) / span
    shocks = (np.diff(indices) - np.outer(drift, gaps)) / np.sqrt(gaps)
    spare = len(gaps) - 1
    covariance = shocks @ shocks.T / spare
    variances = covariance.diagonal()
    wishart = np.sqrt((covariance**2 + np.outer(variances, variances)) / spare)
    return Walk(drift, np.sqrt(variances / span), covariance, wishart)


class _WalkOptions(FitOptions):
    def _least_ages_and_years(self) -> tuple[int, int]:
        return 5, 5

    def check(self, data: MortalityData) -> None:
        super().check(data)
        if len(none := data.years[data.deaths.sum(axis=0) == 0]):
            cause = f"no deaths are recorded in {listed(none)}; leave them out with exclude_years"
            raise InputError("years", cause)


class LeeCarterOptions(_WalkOptions):
    """Fit the Lee-Carter model."""

    kind: Literal["lee_carter"] = "lee_carter"
    method: Literal["poisson", "svd", "binomial"] = "poisson"
    """`poisson` and `svd` (least squares on log crude rates) model log m. `binomial` models
    logit q."""

    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        logit = self.method == "binomial"
        method = CRITERIA["least_squares" if self.method == "svd" else self.method]
        criterion = method(data, "logit_q" if logit else "log_force")
        levels = PredictorTerm(np.eye(len(data.ages)), np.ones((len(data.years), 1)))
        fit = fit_surface(Predictor([levels], product=True), criterion, monitor)
        a, b, (index, index_errors) = zip(fit.values, fit.std_errors, strict=True)
        walk = fit_walk(index[None], data.years)
        volatility = np.sqrt(walk.covariance[0, 0])
        settings = {
            "link": "logit" if logit else "log",
            "first_age": data.ages[0],
            "last_year": data.years[-1],
        }
        estimates = {
            "drift": (walk.drift[0], walk.drift_error[0]),
            "volatility": (volatility, volatility / np.sqrt(2 * (len(index) - 2))),
            "period_index": (index[-1], index_errors[-1]),
            "age_levels": a,
            "age_sensitivities": b,
        }
        past = _history("period_index", data.years, index, index_errors)
        ahead = walk.forecast(["period_index"], index[-1:], data.years[-1])
        return self._estimate(
            LeeCarter, settings, estimates, data, fit, past, criterion.warnings, ahead
        )


class CbdOptions(_WalkOptions):
    """Fit the Cairns-Blake-Dowd model."""

    kind: Literal["cbd"] = "cbd"
    method: Literal["least_squares", "binomial"] = "least_squares"
    """`least_squares` fits a line to each year's logit q, where q = 1 - exp(-deaths / exposure)."""

    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        criterion = CRITERIA[self.method](data, "logit_q")
        centre = data.ages.mean()
        line = PredictorTerm(
            np.vander(data.ages - centre, 2, increasing=True), np.eye(len(data.years))
        )
        fit = fit_surface(Predictor([line]), criterion, monitor)
        indices, errors = fit.values[0].reshape(2, -1), fit.std_errors[0].reshape(2, -1)
        walk = fit_walk(indices, data.years)
        settings = {"first_age": data.ages[0], "centre_age": centre, "last_year": data.years[-1]}
        estimates = {
            "drift": (walk.drift, walk.drift_error),
            "covariance": (walk.covariance, walk.covariance_error),
            "period_index": (indices[:, -1], errors[:, -1]),
        }
        names = ["period_index[0]", "period_index[1]"]
        past = [
            parameter
            for i, name in enumerate(names)
            for parameter in _history(name, data.years, indices[i], errors[i])
        ]
        ahead = walk.forecast(names, indices[:, -1], data.years[-1])
        return self._estimate(Cbd, settings, estimates, data, fit, past, criterion.warnings, ahead)


def _history(name: str, years: Integers, values: Floats, errors: Floats) -> list[Parameter]:
    """An index in each fitted year. The model itself keeps only the last."""
    return [
        Parameter(name=f"{name}({year})", value=value, std_error=error)
        for year, value, error in zip(years, values, errors, strict=True)
    ]
