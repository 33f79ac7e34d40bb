"""The loss over a horizon: today's net value, less the present value of the horizon's cash and of
the book at its end.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice, Output
from revmort.base.tasks import Monitor
from revmort.base.units import Cash, Percent
from revmort.books.book import Book, Piece
from revmort.books.horizon.net_cash import CashByLevel, read_levels
from revmort.books.horizon.outcomes import HorizonDraws, Trends, real_world
from revmort.books.horizon.proxy import CHECKS, Proxy, State
from revmort.books.horizon.revaluation import Revaluer
from revmort.books.loss import BookRiskRequest, LossBin, loss_bins
from revmort.books.regions import Indices
from revmort.books.request import Region
from revmort.engine.market import Market
from revmort.errors import InputError, within
from revmort.loans.risk import tail_measures, weighted_mean
from revmort.numerics.batches import Sample, amount
from revmort.numerics.draws import Draws
from revmort.readers.names import region_key

_NEAREST = 32
_MOST_PROXY_ERROR, _MOST_EXPECTED_GAIN = 0.05, 0.2

Parts = dict[str, Floats]
"""What is known of the loans that follow each index, by a name and the index. Pieces add up."""


class HorizonRequest(BookRiskRequest):
    years: Annotated[float, Field(gt=0, le=10)] = 1.0
    """To the horizon, in whole months: 0.25 is three."""

    @field_validator("years")
    @classmethod
    def _is_in_whole_months(cls, years: float) -> float:
        if abs(12 * years - max(round(12 * years), 1)) > 0.01:
            raise ValueError(f"must be a whole number of months, and {years:g} is {12 * years:.4g}")
        return years


class HorizonRisk(Output):
    """The fall in net value by the horizon, as a present value. A gain is negative."""

    level: Percent[float]
    value_at_risk: Amount
    expected_shortfall: Amount
    mean: Amount


class ProxyCheck(Output):
    fitted_to: int
    """Full revaluations, of the loans under one house model."""
    checked_on: int
    """Others, with the index from a 1-in-500 fall to a 1-in-500 rise."""
    error: Cash
    """The root mean square of the proxy's misses there. It is part of each stated error."""
    largest_error: Cash


class HorizonLoss(Output):
    years: float
    revaluation: Literal["closed_form", "proxy"]
    proxy: ProxyCheck | None
    distribution: tuple[LossBin, ...]
    """Its first and last bins hold all that lies beyond them."""


