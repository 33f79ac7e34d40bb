"""A house price fit: the estimate, what it says of each observation, and models like it."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import Period
from revmort.errors import InputError
from revmort.models.estimate import Estimate, Parameter
from revmort.models.house import HouseModel
from revmort.models.house.fitting.horizons import HorizonVolatility
from revmort.models.house.fitting.likelihood import Likelihood, draw_points


@dataclass(frozen=True)
class Optimum:
    """A point of a likelihood, with the way to read any point as a model."""

    likelihood: Likelihood
    point: Floats
    parameters: Callable[[Floats], Mapping[str, float]]
    """By their paths in the model, one for each coordinate."""
    fields: Callable[[Floats], Mapping[str, Any]]
    """The model's JSON."""
    log_likelihoods: Floats
    """This and the next two are by observation, in decimal log returns."""
    residuals: Floats
    volatility: Floats
    first_stage: Likelihood | None = None
    loadings: Callable[[Floats], Floats | float] = lambda point: 1.0
    """At a point, each residual's correlation with the sum of its months' normal shocks."""

    def model(self, point: Floats) -> HouseModel:
        return parse(HouseModel, self.fields(point))

    def with_errors(self, covariance: Floats) -> tuple[Parameter, ...]:
        """The parameters, with standard errors by the delta method."""
        values = self.parameters(self.point)
        at = np.array(list(values.values()))
        moved = [list(self.parameters(p).values()) for p in self.point + 1e-7 * np.eye(len(at))]
        slopes = (np.array(moved) - at) / 1e-7
        variances = np.sum(slopes * (covariance @ slopes), axis=0)
        known = (np.diag(covariance) > 0) & (variances > 0) & np.isfinite(variances)
        return tuple(
            Parameter(name=name, value=value, std_error=math.sqrt(variance) if has else None)
            for (name, value), variance, has in zip(values.items(), variances, known, strict=True)
        )


@dataclass(frozen=True)
class HouseFit:
    """Arrays have one value for each observation that was scored, in decimal log returns.

    Two fits can be ranked by likelihood when they have the same `period` and `months`.
    """

    estimate: Estimate[HouseModel]
    period: Period
    months: tuple[str, ...]
    """The month of the price at which each return ends."""
    returns: Floats
    """Never differenced, and without their season if that was removed."""
    residuals: Floats
    """Returns less their conditional means. In `two_stage`, of growth and not of its logarithm."""
    volatility: Floats
    """The conditional standard deviation of each residual, jumps included."""
    log_likelihoods: Floats
    horizons: tuple[HorizonVolatility, ...]
    _solution: Optimum = field(repr=False)
    _covariance: Floats = field(repr=False)

    @property
    def standardised_residuals(self) -> Floats:
        return self.residuals / self.volatility

    def loadings(self) -> tuple[Floats, Floats]:
        """As in `Optimum`, and each observation's part in the relative error of their mean."""
        point, at = self._solution.point, self._solution.loadings
        steps = 1e-6 * np.diag(np.diag(self._covariance) > 0)
        slopes = np.log([np.mean(at(point + step)) / np.mean(at(point)) for step in steps]) / 1e-6
        parts = slopes @ self._covariance @ self._solution.likelihood.scores(point)
        error = math.sqrt(abs(float(slopes @ self._covariance @ slopes)))
        parts *= error / (np.linalg.norm(parts) or 1)
        return np.broadcast_to(at(point), parts.shape), parts

    def draw_models(
        self, count: int, seed: int, monitor: Monitor | None = None
    ) -> list[HouseModel]:
        """Independent models from the fit's sampling distribution, each with its own final state.

        A draw so wild that no model can hold it, such as a volatility over 100%, is left out.
        """
        solution, models = self._solution, []
        for point in draw_points(
            solution.likelihood, solution.point, self._covariance, count, seed, monitor or Monitor()
        ):
            with suppress(InputError):
                models.append(solution.model(point))
        return models
