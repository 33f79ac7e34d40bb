"""Every model, whatever it describes."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.house import HouseModel
from revmort.models.mortality import MortalityModel
from revmort.models.rates import RateModel

AnyModel = Annotated[HouseModel | MortalityModel | RateModel, OneOf()]
