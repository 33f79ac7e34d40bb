"""Rates that are certain: one for every term, or a zero curve."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from revmort.base.arrays import Floats
from revmort.base.units import Compounding, Rate, continuous
from revmort.errors import InputError
from revmort.models.rates.base import RateModelBase


class FlatRate(RateModelBase):
    """One risk-free rate for every term, now and later."""

    kind: Literal["flat"] = "flat"
    rate: Rate
    compounding: Compounding = "annual"

    def log_discounts(self, years: Floats) -> Floats:
        return -continuous(self.rate, self.compounding) * years


class ZeroCurve(RateModelBase):
    """Zero-coupon rates by maturity.

    The forward rate is constant between maturities, and the last one goes on for ever.
    """

    kind: Literal["zero_curve"] = "zero_curve"
    maturities: tuple[Annotated[float, Field(ge=0.001, le=200)], ...] = Field(
        min_length=1, max_length=2400
    )
    """In years, rising."""
    rates: tuple[Rate, ...]
    compounding: Compounding = "annual"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rates) != len(self.maturities):
            cause = f"has {len(self.rates)} values for {len(self.maturities)} maturities"
            raise InputError("rates", cause)
        for place, (earlier, later) in enumerate(pairwise(self.maturities), start=1):
            if later <= earlier:
                raise InputError(f"maturities[{place}]", f"must be later than {earlier:g}")
        return self

    def log_discounts(self, years: Floats) -> Floats:
        times = np.array([0, *self.maturities])
        accrued = times * continuous(np.array([0, *self.rates]), self.compounding)
        last_forward = (accrued[-1] - accrued[-2]) / (times[-1] - times[-2])
        return -np.interp(years, times, accrued) - last_forward * np.maximum(years - times[-1], 0)
