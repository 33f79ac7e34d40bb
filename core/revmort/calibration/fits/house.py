"""The request to fit a house price model to an index."""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import Field, model_validator

from revmort.base.results import Notice
from revmort.base.spec import Spec
from revmort.base.tasks import Monitor
from revmort.base.units import Month, Period
from revmort.calibration.fits.ranges import range_warnings
from revmort.calibration.fits.result import Fit, fit_of
from revmort.data.datasets import DatasetField
from revmort.errors import InputError, within
from revmort.models.house.fitting import HouseChoice, HouseFit, Returns, check_fit, fit_house
from revmort.models.house.fitting.returns import at_period
from revmort.sources import Sources


class IndexSelection(Spec):
    """A house price index, and the part of it to use."""

    dataset: DatasetField
    from_: Month | None = Field(None, alias="from")
    """The month of the first price. By default, the first in the data."""
    to: Month | None = None
    """The month of the last price, inclusive. A fitted model's state is as at this price."""
    period: Period | None = None
    """A longer period than the data's, to use only every third or twelfth price."""
    seasonality: Literal["keep", "remove"] = "keep"
    """`remove` takes from each return the mean excess of its calendar month or quarter."""

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.from_ and self.to and self.to < self.from_:
            raise InputError("to", f"must not be before from, which is {self.from_}")
        return self

    def load(self, sources: Sources) -> tuple[Returns, tuple[Notice, ...]]:
        """The returns, and those of the reader's warnings that fitting them does not redo."""
        with within("dataset"):
            reading = sources.dataset(self.dataset, "house_prices")
        assert reading.series is not None
        prices = reading.series.between(self.from_, self.to)
        prices = at_period(prices, self.period or prices.period)
        with within("dataset"):
            returns = Returns.of(prices, remove_season=self.seasonality == "remove")
        # A fit looks for these again in the chosen range, where they may not apply.
        redone = ("repeated_values", "seasonality")
        kept = (notice for notice in reading.warnings if notice.code not in redone)
        return returns, (*kept, *range_warnings(reading.series, self.from_, self.to))

    def record(self, fit: HouseFit, choice: HouseChoice, warnings: tuple[Notice, ...]) -> Fit:
        """`warnings` are from `load`. The id is that of the same fit asked for on its own."""
        selection = {name: getattr(self, name) for name in IndexSelection.model_fields}
        request = HouseFitRequest(**selection, model=choice)
        return fit_of(fit.estimate, "house", request, {"dataset": self.dataset}, warnings)


class HouseFitRequest(IndexSelection):
    """Fit a house price model to an index by maximum likelihood."""

    target: Literal["house"] = "house"
    model: HouseChoice

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        returns, warnings = self.load(sources)
        with within("dataset"):
            check_fit(returns, self.model)

        def fit(monitor: Monitor) -> Fit:
            with within("dataset"):
                return self.record(fit_house(returns, self.model, monitor), self.model, warnings)

        return fit
