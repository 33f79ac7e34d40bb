"""Project a house price index, or one house's price, under either measure."""

from collections.abc import Callable, Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import PositiveMoney, Unit, Volatility, decimal
from revmort.calibration.projection.fan import FanRequest, Fans
from revmort.engine.dispersion import refuse_absurd_dispersion
from revmort.engine.market import Market
from revmort.errors import InputError
from revmort.models.house import HouseModel
from revmort.models.house.base import Measure, MeasureChange
from revmort.models.rates import RateModel
from revmort.models.rates.flat import FlatRate
from revmort.numerics.draws import Draws

_MOST_GUARDED = 0.001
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
                house_price=tuple(spread.at(year) for year, spread in enumerate(prices)),
                measure=self.measure,
                measure_change=market.process.measure_change,
                warnings=(*market.process.warnings, *self._warnings(drift.mean, guarded.mean)),
            )

        return run

    def _market(self) -> Market:
        try:
            fields = {name: getattr(self, name) for name in (*_RISK_NEUTRAL, "measure")}
            fields |= {
                "house": self.model,
                "rates": self.rates or FlatRate(rate=0),
                "mortality": {},
            }
            market = Market.of(parse(Assumptions, fields))
            refuse_absurd_dispersion(market, 12 * self.years)
        except InputError as error:
            field, cause = error.faults[0].field, error.faults[0].message
            raise InputError(field.replace("house", "model", 1), cause) from None
        return market

    def _warnings(self, drift: Amount, guarded: Amount) -> Iterator[Notice]:
        if guarded.value > _MOST_GUARDED:
            message = (
                f"On {guarded.value:.2%} of paths the variance was capped, or the Esscher "
                "transform had no solution and the step was taken by drift_only."
            )
            yield Notice(code="guarded_paths", message=message)
        if self.measure == "risk_neutral" and abs(drift.value) > max(5 * drift.std_error, 1e-5):
            message = (
                f"The mean discounted price is off by {drift.value:+.2%}, more than five standard "
                "errors. The model's tails are too heavy for these paths to give its mean."
            )
            yield Notice(code="not_a_martingale", message=message)
