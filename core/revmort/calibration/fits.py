"""Fit a model of house prices, mortality or interest rates to data."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from revmort.base.resolver import Role
from revmort.base.results import Notice, Output, Result
from revmort.base.spec import OneOf, Request, Spec
from revmort.base.tasks import Monitor, Task
from revmort.base.units import MONTHS_IN, Compounding, Month, Period, Sex, month_number
from revmort.calibration.correlation import (
    Calendar,
    Correlation,
    Residuals,
    common_periods,
    correlate,
)
from revmort.data.datasets import AgeYearCounts, DatasetField, Series
from revmort.errors import InputError, within
from revmort.models.estimate import Estimate, Parameter
from revmort.models.house import HouseModel
from revmort.models.house.fitting import HouseChoice, HouseFit, Returns, check_fit, fit_house
from revmort.models.house.fitting.horizons import HorizonVolatility
from revmort.models.house.fitting.returns import at_period
from revmort.models.mortality import MortalityModel
from revmort.models.mortality.fitting import MortalityOptions
from revmort.models.mortality.fitting.experience import Selection, select
from revmort.models.mortality.fitting.review import MortalityReview
from revmort.models.rates import RateModel
from revmort.models.rates.fitting import RateOptions
from revmort.sources import Sources

AnyModel = Annotated[HouseModel | MortalityModel | RateModel, OneOf()]


class Fit(Output):
    model_id: str
    """Use it as `{"kind": "stored", "id": ...}`. The same fit always gets the same id."""
    target: Role
    sex: Sex | None = None
    """Of the lives that a mortality model was fitted to."""
    model: AnyModel
    """Complete with its final state, and usable as it stands in a valuation."""
    parameters: tuple[Parameter, ...]
    log_likelihood: float
    aic: float
    bic: float
    observations: int
    deviance: float | None = None
    volatility_by_horizon: tuple[HorizonVolatility, ...] = ()
    """Of a house price model: over 1, 5 and 10 years, beside the data's."""
    datasets: dict[str, str]
    """The data that were fitted, by the request's field: ids, or paths on the command line."""
    warnings: tuple[Notice, ...] = ()


class ReviewedFit(Fit):
    review: MortalityReview | None = None
    """Of a mortality fit: its rates beside the observed ones, and its period index's forecast."""
    correlation: Correlation | None = None
    """Of a fit of rates with `house`: between the shocks of the two models."""
    house: Fit | None = None
    """The house price model that `correlation` goes with."""


def _fit_of(
    estimate: Estimate[Any],
    target: Role,
    request: Spec,
    datasets: Mapping[str, Any],
    of_data: tuple[Notice, ...] = (),
    sex: Sex | None = None,
) -> Fit:
    # The jump-off shows in the model, and `house` does not bear on it. Released ids had neither.
    asked = request.model_dump_json(exclude={"model": {"jump_off"}, "house": True})
    content = asked + estimate.model.model_dump_json()
    return Fit(
        model_id="model_" + hashlib.sha256(content.encode()).hexdigest()[:24],
        target=target,
        sex=sex,
        model=estimate.model,
        parameters=estimate.parameters,
        log_likelihood=estimate.log_likelihood,
        aic=estimate.aic,
        bic=estimate.bic,
        observations=estimate.observations,
        deviance=estimate.deviance,
        datasets={name: getattr(data, "path", data) for name, data in datasets.items()},
        warnings=of_data + estimate.warnings,
    )


def _range_warnings(series: Series, first: str | None, last: str | None) -> tuple[Notice, ...]:
    """A month within the data's first or last period is not beyond them."""
    beyond = []
    if first and month_number(first) < month_number(series.start):
        beyond.append(f"from is {first}, but the data start in {series.start}")
    if last and month_number(last) >= month_number(series.end) + MONTHS_IN[series.period]:
        beyond.append(f"to is {last}, but the data end in {series.end}")
    message = f"The range was cut to the data: {'; '.join(beyond)}."
    return (Notice(code="range_cut", message=message),) if beyond else ()


class IndexSelection(Spec):
    """A house price index, and the part of it to use."""

    dataset: DatasetField
    from_: Month | None = Field(None, alias="from")
    """The month of the first price. By default, the first in the data."""
    to: Month | None = None
    """The month of the last price, inclusive. A fitted model's state is as at this price."""
    period: Period | None = None
    """A longer period than the data's, to use only every third or twelfth price."""
    seasonality: Literal["keep", "remove"] = "keep"
    """`remove` takes from each return the mean excess of its calendar month or quarter."""

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.from_ and self.to and self.to < self.from_:
            raise InputError("to", f"must not be before from, which is {self.from_}")
        return self

    def load(self, sources: Sources) -> tuple[Returns, tuple[Notice, ...]]:
        """The returns, and those of the reader's warnings that fitting them does not redo."""
        with within("dataset"):
            reading = sources.dataset(self.dataset, "house_prices")
        assert reading.series is not None
        prices = reading.series.between(self.from_, self.to)
        prices = at_period(prices, self.period or prices.period)
        with within("dataset"):
            returns = Returns.of(prices, remove_season=self.seasonality == "remove")
        # A fit looks for these again in the chosen range, where they may not apply.
        redone = ("repeated_values", "seasonality")
        kept = (notice for notice in reading.warnings if notice.code not in redone)
        return returns, (*kept, *_range_warnings(reading.series, self.from_, self.to))

    def record(self, fit: HouseFit, choice: HouseChoice, warnings: tuple[Notice, ...]) -> Fit:
        """`warnings` are from `load`. The id is that of the same fit asked for on its own."""
        selection = {name: getattr(self, name) for name in IndexSelection.model_fields}
        request = HouseFitRequest(**selection, model=choice)
        record = _fit_of(fit.estimate, "house", request, {"dataset": self.dataset}, warnings)
        return record.model_copy(update={"volatility_by_horizon": fit.horizons})


