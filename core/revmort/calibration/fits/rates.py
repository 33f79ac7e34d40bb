"""Fit a short-rate model to a history of interest rates."""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import Field, model_validator

from revmort.base.spec import Spec
from revmort.base.tasks import Monitor
from revmort.base.units import Compounding, Month
from revmort.calibration.fits.ranges import range_warnings
from revmort.calibration.fits.result import Fit, fit_of
from revmort.data.datasets import DatasetField
from revmort.errors import InputError, within
from revmort.models.rates.fitting import RateOptions
from revmort.sources import Sources


class RatesFitRequest(Spec):
    """Fit a short-rate model to a history of interest rates."""

    target: Literal["rates"] = "rates"
    dataset: DatasetField
    """A history of one rate, which stands for the short rate."""
    from_: Month | None = Field(default=None, alias="from")
    """The first month to use. By default the data's first."""
    to: Month | None = None
    """The last month to use, whose rate becomes the model's `initial_rate`."""
    compounding: Compounding = "continuous"
    """How the history's rates compound. By default they are fitted as they stand."""
    model: RateOptions

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_ and self.to and self.to < self.from_:
            raise InputError("to", f"is earlier than from, {self.from_}")
        return self

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        with within("dataset"):
            reading = sources.dataset(self.dataset, "interest_rates")
        assert reading.series is not None
        history = self.model.history(reading.series.between(self.from_, self.to), self.compounding)
        warnings = reading.warnings + range_warnings(reading.series, self.from_, self.to)

        def run(monitor: Monitor) -> Fit:
            estimate = self.model.fit(history, monitor)
            return fit_of(estimate, "rates", self, {"dataset": self.dataset}, warnings)

        return run
