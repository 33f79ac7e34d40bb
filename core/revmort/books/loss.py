"""The distribution of a book's loss: its discounted claims less its discounted premiums.

Market and mortality-trend paths are shared by all loans. Exit dates and each house's own risk are
averaged, as they are in a large book. Each region's index follows its own model, with normal
shocks that are correlated between regions; jumps and other draws are common to all.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from operator import add
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Output
from revmort.base.tasks import Monitor
from revmort.base.units import Cash, Percent, Unit, decimal
from revmort.books.book import Book, Piece
from revmort.books.exposure import (
    Exposure,
    TrendResponse,
    add_claims,
    claims_by_level,
    trial_forces,
)
from revmort.books.request import Region
from revmort.engine.market import Scenarios
from revmort.engine.pricer import Pricer
from revmort.engine.projector import SPACED_STOPS
from revmort.engine.tape_terms import terms_of_rows
from revmort.engine.terms import Loans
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
        if (named := len(set(alike[:-1]))) > MOST_INDICES:
            cause = f"would need {named} regional indices, and the most is {MOST_INDICES}"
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
        return [None, *self.book.pieces(for_risk=True)]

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
        pricers = [self.book.pricers[self.indices.tolist().index(index)] for index in wanted]
        months = self.book.pricers[0].months
        others = (draws.normals(f"region {n}", months) for n in range(1, self.loadings.shape[1]))
        factors = np.stack([draws.shocks("house", months), *others])

        def mixed(loadings: Floats) -> np.ndarray:
            return np.einsum("f,fmp->mp", loadings.astype(np.float32), factors)

        rates = self.book.pricers[0].market.simulate_rates(
            lambda: mixed(self.rate_loadings),
            float(np.linalg.norm(self.rate_loadings)),
            draws,
            months,
        )
        for index, pricer in zip(wanted, pricers, strict=True):
            yield pricer.market.simulate_index(mixed(self.loadings[index]), rates, draws)

    def _certain(self, pieces: list[Piece], monitor: Monitor) -> Callable[[Draws], Floats]:
        exposures: dict[int, Exposure] = {}
        lives = self.book.pricers[0].lives
        trends = trial_forces(lives)
        for piece, stage in zip(pieces, monitor.stages(len(pieces)), strict=True):
            groups = self._by_index(piece, path_dependent=False)
            for (index, loans), part in zip(groups.items(), stage.stages(len(groups)), strict=True):
                more = Exposure.of(loans, self._pricer(index), trends, part)
                exposures[index] = exposures[index] + more if index in exposures else more
        if not exposures:
            return lambda draws: np.zeros(draws.paths)

        tables = [claims_by_level(e.puts, self._pricer(n).market) for n, e in exposures.items()]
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
        groups = self._by_index(piece, path_dependent=True)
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

    def _by_index(self, piece: Piece, path_dependent: bool) -> dict[int, Loans]:
        loans = self.book.load(piece)
        terms, indices = terms_of_rows(loans.rows), self.indices[loans.regions]
        chosen = loans.priced & (self.book.path_dependent(loans.rows) == path_dependent)
        return {n: terms.take(chosen & (indices == n)) for n in np.unique(indices[chosen]).tolist()}

    def _pricer(self, index: int) -> Pricer:
        pricer = self.book.pricers[self.indices.tolist().index(index)]
        return replace(pricer, projector=replace(pricer.projector, stop_spacing=SPACED_STOPS))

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
