"""Interest rate models."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.rates.cir import Cir
from revmort.models.rates.curve import ZeroCurve
from revmort.models.rates.flat import FlatRate
from revmort.models.rates.gaussian import HullWhite, Vasicek

RateModel = Annotated[FlatRate | ZeroCurve | Vasicek | Cir | HullWhite, OneOf("rates")]
