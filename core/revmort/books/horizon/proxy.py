"""A book's value at the horizon as a smooth function of the state then.

It is a natural cubic spline in the log index, with low powers of the rest of the state. Half of
the outcomes to revalue in full are those that pin it down best, which are in the tails.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import qr

from revmort.base.arrays import Floats, Integers
from revmort.books.horizon.outcomes import HorizonDraws
from revmort.engine.market import Market, Scenarios
from revmort.numerics.batches import BATCHES

CHECKS = 16
_CANDIDATES = HorizonDraws(seed=0, paths=4096, batch=BATCHES, width=1.2)
_UNSEEN = HorizonDraws(seed=1, paths=1024, batch=BATCHES)
_KNOTS = (0, 0.01, 0.15, 0.5, 0.85, 0.99, 1)
_FAR_TREND = 3.0


class State(NamedTuple):
    """At the horizon. The last axis of each is paths."""

    log_index: Floats
    rates: Floats
    """The short rate, and the interest that was earned on the way."""
    others: Floats
    """The house model's own state, and the mortality trend's shocks."""
    mean_log_index: Floats

    @classmethod
    def of(cls, scenarios: Scenarios, trend_shocks: Floats) -> Self:
        log_index, rates = scenarios.log_index, scenarios.rates
        alike = np.ones(log_index.shape[1])
        own = () if scenarios.state is None else scenarios.state
        earned = np.array([rates.zero_rates(1)[-1], rates.accrued[-1]]) * alike
        others = np.reshape([*own, *trend_shocks], (-1, len(alike)))
        return cls(log_index[-1], earned, others, log_index.mean(axis=0))


class Outcomes(NamedTuple):
    """Some paths of a block."""

    draws: HorizonDraws
    scenarios: Scenarios
    trend_shocks: Floats
    paths: Integers

    @property
    def state(self) -> State:
        return State(*(x[..., self.paths] for x in State.of(self.scenarios, self.trend_shocks)))


@dataclass(frozen=True)
class Proxy:
    """The terms of the function. Its coefficients are found for each part of a book, and add up."""

    candidates: Outcomes
    checks: Outcomes

    @classmethod
    def of(cls, real_world: Market, months: int, trends: int) -> Self:
        """Few distinct mortality trends are used, since each needs a projection of every loan."""
        axes = _FAR_TREND * np.eye(trends)
        fitted = np.column_stack([np.zeros(trends), *axes, *-axes])
        checked = np.column_stack([np.full(trends, -1.6), np.resize([1.2, -0.8], trends)])
        candidates, unseen = (
            Outcomes(
                draws,
                real_world.simulate(draws, months),
                shocks[:, np.arange(draws.paths) % shocks.shape[1]],
                np.arange(draws.paths),
            )
            for draws, shocks in ((_CANDIDATES, fitted), (_UNSEEN, checked))
        )
        # From the 1-in-500 fall to the 1-in-500 rise.
        ranks = np.round(1023 / (1 + np.exp(-np.linspace(-6, 6, CHECKS)))).astype(int)
        order = unseen.scenarios.log_index[-1].argsort(kind="stable")
        return cls(candidates, unseen._replace(paths=order[ranks]))

    @cached_property
    def _reach(self) -> State:
        return self.candidates.state

    @cached_property
    def _spline(self) -> CubicSpline | None:
        knots = np.quantile(self._reach.log_index, _KNOTS)
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-7]
        return CubicSpline(knots, np.eye(len(knots)), bc_type="natural") if knots[1:].size else None

    def terms(self, state: State) -> Floats:
        """Paths by terms. Beyond the candidates it is linear in the index, and else level."""
        levels = [np.ones(len(state.log_index))]
        if spline := self._spline:
            inside = state.log_index.clip(spline.x[0], spline.x[-1])
            levels = list(spline(inside).T + spline(inside, 1).T * (state.log_index - inside))
        index, rates, others, way = map(_standardised, state, self._reach)
        major = [*rates, *others]
        products = [*major, *way, *(a * b for a, b in combinations_with_replacement(major, 2))]
        products += [a * b * c for a, b, c in combinations_with_replacement(rates, 3)]
        for x in index:
            products += [*(x * y for y in (*major, *way)), *(x * x * y for y in major)]
        return np.column_stack([*levels, *products])

    @cached_property
    def fitted_to(self) -> Outcomes:
        """One for each term, by pivoting on the least known direction, and as many at random."""
        shapes, sizes, _ = np.linalg.svd(self.terms(self._reach), full_matrices=False)
        count = (sizes > 1e-7 * sizes[0]).sum()
        order = qr(shapes[:, :count].T, mode="r", pivoting=True)[1]
        return self.candidates._replace(paths=np.r_[order[:count], np.sort(order[count:])[:count]])

    def fit(self, values: Floats) -> Floats:
        """Terms by batches, from the values at `fitted_to` by batches."""
        return np.linalg.pinv(self.terms(self.fitted_to.state), rcond=1e-7) @ values


def _standardised(values: Floats, reach: Floats) -> list[Floats]:
    """Those rows that vary."""
    return [
        (row.clip(known.min(), known.max()) - known.mean()) / known.std()
        for row, known in zip(np.atleast_2d(values), np.atleast_2d(reach), strict=True)
        if known.std() > 1e-9
    ]
