"""A mortality fit beside its data: the rates that it describes, and where its projection starts."""

from collections.abc import Iterator, Sequence

import numpy as np

from revmort.base.arrays import Flags, Floats
from revmort.base.results import Notice, Output
from revmort.base.units import Ordinal, Percent
from revmort.models.mortality.fitting.experience import MortalityData, listed

_BAND_OF_AGES = 5
_FAR_APART, _CLEAR = 0.05, 4
"""A gap counts where it is this share of the observed deaths, and this many of their Poisson
standard deviations."""
_FEW_DEATHS = 100
_MOST_AGES_BY_YEAR = 4


class DeathRate(Output):
    """Deaths for each year lived."""

    age: Ordinal
    year: Ordinal
    observed: Percent[float] | None
    """Null where the cell was not fitted."""
    fitted: Percent[float]


class IndexForecast(Output):
    """A period index's random walk, with its drift and volatility taken as known."""

    name: str
    """As in `parameters`, which has its past."""
    year: Ordinal
    p5: float
    p50: float
    p95: float


class MortalityReview(Output):
    last_year: tuple[DeathRate, ...]
    """At every fitted age. `fitted` is the model's before any change of jump-off."""
    by_year: tuple[DeathRate, ...]
    """At up to four ages."""
    forecast: tuple[IndexForecast, ...]
    """For 50 years, where the model has a period index."""


def review(
    data: MortalityData, forces: Floats, forecast: Sequence[IndexForecast]
) -> MortalityReview:
    """`forces` are the fitted ones, ages by years."""
    observed = data.crude_forces

    def rate(row: int, column: int) -> DeathRate:
        return DeathRate(
            age=data.ages[row],
            year=data.years[column],
            observed=observed[row, column] if data.used[row, column] else None,
            fitted=forces[row, column],
        )

    parts = np.array_split(np.arange(len(data.ages)), _MOST_AGES_BY_YEAR)
    middles = [part[len(part) // 2] for part in parts]
    return MortalityReview(
        last_year=tuple(rate(row, -1) for row in range(len(data.ages))),
        by_year=tuple(rate(row, column) for row in middles for column in range(len(data.years))),
        forecast=tuple(forecast),
    )


def observed_jump_off(data: MortalityData, forces: Floats) -> tuple[Floats, list[Notice]]:
    """Each age's observed force in the last year over its fitted one, as in StMoMo's `actual`.

    An age without deaths keeps its fitted rate, since a rate of 0 would stay 0 for ever.
    """
    deaths, year = data.deaths[:, -1], data.years[-1]
    ratios = np.where(deaths > 0, data.crude_forces[:, -1] / forces[:, -1], 1.0)
    findings: list[tuple[str, Flags, str]] = [
        (
            "jump_off_incomplete",
            deaths == 0,
            "have no deaths among the fitted cells, so they start from their fitted rates",
        ),
        (
            "jump_off_noisy",
            (deaths > 0) & (deaths < _FEW_DEATHS),
            f"have fewer than {_FEW_DEATHS} deaths each, so chance moves their rates by over 10%, "
            'and the projection keeps that for good. Fit fewer ages, or give "jump_off": "fitted"',
        ),
    ]
    return ratios, [
        Notice(code=code, message=f"In {year}, ages {listed(data.ages[found])} {finding}.")
        for code, found, finding in findings
        if found.any()
    ]


def fitted_jump_off_warnings(data: MortalityData, forces: Floats) -> Iterator[Notice]:
    """Ages are taken five at a time, so that one age's noise is not mistaken for a poor fit."""
    bands = data.ages // _BAND_OF_AGES - data.ages[0] // _BAND_OF_AGES
    observed = np.bincount(bands, data.deaths[:, -1])
    fitted = np.bincount(bands, (forces * data.exposures * data.used)[:, -1])
    gaps = fitted - observed
    far = np.abs(gaps) > np.maximum(_FAR_APART * observed, _CLEAR * np.sqrt(fitted))
    shares = np.divide(gaps, observed, out=np.zeros(len(gaps)), where=far & (observed > 0))
    worst = [
        f"{abs(shares[band]):.0%} {side} them at {listed(data.ages[bands == band])}"
        for side, sign in (("below", -1), ("above", 1))
        if sign * shares[band := np.argmax(sign * shares)] > 0
    ]
    if worst:
        message = (
            f"A projection starts from the fitted rates of {data.years[-1]}, which are far from "
            f"the observed ones at some ages: {' and '.join(worst)}. To start from those, "
            'give "jump_off": "observed" in the model\'s options.'
        )
        yield Notice(code="jump_off_gap", message=message)
