"""Finds the highest peak of an ARMA model's likelihood, of which there are usually several.

Every model nested in the one asked for is fitted first, and each is a starting point of the next.
So a fit is never worse than that of a simpler model on the same observations, and the choice of
orders costs nothing more.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.models.house.fitting.arma_family import Standardised, likelihood_of, names
from revmort.models.house.fitting.arma_filter import (
    AUTOREGRESSIVE_JUMPS,
    CONSTANT_JUMPS,
    NIG,
    NORMAL,
    Structure,
)
from revmort.models.house.fitting.likelihood import Peak, climb

Start = dict[str, float]
"""Coordinates by name. One that is left out is 0, or its nearest bound, which turns it off."""

_PEAKS_KEPT = 3
_DISTINCT = 1e-3
_GARCH_STARTS = ((0.1, 0.97), (0.4, 0.6), (0.03, 0.995), (0.2, 0.0))
_EGARCH_STARTS = ((0.2, 0.97), (0.4, 0.7), (0.2, 0.0))
_JUMP_STARTS = tuple(
    (intensity, side * mean, volatility)
    for intensity, mean, volatility in (
        (0.02, 2.5, 0.5),
        (0.15, 0.5, 1.2),
        (0.3, 1.1, 0.2),
        (1.2, 0.4, 0.4),
    )
    for side in (-1, 1)
)
_CLUSTER_STARTS = ((0.95, 0.3), (0.6, 0.8))


@dataclass
class Search:
    """The peaks found so far on one series, for any number of models."""

    data: Standardised
    _peaks: dict[tuple[Structure, bool], list[Peak]] = field(default_factory=dict)

    def best(self, structure: Structure, exact: bool, monitor: Monitor) -> Peak:
        """`exact` asks for the stationary likelihood, which starts from the conditional one."""
        steps = [
            (member, flag) for flag in sorted({False, exact}) for member in _lattice(structure)
        ]
        steps = [step for step in steps if step not in self._peaks]
        work = [_effort(*step) for step in steps]
        shares = np.cumsum([0, *work]) / max(sum(work), 1)
        for step, (start, end) in zip(steps, pairwise(shares.tolist()), strict=True):
            self._peaks[step] = self._climb_all(*step, monitor.stage(start, end))
        return self._peaks[structure, exact][0]

    def _climb_all(self, structure: Structure, exact: bool, monitor: Monitor) -> list[Peak]:
        likelihood = likelihood_of(structure, self.data, exact)
        coordinates = names(structure)

        def points(starts: list[Start]) -> Floats:
            rows = [[start.get(name, 0.0) for name in coordinates] for start in starts]
            return np.clip(
                np.reshape(rows, (-1, len(coordinates))), likelihood.lower, likelihood.upper
            )

        if structure.alpha + structure.ma + structure.shock + exact == 0:
            least_squares = points([self._least_squares(structure)])
            if not likelihood.on_bound(least_squares[0]).any():
                return [Peak(likelihood.totals(least_squares)[0], least_squares[0])]
        fresh = self._found(structure) if exact else list(self._fresh_starts(structure))
        nested = points([self._found(member, exact)[0] for member in _nested(structure)])
        peaks = []
        for done, start in enumerate(points(fresh)):
            monitor.report(done / (len(fresh) + len(nested)))
            peaks.append(climb(likelihood, start))
        # The simplest models have few peaks, and are the ones that people wait for.
        simple = structure.ma + structure.shock + structure.exponential == 0
        for done, start in enumerate(nested, len(fresh)):
            monitor.report(done / (len(fresh) + len(nested)))
            if not simple or likelihood.totals(start[None])[0] > max(p.height for p in peaks):
                peaks.append(climb(likelihood, start))
        return _highest(peaks)

    def _found(self, structure: Structure, exact: bool = False) -> list[Start]:
        peaks = self._peaks[structure, exact]
        return [dict(zip(names(structure), peak.point, strict=True)) for peak in peaks]

    def _fresh_starts(self, s: Structure) -> Iterator[Start]:
        """The peaks of a plainer model, each with some guesses at the part that is new."""
        if s.shock == NIG:
            for start in self._found(s._replace(shock=NORMAL)):
                yield start | {"innovation.shape": 0.4}
        elif s.shock != NORMAL:
            yield from self._jump_starts(s)
        elif s.alpha:
            means = self._found(s._replace(alpha=0, beta=0))
            for rank, mean in enumerate(means):
                yield from list(_variance_starts(s, mean))[: 1 if rank else None]
        else:
            yield self._least_squares(s)
        if s.ma and s.shock <= NIG:
            # An ARMA has a peak for each way in which its roots can nearly cancel.
            lags = [name for name in names(s) if name.startswith(("ar[", "ma["))]
            rest = self._found(s._replace(ma=s.ma - 1))[0] | {"intercept": 0.0}
            generator = np.random.default_rng(0)
            for partials in generator.uniform(-0.9, 0.9, (2 * min(len(lags), 5), len(lags))):
                yield rest | dict(zip(lags, partials, strict=True))

    def _least_squares(self, s: Structure) -> Start:
        weights, residuals = self.data.least_squares(s.intercept, s.ar)
        spread = math.sqrt(np.mean(residuals**2))
        start = {"intercept": weights[0] if s.intercept else 0.0, "omega": _omega(s, spread)}
        ar = weights[s.intercept :]
        while len(ar):  # The Durbin-Levinson recursion, backwards.
            partial = start[f"ar[{len(ar) - 1}]"] = min(max(ar[-1], -0.9999), 0.9999)
            ar = (ar[:-1] + partial * ar[:-1][::-1]) / (1 - partial**2)
        return start

    def _jump_starts(self, s: Structure) -> Iterator[Start]:
        smooth = self._found(s._replace(shock=NORMAL))[0]
        spread = _spread(s, self._found(s._replace(alpha=0, beta=0, shock=NORMAL))[0])
        if s.exponential:
            smooth["omega"] -= 0.4 * (1 - smooth.get("beta[0]", 0))
        else:
            smooth |= {"omega": 0.7 * smooth["omega"], "alpha[0]": 0.7 * smooth.get("alpha[0]", 0)}
        guesses = [
            smooth
            | {
                "jumps.intensity": rate,
                "jumps.mean": mean * spread,
                "jumps.volatility": size * spread,
            }
            for rate, mean, size in _JUMP_STARTS
        ]
        if s.shock == CONSTANT_JUMPS:
            yield from guesses if s.ar + s.ma < 3 else guesses[:4]
            return
        constant = self._found(s._replace(shock=CONSTANT_JUMPS))
        pairs = [
            *product(constant[:2], _CLUSTER_STARTS),
            *product(guesses[2:4], _CLUSTER_STARTS[:1]),
        ]
        for start, (persistence, feedback) in pairs:
            yield start | {"jumps.persistence": persistence, "jumps.feedback": feedback}


def effort(structure: Structure, exact: bool) -> int:
    """Roughly in proportion to the time that a search takes, for each observation."""
    return sum(_effort(member, exact) for member in _lattice(structure))


def _effort(s: Structure, exact: bool) -> int:
    evaluation = (1, 6, 12, 12)[s.shock] + 2 * s.exponential + 6 * exact
    return len(names(s)) ** 2 * evaluation * (3 if s.ma else 1)


def _highest(peaks: list[Peak]) -> list[Peak]:
    """The highest few that differ."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        if not kept or peak.height < kept[-1].height - _DISTINCT:
            kept.append(peak)
    return kept[:_PEAKS_KEPT]


