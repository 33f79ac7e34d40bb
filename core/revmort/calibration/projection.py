"""Project a model of house prices, mortality or interest rates as a fan of percentiles."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, WrapValidator, model_validator

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.base.resolver import resolver_of
from revmort.base.results import Amount, Notice, Result
from revmort.base.spec import OneOf, Stored, parse
from revmort.base.tasks import Monitor, Task
from revmort.base.units import (
    Compounding,
    PositiveMoney,
    PositiveMonths,
    Unit,
    Volatility,
    compounded,
    decimal,
)
from revmort.calibration.fan import FanRequest, Fans, FanYear
from revmort.engine.dispersion import refuse_absurd_dispersion
from revmort.engine.market import Market
from revmort.engine.method import SamplingUsed
from revmort.errors import InputError, within
from revmort.loans.checks import guard_warnings
from revmort.models.house import HouseModel
from revmort.models.house.base import Measure, MeasureChange
from revmort.models.mortality import MortalityModel
from revmort.models.mortality.base import WholeAge, Year
from revmort.models.mortality.fitting.options import lives_cut_off
from revmort.models.rates import RateModel
from revmort.models.rates.base import RatePaths
from revmort.models.rates.curve import FlatRate
from revmort.numerics.draws import Draws
from revmort.sources import Sources

_MOST_CUT_OFF = 0.01
_LARGEST_LOG = 200
_RISK_NEUTRAL = ("measure_change", "rates", "rental_yield", "rate_correlation")


class HouseProjectionRequest(FanRequest):
    """Project house prices."""

    target: Literal["house"] = "house"
    model: HouseModel
    initial_value: PositiveMoney = 100.0
    """The index, or the house's price, at the start."""
    idiosyncratic_volatility: Volatility = 0.0
    """Of one house around the index. With 0 the fan is the index's."""
    measure: Measure = "real_world"
    """Under `risk_neutral` the price is expected to grow at `rates` less `rental_yield`."""
    measure_change: MeasureChange = "auto"
    rates: RateModel | None = None
    """This and the next two are for the risk-neutral measure, and as in a valuation."""
    rental_yield: Annotated[float, decimal(-0.05, 0.2)] = 0.0
    rate_correlation: Annotated[float, decimal(-1, 1, Unit.PLAIN)] = 0.0

    @model_validator(mode="after")
    def _fits_its_measure(self) -> Self:
        if self.measure == "risk_neutral" and self.rates is None:
            raise InputError("rates", "is required under the risk_neutral measure")
        for name in _RISK_NEUTRAL:
            given = getattr(self, name) != type(self).model_fields[name].default
            if given and self.measure == "real_world":
                cause = 'has no effect in the real world; remove it, or set "measure" to'
                raise InputError(name, f'{cause} "risk_neutral"')
        return self

    def prepare(self) -> Callable[[Monitor], Fans]:
        market, months = self._market(), 12 * self.years
        years = np.arange(self.years + 1)[:, None]

        def outcomes(draws: Draws) -> Floats:
            """The price in each year, and then two rows that check the simulation."""
            paths = market.simulate(draws, months)
            log_index = paths.log_index[::12].clip(-_LARGEST_LOG, _LARGEST_LOG)
            own, spread = np.zeros_like(log_index), self.idiosyncratic_volatility
            own[1:] = (spread * draws.normals("own house", self.years) - spread**2 / 2).cumsum(0)
            worth = np.exp(log_index - paths.rates.accrued[::12] + self.rental_yield * years)
            guarded = np.zeros(draws.paths) if paths.guarded is None else paths.guarded
            prices = self.initial_value * np.exp(log_index + own)
            return np.vstack([prices, worth[1:].mean(axis=0) - 1, guarded])

        def run(monitor: Monitor) -> Fans:
            *prices, drift, guarded = self.simulated(outcomes, self.years + 3, monitor)
            return Fans(
                house_price=tuple(prices),
                measure=self.measure,
                measure_change=market.process.measure_change,
                warnings=(*market.process.warnings, *self._warnings(drift.mean, guarded.mean)),
            )

        return run

    def _market(self) -> Market:
        try:
            fields = {name: getattr(self, name) for name in (*_RISK_NEUTRAL, "measure")}
            rates = self.rates or FlatRate(rate=0)
            fields |= {"house": self.model, "rates": rates, "mortality": {}}
            market = Market.of(parse(Assumptions, fields))
            refuse_absurd_dispersion(market, 12 * self.years)
        except InputError as error:
            field, cause = error.faults[0].field, error.faults[0].message
            raise InputError(field.replace("house", "model", 1), cause) from None
        return market

    def _warnings(self, drift: Amount, guarded: Amount) -> Iterator[Notice]:
        yield from guard_warnings(guarded.value)
        if self.measure == "risk_neutral" and abs(drift.value) > max(5 * drift.std_error, 1e-5):
            message = (
                f"The mean discounted price is off by {drift.value:+.2%}, more than five standard "
                "errors. The model's tails are too heavy for these paths to give its mean."
            )
            yield Notice(code="not_a_martingale", message=message)


