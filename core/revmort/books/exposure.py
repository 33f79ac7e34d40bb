"""What a book's loans would claim in each month, as a function of the index then."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.tasks import Monitor
from revmort.engine.evaluation import Evaluation, Wanted
from revmort.engine.figures import GUARANTEE, PREMIUMS
from revmort.engine.lives import Lives
from revmort.engine.output import LEVELS, LOWEST_STRIKE, STRIKE_STEP, STRIKES, SURE
from revmort.engine.pricer import Pricer
from revmort.engine.terms import Loans
from revmort.engine.tiles import in_tiles
from revmort.numerics.batches import BATCHES
from revmort.numerics.compiled import kernel
from revmort.numerics.draws import Draws
from revmort.numerics.lognormal import lognormal_put
from revmort.numerics.vectors import as_floats

TRIAL_TRENDS = Draws(seed=0, paths=128, batch=BATCHES)
"""The mortality trends that a book is revalued under, to learn how it moves with them."""
_COMPONENTS = 48


@dataclass(frozen=True)
class Exposure:
    """What loans with certain balances stand to lose. It adds up over loans."""

    puts: Floats
    premiums: Floats
    """By month, not discounted."""
    values: Floats
    """The central trend and then the trial trends, by claims and premiums, by months, by 32."""

    @classmethod
    def of(cls, loans: Loans, pricer: Pricer, trends: Floats, monitor: Monitor) -> Self:
        """`trends` has the forces of the trial trends, a tile at a time."""
        scenarios = [pricer.lives.central, *trends[:, None]]
        prices = pricer.prices(monitor.stage(0, 0.3))
        found = []
        for place, stage in enumerate(monitor.stage(0.3, 1).stages(len(scenarios))):
            wanted = Wanted(by_month=True, puts=None if place else "guarantee")
            evaluation = Evaluation(pricer.projector, loans, scenarios[place], wanted, stage)
            found.append(evaluation.on_prices(prices))
        values = np.array([each.by_month[[GUARANTEE, PREMIUMS]] for each in found])
        premiums = (values[0, 1] / as_floats(prices.discounts)[0, : pricer.months + 1]).mean(axis=1)
        return cls(found[0].puts, premiums, values)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.puts + other.puts, self.premiums + other.premiums, self.values + other.values
        )


def trial_forces(lives: Lives) -> Floats:
    """Empty where mortality is central."""
    return in_tiles(lives.on(TRIAL_TRENDS), TRIAL_TRENDS.paths) if lives.random else np.zeros(0)


@dataclass(frozen=True)
class TrendResponse:
    """How a book's claims and premiums in each month move with the mortality trend.

    They are nearly linear in the lives' survival. So the book's values under the trial trends are
    regressed on the principal components of that survival, which needs no rule of any contract.
    """

    lives: Lives
    components: Floats
    slopes: Floats

    @classmethod
    def of(cls, lives: Lives, values: Floats) -> Self:
        central, trials = values[0], values[1:]
        ratios = np.divide(trials, central, out=np.ones_like(trials), where=central > 0)
        moves = np.concatenate(list(ratios - 1), axis=-1)
        shapes, sizes, scores = np.linalg.svd(_departures(lives, TRIAL_TRENDS), full_matrices=False)
        kept = np.flatnonzero(sizes > 1e-6 * sizes[0])[:_COMPONENTS]
        return cls(lives, shapes[:, kept].T, moves @ (scores[kept].T / sizes[kept]))

    def factors(self, draws: Draws) -> Floats:
        """Claims and premiums, by months, by paths."""
        return np.maximum(1 + self.slopes @ (self.components @ _departures(self.lives, draws)), 0)


def _departures(lives: Lives, draws: Draws) -> Floats:
    return (lives.survival(draws) - lives.survival(None)).reshape(-1, draws.paths)


def puts_by_level(
    puts: Floats, variances: Floats, weights: Floats | float = 1.0, growths: Floats | float = 0.0
) -> Floats:
    """Months by `LEVELS` of the log index: what gathered puts pay, where the house is the index
    times a lognormal. For a mixture the last three are months by components."""
    from scipy.signal import fftconvolve

    # Sharing a put between strikes, and reading between levels, each add this much variance.
    blur = STRIKE_STEP**2 / 6
    deviations = np.sqrt((variances.reshape(len(puts), -1) - 2 * blur).clip(min=0))
    lags = np.linspace(1, -1, 2 * STRIKES - 1) * STRIKE_STEP * (STRIKES - 1)
    payoffs, used = np.zeros((len(puts), len(lags))), puts[:, :STRIKES].any(axis=1)
    for parts in zip(
        *(x.T for x in np.broadcast_arrays(weights, growths, deviations)), strict=True
    ):
        rows = used & (parts[0] > 1e-9)
        weight, growth, deviation = (part[rows, None] for part in parts)
        payoffs[rows] += weight * lognormal_put(lags - growth, deviation)[0]
    struck = puts[:, :STRIKES] * np.exp(LEVELS)
    return fftconvolve(payoffs, struck, "valid", axes=1) + puts[:, SURE, None]


@kernel
def add_claims(claims: Floats, log_index: Floats, out: Floats) -> None:
    for month in range(out.shape[0]):
        for path in range(out.shape[1]):
            place = (log_index[month, path] - LOWEST_STRIKE) * (1 / STRIKE_STEP)
            place = min(place, STRIKES - 1.000001) if place > 0 else 0.0
            node = int(place)
            below, above = claims[month, node], claims[month, node + 1]
            out[month, path] += below + (place - node) * (above - below)
