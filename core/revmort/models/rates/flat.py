"""One rate for every term."""

from typing import Literal

from revmort.base.arrays import Floats
from revmort.base.units import Compounding, Rate, continuous
from revmort.models.rates.base import RateModelBase


class FlatRate(RateModelBase):
    """One risk-free rate for every term, now and later."""

    kind: Literal["flat"] = "flat"
    rate: Rate
    compounding: Compounding = "annual"

    def log_discounts(self, years: Floats) -> Floats:
        return -continuous(self.rate, self.compounding) * years
