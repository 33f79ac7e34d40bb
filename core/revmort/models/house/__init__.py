"""House price models."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.house.garch import ArmaEgarch, ArmaGarch
from revmort.models.house.gbm import Gbm
from revmort.models.house.jump_diffusion import Kou, Merton
from revmort.models.house.two_stage import TwoStage

__all__ = ["ArmaEgarch", "ArmaGarch", "Gbm", "HouseModel", "Kou", "Merton", "TwoStage"]

HouseModel = Annotated[Gbm | Merton | Kou | ArmaGarch | ArmaEgarch | TwoStage, OneOf("house")]
