"""Project the short rate, or the zero rate of any term."""

from collections.abc import Callable
from typing import Literal

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.base.units import Compounding, PositiveMonths, compounded
from revmort.calibration.projection.fan import FanRequest, Fans
from revmort.models.rates import RateModel
from revmort.models.rates.base import RatePaths
from revmort.numerics.draws import Draws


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
                spreads = self.simulated(outcomes, self.years + 1, monitor)
            else:
                spreads = self.certain(yearly(self.model.forward_path(months)))
            return Fans(rate=tuple(spread.at(year) for year, spread in enumerate(spreads)))

        return run