@dataclass(frozen=True)
class Horizon:
    request: HorizonRequest
    indices: Indices
    real_worlds: Mapping[int, Market]
    """By index."""

    @classmethod
    def of(cls, book: Book, request: HorizonRequest, regions: Mapping[str, Region]) -> Self:
        field, months = "horizon_risk.region_correlation", round(12 * request.years)
        indices = Indices.of(
            _with_own_noise_unseen(book), request.region_correlation, regions, field
        )
        if months >= book.pricers[0].months:
            raise InputError("horizon_risk.years", "is after the last of these loans has ended")
        owners = {region_key(name): f"regions.{name}" for name, r in regions.items() if r.house}
        markets = {}
        for name, index in zip((*book.tape.summary.regions, ""), indices.followed, strict=True):
            with within(owners.get(region_key(name), "assumptions")):
                markets[int(index)] = real_world(indices.pricer(index).market, months)
        return cls(request, indices, markets)

    @property
    def months(self) -> int:
        return round(12 * self.request.years)

    @cached_property
    def in_closed_form(self) -> bool:
        """Where the index's level is all of the state that the book's value depends on."""

        def forgets(market: Market) -> bool:
            assumed = market.assumptions
            restarts = assumed.measure == "risk_neutral" and self.months % 12 == 0
            return restarts or not hasattr(assumed.house, "state")

        book = self.indices.book
        exact = all(pricer.exact and forgets(pricer.market) for pricer in book.pricers)
        return exact and not book.paths_per_loan

    @cached_property
    def _trends(self) -> Trends:
        return Trends.of(self.indices.book.pricers[0].lives, self.months / 12)

    @cached_property
    def _proxies(self) -> dict[int, Proxy]:
        count = len(self._trends.streams)
        shared = {m: Proxy.of(m, self.months, count) for m in set(self.real_worlds.values())}
        return {index: shared[market] for index, market in self.real_worlds.items()}

    def pieces(self) -> list[Piece | None]:
        """None stands for all the loans whose balances are certain."""
        return [None, *self.indices.book.pieces(paths=2048)]

    def arrays(self, piece: Piece | None, monitor: Monitor) -> Parts:
        revaluer = Revaluer(self.indices, self.months, self._trends)
        if self.in_closed_form:
            return revaluer.in_closed_form(monitor)
        return revaluer.by_proxy(piece, self._proxies, monitor)

    def summary(
        self, pieces: Iterable[Parts], monitor: Monitor
    ) -> tuple[list[HorizonRisk], HorizonLoss]:
        parts: dict[str, Any] = {}
        for piece in pieces:
            parts |= {name: parts.get(name, 0) + values for name, values in piece.items()}
        by_batch, quiet = self._losses(parts), monitor.stage(0, 0)

        def losses_on(sample: Sample, stage: Monitor = quiet) -> Floats:
            return sample.over_paths(lambda draws: by_batch(draws).mean(axis=1), stage)

        own = self.indices.book.pricers[0].sample
        sample = self.request.aimed(replace(own, seed=own.seed + 2**54), losses_on)
        losses = losses_on(sample, monitor)
        batches, weights, proxy = sample.split(losses), sample.weights(), self._check(parts)
        some = by_batch(replace(sample.whole_batches()[0], paths=4096))

        def with_inner_errors(found: Amount) -> Amount:
            """Of the paths after the horizon, at like losses, and of the proxy."""
            nearest = np.abs(some.mean(axis=1) - found.value).argsort(kind="stable")[:_NEAREST]
            errors = found.std_error, amount(some[nearest].mean(axis=0)).std_error
            return found.replace(std_error=math.hypot(*errors, proxy.error if proxy else 0))

        mean, risks = with_inner_errors(weighted_mean(batches, weights)), []
        for level in self.request.levels:
            var, beyond = map(with_inner_errors, tail_measures(batches, level, weights))
            risks.append(
                HorizonRisk(level=level, value_at_risk=var, expected_shortfall=beyond, mean=mean)
            )
        return risks, HorizonLoss(
            years=self.months / 12,
            revaluation="proxy" if proxy else "closed_form",
            proxy=proxy,
            distribution=tuple(loss_bins(losses, sample)),
        )

    def _losses(self, parts: Parts) -> Callable[[Draws], Floats]:
        """For a block: paths by the batches of the revaluations, or by one column."""
        markets = {n: market for n, market in self.real_worlds.items() if f"loss {n}" in parts}
        readers = {n: read_levels(parts[f"loss {n}"]) for n in markets if self.in_closed_form}

        def on(block: Draws) -> Floats:
            draws, losses = HorizonDraws.of(block), np.zeros(1)
            outcomes = self.indices.simulate(markets, draws, self.months)
            for n, scenarios in zip(markets, outcomes, strict=True):
                if self.in_closed_form:
                    cash = CashByLevel(parts[f"cash {n}"], parts[f"houses {n}"]).on(scenarios)
                    losses = losses + (readers[n](scenarios.log_index[-1]) - cash)[:, None]
                else:
                    state = State.of(scenarios, draws.trend_shocks(len(self._trends.streams)))
                    losses = losses + self._proxies[n].terms(state) @ parts[f"loss {n}"]
            return losses

        return on

    def _check(self, parts: Parts) -> ProxyCheck | None:
        if self.in_closed_form:
            return None
        return ProxyCheck(
            fitted_to=max(len(proxy.fitted_to.paths) for proxy in self._proxies.values()),
            checked_on=CHECKS,
            error=np.sqrt(np.mean(parts["misses"] ** 2)),
            largest_error=np.abs(parts["misses"]).max(),
        )


def _with_own_noise_unseen(book: Book) -> Book:
    """`two_stage` draws a house's own noise with the index, where the whole book would share it.
    Here it is a lognormal factor of the same variance, like any house's own risk."""
    models = [book.assumptions.house, *book.houses.values()]
    if not any(noise := {getattr(model, "own_volatility", 0) for model in models}):
        return book
    if len(noise) > 1:
        cause = "cannot go with house models that differ in own_volatility; set each to 0"
        raise InputError("horizon_risk", f"{cause}, and give assumptions.idiosyncratic_volatility")
    relative = noise.pop() / (1 + (getattr(models[0], "mean_growth", None) or 0))
    own = math.sqrt(book.assumptions.idiosyncratic_volatility**2 + math.log1p(relative**2))
    general, *regional = (model.replace(own_volatility=0) for model in models)
    return book.but(
        assumptions=book.assumptions.replace(house=general, idiosyncratic_volatility=own),
        houses=dict(zip(book.houses, regional, strict=True)),
    )


def horizon_warnings(risks: list[HorizonRisk], loss: HorizonLoss) -> list[Notice]:
    gain, found = -risks[0].mean.value, {}
    spread = max(max(risk.value_at_risk.value for risk in risks) + gain, 1)
    if loss.proxy and loss.proxy.error > _MOST_PROXY_ERROR * spread:
        found["rough_proxy"] = (
            f"The proxy for the book's value at the horizon misses full revaluations by "
            f"{loss.proxy.error:,.0f}, so horizon_risk is rough. Try more paths, or a shorter "
            "horizon."
        )
    if gain > _MOST_EXPECTED_GAIN * spread:
        found["expected_gain_lowers_risk"] = (
            f"The real-world models expect a gain of {gain:,.0f} by the horizon, which takes as "
            "much off each value at risk. Check the house model's drift, and that its state is "
            "not that of an old boom."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]
