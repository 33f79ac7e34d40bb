"""Fit several models to several indices, rank them, and show what the choice costs a loan."""

from itertools import pairwise

import numpy as np

from revmort.base.tasks import Monitor, Task
from revmort.calibration.comparison.job import Job
from revmort.calibration.comparison.prices import common_method, pricer_for
from revmort.calibration.comparison.ranking import load_indices
from revmort.calibration.comparison.request import ANY_HOUSE, ComparisonRequest
from revmort.calibration.comparison.rows import Comparison
from revmort.engine.method import ClosedForm, SamplingUsed
from revmort.sources import Sources


def plan(request: ComparisonRequest, sources: Sources) -> Task[Comparison]:
    # What would stop every model from being priced is the request's fault, not a model's failure.
    pricer_for(request, {"house": ANY_HOUSE}, request.method)
    indices = load_indices(request, sources)
    return Task(lambda monitor: _compare(Job(request, indices), monitor))


def _compare(job: Job, monitor: Monitor) -> Comparison:
    request, uncertainty = job.request, job.request.parameter_uncertainty
    fitting, searching, pricing, varying, drawing = _stages(job, monitor)
    job.fit(fitting)
    houses = [{"house": fit.estimate.model} for fit in job.fits.values()]
    others = [best | each.changes() for best in houses[:1] for each in request.every_alternative()]
    method, missed = common_method(request, houses + others, searching)
    job.price(method, pricing)
    alternatives = tuple(job.alternatives(method, varying))
    ranges = tuple(job.parameter_risk(uncertainty, drawing)) if uncertainty else ()
    monitor.report(1)
    return Comparison(
        compared=request.compare,
        measure=request.assumptions.measure,
        method=SamplingUsed.of(job.sample),
        rankings=tuple(job.rankings),
        model_risk=tuple(job.model_risk()),
        basis_risk=tuple(job.basis_risk()),
        parameter_risk=ranges,
        alternatives=alternatives,
        failures=tuple(job.failures),
        fits=tuple(job.recorded_fits()),
        warnings=(*missed, *job.warnings()),
        request=request,
    )


def _stages(job: Job, monitor: Monitor) -> list[Monitor]:
    """A monitor for each step, in rough proportion to the time that it takes."""
    request, uncertainty = job.request, job.request.parameter_uncertainty
    cases = len(request.indices) * len(request.models)
    searches = not isinstance(request.method, ClosedForm) and bool(request.method.target_error)
    drawn = cases if uncertainty and uncertainty.models == "all" else len(request.indices)
    work = [
        cases * len(job.indices[0].stretches),
        cases * 2 * searches,
        cases,
        len(request.every_alternative()),
        drawn * uncertainty.draws / 10 if uncertainty else 0,
    ]
    ends = (np.cumsum([0, *work]) / sum(work)).clip(max=1).tolist()
    return [monitor.stage(start, end) for start, end in pairwise(ends)]
