"""Fit a mortality model to deaths and exposures."""

from collections.abc import Callable
from typing import Any, Literal

from revmort.base.results import Notice
from revmort.base.tasks import Monitor
from revmort.calibration.fits.result import Fit, fit_of
from revmort.data.datasets import AgeYearCounts, DatasetField
from revmort.errors import within
from revmort.models.mortality.fitting import MortalityOptions
from revmort.models.mortality.fitting.experience import Selection, select
from revmort.sources import Sources


class MortalityFitRequest(Selection):
    """Fit a mortality model to deaths and exposures by age and calendar year."""

    target: Literal["mortality"] = "mortality"
    deaths: DatasetField
    exposures: DatasetField
    """Central exposures: the years lived at each age in each year."""
    model: MortalityOptions

    def prepare(self, sources: Sources) -> Callable[[Monitor], Fit]:
        """Load and check the data, quickly, and return the fit to run."""
        deaths, of_deaths = self._load("deaths", sources)
        exposures, of_exposures = self._load("exposures", sources)
        data = select(deaths, exposures, self)
        self.model.check(data)

        def run(monitor: Monitor) -> Fit:
            estimate = self.model.fit(data, monitor)
            datasets = {"deaths": self.deaths, "exposures": self.exposures}
            more: dict[str, Any] = {"sex": self.sex, "deviance": estimate.deviance}
            return fit_of(
                estimate, "mortality", self, datasets, (*of_deaths, *of_exposures), **more
            )

        return run

    def _load(
        self, kind: Literal["deaths", "exposures"], sources: Sources
    ) -> tuple[AgeYearCounts, list[Notice]]:
        with within(kind):
            reading = sources.dataset(getattr(self, kind), kind)
        assert reading.counts is not None
        # The fit reports the missing cells that it actually meets.
        return reading.counts, [each for each in reading.warnings if each.code != "missing_cells"]
