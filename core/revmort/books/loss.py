"""The distribution of a book's loss: its discounted claims less its discounted premiums.

Market and mortality-trend paths are shared by all loans. Exit dates and each house's own risk are
averaged, as they are in a large book.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.base.units import Cash, Percent, Unit, decimal
from revmort.books.book import Book, Piece
from revmort.books.exposure import (
    Exposure,
    TrendResponse,
    add_claims,
    puts_by_level,
    trial_forces,
)
from revmort.books.regions import Indices
from revmort.books.request import Region
from revmort.engine.market import Scenarios
from revmort.engine.pricer import Pricer
from revmort.engine.projector import SPACED_STOPS
from revmort.loans.risk import Level, Risk, Tails, risks_of
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws

MOST_PATHS = 2**21
_PILOT_LOANS = 64


class BookRiskRequest(Tails):
    levels: tuple[Level, ...] = Field(default=(0.95, 0.995), min_length=1, max_length=10)
    region_correlation: Annotated[float, decimal(0, 1, Unit.PLAIN)] = 1.0
    """Between the shocks of any two regions' indices. At 1 no risk is diversified by region."""


class LossBin(Output):
    low: Cash
    high: Cash
    probability: Percent[float]


@dataclass(frozen=True)
class BookLoss:
    book: Book
    request: BookRiskRequest
    indices: Indices

    @classmethod
    def of(cls, book: Book, request: BookRiskRequest, regions: Mapping[str, Region]) -> Self:
        field = "risk.region_correlation"
        return cls(book, request, Indices.of(book, request.region_correlation, regions, field))

    def pieces(self) -> list[Piece | None]:
        """None stands for all the loans whose balances are certain."""
        return [None, *self.book.pieces(self._sample.paths)]

    def arrays(self, piece: Piece | None, monitor: Monitor) -> dict[str, Floats]:
        """A piece's `losses` on each path, batch after batch."""
        sample = self.request.aimed(
            self._sample, lambda pilot: self._pilot(pilot, monitor.stage(0, 0))
        )
        return {"losses": self._losses(piece, sample, monitor)}

    @property
    def _sample(self) -> Sample:
        return self.book.pricers[0].sample

    def _losses(self, piece: Piece | None, sample: Sample, monitor: Monitor) -> Floats:
        if piece:
            return sample.over_paths(self._along_paths(piece), monitor)
        pieces = [Piece(block) for block in range(len(self.book.tape.summary.blocks))]
        return sample.over_paths(
            self._certain(pieces, monitor.stage(0, 0.7)), monitor.stage(0.7, 1)
        )

    def _pilot(self, sample: Sample, monitor: Monitor) -> Floats:
        """The loss on the tape's first few loans, which every chunk can find alike."""
        few = Piece(0, 0, -(-self.book.tape.summary.blocks[0].loans // _PILOT_LOANS))
        certain, along_paths = self._certain([few], monitor), self._along_paths(few)
        return sample.over_paths(lambda draws: certain(draws) + along_paths(draws), monitor)

    def _scenarios(self, wanted: list[int], draws: Draws) -> Iterator[Scenarios]:
        markets = {index: self.indices.pricer(index).market for index in wanted}
        return self.indices.simulate(markets, draws, self.book.pricers[0].months)

    def _certain(self, pieces: list[Piece], monitor: Monitor) -> Callable[[Draws], Floats]:
        exposures: dict[int, Exposure] = {}
        lives = self.book.pricers[0].lives
        trends = trial_forces(lives)
        for piece, stage in zip(pieces, monitor.stages(len(pieces)), strict=True):
            groups = self.indices.loans(piece, path_dependent=False)
            for (index, loans), part in zip(groups.items(), stage.stages(len(groups)), strict=True):
                more = Exposure.of(loans, self._pricer(index), trends, part)
                exposures[index] = exposures[index] + more if index in exposures else more
        if not exposures:
            return lambda draws: np.zeros(draws.paths)

        own = self.book.pricers[0].market.own_variance(np.arange(self.book.pricers[0].months + 1))
        tables = [puts_by_level(each.puts, own).clip(min=0) for each in exposures.values()]
        whole = reduce(add, exposures.values())
        response = TrendResponse.of(lives, whole.values) if lives.random else None

        def loss_on(draws: Draws) -> Floats:
            claims, premiums = np.zeros((len(whole.premiums), draws.paths)), whole.premiums[:, None]
            for table, scenarios in zip(tables, self._scenarios([*exposures], draws), strict=True):
                add_claims(table, scenarios.log_index, claims)
            if response:
                on_claims, on_premiums = response.factors(draws)
                claims, premiums = claims * on_claims, premiums * on_premiums
            return ((claims - premiums) * np.exp(-scenarios.rates.accrued)).sum(axis=0)

        return loss_on

    def _along_paths(self, piece: Piece) -> Callable[[Draws], Floats]:
        groups = self.indices.loans(piece, path_dependent=True)
        projectors = [self._pricer(index).projector for index in groups]

        def loss_on(draws: Draws) -> Floats:
            markets = self._scenarios(list(groups), draws)
            losses = np.zeros(draws.paths)
            for projector, loans, scenarios in zip(
                projectors, groups.values(), markets, strict=True
            ):
                losses += projector.liabilities(loans, scenarios, draws)
            return losses

        return loss_on

    def _pricer(self, index: int) -> Pricer:
        pricer = self.indices.pricer(index)
        return replace(pricer, projector=replace(pricer.projector, stop_spacing=SPACED_STOPS))

    def summary(self, losses: Floats) -> tuple[list[Risk], list[LossBin]]:
        sample = self.request.unaimed(self._sample)
        return risks_of(losses, sample, "systematic", self.request.levels), loss_bins(
            losses, sample
        )


def loss_bins(losses: Floats, sample: Sample) -> list[LossBin]:
    weights = np.concatenate(sample.weights() or [np.ones(sample.paths)])
    low, high = np.quantile(losses, [0.0005, 0.9995], weights=weights, method="inverted_cdf")
    shares, edges = np.histogram(
        losses.clip(low, high),
        40,
        (low, max(high, low + 1e-9 * abs(low) + 1)),
        weights=weights / weights.sum(),
    )
    bins = zip(edges.tolist(), edges[1:].tolist(), shares.tolist(), strict=False)
    return [LossBin(low=a, high=b, probability=share) for a, b, share in bins]
