"""Shocks that belong to calendar years, so that all lives on the same draws share them."""

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles
from revmort.numerics.draws import Draws

TREND_STREAMS = ("mortality trend 0", "mortality trend 1", "mortality improvement")
_ERA = 100


def yearly_normals(draws: Draws, stream: str, first: int, last: int) -> Singles:
    """Standard normals for the years `first` to `last`, by paths.

    Each century has its own stream, so a year's draw does not depend on the years around it.
    """
    centuries = [
        draws.normals(f"{stream} {start}", min(_ERA, last + 1 - start))[max(first - start, 0) :]
        for start in range(first - first % _ERA, last + 1, _ERA)
    ]
    normals, news = np.concatenate(centuries), draws.news
    if news and stream in news.sums:
        known = (news.years - np.arange(len(normals)))[:, None].clip(0, 1)
        normals[:] = (
            known * (news.sums[stream] / np.sqrt(news.years)) + np.sqrt(1 - known) * normals
        )
    return normals


def priced_years(years_ahead: Floats, draws: Draws | None) -> Floats:
    """How many of them bear the market price of the trend's risk."""
    news = draws and draws.news
    return (years_ahead - news.years).clip(min=0) if news and news.real_world else years_ahead


def random_walk(draws: Draws, factor: int, last_year: int, years: Integers) -> Floats:
    """The sum of one factor's shocks since `last_year`, in each of `years`, by paths."""
    walk = np.zeros((years[-1] - last_year + 1, draws.paths))
    if years[-1] > last_year:
        walk[1:] = yearly_normals(draws, f"mortality trend {factor}", last_year + 1, int(years[-1]))
    return walk.cumsum(axis=0, out=walk)[years - last_year]