class HouseFitRequest(IndexSelection, Request):
    """Fit a house price model to an index by maximum likelihood."""

    target: Literal["house"] = "house"
    model: HouseChoice

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        _, fit = self._prepare(sources)
        return lambda monitor: fit(monitor)[0]

    def _prepare(
        self, sources: Sources
    ) -> tuple[Series, Callable[[Monitor], tuple[Fit, HouseFit]]]:
        returns, warnings = self.load(sources)
        with within("dataset"):
            check_fit(returns, self.model)

        def fit(monitor: Monitor) -> tuple[Fit, HouseFit]:
            with within("dataset"):
                found = fit_house(returns, self.model, monitor)
                return self.record(found, self.model, warnings), found

        return returns.prices, fit

    def prepare_correlation(
        self, sources: Sources, of_rates: Calendar
    ) -> Callable[[Fit, Residuals, Monitor], Fit]:
        """The same, for a fit that is then set against that of the rates. Faults are the rates'."""
        with within("house"):
            prices, fit = self._prepare(sources)
            published = sources.dataset(self.dataset, "house_prices").series
        assert published is not None
        dated = partial(Calendar.ending, prices.end, published.period)
        common_periods(dated(prices.period, len(prices.values) - 1), of_rates)

        def run(rates: Fit, moves: Residuals, monitor: Monitor) -> Fit:
            with within("house"):
                house, found = fit(monitor)
            calendar = dated(found.period, len(found.months))
            residuals = Residuals(calendar, found.standardised_residuals, *found.loadings())
            correlation, warnings = correlate(residuals, moves)
            fields = dict(rates) | {"warnings": (*rates.warnings, *warnings)}
            return ReviewedFit(**fields, correlation=correlation, house=house)

        return run


class MortalityFitRequest(Selection, Request):
    """Fit a mortality model to deaths and exposures by age and calendar year."""

    target: Literal["mortality"] = "mortality"
    deaths: DatasetField
    exposures: DatasetField
    """Central exposures: the years lived at each age in each year."""
    model: MortalityOptions

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        deaths, of_deaths = self._load("deaths", sources)
        exposures, of_exposures = self._load("exposures", sources)
        data = select(deaths, exposures, self)
        self.model.check(data)

        def run(monitor: Monitor) -> Fit:
            estimate = self.model.fit(data, monitor)
            datasets = {"deaths": self.deaths, "exposures": self.exposures}
            warnings = (*of_deaths, *of_exposures)
            fit = _fit_of(estimate, "mortality", self, datasets, warnings, self.sex)
            return ReviewedFit(**dict(fit), review=estimate.review)

        return run

    def _load(
        self, kind: Literal["deaths", "exposures"], sources: Sources
    ) -> tuple[AgeYearCounts, list[Notice]]:
        with within(kind):
            reading = sources.dataset(getattr(self, kind), kind)
        assert reading.counts is not None
        # The fit reports the missing cells that it actually meets.
        return reading.counts, [each for each in reading.warnings if each.code != "missing_cells"]


class RatesFitRequest(Request):
    """Fit a short-rate model to a history of interest rates."""

    target: Literal["rates"] = "rates"
    dataset: DatasetField
    """A history of one rate, which stands for the short rate."""
    from_: Month | None = Field(default=None, alias="from")
    """The first month to use. By default the data's first."""
    to: Month | None = None
    """The last month to use, whose rate becomes the model's `initial_rate`."""
    compounding: Compounding = "continuous"
    """How the history's rates compound. By default they are fitted as they stand."""
    model: RateOptions
    house: HouseFitRequest | None = None
    """A fit of house prices to make too, to estimate `rate_correlation` where the two overlap."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_ and self.to and self.to < self.from_:
            raise InputError("to", f"is earlier than from, {self.from_}")
        return self

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        with within("dataset"):
            reading = sources.dataset(self.dataset, "interest_rates")
        assert reading.series is not None
        rates = reading.series.between(self.from_, self.to)
        history = self.model.history(rates, self.compounding)
        calendar = Calendar.ending(rates.end, rates.period, rates.period, len(history.after))
        with_house = self.house.prepare_correlation(sources, calendar) if self.house else None
        warnings = reading.warnings + _range_warnings(reading.series, self.from_, self.to)

        def run(monitor: Monitor) -> Fit:
            split = 0.1 if with_house else 1.0
            estimate = self.model.fit(history, monitor.stage(0, split))
            fit = _fit_of(estimate, "rates", self, {"dataset": self.dataset}, warnings)
            if with_house is None:
                return fit
            moves = Residuals(calendar, *self.model.residuals(history, estimate.model))
            return with_house(fit, moves, monitor.stage(split, 1))

        return run


FitRequest = Annotated[HouseFitRequest | MortalityFitRequest | RatesFitRequest, OneOf(key="target")]


class FitResult(Result, ReviewedFit):
    request: FitRequest

    def fitted_models(self) -> Sequence[Fit]:
        return (self, self.house) if self.house else (self,)


def plan(request: FitRequest, sources: Sources) -> Task[FitResult]:
    fit = request.prepare(sources)
    return Task(lambda monitor: FitResult(**dict(fit(monitor)), request=request))