def _variance_starts(s: Structure, constant: Start) -> Iterator[Start]:
    spread = _spread(s, constant)
    for alpha, beta in _EGARCH_STARTS if s.exponential else _GARCH_STARTS:
        beta *= s.beta > 0
        if s.exponential:
            omega = constant["omega"] * (1 - beta)
        else:
            omega = spread * math.sqrt((1 - alpha) * (1 - beta))
        yield constant | {"omega": omega, "alpha[0]": alpha, "beta[0]": beta}


def _omega(s: Structure, spread: float) -> float:
    return 2 * math.log(spread + 1e-12) if s.exponential else spread


def _spread(s: Structure, constant: Start) -> float:
    return math.exp(constant["omega"] / 2) if s.exponential else constant["omega"]


def _nested(s: Structure) -> list[Structure]:
    """The models that are one step simpler."""
    simpler = {
        s._replace(ar=s.ar - 1): s.ar > 0,
        s._replace(ma=s.ma - 1): s.ma > 0,
        s._replace(alpha=s.alpha - 1): s.alpha > 1,
        s._replace(beta=s.beta - 1): s.beta > 0 and s.alpha + s.beta > 2,
        s._replace(shock=CONSTANT_JUMPS if s.shock == AUTOREGRESSIVE_JUMPS else NORMAL): s.shock
        > 0,
    }
    constant = [s._replace(alpha=0, beta=0)] if s.alpha == 1 and s.beta <= 1 else []
    return [member for member, exists in simpler.items() if exists] + constant


def _lattice(structure: Structure) -> list[Structure]:
    """The model and all those nested in it, each after those nested in itself."""
    members, newest = {structure}, {structure}
    while newest:
        newest = {simpler for member in newest for simpler in _nested(member)} - members
        members |= newest
    return sorted(members, key=lambda member: (sum(member), member))
