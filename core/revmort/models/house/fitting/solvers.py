"""Solves each choice of model. All but Kou's are members of the ARMA family in other units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN, Period
from revmort.models.house.fitting import arma_family, arma_filter
from revmort.models.house.fitting.arma_family import Standardised, lagged, likelihood_of
from revmort.models.house.fitting.arma_filter import Structure
from revmort.models.house.fitting.arma_search import Search
from revmort.models.house.fitting.choices import (
    ArmaChoice,
    ArmaGarchChoice,
    HouseChoice,
    KouChoice,
    LongRunChoice,
    MertonChoice,
    TwoStageChoice,
)
from revmort.models.house.fitting.kou import solve_kou
from revmort.models.house.fitting.likelihood import Likelihood, climb
from revmort.models.house.fitting.solution import Optimum
from revmort.models.house.two_stage import MOST_YEARS_OF_HISTORY


def structure_of(choice: HouseChoice) -> Structure:
    """The member of the ARMA family that a choice is, or for Kou's model the nearest one."""
    if isinstance(choice, ArmaChoice):
        shock = {
            "normal": arma_filter.NORMAL,
            "nig": arma_filter.NIG,
            "constant": arma_filter.CONSTANT_JUMPS,
            "autoregressive": arma_filter.AUTOREGRESSIVE_JUMPS,
        }[choice.jumps or choice.innovation]
        return Structure(
            intercept=int(not choice.difference if choice.intercept is None else choice.intercept),
            ar=choice.ar_order,
            ma=choice.ma_order,
            alpha=choice.alpha_order,
            beta=min(choice.alpha_order, 1) if choice.beta_order is None else choice.beta_order,
            exponential=int(choice.kind == "arma_egarch"),
            shock=shock,
        )
    jumps = "constant" if isinstance(choice, MertonChoice | KouChoice) else None
    lags = choice.lags if isinstance(choice, TwoStageChoice) else 0
    ar = choice.ar_order if isinstance(choice, LongRunChoice) else 0
    return structure_of(ArmaGarchChoice(ar_order=ar, ma_order=lags, alpha_order=0, jumps=jumps))


def label(choice: HouseChoice) -> str:
    """Such as `AR(1)-GARCH(1,1)-NIG`. Options of estimation alone are not named."""
    if isinstance(choice, TwoStageChoice):
        return f"Two-stage({choice.lags})"
    if isinstance(choice, LongRunChoice):
        return f"Long-run AR({choice.ar_order})"
    if not isinstance(choice, ArmaChoice):
        return {"gbm": "GBM", "merton": "Merton", "kou": "Kou"}[choice.kind]
    s = structure_of(choice)
    name = f"ARMA({s.ar},{s.ma})" if s.ma else f"AR({s.ar})"
    if choice.difference:
        name = f"ARIMA({s.ar},1,{s.ma})"
    if choice.order_by:
        name = f"Best by {choice.order_by.upper()} up to {name}"
    if s.alpha:
        name += f"-{'E' * s.exponential}GARCH({s.alpha},{s.beta})"
    if choice.innovation == "nig":
        name += "-NIG"
    return f"{name}, {choice.jumps} jumps" if choice.jumps else name


