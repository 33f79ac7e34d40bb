"""The range of a price over a fit's sampling distribution.

Each draw is priced on a few paths, and so is the estimate, on the same ones. Only their difference
is kept, and it is added to the estimate's full price. Nearly all the simulation noise cancels.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice
from revmort.base.tasks import Monitor
from revmort.calibration.comparison.prices import Price, compared, pricer_for
from revmort.calibration.comparison.request import ComparisonRequest, Uncertainty
from revmort.calibration.comparison.rows import ParameterRisk
from revmort.engine.method import Auto
from revmort.errors import InputError
from revmort.loans.risk import tail_measures
from revmort.models.house import HouseModel
from revmort.models.house.fitting import HouseFit
from revmort.numerics.batches import BATCHES, amount

_FEWEST_DRAWS = 10
_MOST_UNPRICED = 0.05
_MOST_NOISE = 0.1


def parameter_risk(
    request: ComparisonRequest,
    options: Uncertainty,
    names: tuple[str, str],
    fit: HouseFit,
    price: Price,
    monitor: Monitor,
) -> ParameterRisk:
    """`names` are the index's and the model's."""
    seed = getattr(request.method, "seed", Auto().seed)
    change = price.pricer.market.process.measure_change
    method = Auto(paths=options.paths, seed=seed)

    def roughly(model: HouseModel, stage: Monitor) -> Floats:
        # Under `auto` a draw could change measure, and the range would mix two kinds of risk.
        pricer = pricer_for(request, {"house": model, "measure_change": change or "auto"}, method)
        if pricer.evaluator == "surface":  # It costs more to build than one loan does to price.
            pricer = replace(pricer, evaluator="path_by_path")
        figures = pricer.price([request.loan()], replace(stage, threads=1), [request.compare])[0]
        return np.broadcast_to(compared(figures, request.compare), BATCHES)

    models = fit.draw_models(options.draws, seed, monitor.stage(0, 0.2))
    first, *stages = monitor.stage(0.2, 1).stages(1 + len(models))
    centre, moves = roughly(fit.estimate.model, first), []
    for model, stage in zip(models, stages, strict=True):
        stage.report(0)
        with suppress(InputError):
            moves.append(roughly(model, stage) - centre)
    if len(moves) < _FEWEST_DRAWS:
        raise InputError("", f"Only {len(moves)} of {options.draws} draws could be priced")

    moved = np.array(moves)
    values = price.batches.mean() + moved.mean(axis=1)
    if request.compare == "guarantee":
        values = values.clip(min=0)

    def percentile(level: float) -> Amount:
        found = tail_measures(list(values[:, None]), level)[0]
        nearest = moved[np.abs(values - found.value).argmin()]
        errors = [found.std_error, amount(price.batches + nearest).std_error]
        return Amount(value=found.value, std_error=math.hypot(*errors))

    low, median, high = (percentile(0.5 + side * options.coverage / 2) for side in (-1, 0, 1))
    noise = (moved - moved.mean(axis=0)).var(axis=1, ddof=1).mean() / BATCHES
    lent = price.lent.mean()
    return ParameterRisk(
        index=names[0],
        model=names[1],
        price=amount(price.batches),
        low=low,
        median=median,
        high=high,
        width_share_of_loan=(high.value - low.value) / lent if lent > 0 else None,
        measure_change=change,
        draws_priced=len(moves),
        draws_not_priced=options.draws - len(moves),
        noise_share=min(noise / max(moved.mean(axis=1).var(), 1e-12), 1),
    )


def warnings_about(row: ParameterRisk) -> Iterator[Notice]:
    draws = row.draws_priced + row.draws_not_priced
    if row.draws_not_priced > _MOST_UNPRICED * draws:
        unstable = row.measure_change in ("esscher", "gaussian")
        message = (
            f"{row.draws_not_priced} of {draws} draws of the parameters could not be priced. They "
            "tend to be the wildest, so the range is probably too narrow."
        )
        advice = f" {row.measure_change} can be unstable; try drift_only." * unstable
        yield Notice(code="draws_not_priced", message=message + advice)
    if row.noise_share > _MOST_NOISE:
        message = (
            f"Simulation makes up {row.noise_share:.0%} of the variance between draws of the "
            "parameters, which widens the range. Raise parameter_uncertainty.paths."
        )
        yield Notice(code="noisy_range", message=message)
