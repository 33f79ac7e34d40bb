"""A loan's life, year by year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Amount, Output
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import Ordinal, Percent
from revmort.contracts.loan import Loan
from revmort.engine.dispersion import log_moments
from revmort.engine.exits import CAUSES, OPEN
from revmort.engine.figures import Figures, by_year
from revmort.engine.households import last_month
from revmort.engine.pricer import Pricer
from revmort.engine.prices import Prices, chances_below
from revmort.loans.run_off import ExitsByCause, speeds
from revmort.numerics.batches import summarised
from revmort.numerics.vectors import as_floats

_LEVELS = {"p5": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_NOTHING = Amount(value=0.0, std_error=0.0)


class HousePrice(Output):
    """The mean and percentiles of this house's price, its own risk included, before sale costs."""

    mean: Amount
    p5: Amount
    p25: Amount
    p50: Amount
    p75: Amount
    p95: Amount


class ScheduleYear(Output):
    """Balance, price and crossover are at the year's end, or the term's if that is sooner.

    The present values, from `advances` on, add up over the years to the valuation's totals.
    """

    year: Ordinal
    exit_probability: Percent[Amount]
    exits: ExitsByCause
    open_probability: Percent[Amount]
    """Of the loan's still being open at the year's end."""
    balance: Amount
    """The expected balance of a loan that is still open, with a borrower in the house."""
    house_price: HousePrice
    crossover_probability: Percent[Amount]
    """Of that balance's being more than a sale would then repay."""
    advances: Amount
    premiums: Amount
    guarantee: Amount
    loan_without_guarantee: Amount
    loan: Amount
    cpr: Percent[Amount] | None = None
    """The share of the loans open at the year's start that end in it, for any cause."""
    voluntary_cpr: Percent[Amount] | None = None
    """The share that prepayment alone would take."""


def schedule(loan: Loan, figures: Figures, pricer: Pricer, monitor: Monitor) -> list[ScheduleYear]:
    assert figures.run_off is not None
    (terms,), lives = pricer.terms([loan]).terms, pricer.lives
    last = last_month(terms, lives.shares, lives.curves, lives.years)
    year_ends = np.append(np.arange(12, last, 12), last)
    exits = figures.run_off[:, : len(year_ends)]
    by_cause = dict(zip(CAUSES, exits, strict=False))
    columns = {
        "exit_probability": np.sum(list(by_cause.values()), axis=0),
        "open_probability": exits[OPEN],
        **speeds(exits),
        "balance": figures.monthly("balance")[year_ends],
        "crossover_probability": figures.monthly("crossover")[year_ends],
    }
    for name in ("advances", "premiums", "guarantee", "loan_without_guarantee", "loan"):
        columns[name] = by_year(figures.monthly(name)[: last + 1], name == "advances")
    kept = pricer.assumptions.sale.kept(loan.contract.elapsed_months + np.r_[0, year_ends])
    prices = house_prices(loan.house_value * kept[1:, None] / kept[0], year_ends, pricer, monitor)
    rows = zip(_rows(columns), _rows(by_cause), _rows(prices), strict=True)
    # One call to the validator is several times quicker than one for each of a thousand amounts.
    return parse(
        list[ScheduleYear],
        [
            {"year": year, **own, "exits": causes, "house_price": price}
            for year, (own, causes, price) in enumerate(rows, start=1)
        ],
    )


def _rows(columns: Mapping[Any, Floats]) -> list[dict[str, object]]:
    cells = [
        [{"value": v, "std_error": e} if v or e else _NOTHING for v, e in summarised(column)]
        for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def house_prices(
    value: Floats | float, months: Integers, pricer: Pricer, monitor: Monitor
) -> dict[str, Floats]:
    surface, prices = pricer.surface(monitor), pricer.prices(monitor)
    mean = surface.means[months] if surface else as_floats(prices.forwards)[0, months, :1]
    centre, variance = log_moments(pricer.market, pricer.months)
    own = pricer.market.own_variance(months)
    found = _percentiles(prices, months, centre[months] - own / 2, np.sqrt(variance[months] + own))
    scale = value * pricer.assumptions.condition(months)[:, None]
    return {"mean": scale * mean, **dict(zip(_LEVELS, scale * found, strict=True))}


def _percentiles(prices: Prices, months: Integers, centre: Floats, deviation: Floats) -> Floats:
    """Levels by months by batches: the pooled percentile, moved by each batch's probability there.

    By Chebyshev's inequality these percentiles lie within five standard deviations of the mean.
    """
    levels = np.repeat(list(_LEVELS.values()), len(months))
    rows = np.tile(months, len(_LEVELS))
    log_price, spread = np.tile(centre, len(_LEVELS)), np.tile(deviation, len(_LEVELS))

    def below(log_prices: Floats) -> Floats:
        return chances_below(prices, rows, np.exp(log_prices.clip(-600, 600)))

    for halving in range(30):
        log_price += np.where(below(log_price).mean(axis=1) < levels, 3, -3) * spread / 2**halving
    chances = below(log_price)
    nudge = np.maximum(spread / 8, 1e-9)
    rise = (below(log_price + nudge) - below(log_price - nudge)).mean(axis=1)
    per_chance = 2 * nudge / np.maximum(rise, 1e-3)
    moves = (chances.mean(axis=1, keepdims=True) - chances) * per_chance[:, None]
    found = np.exp(log_price.clip(-600, 600))[:, None] * (1 + moves)
    return found.reshape(len(_LEVELS), len(months), -1)
