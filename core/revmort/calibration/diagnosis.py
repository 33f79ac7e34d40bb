"""Describe and test a house price index, and the residuals of a model fitted to it."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.results import Notice, Output, Result
from revmort.base.spec import Request, Spec
from revmort.base.tasks import Monitor, Task
from revmort.base.units import MONTHS_IN, Period, decimal, month_number
from revmort.calibration.diagnostics.descriptions import (
    Autocorrelation,
    SeriesName,
    Summary,
    autocorrelations,
    summarise,
    varies,
)
from revmort.calibration.diagnostics.hypotheses import (
    Findings,
    HypothesisTest,
    Season,
    seasonality,
    unit_roots,
    white_noise,
)
from revmort.calibration.diagnostics.markov import FEWEST_RETURNS, Transition, markov_tests
from revmort.calibration.diagnostics.nesting import (
    LikelihoodRatio,
    Order,
    Orders,
    fit_with_ratios,
    order_table,
)
from revmort.calibration.diagnostics.quantiles import QuantilePoint, against_normal, against_shocks
from revmort.calibration.diagnostics.squares import SquaredReturns, squared_returns
from revmort.calibration.fits import Fit, IndexSelection
from revmort.errors import InputError, within
from revmort.models.house.fitting import HouseChoice, HouseFit, Returns, check_fit
from revmort.models.house.fitting.horizons import HorizonVolatility, of_data
from revmort.models.house.fitting.returns import at_period
from revmort.sources import Sources

_FEWEST_PRICES = 13
_USUAL_LAGS = {"month": 24, "quarter": 8, "year": 5}


class Markov(Spec):
    """Herzog's tests of the random walk."""

    period: Period = "year"
    """Of the returns that are classed as high or low, counted back from the last price."""
    shuffles: int = Field(default=9999, ge=99, le=200_000)
    """How many orders of the returns are drawn for the p-values."""
    seed: int = Field(default=0, ge=0, lt=2**53)


class DiagnosticsRequest(IndexSelection, Request):
    """An index to examine, and optionally a model to fit to it."""

    model: HouseChoice | None = None
    difference: int | None = Field(default=None, ge=0, le=1)
    """1 also examines the change in returns, and ranks the orders on it. By default, as `model`."""
    lags: int | None = Field(default=None, ge=1, le=120)
    """For autocorrelations, Ljung-Box and ARCH LM. By default 24 months, 8 quarters or 5 years.
    Never more than a quarter of a series is used."""
    significance: Annotated[float, decimal(0.0001, 0.5)] = 0.05
    """The p-value at or below which a test is read as rejecting its null hypothesis."""
    orders: Orders | None = Orders()
    """Null leaves the table of orders out."""
    markov: Markov | None = Markov()
    """Null leaves these tests out."""

    @model_validator(mode="after")
    def _differences_agree(self) -> Self:
        if self.difference == 0 and getattr(self.model, "difference", None):
            raise InputError("difference", "is 0, but model.difference is 1; leave it out")
        return self


class Observation(Output):
    month: str
    price: float
    log_return: float | None = None
    """Since the price before, and without its season if that was removed."""
    residual: float | None = None
    """This and the next two are null where the model scored no return."""
    volatility: float | None = None
    """The residual's conditional standard deviation, for one period of the model."""
    standardised_residual: float | None = None


class Diagnostics(Result):
    period: Period
    summary: tuple[Summary, ...]
    tests: tuple[HypothesisTest, ...]
    squared_returns: SquaredReturns | None = None
    volatility_by_horizon: tuple[HorizonVolatility, ...] = ()
    """The data's over 1, 5 and 10 years, and that of any model."""
    fit: Fit | None
    likelihood_ratios: tuple[LikelihoodRatio, ...]
    orders: tuple[Order, ...]
    seasons: tuple[Season, ...]
    """Like the seasonality test, of the index before any season is removed."""
    transitions: tuple[Transition, ...]
    """The Markov chain that Herzog's tests rest on."""
    autocorrelations: tuple[Autocorrelation, ...]
    quantiles: tuple[QuantilePoint, ...]
    series: tuple[Observation, ...]
    request: DiagnosticsRequest

    def fitted_models(self) -> Sequence[Fit]:
        return (self.fit,) if self.fit else ()


def plan(request: DiagnosticsRequest, sources: Sources) -> Task[Diagnostics]:
    returns, data_warnings = request.load(sources)
    prices = returns.prices
    with within("dataset"):
        if request.model:
            check_fit(returns, request.model)
        if len(prices.values) < _FEWEST_PRICES:
            cause = f"is too short: it has {len(prices.values)} {prices.period}ly prices"
            raise InputError("", f"{cause}, and diagnostics need at least {_FEWEST_PRICES}")
        if not (varies(returns.values) and varies(np.diff(returns.values))):
            raise InputError("", "has returns that are constant or on a line, so nothing to test")
    if request.markov:
        with within("markov"):
            at_period(prices, request.markov.period)
    return Task(lambda monitor: _diagnose(request, returns, data_warnings, monitor))


