"""Regional indices, simulated together.

Each follows its own model, with normal shocks that are correlated between regions. Jumps and other
draws are common to all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.books.book import Book, Piece
from revmort.books.request import Region
from revmort.engine.market import Market, Scenarios
from revmort.engine.pricer import Pricer
from revmort.engine.tape_terms import terms_of_rows
from revmort.engine.terms import Loans
from revmort.errors import InputError
from revmort.numerics.draws import Draws
from revmort.readers.names import region_key

MOST_INDICES = 50


@dataclass(frozen=True)
class Indices:
    book: Book
    followed: Integers
    """For each region, which index it follows. Regions that move alike share one."""
    loadings: Floats
    """Indices by independent factors, the largest factor first."""
    rate_loadings: Floats

    @classmethod
    def of(cls, book: Book, general: float, regions: Mapping[str, Region], field: str) -> Self:
        """`general` is the correlation of regions that state none, and `field` its path."""
        correlations = _correlations(book.tape.summary.regions, general, regions)
        alike = [(id(p), *row) for p, row in zip(book.pricers, correlations.tolist(), strict=True)]
        firsts = {key: alike.index(key) for key in alike}
        if (named := len(set(alike[:-1]))) > MOST_INDICES:
            cause = f"would need {named} regional indices, and the most is {MOST_INDICES}"
            raise InputError(field, cause)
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
        return cls(book, np.array([list(firsts).index(key) for key in alike]), loadings, rates)

    def pricer(self, index: int) -> Pricer:
        return self.book.pricers[self.followed.tolist().index(index)]

    def loans(self, piece: Piece, path_dependent: bool) -> dict[int, Loans]:
        """Those of a piece that are path-dependent, or that are not, by the index they follow."""
        loans = self.book.load(piece)
        terms, indices = (
            terms_of_rows(loans.rows, self.book.assumptions),
            self.followed[loans.regions],
        )
        chosen = loans.priced & (self.book.path_dependent(loans.rows) == path_dependent)
        return {n: terms.take(chosen & (indices == n)) for n in np.unique(indices[chosen]).tolist()}

    def simulate(
        self, markets: Mapping[int, Market], draws: Draws, months: int
    ) -> Iterator[Scenarios]:
        """Each of some indices in its own market, on the same rates."""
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
        for index, market in markets.items():
            yield market.simulate_index(mixed(self.loadings[index]), rates, draws)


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