@dataclass
class Solver:
    """Fits any number of models to the same returns, sharing the work that they have in common."""

    returns: Floats
    period: Period
    held_back: int
    _searches: dict[tuple[int, int, float], Search] = field(default_factory=dict)

    def solve(self, choice: HouseChoice, monitor: Monitor) -> Optimum:
        a_year = 12 / MONTHS_IN[self.period]
        if isinstance(choice, KouChoice):
            return solve_kou(Standardised.of(self.returns, self.held_back, True), a_year, monitor)
        if isinstance(choice, TwoStageChoice):
            return self._two_stage(choice, monitor)
        if isinstance(choice, ArmaChoice):
            return self._arma(choice, structure_of(choice), monitor)
        solution = self._arma(ArmaGarchChoice(), structure_of(choice), monitor)
        if isinstance(choice, LongRunChoice):
            return solution
        return _restated(
            solution, partial(_yearly_diffusion, a_year), lambda v: {"kind": choice.kind, **v}
        )

    def _arma(self, choice: ArmaChoice, structure: Structure, monitor: Monitor) -> Optimum:
        difference, exact = choice.difference, choice.presample == "exact"
        series, held_back = np.diff(self.returns, difference), self.held_back - difference
        data = Standardised.of(series, held_back, centred=bool(structure.intercept))
        if choice.presample_variance == "backcast":
            data = data.with_backcast(structure.intercept, structure.ar)
        search = self._searches.setdefault(
            (difference, structure.intercept, data.backcast), Search(data)
        )

        def solved(member: Structure) -> tuple[Floats, Likelihood | None]:
            first = member._replace(shock=arma_filter.NORMAL) if staged else member
            likelihood = likelihood_of(first, data, exact)
            point = climb(likelihood, search.best(first, exact, monitor).point, 1e-14).point
            if not staged:
                return point, None
            return _with_shape(likelihood_of(member, data, exact), point), likelihood

        def criterion(member: Structure) -> float:
            point = solved(member)[0] if staged else search.best(member, exact, monitor).point
            penalty = 2 if choice.order_by == "aic" else math.log(len(data.scored))
            height = likelihood_of(member, data, exact).totals(point[None])[0]
            return penalty * len(point) - 2 * height

        staged = choice.estimation == "two_stage"
        if choice.order_by:
            orders = product(range(structure.ar, -1, -1), range(structure.ma, -1, -1))
            structure = min((structure._replace(ar=ar, ma=ma) for ar, ma in orders), key=criterion)
        point, first_stage = solved(structure)

        def scored(point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Log-likelihoods, residuals, their variances with jumps, and their loadings."""
            terms, residuals, variances, after = arma_family.filtered(
                structure, data, exact, point[None]
            )[:, 0]
            values = arma_family.parameters(structure, data, point)
            whole = plain = variances * data.scale**2
            if "jumps.mean" in values:
                intensities = np.append(values["jumps.intensity"], after[:-1])
                mean_square = values["jumps.mean"] ** 2 + values["jumps.volatility"] ** 2
                whole = plain + intensities * mean_square
            loadings = np.sqrt(plain / whole)
            if shape := values.get("innovation.shape"):
                loadings *= _mean_root_of_mixing(shape / MONTHS_IN[self.period])
            return terms, residuals, whole, loadings

        terms, residuals, variances, _ = scored(point)
        fields = partial(arma_family.model_fields, structure, data, exact)
        return Optimum(
            likelihood_of(structure, data, exact),
            point,
            parameters=partial(arma_family.parameters, structure, data),
            fields=lambda at: fields(at, self.returns, difference) | {"period": self.period},
            log_likelihoods=terms - math.log(data.scale),
            residuals=residuals * data.scale,
            volatility=np.sqrt(variances),
            first_stage=first_stage,
            loadings=lambda at: scored(at)[3],
        )

    def _two_stage(self, choice: TwoStageChoice, monitor: Monitor) -> Optimum:
        """Growth with so many autocovariances is a moving average, which is fitted exactly."""
        growth = np.expm1(self.returns)
        average = ArmaGarchChoice(
            ar_order=0, ma_order=choice.lags, alpha_order=0, presample="exact"
        )
        solution = Solver(growth, self.period, self.held_back).solve(average, monitor)

        def fields(values: dict[str, float]) -> dict[str, Any]:
            return {
                "kind": "two_stage",
                "mean_growth": values["mean_growth"],
                "autocovariances": lagged(values, "autocovariances"),
                "own_volatility": choice.own_volatility,
                "recent_growth": growth[-MOST_YEARS_OF_HISTORY:].tolist(),
            }

        # The density of a log return is that of the growth, times 1 + growth.
        terms = solution.log_likelihoods + self.returns[self.held_back :]
        return replace(_restated(solution, _autocovariances, fields), log_likelihoods=terms)


def _mean_root_of_mixing(shape: float) -> float:
    """E sqrt(V), where a month's NIG shock is sqrt(V) Z and V is inverse Gaussian of mean 1."""
    from scipy.special import k0e

    return math.sqrt(2 * shape / math.pi) * k0e(shape)


def _with_shape(joint: Likelihood, point: Floats) -> Floats:
    """The second stage: the best NIG shape, with every other coordinate held."""
    shape_alone = Likelihood(
        lambda shapes: joint.terms(np.column_stack([np.tile(point, (len(shapes), 1)), shapes])),
        joint.lower[-1:],
        joint.upper[-1:],
    )
    return np.append(point, climb(shape_alone, np.array([0.3]), 1e-14).point)


def _restated(
    solution: Optimum,
    restate: Callable[[Mapping[str, float]], dict[str, float]],
    fields: Callable[[dict[str, float]], dict[str, Any]],
) -> Optimum:
    def parameters(point: Floats) -> dict[str, float]:
        return restate(solution.parameters(point))

    return replace(solution, parameters=parameters, fields=lambda point: fields(parameters(point)))


def _yearly_diffusion(a_year: float, values: Mapping[str, float]) -> dict[str, float]:
    yearly = {
        "log_drift": values["intercept"] * a_year,
        "volatility": math.sqrt(values["omega"] * a_year),
    }
    if "jumps.mean" in values:
        yearly["jump_rate"] = values["jumps.intensity"] * a_year
        yearly["jump_mean"] = values["jumps.mean"]
        yearly["jump_volatility"] = values["jumps.volatility"]
        yearly["log_drift"] -= yearly["jump_rate"] * yearly["jump_mean"]
    return yearly


def _autocovariances(values: Mapping[str, float]) -> dict[str, float]:
    weights = np.array([1, *lagged(dict(values), "ma")])
    lags = values["omega"] * np.correlate(weights, weights, "full")[len(weights) - 1 :]
    covariances = {f"autocovariances[{lag}]": value for lag, value in enumerate(lags.tolist())}
    return {"mean_growth": values["intercept"], **covariances}
