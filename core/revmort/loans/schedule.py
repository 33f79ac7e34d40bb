"""A loan's life, year by year."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.results import Amount, Output
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import Ordinal, Percent
from revmort.contracts.loan import Loan
from revmort.engine.cash_flows import year_ends
from revmort.engine.closed_form import ClosedFormOutlook
from revmort.engine.dispersion import log_moments
from revmort.engine.exits import ExitCase
from revmort.engine.figures import Figures
from revmort.engine.lives import Cause, padded
from revmort.engine.pricer import Pricer
from revmort.engine.surface import Surface
from revmort.numerics.batches import summarised

_CAUSES: tuple[Cause, ...] = ("death", "care", "moving_out", "prepayment", "term")
_LEVELS = {"p5": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_NOTHING = Amount(value=0.0, std_error=0.0)
_FANS: WeakKeyDictionary[object, dict[bytes, dict[str, Floats]]] = WeakKeyDictionary()
"""The prices of a house worth 1, for as long as their surface is kept."""


class ExitsByCause(Output):
    """Probabilities. A couple's exit has the cause of the later one's."""

    death: Percent[Amount]
    care: Percent[Amount]
    moving_out: Percent[Amount]
    prepayment: Percent[Amount]
    term: Percent[Amount]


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


def exits_by_cause(cases: list[ExitCase], years: int) -> dict[Cause, Floats]:
    """Years by batches."""
    yearly = dict.fromkeys(_CAUSES, np.zeros((years, 1)))
    for case in cases:
        for cause, monthly in case.by_cause.items():
            by_year = padded(monthly[1:], 12 * years).reshape(years, 12, -1).sum(axis=1)
            yearly[cause] = yearly[cause] + by_year
    return yearly


def schedule(
    loan: Loan, figures: Figures, exits: dict[Cause, Floats], pricer: Pricer, monitor: Monitor
) -> list[ScheduleYear]:
    ending = sum(exits.values(), np.zeros((1, 1)))
    columns = {
        "exit_probability": ending,
        "open_probability": ending[::-1].cumsum(axis=0)[::-1] - ending,
        "balance": figures["balance"],
        "crossover_probability": figures["crossover"],
        "advances": figures["advances"],
        "premiums": figures["premiums"],
        "guarantee": figures["guarantee"],
        "loan_without_guarantee": figures["loan_without_guarantee"],
        "loan": figures["loan_without_guarantee"] - figures["guarantee"],
    }
    prices = house_prices(loan.house_value, year_ends(loan, figures.years), pricer, monitor)
    rows = zip(_rows(columns), _rows(exits), _rows(prices), strict=True)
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
    value: float, months: Integers, pricer: Pricer, monitor: Monitor
) -> dict[str, Floats]:
    outlook = pricer.outlook(monitor)
    fans = _FANS.setdefault(outlook, {})
    if (fan := fans.get(months.tobytes())) is None:
        if isinstance(outlook, Surface):
            mean = outlook.means[months]
        else:
            mean = outlook.house(months) / outlook.discount(months)
        centre, variance = log_moments(pricer.market, pricer.months)
        own = pricer.market.own_variance(months)
        deviation = np.sqrt(variance[months] + own)
        percentiles = _percentiles(outlook, months, centre[months] - own / 2, deviation)
        fan = fans[months.tobytes()] = {
            "mean": mean,
            **dict(zip(_LEVELS, percentiles, strict=True)),
        }
    scale = value * pricer.assumptions.condition(months)
    return {name: scale * prices for name, prices in fan.items()}


def _percentiles(
    outlook: ClosedFormOutlook | Surface, months: Integers, centre: Floats, deviation: Floats
) -> Floats:
    """Levels by months by batches: the pooled percentile, moved by each batch's probability there.

    By Chebyshev's inequality these percentiles lie within five standard deviations of the mean.
    """
    levels = np.repeat(list(_LEVELS.values()), len(months))
    rows = np.tile(months, len(_LEVELS))
    log_price, spread = np.tile(centre, len(_LEVELS)), np.tile(deviation, len(_LEVELS))

    def below(log_prices: Floats) -> Floats:
        return outlook.chance_below(rows, np.exp(log_prices.clip(-600, 600))[:, None])

    for halving in range(30):
        log_price += np.where(below(log_price).mean(axis=1) < levels, 3, -3) * spread / 2**halving
    chances = below(log_price)
    nudge = np.maximum(spread / 8, 1e-9)
    rise = (below(log_price + nudge) - below(log_price - nudge)).mean(axis=1)
    per_chance = 2 * nudge / np.maximum(rise, 1e-3)
    moves = (chances.mean(axis=1, keepdims=True) - chances) * per_chance[:, None]
    prices = np.exp(log_price.clip(-600, 600))[:, None] * (1 + moves)
    return prices.reshape(len(_LEVELS), len(months), -1)
