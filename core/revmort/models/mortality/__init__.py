"""Mortality models."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.mortality.cbd import Cbd
from revmort.models.mortality.lee_carter import LeeCarter
from revmort.models.mortality.pivots import PivotRates
from revmort.models.mortality.renshaw import Renshaw
from revmort.models.mortality.table import LifeTable

MortalityModel = Annotated[LifeTable | LeeCarter | Cbd | Renshaw | PivotRates, OneOf("mortality")]
