"""How a predictor of each cell's mortality is scored against the deaths."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from revmort.base.arrays import Flags, Floats
from revmort.base.counting import counted
from revmort.base.results import Notice
from revmort.models.mortality.fitting.experience import MortalityData, listed
from revmort.models.mortality.scales import force_of, q_of_logit

Link = Literal["log_force", "logit_q", "log_q"]
Method = Literal["poisson", "binomial", "least_squares"]


@dataclass(frozen=True)
class Criterion(ABC):
    """Predictors, scores and weights are arrays of ages by years."""

    data: MortalityData
    link: Link

    @abstractmethod
    def loss(self, predictor: Floats) -> float:
        """What the fit minimises."""

    @abstractmethod
    def scoring(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The slope of -loss / 2 in each cell's predictor, and its expected curvature."""

    @property
    def cells(self) -> Flags:
        """The cells that bear on the estimates."""
        return self.data.used

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()

    def quality(self, predictor: Floats) -> tuple[float, float]:
        """The log-likelihood and the deviance: Poisson's, unless the deaths are binomial."""
        return poisson_quality(self.data, self.forces(predictor))

    def forces(self, predictor: Floats) -> Floats:
        return self._force(predictor)[0]

    def _force(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The force of mortality, and its derivative in the predictor."""
        if self.link == "logit_q":
            return np.logaddexp(0, predictor), q_of_logit(predictor)
        value = np.exp(np.clip(predictor, -100, 100))
        if self.link == "log_force":
            return value, value
        return force_of(value), value / np.maximum(1 - value, 1e-16)

    def linked(self, force: Floats) -> Floats:
        """The predictor that gives a force of mortality."""
        if self.link == "log_force":
            return np.log(force)
        return np.log(-np.expm1(-force)) + (force if self.link == "logit_q" else 0)


class Poisson(Criterion):
    """Deaths are Poisson, with mean central exposure x force (Brouhns et al., 2002)."""

    def loss(self, predictor: Floats) -> float:
        return _poisson_deviance(self.data, self.forces(predictor))

    def scoring(self, predictor: Floats) -> tuple[Floats, Floats]:
        force, slope = self._force(predictor)
        expected, relative = self.data.exposures * force, slope / force * self.cells
        return (self.data.deaths - expected) * relative, expected * relative**2


class Binomial(Criterion):
    """Deaths are binomial in the initial exposure, central + deaths / 2, with a logit link."""

    @property
    def _lives(self) -> Floats:
        initial = self.data.exposures + self.data.deaths / 2
        return np.maximum(initial, self.data.deaths) * self.cells

    def loss(self, predictor: Floats) -> float:
        from scipy.special import xlogy

        died, lives = self.data.deaths, self._lives
        best = xlogy(died, died) + xlogy(lives - died, lives - died) - xlogy(lives, lives)
        return float(2 * (best - self._kernel(predictor)).sum())

    def scoring(self, predictor: Floats) -> tuple[Floats, Floats]:
        q, lives = q_of_logit(predictor), self._lives
        return self.data.deaths - lives * q, lives * q * (1 - q)

    def quality(self, predictor: Floats) -> tuple[float, float]:
        from scipy.special import gammaln

        # Counts are rounded in the binomial coefficient alone, as in StMoMo.
        died, lives = np.round(self.data.deaths), np.round(self._lives)
        ways = gammaln(lives + 1) - gammaln(died + 1) - gammaln(lives - died + 1)
        return float((ways + self._kernel(predictor)).sum()), self.loss(predictor)

    def _kernel(self, predictor: Floats) -> Floats:
        return self.data.deaths * predictor - self._lives * np.logaddexp(0, predictor)


class LeastSquares(Criterion):
    """Unweighted least squares on the crude rates, transformed by the link."""

    @property
    def cells(self) -> Flags:
        return self.data.deaths > 0

    @property
    def warnings(self) -> tuple[Notice, ...]:
        none = self.data.used & ~self.cells
        message = (
            f"Least squares leaves out {counted(int(none.sum()), 'cell')} without deaths, which "
            f"overstates mortality at ages {listed(self.data.ages[none.any(axis=1)])}. The "
            "model's other methods use such cells."
        )
        return (Notice(code="cells_without_deaths", message=message),) if none.any() else ()

    def loss(self, predictor: Floats) -> float:
        return float((self.scoring(predictor)[0] ** 2).sum())

    def scoring(self, predictor: Floats) -> tuple[Floats, Floats]:
        observed = self.linked(np.where(self.cells, self.data.crude_forces, 1))
        return (observed - predictor) * self.cells, self.cells.astype(float)


CRITERIA: dict[Method, type[Poisson | Binomial | LeastSquares]] = {
    "poisson": Poisson,
    "binomial": Binomial,
    "least_squares": LeastSquares,
}


def poisson_quality(data: MortalityData, force: Floats) -> tuple[float, float]:
    """The Poisson log-likelihood and deviance of the deaths, given each cell's force."""
    from scipy.special import gammaln, xlogy

    died, deviance = data.deaths[data.used], _poisson_deviance(data, force)
    best = (xlogy(died, died) - died - gammaln(died + 1)).sum()
    return float(best - deviance / 2), deviance


def _poisson_deviance(data: MortalityData, force: Floats) -> float:
    from scipy.special import kl_div

    return float(2 * kl_div(data.deaths, data.exposures * force)[data.used].sum())
