"""Maximum likelihood within bounds, and how sure its estimates are.

A point is a model's coordinates: numbers of about unit size, each between two bounds, such that
every point in that box is a valid model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from revmort.base.arrays import Flags, Floats
from revmort.base.tasks import Monitor

_STEP = 1e-7
_ON_BOUND = 1e-6
_METROPOLIS_STEPS = 300


@dataclass(frozen=True)
class Likelihood:
    terms: Callable[[Floats], Floats]
    """From points by coordinates, to points by the log-likelihood of each observation."""
    lower: Floats
    upper: Floats
    kinked: bool = False
    """Whether it has corners, so that its curvature must be measured over a wide step."""

    def totals(self, points: Floats) -> Floats:
        # In parts, because the terms of a Hessian's many points would fill the memory.
        parts = (points[first : first + 256] for first in range(0, len(points), 256))
        return np.concatenate([self.terms(part).sum(axis=1) for part in parts])

    def scores(self, point: Floats) -> Floats:
        """Coordinates by observations: the slope of each term."""
        steps = np.where(point + _STEP > self.upper, -_STEP, _STEP)
        terms = self.terms(point + np.eye(len(point) + 1, len(point), -1) * steps)
        return (terms[1:] - terms[0]) / steps[:, None]

    def on_bound(self, point: Floats) -> Flags:
        return (point < self.lower + _ON_BOUND) | (point > self.upper - _ON_BOUND)


@dataclass(frozen=True)
class Peak:
    height: float
    point: Floats


def climb(likelihood: Likelihood, start: Floats, tolerance: float = 1e-8) -> Peak:
    """A local maximum, never below the start. `tolerance` is in log-likelihood an observation."""
    from scipy.optimize import Bounds, minimize

    lower, upper, terms = likelihood.lower, likelihood.upper, likelihood.terms
    start = np.clip(start, lower, upper)
    scores = likelihood.scores(start)
    count = scores.shape[1]
    # The optimiser's first guess at the curvature is the identity; these units make that fair.
    units = 1 / np.clip(np.sqrt(np.mean(scores**2, axis=1)), 0.2, 1e3)
    stencil = np.eye(len(start) + 1, len(start), -1) * _STEP
    slopes = units / (-_STEP * count)
    best = [Peak(-np.inf, start)]

    def loss(scaled: Floats) -> float:
        point = np.minimum(np.maximum(scaled * units, lower), upper)
        height = float(terms(point[None]).sum())
        if height > best[0].height:
            best[0] = Peak(height, point)
        return -height / count if height > -1e12 else 1e12 / count

    def slope(scaled: Floats) -> Floats:
        # Every family is still defined one step above its upper bounds.
        point = np.minimum(np.maximum(scaled * units, lower), upper)
        heights = terms(point + stencil).sum(axis=1)
        return (heights[1:] - heights[0]) * slopes

    bounds = Bounds(lower / units, upper / units)
    options = {"ftol": tolerance, "maxiter": 300}
    minimize(loss, start / units, jac=slope, method="SLSQP", bounds=bounds, options=options)
    return best[0]


def covariance(
    likelihood: Likelihood, point: Floats, first_stage: Likelihood | None = None
) -> Floats:
    """The inverse of the observed information, with zeros for coordinates that have none.

    Those are on a bound, or do not move the likelihood. Where the curvature is not that of a peak,
    the outer product of the scores stands in for it. With a `first_stage`, which fixed all but
    the last coordinate, it is the sandwich of both stages' estimating equations.
    """
    scores = likelihood.scores(point)
    free = ~likelihood.on_bound(point) & (np.abs(scores).max(axis=1) > 1e-5)
    result = np.zeros((len(point), len(point)))
    if not free.any():
        return result
    information = _information(likelihood, point, scores, free)
    if first_stage is None:
        if np.linalg.eigvalsh(information)[0] <= 0:
            information = scores[free] @ scores[free].T
        inverse = np.linalg.pinv(information, rcond=1e-15, hermitian=True)
    else:
        early, count = free[:-1], free[:-1].sum()
        scores[:-1] = first_stage.scores(point[:-1])
        information[:count] = 0
        information[:count, :count] = _information(first_stage, point[:-1], scores[:-1], early)
        influence = np.linalg.pinv(information) @ scores[free]
        inverse = influence @ influence.T
    result[np.ix_(free, free)] = inverse
    return result


def _information(likelihood: Likelihood, point: Floats, scores: Floats, free: Flags) -> Floats:
    """Minus the Hessian, by central differences over a small share of each standard error."""
    errors = 1 / np.sqrt(np.sum(scores[free] ** 2, axis=1) + 1e-12)
    room = np.minimum(point - likelihood.lower, likelihood.upper - point)[free]
    steps = np.minimum(np.minimum(errors, 1) * (0.25 if likelihood.kinked else 0.002), room / 2)
    moves = np.eye(len(point))[free] * steps[:, None]
    rows, columns = np.triu_indices(len(steps))
    together, apart = moves[rows] + moves[columns], moves[rows] - moves[columns]
    heights = likelihood.totals(point + np.concatenate([together, -together, apart, -apart]))
    curvature = np.array([-1, -1, 1, 1]) @ heights.reshape(4, -1)
    information = np.empty((len(steps), len(steps)))
    information[rows, columns] = curvature / (4 * steps[rows] * steps[columns])
    information[columns, rows] = information[rows, columns]
    return information


def draw_points(
    likelihood: Likelihood, point: Floats, spread: Floats, count: int, seed: int, monitor: Monitor
) -> Floats:
    """Points in proportion to the likelihood: the ends of independent Metropolis chains.

    In a large sample that is the normal law of the estimates, whose covariance is `spread`. Unlike
    that law it stays within the bounds, and lets an estimate on a bound move inwards.
    """
    size, scores = len(point), likelihood.scores(point)
    bound = likelihood.on_bound(point)
    # A two-stage estimate is not at the peak. Taking out the slope centres the draws on it.
    tilt = np.where(bound | likelihood.kinked, 0, scores.sum(axis=1))
    widths = likelihood.upper - likelihood.lower
    alone = 1 / (np.sum(scores**2, axis=1) + scores.sum(axis=1) ** 2 + 12 / widths**2)
    values, vectors = np.linalg.eigh(spread + np.diag(np.where(np.diag(spread) > 0, 0, alone)))
    factor = vectors * np.sqrt(np.clip(values, 0, 1))
    generator = np.random.default_rng(seed)
    points = np.tile(point, (count, 1))
    heights = likelihood.totals(points) - points @ tilt
    for step in range(_METROPOLIS_STEPS):
        monitor.report(step / _METROPOLIS_STEPS)
        moves = generator.standard_normal((count, size)) @ factor.T
        proposed = points + moves * (2.4, 1.2, 0.4)[step % 3] / np.sqrt(size)
        inside = np.all((proposed >= likelihood.lower) & (proposed <= likelihood.upper), axis=1)
        proposed[~inside] = point
        offered = likelihood.totals(proposed) - proposed @ tilt
        taken = inside & (offered - heights > -generator.standard_exponential(count))
        points[taken], heights[taken] = proposed[taken], offered[taken]
    return points
