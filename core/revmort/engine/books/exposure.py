"""What a book's loans would claim in each month, as a function of the index then."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.engine.books.kernels import LOWEST_STRIKE, STRIKE_STEP, STRIKES, Exposure
from revmort.engine.books.lives import Households
from revmort.engine.closed_form import lognormal_put
from revmort.engine.market import Market
from revmort.numerics.compiled import kernel


@dataclass
class BookExposure:
    """Adds up what loans with certain balances stand to lose."""

    puts: Floats
    premiums: Floats
    by_household: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def add(self, households: Households, part: Exposure) -> None:
        self.puts += part.puts
        self.premiums += part.premiums
        for pair, values in zip(
            households.kinds[households.pairs].tolist(), part.by_household, strict=True
        ):
            self.by_household[pair[0], pair[1]] = (
                self.by_household.get((pair[0], pair[1]), 0) + values
            )


@dataclass(frozen=True)
class Claimable:
    claims: Floats
    """Months by levels of the log index, on the grid of strikes."""

    @classmethod
    def of(cls, exposure: BookExposure, market: Market) -> Self:
        from scipy.signal import fftconvolve

        # Sharing a put between strikes, and reading between levels, each add this much variance.
        blur = STRIKE_STEP**2 / 6
        own = np.sqrt((market.own_variance(np.arange(len(exposure.puts))) - 2 * blur).clip(min=0))
        per_strike = lognormal_put(
            np.linspace(1, -1, 2 * STRIKES - 1) * STRIKE_STEP * (STRIKES - 1), own[:, None]
        )[0]
        struck = exposure.puts[:, :STRIKES] * np.exp(
            LOWEST_STRIKE + STRIKE_STEP * np.arange(STRIKES)
        )
        claims = fftconvolve(per_strike, struck, "valid", axes=1).clip(min=0)
        return cls(claims + exposure.puts[:, STRIKES:])

    def add(self, log_index: Floats, out: Floats) -> None:
        _add_claims(self.claims, log_index, out)


@kernel
def _add_claims(claims: Floats, log_index: Floats, out: Floats) -> None:
    for month in range(out.shape[0]):
        for path in range(out.shape[1]):
            place = (log_index[month, path] - LOWEST_STRIKE) * (1 / STRIKE_STEP)
            place = min(place, STRIKES - 1.000001) if place > 0 else 0.0
            node = int(place)
            below, above = claims[month, node], claims[month, node + 1]
            out[month, path] += below + (place - node) * (above - below)
