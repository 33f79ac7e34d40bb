"""numpy valuing a book's guarantees one loan at a time, on 10,000 stored paths.

It is given its paths and each loan's exit probabilities for nothing, works in single precision, and
finds only the guarantee. It is timed in two forms: with the house's own risk drawn into the stored
paths, which is quickest, and with that risk integrated by Black's formula, which is what we do.
"""

import time

import numpy as np
from scipy.special import ndtr

from revmort.assumptions.based import AssumptionsField
from revmort.base.spec import parse
from revmort.engine.exits import ExitTerms, exit_cases
from revmort.engine.market import Market
from revmort.numerics.draws import Draws
from revmort.readers.tapes import read_tape
from revmort.tapes.ageing import rows_at

PATHS, YEARS, LOANS = 10_000, 61, 100


class Peer:
    """For exits at year ends or at month ends, with no delay before the sale."""

    def __init__(self, tape, assumptions, day):
        self.assumptions = parse(AssumptionsField, assumptions)
        rows = rows_at(read_tape(tape).blocks[0], None, day)
        self.loans = [rows.loan(place) for place in range(LOANS)]
        cases = (exit_cases(ExitTerms.of(x), self.assumptions, day.year, None) for x in self.loans)
        step = 12 if self.assumptions.exits.timing == "year_end" else 1
        self.exits = [case[0].ending[step::step, 0].astype("f4") for case in cases]
        paths = Market.of(self.assumptions).simulate(Draws(seed=99, paths=PATHS), 12 * YEARS)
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
        contract, (outstanding, *payments) = loan.contract, loan.contract.plan.parts
        interest, balance = contract.interest, outstanding.balance / loan.house_value
        if interest.kind == "fixed":
            return (balance * (1 + interest.rate) ** np.arange(1, dates + 1)[:, None]).astype("f4")
        owed, rate = np.empty((dates, PATHS), "f4"), np.full(PATHS, interest.initial_rate, "f4")
        payment = payments[0].payment / loan.house_value
        for month, row in enumerate(owed):
            if month and month % 12 == interest.first_reset_months % 12:
                wanted = np.minimum(self.index_rate[month] + interest.margin, interest.cap)
                rate = np.clip(wanted, rate - interest.reset_cap, rate + interest.reset_cap)
            if not month or month % 12 == interest.first_reset_months % 12:
                growth = 1 + (rate + contract.premiums.yearly) / 12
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
        start, total = time.perf_counter(), np.zeros(PATHS)
        for loan, exits in zip(self.loans, self.exits, strict=True):
            owed = self.owed(loan, len(exits))
            for first in range(0, len(exits), 16):  # A few dates at a time stay in the cache.
                dates = slice(first, min(first + 16, len(exits)))
                claims, discount = shortfalls(owed[dates], dates), self.discount[dates]
                if discount.shape[1] > 1:
                    total += loan.house_value * (exits[dates] @ (claims * discount))
                else:
                    total += loan.house_value * ((exits[dates] * discount[:, 0]) @ claims)
        return (time.perf_counter() - start) / LOANS, total.mean(), total.std() / PATHS**0.5
