"""A book's mortality: central forces for every age, and what a simulated trend does to them.

Each loan's exits are worked out at its own exact ages on the central projection. A simulated trend
then scales each year's chance of ending, and of staying open, as it does for a household of the
same sexes at the nearest whole ages. That is all that loans share, and only under `simulated`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats, Integers
from revmort.base.tasks import Monitor
from revmort.base.units import OLDEST_AGE, Sex
from revmort.contracts.loan import Life
from revmort.engine.lives import models_for, yearly_forces
from revmort.errors import InputError
from revmort.models.mortality.base import MortalityModelBase
from revmort.numerics.batches import BATCHES, Sample
from revmort.numerics.draws import Draws

SEXES: tuple[Sex, ...] = get_args(Sex)
NOBODY = -1
_AGES = OLDEST_AGE + 1


@dataclass(frozen=True)
class BookLives:
    assumptions: Assumptions
    year: int | None
    models: tuple[MortalityModelBase, ...]
    shares: Floats
    """Sexes by models."""
    forces: Floats
    """Models by ages by (any cause, moving out) by years."""
    years: Integers
    """Models by ages; 0 for an age that is not covered, or is below the book's youngest."""

    @classmethod
    def of(cls, assumptions: Assumptions, year: int | None, least_age: float) -> Self:
        given = [getattr(assumptions.mortality, sex) for sex in SEXES]
        models = tuple(dict.fromkeys(model for model in given if model))
        if not models:
            raise InputError("assumptions.mortality", "has no model for any sex")
        shares = np.zeros((len(SEXES), len(models)))
        for row, sex in enumerate(SEXES):
            try:
                for share, model in models_for(Life(0, sex), assumptions.mortality):
                    shares[row, models.index(model)] += share
            except InputError:
                continue  # Loans on such lives are left out, each with this cause.
        forces, years = (
            np.zeros((len(models), _AGES, 2, _AGES)),
            np.zeros((len(models), _AGES), int),
        )
        for place, model in enumerate(models):
            covered = model.covered_ages
            for age in range(min(max(covered.start, int(least_age)), covered[-1]), covered.stop):
                by_cause = yearly_forces(model, age, assumptions, year, None)
                years[place, age] = count = len(by_cause["death"])
                forces[place, age, 0, :count] = np.sum(list(by_cause.values()), axis=0)[:, 0]
                forces[place, age, 1, :count] = by_cause.get("moving_out", np.zeros((1, 1)))[:, 0]
        return cls(assumptions, year, models, shares, forces, years)

    @property
    def longest(self) -> int:
        """The most years that any loan can last."""
        return int(self.years.max())

    def covers(self, sexes: Integers, ages: Integers) -> np.ndarray:
        followed = self.shares[sexes] > 0
        known = self.years[:, ages.clip(0, OLDEST_AGE)].T > 0
        return followed.any(axis=1) & (known | ~followed).all(axis=1) & (ages >= 0) & (ages < _AGES)

    def why_not(self, sex: int, age: int) -> tuple[str, str]:
        """The field and the cause, for a life that is not covered."""
        try:
            for _, model in models_for(Life(age, SEXES[sex]), self.assumptions.mortality):
                yearly_forces(model, age, self.assumptions, self.year, None)
        except InputError as error:
            return error.faults[0].field, error.faults[0].message
        return "age", f"{age} is not covered"

    def kinds(self, sexes: Integers, ages: Floats) -> Integers:
        """A number for each life's sex and nearest covered whole age, or `NOBODY`."""
        nearest = np.floor(np.nan_to_num(ages) + 0.5).astype(int)
        nearest -= ~self.covers(sexes, nearest)
        return np.where(np.isnan(ages), NOBODY, sexes.astype(int) * _AGES + nearest)

    def survival(self, kinds: Integers, draws: Draws | None) -> Floats:
        """Kinds by years from 0 by paths: the chance of still being in the house."""
        out = np.zeros((len(kinds), self.longest + 1, draws.paths if draws else 1))
        curves: dict[tuple[int, int], Floats] = {}
        for row, kind in zip(out, kinds.tolist(), strict=True):
            sex, age = divmod(kind, _AGES)
            for place in np.flatnonzero(self.shares[sex] * (kind != NOBODY)).tolist():
                if (place, age) not in curves:
                    forces = yearly_forces(
                        self.models[place], age, self.assumptions, self.year, draws
                    )
                    curves[place, age] = np.exp(
                        -np.sum(list(forces.values()), axis=0).cumsum(axis=0)
                    )
                row[0] = 1
                row[1 : len(curves[place, age]) + 1] += self.shares[sex, place] * curves[place, age]
        return out


