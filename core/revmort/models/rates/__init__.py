"""Interest rate models."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.rates.cir import Cir
from revmort.models.rates.curve import FlatRate, ZeroCurve
from revmort.models.rates.gaussian import HullWhite, Vasicek

RateModel = Annotated[FlatRate | ZeroCurve | Vasicek | Cir | HullWhite, OneOf("rates")]
