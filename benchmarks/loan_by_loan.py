"""numpy valuing a book's guarantees one loan at a time, on 10,000 stored paths.

It is given its paths and each loan's exit probabilities for nothing, works in single precision, and
finds only the guarantee. It is timed in two forms: with the house's own risk drawn into the stored
paths, which is quickest, and with that risk integrated by Black's formula, which is what we do.
Its terms come from the tape's columns, so it shares only the market and the exits with revmort.
"""

import time

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

import revmort
from revmort.assumptions.based import AssumptionsField
from revmort.base.spec import parse
from revmort.engine.market import Market
from revmort.numerics.draws import Draws
from revmort.readers.tapes import read_tape

PATHS, YEARS, LOANS = 10_000, 61, 100


def exit_probabilities(loan, assumptions, day, step):
    """For every `step` months. A valuation gives them by year, and a monotone curve the rest."""
    lives = [{"age": loan[f"age{n}"], "sex": loan[f"sex{n}"]} for n in ("", "_2")]
    exact = {"house": {"kind": "gbm", "volatility": 0.1}, "rates": {"kind": "flat", "rate": 0.04}}
    request = {
        "valuation_date": str(day),
        "borrowers": [life for life in lives if life["age"]],
        "property": {"value": 100},
        "contract": {
            "plan": {"kind": "lump_sum", "amount": 30},
            "interest": {"kind": "fixed", "rate": 0.05},
        },
        "assumptions": assumptions | exact,
    }
    gone = np.cumsum(
        [0, *(year.exit_probability.value for year in revmort.value(request).schedule)]
    )
    curve = PchipInterpolator(12 * np.arange(len(gone)), gone)
    return np.diff(curve(np.arange(0, 12 * len(gone) - 11, step))).astype("f4")


class Peer:
    """For an undated tape, and exits at year ends or month ends with no delay before the sale."""

    def __init__(self, tape, assumptions, day, count=PATHS):
        self.assumptions, self.paths = parse(AssumptionsField, assumptions), count
        self.loans = read_tape(tape).blocks[0].to_pylist()
        step = 12 if self.assumptions.exits.timing == "year_end" else 1
        self.exits = [exit_probabilities(loan, assumptions, day, step) for loan in self.loans]
        paths = Market.of(self.assumptions).simulate(Draws(seed=99, paths=count), 12 * YEARS)
        self.discount = np.exp(-paths.rates.accrued[step::step]).astype("f4")
        self.index_rate = (12 * np.expm1(paths.rates.zero_rates(12) / 12)).astype("f4")
        years = np.arange(step, 12 * YEARS + 1, step)[:, None] / 12
        self.own = (self.assumptions.idiosyncratic_volatility * np.sqrt(years)).astype("f4")
        self.index = (
            np.exp(paths.log_index[step::step]) * (1 - self.assumptions.sale.cost)
        ).astype("f4")
        shocks = np.random.default_rng(1).standard_normal(self.index.shape, "f4")
        self.house = self.index * np.exp(self.own * shocks - self.own**2 / 2)

    def owed(self, loan, dates):
        """As a share of the house's value: yearly for a fixed rate, monthly for a floating one."""
        balance, payment = (loan[name] / loan["property_value"] for name in ("balance", "payment"))
        if loan["margin"] is None:
            return (balance * (1 + loan["rate"]) ** np.arange(1, dates + 1)[:, None]).astype("f4")
        owed, rate = np.empty((dates, self.paths), "f4"), np.full(self.paths, loan["rate"], "f4")
        for month, row in enumerate(owed):
            resets = month and month % 12 == loan["next_reset_months"] % 12
            if resets:
                wanted = np.minimum(self.index_rate[month] + loan["margin"], loan["rate_cap"])
                rate = np.clip(wanted, rate - loan["reset_cap"], rate + loan["reset_cap"])
            if resets or not month:
                growth = 1 + (rate + loan["premium"]) / 12
            np.add(balance, payment, out=row)
            balance = np.multiply(row, growth, out=row)
        return owed

    def drawn(self, owed, dates):
        shortfall = owed - self.house[dates]
        return np.maximum(shortfall, 0, out=shortfall)

    def integrated(self, owed, dates):
        index, own = self.index[dates], self.own[dates]
        d = np.log(owed / index) / own + own / 2
        return owed * ndtr(d) - index * ndtr(d - own)

    def run(self, shortfalls):
        """Seconds a loan, and the loans' total guarantee with its standard error."""
        start, total = time.perf_counter(), np.zeros(self.paths)
        for loan, exits in zip(self.loans, self.exits, strict=True):
            owed = self.owed(loan, len(exits))
            for first in range(0, len(exits), 16):  # A few dates at a time stay in the cache.
                dates = slice(first, min(first + 16, len(exits)))
                claims, discount = shortfalls(owed[dates], dates), self.discount[dates]
                if discount.shape[1] > 1:
                    total += loan["property_value"] * (exits[dates] @ (claims * discount))
                else:
                    total += loan["property_value"] * ((exits[dates] * discount[:, 0]) @ claims)
        seconds = (time.perf_counter() - start) / len(self.loans)
        return seconds, total.mean(), total.std() / self.paths**0.5
