"""What can happen to an index, to rates and to the mortality trend until the horizon."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.engine.dispersion import refuse_absurd_dispersion
from revmort.engine.lives import Lives
from revmort.engine.market import Market, Scenarios
from revmort.errors import InputError
from revmort.models.mortality.shocks import TREND_STREAMS
from revmort.numerics.batches import BATCHES
from revmort.numerics.draws import Draws, Past, TrendNews

_LATER_TRENDS = Draws(seed=0, paths=512, batch=BATCHES)
"""Averaged over, after the horizon. They are the same whatever happened until then."""


@dataclass(frozen=True)
class HorizonDraws(Draws):
    """Their shocks' sums over the horizon are spread evenly, and can be aimed at a tail."""

    width: float = 1.0
    """Above 1, it makes extreme sums commoner than they are."""

    @classmethod
    def of(cls, draws: Draws) -> Self:
        return cls(**vars(draws))

    def shocks(self, factor: Literal["house", "rates"], months: int) -> Singles:
        shocks, place = self.normals(factor, months), int(factor == "rates")
        total = self.spread(slice(place, place + 1)) * (self.width * np.sqrt(months))
        return (shocks + (total - shocks.sum(axis=0)) / max(months, 1)).astype(np.float32)

    def trend_shocks(self, count: int) -> Floats:
        return self.spread(slice(2, 2 + count))


def real_world(market: Market, months: int) -> Market:
    """Raises `InputError` on a field of the assumptions, for a model that has no drift."""
    try:
        found = Market.of(market.assumptions.replace(measure="real_world"))
    except InputError as error:
        fault = error.faults[0]
        cause = f"{fault.message}, which prices follow until the horizon of horizon_risk"
        raise InputError(fault.field, cause) from None
    refuse_absurd_dispersion(found, months)
    return found


@dataclass(frozen=True)
class ContinuedMarket(Market):
    """A market whose first months have happened, and which goes on from the state they left."""

    past: Past | None = field(default=None, compare=False)
    known_index: Floats = field(default_factory=lambda: np.zeros(1), compare=False)

    @classmethod
    def after(cls, market: Market, past: Past, happened: Scenarios) -> Self:
        known = happened.log_index[: past.months + 1, past.path].copy()
        return cls(f"{market.key} {past}", market.assumptions, market.process, past, known)

    def simulate(self, draws: Draws, months: int) -> Scenarios:
        scenarios = super().simulate(replace(draws, past=self.past), months)
        log_index, horizon = scenarios.log_index, len(self.known_index) - 1
        log_index[horizon:] += self.known_index[horizon] - log_index[horizon]
        log_index[:horizon] = self.known_index[:horizon, None]
        return scenarios


@dataclass(frozen=True)
class Trends:
    """Mortality, given the sum of each of its trend's shocks until the horizon."""

    lives: Lives
    years: float
    streams: tuple[str, ...]
    """The shocks that move these lives."""

    @classmethod
    def of(cls, lives: Lives, years: float) -> Self:
        def survival(shocks: dict[str, float]) -> Floats:
            return lives.survival(Draws(seed=0, paths=1, news=TrendNews(years, shocks)))

        moved = (s for s in TREND_STREAMS if (survival({s: 1.0}) != survival({s: -1.0})).any())
        return cls(lives, years, tuple(moved) if lives.random else ())

    def forces(self, shocks: Floats) -> Floats:
        """From a standard normal for each stream."""
        return self._mean_forces([shocks], real_world=True)

    def todays_forces(self) -> Floats:
        """The same, before the shocks are known: their mean, by Gauss's rule."""
        axes = np.eye(count := len(self.streams)) * np.sqrt(count)
        return self._mean_forces([*axes, *-axes] or [np.zeros(0)], real_world=False)

    def _mean_forces(self, outcomes: list[Floats], real_world: bool) -> Floats:
        if not self.lives.random:
            return self.lives.central
        survivals = []
        for shocks in outcomes:
            known = dict(zip(self.streams, shocks.tolist(), strict=True))
            draws = replace(_LATER_TRENDS, news=TrendNews(self.years, known, real_world))
            survivals.append(self.lives.survival(draws).mean(axis=2, keepdims=True))
        return self.lives.forces_giving(np.mean(survivals, axis=0)[None])
