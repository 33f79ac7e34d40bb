"""Fitting mortality models to deaths and exposures."""

from typing import Annotated

from revmort.base.spec import OneOf
from revmort.models.mortality.fitting.tables import PivotOptions, RenshawOptions, TableOptions
from revmort.models.mortality.fitting.trends import CbdOptions, LeeCarterOptions

MortalityOptions = Annotated[
    LeeCarterOptions | CbdOptions | RenshawOptions | TableOptions | PivotOptions, OneOf()
]
