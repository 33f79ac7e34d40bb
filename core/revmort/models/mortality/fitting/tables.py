"""Fits of the models whose trend is a fixed function of time: tables, pivots and Renshaw's."""

from typing import Literal

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike
from pydantic import Field

from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.mortality.fitting.experience import MortalityData
from revmort.models.mortality.fitting.likelihoods import Poisson, poisson_quality
from revmort.models.mortality.fitting.options import FitOptions, MortalityEstimate
from revmort.models.mortality.fitting.surface import (
    Predictor,
    PredictorTerm,
    SurfaceFit,
    fit_surface,
)
from revmort.models.mortality.pivots import PivotRates, interpolate_geometrically
from revmort.models.mortality.renshaw import (
    MOST_AGE_DEGREE,
    MOST_TIME_DEGREE,
    Extrapolation,
    Renshaw,
    scaled,
)
from revmort.models.mortality.scales import force_of
from revmort.models.mortality.table import LifeTable

_LEAST_FOR_A_LINE = 3


class TableOptions(FitOptions):
    """Fit a life table for the last year, and its improvement, by Poisson likelihood."""

    kind: Literal["table"] = "table"
    improvement: Literal["by_age", "uniform", "none"] = "by_age"
    """A rate for each age, one rate for all, or none: the years are then pooled."""

    def _least_ages_and_years(self) -> tuple[int, int]:
        return 5, 1 if self.improvement == "none" else _LEAST_FOR_A_LINE

    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        each_age, time = np.eye(len(data.ages)), (data.years - data.years[-1])[:, None] * 1.0
        terms = [PredictorTerm(each_age, np.ones_like(time))]
        if self.improvement != "none":
            by_age = self.improvement == "by_age"
            terms.append(PredictorTerm(each_age if by_age else np.ones((len(each_age), 1)), time))
        fit = fit_surface(Predictor(terms), Poisson(data, "log_q"), monitor)
        q, *trend = map(np.exp, fit.values)
        estimates = {"q": (q, q * fit.std_errors[0])}
        if trend:
            estimates["improvement"] = (1 - trend[0], trend[0] * fit.std_errors[1])
        settings = {"first_age": data.ages[0], "base_year": data.years[-1]}
        return self._estimate(LifeTable, settings, estimates, data, fit)


class RenshawOptions(FitOptions):
    """Fit Renshaw's polynomials in age and time, as a Poisson GLM."""

    kind: Literal["renshaw"] = "renshaw"
    age_degree: int = Field(default=3, ge=1, le=MOST_AGE_DEGREE)
    time_degree: int = Field(default=2, ge=0, le=MOST_TIME_DEGREE)
    extrapolation: Extrapolation = "linear"
    """How the fitted model goes on after the last year."""

    def _least_ages_and_years(self) -> tuple[int, int]:
        return max(5, self.age_degree + 2), self.time_degree + 2

    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        ages, years = data.ages[[0, -1]].tolist(), data.years[[0, -1]].tolist()
        term = PredictorTerm(
            legendre.legvander(scaled(data.ages, *ages), self.age_degree).astype(float),
            polynomial.polyvander(scaled(data.years, *years), self.time_degree).astype(float),
        )
        fit = fit_surface(Predictor([term]), Poisson(data, "log_force"), monitor)
        values, errors = (
            x[0].reshape(self.age_degree + 1, -1).T for x in (fit.values, fit.std_errors)
        )
        settings = {"ages": ages, "years": years, "extrapolation": self.extrapolation}
        return self._estimate(Renshaw, settings, {"coefficients": (values, errors)}, data, fit)


class PivotOptions(FitOptions):
    """Fit a straight line through the years to the crude q at each pivot age.

    Its residuals give the noise, as in Herzog and Lord (2003). Its value and relative slope in the
    last year give `q` and `improvement`.
    """

    kind: Literal["pivot_rates"] = "pivot_rates"
    spacing: int = Field(default=5, ge=1, le=30)
    """Years of age between pivots, from the first fitted age. The last is a pivot too."""

    def _least_ages_and_years(self) -> tuple[int, int]:
        return 5, _LEAST_FOR_A_LINE

    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        rows = [*range(0, len(data.ages) - 1, self.spacing), len(data.ages) - 1]
        values, errors = np.array([_pivot_line(data, row) for row in rows]).transpose(1, 2, 0)
        q, improvement, _ = values
        lines = q[:, None] * (1 - np.outer(improvement, data.years - data.years[-1]))
        places = np.interp(range(len(data.ages)), rows, range(len(rows)))
        forces = force_of(interpolate_geometrically(lines, places))
        quality = poisson_quality(data, forces)
        fit = SurfaceFit(list(values), list(errors), *quality, 2 * len(rows), forces)
        estimates: dict[str, tuple[ArrayLike, ArrayLike]] = {
            name: (values[i], errors[i]) for i, name in enumerate(("q", "improvement", "noise"))
        }
        settings = {"ages": data.ages[rows].tolist(), "base_year": data.years[-1]}
        return self._estimate(PivotRates, settings, estimates, data, fit)


def _pivot_line(data: MortalityData, row: int) -> tuple[list[float], list[float]]:
    """One age's q, improvement and noise, and their standard errors."""
    used = data.used[row]
    if used.sum() < _LEAST_FOR_A_LINE:
        raise InputError("ages", f"the pivot age {data.ages[row]} has too few years of data")
    crude = -np.expm1(-data.crude_forces[row, used])
    design = np.vander(data.years[used] - data.years[-1], 2, increasing=True)
    inverse = np.linalg.inv(design.T @ design)
    q, slope = inverse @ design.T @ crude
    if q <= 0:
        cause = f"a line through q at age {data.ages[row]} falls below 0; fit only later years"
        raise InputError("years", cause)
    spare = len(crude) - 2
    noise = np.sqrt(((crude - design @ (q, slope)) ** 2).sum() / spare)
    gradient = np.array([slope / q**2, -1 / q])
    variances = np.array([inverse[0, 0], gradient @ inverse @ gradient, 1 / (2 * spare)])
    return [q, -slope / q, noise], (noise * np.sqrt(variances)).tolist()