def _of_one_sex(data: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
    sex = info.data.get("sex")
    try:
        if isinstance(data, str | Path):
            data = resolver_of(info.context, data).model_in_file(Path(data), "mortality", sex)
        elif isinstance(data, Stored | Mapping) and dict(data).get("kind") == "stored":
            data = resolver_of(info.context).stored_model(parse(Stored, data).id, sex)
    except InputError as error:
        if "a table for each sex" in str(error):  # The usual advice is about assumptions.
            raise InputError("", "has a table for each sex; choose one with sex") from None
        raise
    return validate(data)


class MortalityProjectionRequest(FanRequest):
    """Project mortality for one age."""

    target: Literal["mortality"] = "mortality"
    sex: Literal["female", "male"] | None = None
    """Chooses from a file or an uploaded life table that has one for each sex."""
    model: Annotated[MortalityModel, WrapValidator(_of_one_sex)]
    age: WholeAge
    first_year: Year | None = None
    """The calendar year of year 0. By default, the first after the model's data."""
    follow: Literal["cohort", "age"] = "cohort"
    """`cohort` follows one life as it ages, up to the model's last age. `age` looks at whoever
    reaches `age` in each year, and gives no survival."""

    def prepare(self) -> Callable[[Monitor], Fans]:
        with within("age" if self.age not in self.model.covered_ages else "first_year"):
            central = self.model.death_probabilities(self.age, self.first_year, None)
        ageing = self.follow == "cohort"
        count = min(self.years + 1, len(central)) if ageing else self.years + 1
        data_year = self.model.data_year()
        start = self.first_year or (data_year + 1 if data_year else None)

        def outcomes(draws: Draws | None) -> Floats:
            if ageing:
                q = self.model.death_probabilities(self.age, start, draws)
                alive = np.vstack([np.ones_like(q[:1]), np.cumprod(1 - q, axis=0)])
                return np.vstack([q[:count], _life_expectancies(q)[:count], alive[:count]])
            firsts = []
            for year in range(count):
                q = self.model.death_probabilities(self.age, (start or 2000) + year, draws)
                firsts.append([q[0], _life_expectancies(q)[0]])
            return np.concatenate(np.swapaxes(firsts, 0, 1))

        def run(monitor: Monitor) -> Fans:
            if self.model.stochastic:
                rows = self.simulated(outcomes, (2 + ageing) * count, monitor)
            else:
                rows = self.certain(outcomes(None))

            def fan(place: int) -> tuple[FanYear, ...]:
                return tuple(
                    row.replace(
                        year=n, calendar_year=start and start + n, age=self.age + n * ageing
                    )
                    for n, row in enumerate(rows[place * count : (place + 1) * count])
                )

            return Fans(
                death_probability=fan(0),
                life_expectancy=fan(1),
                survival=fan(2),
                warnings=tuple(lives_cut_off(central[:-1], self.age, _MOST_CUT_OFF)),
            )

        return run


def _life_expectancies(q: Floats) -> Floats:
    """At the start of each year of age, under a constant force within it: none where q is 1."""
    with np.errstate(divide="ignore"):
        force = -np.log1p(-q)
    left = np.divide(q, force, out=np.ones_like(q), where=force > 0)
    for row in range(len(q) - 2, -1, -1):
        left[row] += (1 - q[row]) * left[row + 1]
    return left


class RatesProjectionRequest(FanRequest):
    """Project interest rates. A flat rate or a curve gives its forward rates."""

    target: Literal["rates"] = "rates"
    model: RateModel
    term_months: PositiveMonths = 1
    """Of the zero rate. One month is the short rate, as a valuation steps through it."""
    compounding: Compounding = "continuous"
    """Of the rates in the result."""

    def prepare(self) -> Callable[[Monitor], Fans]:
        months = 12 * self.years

        def yearly(paths: RatePaths) -> Floats:
            return compounded(paths.zero_rates(self.term_months)[::12], self.compounding)

        def outcomes(draws: Draws) -> Floats:
            return yearly(self.model.simulate(draws.shocks("rates", months), draws))

        def run(monitor: Monitor) -> Fans:
            if self.model.stochastic:
                return Fans(rate=tuple(self.simulated(outcomes, self.years + 1, monitor)))
            return Fans(rate=tuple(self.certain(yearly(self.model.forward_path(months)))))

        return run


ProjectionRequest = Annotated[
    HouseProjectionRequest | MortalityProjectionRequest | RatesProjectionRequest,
    OneOf(key="target"),
]


class Projection(Result, Fans):
    method: SamplingUsed
    request: ProjectionRequest


def plan(request: ProjectionRequest, sources: Sources) -> Task[Projection]:
    project = request.prepare()
    certain = not isinstance(request, HouseProjectionRequest) and not request.model.stochastic
    method = SamplingUsed.of(None if certain else request.sample)
    return Task(
        lambda monitor: Projection(**dict(project(monitor)), method=method, request=request),
        certain,
    )
