"""What every request about a book has."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from revmort.base.spec import Request, Spec
from revmort.base.units import Date, Name, Unit, decimal
from revmort.data.datasets import DatasetField
from revmort.errors import InputError
from revmort.models.house import HouseModel
from revmort.readers.names import region_key
from revmort.tapes.tape import PortfolioField

Correlation = Annotated[float, decimal(-1, 1, Unit.PLAIN)]
MAX_REGIONS = 500


class Region(Spec):
    """What sets one of a tape's regions apart."""

    index: DatasetField | None = None
    """Its house price history, which brings its appraisals up to date."""
    house: HouseModel | None = None
    """Its own model, in place of the assumptions'."""
    correlations: dict[Name, Correlation] = Field(default={}, max_length=MAX_REGIONS)
    """With other regions, by name, in place of the risk request's `region_correlation`."""


class PortfolioRequest(Request):
    portfolio: PortfolioField
    valuation_date: Date | None = None
    """The tape's ages and balances are brought forward to it. The service and the command line
    fill in today."""
    index: DatasetField | None = None
    """The house price history for loans whose region has none. Without one, appraisals stand."""
    regions: dict[Name, Region] = Field(default={}, max_length=MAX_REGIONS)
    """By the names in the tape's `region` column."""

    @model_validator(mode="after")
    def _names_each_region_once(self) -> Self:
        named = {"regions": [*self.regions]}
        named |= {f"regions.{n}.correlations": [*r.correlations] for n, r in self.regions.items()}
        for field, names in named.items():
            seen: dict[str, str] = {}
            for name in names:
                if (first := seen.setdefault(region_key(name), name)) != name:
                    raise InputError(field, f"'{first}' and '{name}' are one region; give it once")
        return self
