"""Project a model of house prices, mortality or interest rates as a fan of percentiles."""

from typing import Annotated

from revmort.base.results import Result
from revmort.base.spec import OneOf
from revmort.base.tasks import Task
from revmort.calibration.projection.fan import Fans
from revmort.calibration.projection.house import HouseProjectionRequest
from revmort.calibration.projection.mortality import MortalityProjectionRequest
from revmort.calibration.projection.rates import RatesProjectionRequest
from revmort.engine.method import SamplingUsed
from revmort.sources import Sources

ProjectionRequest = Annotated[
    HouseProjectionRequest | MortalityProjectionRequest | RatesProjectionRequest,
    OneOf(key="target"),
]


class Projection(Result, Fans):
    method: SamplingUsed
    request: ProjectionRequest


def plan(request: ProjectionRequest, sources: Sources) -> Task[Projection]:
    project = request.prepare()
    certain = not isinstance(request, HouseProjectionRequest) and not request.model.stochastic
    method = SamplingUsed.of(None if certain else request.sample)
    return Task(
        lambda monitor: Projection(**dict(project(monitor)), method=method, request=request),
        certain,
    )
