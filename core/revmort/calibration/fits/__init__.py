"""Fit a model of house prices, mortality or interest rates to data."""

from collections.abc import Sequence
from typing import Annotated

from revmort.base.results import Result
from revmort.base.spec import OneOf
from revmort.base.tasks import Task
from revmort.calibration.fits.house import HouseFitRequest
from revmort.calibration.fits.mortality import MortalityFitRequest
from revmort.calibration.fits.rates import RatesFitRequest
from revmort.calibration.fits.result import Fit
from revmort.sources import Sources

FitRequest = Annotated[HouseFitRequest | MortalityFitRequest | RatesFitRequest, OneOf(key="target")]


class FitResult(Result, Fit):
    request: FitRequest

    def fitted_models(self) -> Sequence[Fit]:
        return (self,)


def plan(request: FitRequest, sources: Sources) -> Task[FitResult]:
    fit = request.prepare(sources)
    return Task(lambda monitor: FitResult(**dict(fit(monitor)), request=request))