@dataclass(frozen=True)
class Households:
    """The distinct pairs of kinds of life in some loans."""

    lives: BookLives
    kinds: Integers
    pairs: Integers
    """Households by 2: places in `kinds`."""

    @classmethod
    def of(cls, lives: BookLives, pairs: Integers) -> tuple[Self, Integers]:
        """Also gives the household of each of `pairs`."""
        span = len(SEXES) * _AGES + 1
        codes, which = np.unique((pairs[:, 0] + 1) * span + pairs[:, 1] + 1, return_inverse=True)
        kinds, places = np.unique(np.divmod(codes, span), return_inverse=True)
        return cls(lives, kinds - 1, places.reshape(2, -1).T), which

    def _staying(self, survival: Floats) -> Floats:
        first, second = survival[self.pairs[:, 0]], survival[self.pairs[:, 1]]
        return first + second - first * second

    def central(self) -> Floats:
        return _links(self._staying(self.lives.survival(self.kinds, None)))

    def factors(self, draws: Draws, central: Floats) -> Floats:
        """Households by links by years by paths."""
        return _ratio(_links(self._staying(self.lives.survival(self.kinds, draws))), central)

    def mean_factors(self, trend: "TrendMeans") -> Floats:
        """Households by links by years by batches."""
        places = np.searchsorted(trend.kinds, self.kinds)
        first, second = places[self.pairs].T
        staying = (
            self._staying(trend.means[places]) - trend.covariance[:, first, second].T[:, :, None]
        )
        return _ratio(_links(staying), self.central())

    def book_factors(self, weights: Floats) -> "BookFactors":
        """`weights` is households by links by years."""
        central = self.central()[..., 0]
        per_unit = np.divide(weights, central, out=np.zeros_like(weights), where=central > 1e-12)
        unmoved = (weights * (central <= 1e-12)).sum(axis=0)
        by_pair = np.zeros((*weights.shape[1:], len(self.kinds), len(self.kinds)))
        by_pair[:, :, self.pairs[:, 0], self.pairs[:, 1]] = per_unit.transpose(1, 2, 0)
        return BookFactors(self, by_pair, unmoved, weights.sum(axis=0))


@dataclass(frozen=True)
class BookFactors:
    """The mean of the households' factors in each year, each by its weight in the book then."""

    households: Households
    by_pair: Floats
    unmoved: Floats
    totals: Floats

    def on(self, draws: Draws) -> Floats:
        """Links by years by paths."""
        survival = self.households.lives.survival(self.households.kinds, draws).transpose(1, 0, 2)
        either = self.by_pair.sum(axis=2) + self.by_pair.sum(axis=3)

        def staying(survival: Floats) -> Floats:
            return (survival * (either[..., None] - self.by_pair @ survival)).sum(axis=2)

        start, end = staying(survival[:-1]), staying(survival[1:])
        moved = np.stack([start[0] - end[0], (start[1] + end[1]) / 2])
        return _ratio(moved + self.unmoved[..., None], self.totals[..., None])


@dataclass(frozen=True)
class TrendMeans:
    kinds: Integers
    means: Floats
    """Kinds by years by batches: mean survival."""
    covariance: Floats
    """Years by kinds by kinds, between survivals. It is small, so a block a batch serves."""


def trend_means(lives: BookLives, sample: Sample, monitor: Monitor) -> TrendMeans:
    sexes, ages = np.divmod(np.arange(len(SEXES) * _AGES), _AGES)
    kinds = np.append(NOBODY, np.flatnonzero(lives.covers(sexes, ages)))

    def batch(blocks: Iterator[Draws], paths: int) -> tuple[Floats, Floats]:
        mean = covariance = np.zeros(1)
        for draws in blocks:
            survival = lives.survival(kinds, draws)
            mean = mean + survival.sum(axis=2) / paths
            if draws.first == 0:
                moves = (
                    (survival - survival.mean(axis=2, keepdims=True))
                    .transpose(1, 0, 2)
                    .astype("f4")
                )
                covariance = (
                    moves @ moves.transpose(0, 2, 1) / np.float32((draws.paths - 1) * BATCHES)
                )
        return mean, covariance

    means, covariances = zip(*sample.over_batches(batch, monitor), strict=True)
    return TrendMeans(kinds, np.stack(means, axis=-1), sum(covariances[1:], covariances[0]))


def _links(staying: Floats) -> Floats:
    """From staying by year to each year's chance of ending, and its mean chance of being open."""
    start, end = staying[:, :-1], staying[:, 1:]
    return np.stack([start - end, (start + end) / 2], axis=1)


def _ratio(moved: Floats, central: Floats) -> Floats:
    return np.divide(moved, central, out=np.ones_like(moved), where=central > 1e-12)
