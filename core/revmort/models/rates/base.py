"""What the engine asks of an interest rate model. Rates here compound continuously."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.base.spec import Spec
from revmort.numerics.draws import Draws


@dataclass(frozen=True)
class RatePaths:
    """Each array has a column for each path, or one column where rates are certain."""

    accrued: Floats
    """The integral of the short rate from month 0, months + 1 rows: minus the log discount."""
    zero_rates: Callable[[int], Floats]
    """For a term in months, the zero rate of that term as it stands at each month: months + 1
    rows. Floating loans reset to it."""


class RateModelBase(Spec):
    @abstractmethod
    def log_discounts(self, years: Floats) -> Floats:
        """The log of today's price of 1 paid at each time."""

    @property
    def stochastic(self) -> bool:
        return False

    def forward_path(self, months: int) -> RatePaths:
        """Rates as they run if today's forward rates come true."""
        years = np.arange(months + 1)[:, None] / 12
        accrued = -self.log_discounts(years)
        return RatePaths(
            accrued, lambda term: (-self.log_discounts(years + term / 12) - accrued) * 12 / term
        )

    def simulate(self, shocks: Singles, draws: Draws) -> RatePaths:
        """Paths driven by standard normal `shocks`, months by paths; more come from `draws`."""
        return self.forward_path(len(shocks))
