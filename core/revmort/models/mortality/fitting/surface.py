"""One general model of mortality by age and year, and the one fitter that serves it.

    predictor(x, t) = sum over terms of A(x) C T(t)'  [+ b(x) k(t)]

A term has known functions of age A and of time T, and a matrix of coefficients C. The product
b k of two free functions is Lee and Carter's. As in StMoMo (Villegas, Kaishev and Millossovich,
2018), the fit is unconstrained, and constraints that do not move the predictor come after it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.mortality.fitting.likelihoods import Criterion, LeastSquares

_MOST_STEPS = 300
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class PredictorTerm:
    """Known functions, a column each. An identity matrix gives each age or year its own value."""

    of_age: Floats
    of_time: Floats


@dataclass(frozen=True)
class SurfaceFit:
    """`values` and `std_errors` hold each term's coefficients, flattened, and then b and k."""

    values: list[Floats]
    std_errors: list[Floats]
    log_likelihood: float
    deviance: float
    free_parameters: int
    forces: Floats
    """Of mortality, ages by years."""


class Predictor:
    """With `product`, the first term must be a level for each age."""

    def __init__(self, terms: Sequence[PredictorTerm], product: bool = False) -> None:
        from scipy import sparse

        self.product = product
        self.shape = (len(terms[0].of_age), len(terms[0].of_time))
        self.design = sparse.hstack(
            [sparse.kron(sparse.csr_array(t.of_age), sparse.csr_array(t.of_time)) for t in terms],
            format="csr",
        )
        sizes = [term.of_age.shape[1] * term.of_time.shape[1] for term in terms]
        self.ends = np.cumsum([*sizes, *(self.shape if product else ())])
        self.constraints = 2 if product else 0

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, self.ends[:-1])

    def predictor(self, values: Floats) -> Floats:
        linear = (self.design @ values[: self.design.shape[1]]).reshape(self.shape)
        return linear + np.outer(*self.split(values)[-2:]) if self.product else linear

    def jacobian(self, values: Floats) -> Any:
        """Sparse, cells by parameters."""
        from scipy import sparse

        if not self.product:
            return self.design
        *_, b, k = self.split(values)
        in_b = sparse.kron(sparse.eye_array(len(b)), k[:, None], format="csr")
        in_k = sparse.kron(b[:, None], sparse.eye_array(len(k)), format="csr")
        return sparse.hstack([self.design, in_b, in_k], format="csr")

    def start(self, criterion: Criterion) -> Floats:
        """Least squares on each age's overall rate, and the leading singular pair of the rest."""
        data = criterion.data
        overall = data.deaths.sum(axis=1) / (data.exposures * data.used).sum(axis=1)
        levels = np.broadcast_to(criterion.linked(overall)[:, None], self.shape)
        normal = (self.design.T @ self.design).toarray()
        linear = np.linalg.lstsq(normal, self.design.T @ levels.ravel())[0]
        if not self.product:
            return linear
        residuals = LeastSquares(data, criterion.link).scoring(levels)[0]
        # Thinly populated ages are mostly noise, which must not choose the direction.
        weights = np.sqrt(data.deaths.sum(axis=1, keepdims=True))
        k = np.linalg.svd(weights * residuals, full_matrices=False)[2][0]
        return np.concatenate([linear, residuals @ k, k])

    def constrain(self, values: Floats) -> tuple[Floats, Floats]:
        """The same predictor with sum b = 1 and sum k = 0, and the derivative of that move."""
        derivative = np.eye(len(values))
        if not self.product:
            return values, derivative
        values = values.copy()
        levels, *_, b, k = self.split(values)
        total, mean = b.sum(), k.mean()
        if abs(total) < 1e-3 * np.abs(b).sum():
            raise InputError("model", "cannot be fitted: the ages share no common trend")
        at_level, *_, at_b, at_k = np.split(np.arange(len(values)), self.ends[:-1])
        derivative[at_level, at_b] = mean
        derivative[np.ix_(at_level, at_k)] = b[:, None] / len(k)
        derivative[np.ix_(at_b, at_b)] = (np.eye(len(b)) - b[:, None] / total) / total
        derivative[np.ix_(at_k, at_b)] = (k - mean)[:, None]
        derivative[np.ix_(at_k, at_k)] = (np.eye(len(k)) - 1 / len(k)) * total
        levels += b * mean
        b /= total
        k[:] = (k - mean) * total
        return values, derivative


