"""The distribution of a book's loss: its discounted claims less its discounted premiums.

Market and mortality-trend paths are shared by all loans. Exit dates and each house's own risk are
averaged, as they are in a large book. Each region's index follows its own model, with normal
shocks that are correlated between regions; jumps and other draws are common to all.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.base.units import Cash, Percent, decimal
from revmort.books.book import Book, Piece
from revmort.books.request import Region
from revmort.engine.books.exposure import Claimable
from revmort.engine.books.ladder import FIGURES
from revmort.engine.books.lives import Households
from revmort.engine.market import Scenarios
from revmort.errors import InputError
from revmort.loans.risk import Level, Risk, Tails, risks_of
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws
from revmort.readers.names import region_key

MOST_INDICES = 50
MOST_PATHS = 2**21
_PILOT_LOANS = 64


class BookRiskRequest(Tails):
    levels: tuple[Level, ...] = Field(default=(0.95, 0.995), min_length=1, max_length=10)
    region_correlation: Annotated[float, decimal(0, 1)] = 1.0
    """Between the shocks of any two regions' indices. At 1 no risk is diversified by region."""


class LossBin(Output):
    low: Cash
    high: Cash
    probability: Percent[float]


@dataclass(frozen=True)
class BookLoss:
    book: Book
    request: BookRiskRequest
    indices: Integers
    """For each region, which index it follows. Regions that move alike share one."""
    loadings: Floats
    """Indices by independent factors, the largest factor first."""
    rate_loadings: Floats

    @classmethod
    def of(cls, book: Book, request: BookRiskRequest, regions: Mapping[str, Region]) -> Self:
        correlations = _correlations(book.tape.summary.regions, request.region_correlation, regions)
        alike = [(id(p), *row) for p, row in zip(book.pricers, correlations.tolist(), strict=True)]
        firsts = {key: alike.index(key) for key in alike}
        if len(firsts) > MOST_INDICES:
            cause = f"would need {len(firsts)} regional indices, and the most is {MOST_INDICES}"
            raise InputError("risk.region_correlation", cause)
        chosen = list(firsts.values())
        sizes, vectors = np.linalg.eigh(correlations[np.ix_(chosen, chosen)])
        if sizes[0] < -1e-9:
            raise InputError("regions", "have correlations that cannot all hold at once")
        # The largest factor takes the stratified shocks. The rest is a symmetric square root,
        # which does not depend on how equal eigenvalues happen to be resolved.
        used = np.flatnonzero(sizes > 1e-9)[::-1]
        largest = vectors[:, -1] * np.sqrt(sizes[-1]) * (1 if vectors[:, -1].sum() >= 0 else -1)
        rest = (vectors[:, used[1:]] * np.sqrt(sizes[used[1:]])) @ vectors[:, used[1:]].T
        loadings = np.column_stack([largest, rest]) if len(used) > 1 else largest[:, None]
        wanted = np.full(len(chosen), book.assumptions.rate_correlation)
        rates = np.linalg.lstsq(loadings, wanted, rcond=1e-6)[0]
        if rates @ rates > 1 + 1e-9 or not np.allclose(loadings @ rates, wanted, atol=1e-6):
            cause = "is too strong for regions that are so little correlated with each other"
            raise InputError("assumptions.rate_correlation", cause)
        return cls(
            book, request, np.array([list(firsts).index(key) for key in alike]), loadings, rates
        )

    def pieces(self) -> list[Piece | None]:
        """None stands for all the loans whose balances are certain."""
        return [None, *self.book.pieces(following_only=True)]

    def losses(self, piece: Piece | None, monitor: Monitor) -> Floats:
        """A piece's loss on each path, batch after batch."""
        sample = self.request.aimed(
            self._sample, lambda pilot: self._pilot(pilot, monitor.stage(0, 0))
        )
        return self._losses(piece, sample, monitor)

    @property
    def _sample(self) -> Sample:
        return self.book.pricers[0].pricer.sample

    def _losses(self, piece: Piece | None, sample: Sample, monitor: Monitor) -> Floats:
        if piece:
            return sample.over_paths(self._following(piece), monitor)
        pieces = [Piece(block) for block in range(len(self.book.tape.summary.blocks))]
        return sample.over_paths(
            self._certain(pieces, monitor.stage(0, 0.7)), monitor.stage(0.7, 1)
        )

    def _pilot(self, sample: Sample, monitor: Monitor) -> Floats:
        """The loss on the tape's first few loans, which every chunk can find alike."""
        few = Piece(0, 0, -(-self.book.tape.summary.blocks[0].loans // _PILOT_LOANS))
        certain, following = self._certain([few], monitor), self._following(few)
        return sample.over_paths(lambda draws: certain(draws) + following(draws), monitor)

    def _scenarios(self, wanted: list[int], draws: Draws) -> Iterator[Scenarios]:
        pricers = [self.book.pricers[self.indices.tolist().index(index)].pricer for index in wanted]
        months = self.book.pricers[0].pricer.months
        others = (draws.normals(f"region {n}", months) for n in range(1, self.loadings.shape[1]))
        factors = np.stack([draws.shocks("house", months), *others])

        def mixed(loadings: Floats) -> np.ndarray:
            return np.einsum("f,fmp->mp", loadings.astype(np.float32), factors)

        rates = self.book.pricers[0].pricer.market.simulate_rates(
            lambda: mixed(self.rate_loadings),
            float(np.linalg.norm(self.rate_loadings)),
            draws,
            months,
        )
        for index, pricer in zip(wanted, pricers, strict=True):
            yield pricer.market.simulate_index(mixed(self.loadings[index]), rates, draws)

    def _certain(self, pieces: list[Piece], monitor: Monitor) -> Callable[[Draws], Floats]:
        book, exposures, pricers = self.book, {}, {}
        for piece, stage in zip(pieces, monitor.stages(len(pieces)), strict=True):
            loans = book.load(piece)
            certain = loans.priced & ~book.pricers[0].follows_paths(loans.rows)
            present = np.unique(self.indices[loans.regions[certain]]).tolist()
            for index, part in zip(present, stage.stages(len(present)), strict=True):
                places = np.flatnonzero(certain & (self.indices[loans.regions] == index))
                pricer = pricers[index] = book.pricers[loans.regions[places[0]]]
                if index not in exposures:
                    exposures[index] = pricer.empty_exposure()
                pricer.value(loans.rows.take(places), part, exposures[index])
        if not exposures:
            return lambda draws: np.zeros(draws.paths)

        claimables = [
            Claimable.of(exposures[index], pricers[index].pricer.market) for index in exposures
        ]
        premiums = np.sum([each.premiums for each in exposures.values()], axis=0)[:, None]
        first, longevity = book.pricers[0], None
        if first.pricer.random_lives:
            pairs = [pair for each in exposures.values() for pair in each.by_household]
            households, which = Households.of(first.lives, np.array(pairs))
            weights = np.zeros((len(households.pairs), 2, first.lives.longest))
            np.add.at(
                weights,
                which,
                [w for each in exposures.values() for w in each.by_household.values()],
            )
            longevity = households.book_factors(weights)

        def loss_on(draws: Draws) -> Floats:
            claims, paid = np.zeros((len(premiums), draws.paths)), premiums
            for claimable, scenarios in zip(
                claimables, self._scenarios(list(exposures), draws), strict=True
            ):
                claimable.add(scenarios.log_index, claims)
            if longevity:
                on_exit, while_open = longevity.on(draws)
                claims, paid = (
                    claims * on_exit[first.years_of(0)],
                    paid * while_open[first.years_of(1)],
                )
            return ((claims - paid) * np.exp(-scenarios.rates.accrued)).sum(axis=0)

        return loss_on

    def _following(self, piece: Piece) -> Callable[[Draws], Floats]:
        book, groups = self.book, {}
        loans = book.load(piece)
        following = loans.priced & book.pricers[0].follows_paths(loans.rows)
        for index in np.unique(self.indices[loans.regions[following]]).tolist():
            places = np.flatnonzero(following & (self.indices[loans.regions] == index))
            groups[index] = book.pricers[loans.regions[places[0]]].along_paths(
                loans.rows.take(places)
            )

        def loss_on(draws: Draws) -> Floats:
            losses = np.zeros(draws.paths)
            by_loan = np.zeros((len(loans.rows), len(FIGURES)))
            by_month = np.zeros((len(FIGURES), book.pricers[0].pricer.months + 1))
            for along, scenarios in zip(
                groups.values(), self._scenarios(list(groups), draws), strict=True
            ):
                losses += along.add(scenarios, draws, by_loan, by_month, each_path=True)
            return losses

        return loss_on

    def summary(self, losses: Floats) -> tuple[list[Risk], list[LossBin]]:
        sample = self.request.unaimed(self._sample)
        risks = risks_of(losses, sample, "systematic", self.request.levels)
        weights = np.concatenate(sample.weights() or [np.ones(sample.paths)])
        low, high = np.quantile(losses, [0.0005, 0.9995], weights=weights, method="inverted_cdf")
        shares, edges = np.histogram(
            losses.clip(low, high),
            40,
            (low, max(high, low + 1e-9 * abs(low) + 1)),
            weights=weights / weights.sum(),
        )
        bins = zip(edges.tolist(), edges[1:].tolist(), shares.tolist(), strict=False)
        return risks, [LossBin(low=a, high=b, probability=share) for a, b, share in bins]


def _correlations(names: tuple[str, ...], general: float, regions: Mapping[str, Region]) -> Floats:
    """Between the tape's regions, and then the loans that have none."""
    matrix = np.full((len(names) + 1,) * 2, general)
    np.fill_diagonal(matrix, 1)
    keys = [region_key(name) for name in names]
    known, stated = {*keys, *map(region_key, regions)}, {}
    for name, region in regions.items():
        for other, correlation in region.correlations.items():
            if region_key(other) not in known:
                raise InputError(f"regions.{name}.correlations", f"'{other}' is not a region")
            stated[region_key(name), region_key(other)] = correlation
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        # A stored tape can hold one region under two spellings.
        pairs = ((keys[i], keys[j]), (keys[j], keys[i]))
        given = {1.0} if keys[i] == keys[j] else {stated[pair] for pair in pairs if pair in stated}
        if len(given) > 1:
            raise InputError(
                f"regions.{first}.correlations.{second}", f"differs from {second}'s own"
            )
        matrix[i, j] = matrix[j, i] = given.pop() if given else general
    return matrix
