"""A book's loss, given what happened until the horizon. The horizon's own cash is part of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.books.book import Piece
from revmort.books.horizon.net_cash import NetCash, read_levels
from revmort.books.horizon.outcomes import ContinuedMarket, Trends
from revmort.books.horizon.proxy import CHECKS, Outcomes, Proxy
from revmort.books.regions import Indices
from revmort.engine.evaluation import Evaluation, Hands, Wanted
from revmort.engine.figures import Figures
from revmort.engine.market import Market
from revmort.numerics.batches import BATCHES, BLOCK, Sample
from revmort.numerics.draws import Past

_LOAN_PATHS = 2**14
"""A revaluation aims at so many paths over all of a book's path-dependent loans."""

_Value = Callable[[list[int], Market], dict[int, Floats]]
"""The net value in a market, by batches, of the loans that follow each of some indices."""


@dataclass(frozen=True)
class Revaluer:
    indices: Indices
    months: int
    """To the horizon."""
    trends: Trends

    def in_closed_form(self, monitor: Monitor) -> dict[str, Floats]:
        """For each index: the horizon's own cash, and by level the loss before that is counted."""
        parts = {}
        for n, cash in self._net_cash(self.trends.lives.central, monitor).items():
            market = self.indices.pricer(n).market
            today = cash.sure[0] + read_levels(cash.closed_form(market, 0))(np.zeros(1))
            parts[f"loss {n}"] = today - cash.closed_form(market, self.months)
            early = cash.by_level(market, self.months)
            parts[f"cash {n}"], parts[f"houses {n}"] = early.cash, early.houses
        return parts

    def by_proxy(
        self, piece: Piece | None, proxies: Mapping[int, Proxy], monitor: Monitor
    ) -> dict[str, Floats]:
        """For each index, the coefficients of the loss by batches; and the checks' total misses.

        Today's value is found on the same draws as the others, so that most of their error cancels.
        """
        value_under = self._on_paths(piece) if piece else self._certain
        models = {id(proxy): proxy for proxy in proxies.values()}
        cases = [
            _Case(key, outcomes, path)
            for key, proxy in models.items()
            for outcomes in (proxy.fitted_to, proxy.checks)
            for path in outcomes.paths.tolist()
        ]
        trends = list(dict.fromkeys(case.trend for case in cases))
        first, *stages = monitor.stages(1 + len(trends))
        value = value_under(self.trends.todays_forces(), first)
        members = {key: [n for n in proxies if id(proxies[n]) == key] for key in models}
        markets = {key: self.indices.pricer(own[0]).market for key, own in members.items()}
        today = {
            key: value(members[key], _Case(key, proxy.checks, 0).market(markets[key], 0))
            for key, proxy in models.items()
        }
        found: dict[_Case, dict[int, Floats]] = {}
        for trend, stage in zip(trends, stages, strict=True):
            if self.trends.streams:
                value = value_under(self.trends.forces(np.array(trend)), stage.stage(0, 0.5))
            alike = [case for case in cases if case.trend == trend]
            done = iter(np.linspace(0.5, 1, len(alike)).tolist())

            def revalue(
                case: _Case, value: _Value = value, stage: Monitor = stage, done: Any = done
            ) -> dict[int, Floats]:
                stage.report(next(done))
                return value(members[case.model], case.market(markets[case.model], self.months))

            found |= zip(alike, stage.map(revalue, alike), strict=True)

        parts, misses = {}, np.zeros(CHECKS)
        for key, proxy in models.items():
            for n, before in today[key].items():
                losses = before - np.array([found[case][n] for case in cases if case.model == key])
                parts[f"loss {n}"] = coefficients = proxy.fit(losses[:-CHECKS])
                fitted = proxy.terms(proxy.checks.state) @ coefficients
                misses += (fitted - losses[-CHECKS:]).mean(axis=1)
        return {**parts, "misses": misses}

    @property
    def _sample(self) -> Sample:
        """For the paths that go on from each outcome."""
        own = self.indices.book.pricers[0].sample
        each = min(max(own.paths // BATCHES // BATCHES, 8), BLOCK)
        return Sample(each * BATCHES, own.seed)

    def _net_cash(self, forces: Floats, monitor: Monitor) -> dict[int, NetCash]:
        found: dict[int, NetCash] = {}
        for block, stage in monitor.over(range(len(self.indices.book.tape.summary.blocks))):
            groups = self.indices.loans(Piece(block), path_dependent=False)
            for (n, loans), part in stage.over(groups.items()):
                more = NetCash.of(loans, self.indices.pricer(n).projector, forces, part)
                found[n] = found[n] + more if n in found else more
        return found

    def _certain(self, forces: Floats, monitor: Monitor) -> _Value:
        general = self.indices.book.pricers[0]
        tables = {n: c.by_level(general.market) for n, c in self._net_cash(forces, monitor).items()}

        def value(wanted: list[int], market: Market) -> dict[int, Floats]:
            values = {n: np.empty(BATCHES) for n in wanted if n in tables}
            for draws in self._sample.whole_batches() if values else ():
                scenarios = market.simulate(draws, general.months)
                for n, by_batch in values.items():
                    by_batch[draws.batch] = tables[n].on(scenarios).mean()
            return values

        return value

    def _on_paths(self, piece: Piece) -> Callable[[Floats, Monitor], _Value]:
        groups, sample = self.indices.loans(piece, path_dependent=True), self._sample
        share = _LOAN_PATHS // self.indices.book.path_dependent_loans
        each = min(max(1 << share.bit_length(), BATCHES), sample.paths)

        def value(forces: Floats, wanted: list[int], market: Market) -> dict[int, Floats]:
            if not (own := {n: groups[n].terms for n in wanted if n in groups}):
                return {}
            loans = groups[min(own)]._replace(terms=np.concatenate(list(own.values())))
            projector = replace(self.indices.pricer(min(own)).projector, market=market)
            evaluation = Evaluation(projector, loans, forces, Wanted(), Monitor(threads=1))
            found = evaluation.on_dealt_paths(sample, Hands(each, np.arange(len(loans.terms))))
            values = Figures(found.by_loan.swapaxes(0, 1)).total("net_value")
            firsts = np.cumsum([0, *map(len, own.values())])[:-1]
            return dict(zip(own, np.add.reduceat(values, firsts), strict=True))

        return lambda forces, monitor: partial(value, forces)


@dataclass(frozen=True, eq=False)
class _Case:
    """One outcome to revalue in full, for the loans under one house model."""

    model: int
    outcomes: Outcomes
    path: int

    @property
    def trend(self) -> tuple[float, ...]:
        return tuple(self.outcomes.trend_shocks[:, self.path].tolist())

    def market(self, today: Market, months: int) -> Market:
        """Once its first months have happened."""
        past = Past(self.outcomes.draws, self.path, months)
        return ContinuedMarket.after(today, past, self.outcomes.scenarios)