def fit_surface(surface: Predictor, criterion: Criterion, monitor: Monitor) -> SurfaceFit:
    """Fisher scoring with step halving. Raises `InputError` unless it converges."""
    free = int(surface.ends[-1]) - surface.constraints
    if (cells := int(criterion.cells.sum())) < free:
        raise InputError("model", f"has {free} parameters, but the data have only {cells} cells")
    values = surface.start(criterion)
    predictor = surface.predictor(values)
    loss = criterion.loss(predictor)
    for step_number in range(_MOST_STEPS):
        monitor.report(step_number / (step_number + 10))
        scores, weights = criterion.scoring(predictor)
        jacobian = surface.jacobian(values)
        inverse, rank = _inverse(_weighted_square(jacobian, weights))
        step = inverse @ (jacobian.T @ scores.ravel())
        moves = np.abs(jacobian @ step).reshape(surface.shape) * criterion.cells
        if moves.max() < _TOLERANCE:
            break
        step /= max(moves.max() / 2, 1)
        rounding = 1e-13 * (loss + weights.sum())
        for _ in range(40):
            predictor = surface.predictor(values + step)
            if (trial := criterion.loss(predictor)) <= loss + rounding:
                break
            step /= 2
        values, loss = values + step, trial
    else:
        age, year = np.unravel_index(moves.argmax(), moves.shape)
        cause = (
            f"did not converge: the rate at age {criterion.data.ages[age]} in "
            f"{criterion.data.years[year]} was still moving, as happens where deaths are few; "
            f"fit fewer of the oldest ages, or other years"
        )
        raise InputError("model", cause)
    if rank < free:
        thinnest = criterion.data.ages[criterion.data.deaths.sum(axis=1).argmin()]
        cause = (
            f"is not determined by these data: either the rates never change, or an age or year "
            f"has too few deaths (age {thinnest} has the fewest)"
        )
        raise InputError("model", cause)

    spare = max(cells - free, 1)
    if isinstance(criterion, LeastSquares):
        # White's sandwich, because crude rates are far noisier at some ages than at others.
        covariance = inverse @ _weighted_square(jacobian, scores**2) @ inverse * cells / spare
    else:
        # Deaths in a large population vary more than the likelihood allows: Pearson's dispersion.
        pearson = (scores[weights > 0] ** 2 / weights[weights > 0]).sum()
        covariance = inverse * max(pearson / spare, 1)
    values, derivative = surface.constrain(values)
    variances = np.maximum((derivative @ covariance * derivative).sum(axis=1), 0)
    predictor = surface.predictor(values)
    log_likelihood, deviance = criterion.quality(predictor)
    errors = surface.split(np.sqrt(variances))
    forces = criterion.forces(predictor)
    return SurfaceFit(surface.split(values), errors, log_likelihood, deviance, free, forces)


def _weighted_square(jacobian: Any, weights: Floats) -> Floats:
    return (jacobian.T @ jacobian.multiply(weights.reshape(-1, 1))).toarray()


def _inverse(information: Floats) -> tuple[Floats, int]:
    """A generalised inverse, and the rank."""
    scale = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-20))
    sizes, directions = np.linalg.eigh(information * scale * scale[:, None])
    kept = sizes > 1e-11
    root = scale[:, None] * directions[:, kept] / np.sqrt(sizes[kept])
    return root @ root.T, int(kept.sum())
