"""Fit one model, or several on the same observations.

An `InputError` from here has no field: its cause lies in the prices, which the caller names.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from revmort.base.results import Notice
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.estimate import Estimate
from revmort.models.house import ArmaEgarch, ArmaGarch, HouseModel
from revmort.models.house.fitting.arma_family import names
from revmort.models.house.fitting.arma_search import effort
from revmort.models.house.fitting.choices import (
    ArmaChoice,
    HouseChoice,
    KouChoice,
    LongRunChoice,
    TwoStageChoice,
)
from revmort.models.house.fitting.horizons import (
    HorizonVolatility,
    horizon_warnings,
    of_data,
    with_model,
)
from revmort.models.house.fitting.likelihood import covariance
from revmort.models.house.fitting.returns import Returns, at_period
from revmort.models.house.fitting.solution import HouseFit, Optimum
from revmort.models.house.fitting.solvers import Solver, structure_of

_FEWEST_RETURNS = {"month": 36, "quarter": 24, "year": 12}
_RETURNS_A_PARAMETER = 5
_LEAST_SPREAD = 1e-6
_MOST_EFFORT = 1e9  # Some minutes of one core.


def fit_house(returns: Returns, choice: HouseChoice, monitor: Monitor | None = None) -> HouseFit:
    (fit,) = fit_together(returns, [choice], monitor)
    if isinstance(fit, InputError):
        raise fit
    return fit


def fit_together(
    returns: Returns, choices: Sequence[HouseChoice], monitor: Monitor | None = None
) -> list[HouseFit | InputError]:
    """A fit of each choice, or the reason why it has none, all scored on the same returns.

    The longest presample that any of them needs is held back from all. The exceptions are
    `two_stage` and `long_run` on monthly or quarterly prices, scored on their yearly returns.
    """
    monitor = monitor or Monitor()
    on_these = [choice for choice in choices if not _thins(returns, choice)]
    shared = Solver(
        returns.values, returns.prices.period, max(map(_presample, on_these), default=0)
    )
    yearly_presample = max((_presample(c) for c in choices if _thins(returns, c)), default=0)
    warnings, horizons = returns.warnings(), of_data(returns)
    fits: list[HouseFit | InputError] = []
    for choice, stage in monitor.over(choices):
        stage.report(0)
        try:
            own = _returns_for(returns, choice)
            solver = (
                shared
                if own is returns
                else Solver(own.values, own.prices.period, yearly_presample)
            )
            _check(own, choice, solver.held_back)
            solution = solver.solve(choice, stage)
            fits.append(_fit(own, solution, warnings if own is returns else (), horizons))
        except InputError as error:
            fits.append(error)
    return fits


def check_fit(returns: Returns, choice: HouseChoice) -> None:
    """Refuse, at once, returns that are too few, too many or too even for this model."""
    _check(_returns_for(returns, choice), choice, _presample(choice))


def _thins(returns: Returns, choice: HouseChoice) -> bool:
    return isinstance(choice, TwoStageChoice | LongRunChoice) and returns.prices.period != "year"


def _returns_for(returns: Returns, choice: HouseChoice) -> Returns:
    return Returns.of(at_period(returns.prices, "year")) if _thins(returns, choice) else returns


def _presample(choice: HouseChoice) -> int:
    if not isinstance(choice, ArmaChoice):
        return choice.ar_order if isinstance(choice, LongRunChoice) else 0
    return choice.difference + choice.ar_order * (choice.presample == "condition")


def _check(returns: Returns, choice: HouseChoice, held_back: int) -> None:
    prices = returns.prices
    count = len(names(structure_of(choice))) + isinstance(choice, KouChoice)
    needed = _RETURNS_A_PARAMETER * (count + returns.seasonal_parameters)
    needed = max(needed, _FEWEST_RETURNS[prices.period]) + held_back + 1
    span = f"from {prices.start} to {prices.end}"
    if len(prices.values) < needed:
        raise InputError(
            "",
            f"is too short: it has {len(prices.values)} {prices.period}ly prices {span}, "
            f"and this {choice.kind} fit needs at least {needed} observations",
        )
    exact = isinstance(choice, ArmaChoice) and choice.presample == "exact"
    if effort(structure_of(choice), exact) * len(prices.values) > _MOST_EFFORT:
        cause = f"has too many prices ({len(prices.values)}) to fit so large a model in fair time"
        raise InputError("", f"{cause}; lower the model's orders, or choose a shorter range")
    difference = choice.difference if isinstance(choice, ArmaChoice) else 0
    if np.diff(returns.values, difference)[held_back - difference :].std() < _LEAST_SPREAD:
        shape = "is constant" if np.ptp(prices.values) == 0 else "has returns that do not vary"
        raise InputError("", f"{shape} {span}: a flat line has no volatility to fit")


def _fit(
    returns: Returns,
    solution: Optimum,
    warnings: tuple[Notice, ...],
    of_the_data: tuple[HorizonVolatility, ...],
) -> HouseFit:
    if solution.residuals.std() < 1e-3 * returns.values.std():
        raise InputError("", "follows the model's mean exactly, which leaves no volatility to fit")
    try:
        model = solution.model(solution.point)
    except InputError as error:
        raise InputError("", f"does not move like house prices: the fitted {error}") from None
    spread = covariance(solution.likelihood, solution.point, solution.first_stage)
    parameters = solution.with_errors(spread)
    lacking = [parameter.name for parameter in parameters if parameter.std_error is None]
    count, prices = len(solution.residuals), returns.prices
    horizons = with_model(of_the_data, model)
    yearly = isinstance(model, ArmaGarch) and model.period == "year" and model.ar
    advice = "Try other lags." if yearly else 'The model {"kind": "long_run"} aims at the long run.'
    estimate = Estimate(
        model,
        parameters,
        log_likelihood=float(solution.log_likelihoods.sum()),
        observations=count,
        free_parameters=len(parameters) + returns.seasonal_parameters,
        warnings=(*warnings, *_warnings(model, lacking), *horizon_warnings(horizons, advice)),
    )
    return HouseFit(
        estimate,
        prices.period,
        tuple(map(prices.month, range(len(prices.values) - count, len(prices.values)))),
        returns.values[-count:],
        solution.residuals,
        solution.volatility,
        solution.log_likelihoods,
        horizons,
        solution,
        spread,
    )


def _warnings(model: HouseModel, without_errors: list[str]) -> Iterator[Notice]:
    if without_errors:
        yield Notice(
            code="estimate_on_bound",
            message=f"There is no standard error for {', '.join(without_errors)}: the estimate "
            "lies on a bound, or the data do not determine it. A simpler model may do as well.",
        )
    if isinstance(model, ArmaGarch) and sum(model.alpha + model.beta) > 0.9995:
        yield Notice(
            code="integrated_variance",
            message="alpha and beta add up to 1, so the variance does not return to a long-run "
            "level, and a projection over decades rests on its latest value.",
        )
    if isinstance(model, ArmaEgarch) and sum(model.alpha) < 0:
        yield Notice(
            code="negative_alpha",
            message="alpha is negative, so large moves lower the variance. Such a peak of the "
            "likelihood is usually an accident of the sample, and its standard errors are unsound.",
        )
    if isinstance(model, ArmaGarch | ArmaEgarch) and model.difference:
        yield Notice(
            code="differenced_returns",
            message="The returns of a differenced model are a random walk, so it is unfit for "
            "real-world projections of more than a few years.",
        )