def _diagnose(
    request: DiagnosticsRequest,
    returns: Returns,
    data_warnings: tuple[Notice, ...],
    monitor: Monitor,
) -> Diagnostics:
    prices, findings = returns.prices, Findings(request.significance)
    difference = request.difference or getattr(request.model, "difference", 0)
    log_prices = np.cumsum(np.append(0, returns.values))
    changes = np.diff(returns.values)
    unit_roots(findings, "log_prices", log_prices)
    monitor.report(0.03)
    unit_roots(findings, "returns", returns.values)
    unit_roots(findings, "return_changes", changes)

    examined: dict[SeriesName, Floats] = {"returns": returns.values}
    if difference:
        examined["return_changes"] = changes
    quantiles = [point for pair in examined.items() for point in against_normal(*pair)]
    fit: HouseFit | None = None
    ratios: list[LikelihoodRatio] = []
    if request.model:
        with within("dataset"):
            fit, ratios, untested = fit_with_ratios(
                returns, request.model, request.significance, monitor.stage(0.05, 0.6)
            )
        findings.warnings += untested
        examined["residuals"] = fit.standardised_residuals
        quantiles += against_shocks(fit, monitor.stage(0.6, 0.65))

    correlations = []
    for name, values in examined.items():
        monitor.report(0.65)
        own = fit if name == "residuals" else None
        usual = _USUAL_LAGS[own.period if own else prices.period]
        lags = min(request.lags or usual, len(values) // 4)
        white_noise(findings, name, values, lags, _mean_lags(own) if own else 0)
        correlations += autocorrelations(name, values, lags)
        if name == "returns":
            squares = squared_returns(findings, values, lags)

    step = MONTHS_IN[prices.period]
    first = month_number(prices.month(1)) % 12 // step
    raw = np.diff(np.log(prices.values))
    seasons = tuple(seasonality(findings, raw, first, 12 // step))
    transitions = _markov(findings, returns, request.markov, monitor.stage(0.65, 0.7))
    orders, unfitted = (
        order_table(returns, request.orders, difference, monitor.stage(0.7, 1))
        if request.orders
        else ([], [])
    )
    of_fit = fit.estimate.warnings if fit else ()
    warnings = (*data_warnings, *returns.warnings(), *of_fit, *findings.warnings, *unfitted)
    return Diagnostics(
        period=prices.period,
        summary=tuple(summarise(*pair) for pair in examined.items()),
        tests=tuple(findings.tests),
        squared_returns=squares,
        volatility_by_horizon=fit.horizons if fit else of_data(returns),
        fit=request.record(fit, request.model, data_warnings) if fit and request.model else None,
        likelihood_ratios=tuple(ratios),
        orders=tuple(orders),
        seasons=seasons,
        transitions=tuple(transitions),
        autocorrelations=tuple(correlations),
        quantiles=tuple(quantiles),
        series=tuple(_observations(returns, fit)),
        warnings=tuple(dict.fromkeys(warnings)),
        request=request,
    )


def _mean_lags(fit: HouseFit) -> int:
    names = [parameter.name for parameter in fit.estimate.parameters]
    lagged = sum(name.startswith(("ar[", "ma[", "autocovariances[")) for name in names)
    return lagged - ("autocovariances[0]" in names)


def _markov(
    findings: Findings, returns: Returns, options: Markov | None, monitor: Monitor
) -> list[Transition]:
    if options is None:
        return []
    size = MONTHS_IN[options.period] // MONTHS_IN[returns.prices.period]
    longer = returns.values[len(returns.values) % size :].reshape(-1, size).sum(axis=1)
    if len(longer) < FEWEST_RETURNS or not varies(longer):
        cause = f"it needs {FEWEST_RETURNS} {options.period}ly returns that vary; see markov.period"
        findings.omit("Markov-chain", "returns", cause)
        return []
    found = markov_tests(longer, options.shuffles, options.seed, monitor)
    law = f"{options.shuffles:,} shuffles of {len(longer):,} {options.period}ly returns"
    findings.add("markov_random_walk", "returns", found.statistics[0], found.p_values[0], law, 2)
    if found.transitions[0].observations and found.transitions[-1].observations:
        findings.add("markov_bubble", "returns", found.statistics[1], found.p_values[1], law, 2)
    else:
        findings.omit("markov_bubble", "returns", "it needs runs of both high and low ones")
    return found.transitions


def _observations(returns: Returns, fit: HouseFit | None) -> Iterator[Observation]:
    scored = {}
    if fit:
        for month, residual, spread in zip(fit.months, fit.residuals, fit.volatility, strict=True):
            scored[month] = {
                "residual": residual,
                "volatility": spread,
                "standardised_residual": residual / spread,
            }
    for place, price in enumerate(returns.prices.values):
        month, change = returns.prices.month(place), returns.values[place - 1] if place else None
        yield Observation(month=month, price=price, log_return=change, **scored.get(month, {}))
