"""Every way in which one loan can end, with its chance and what is then owed, as a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.contracts.interest import FloatingInterest
from revmort.contracts.loan import Loan
from revmort.contracts.settlement import Reversion
from revmort.engine.exits import ExitCase, ExitTerms, exit_cases
from revmort.engine.ledger import log_growth
from revmort.engine.lives import Cause
from revmort.models.rates.base import RatePaths
from revmort.numerics.draws import Draws
from revmort.transfer.accounts import Setting, accounts
from revmort.transfer.kernels import UNLIMITED, Shares
from revmort.transfer.longevity import can_vary


@dataclass(frozen=True)
class _Way:
    """The exits of one case that are settled alike."""

    case: int
    stop: int | None
    causes: tuple[Cause, ...]
    exits: Integers

    @property
    def sold(self) -> bool:
        return self.causes != ("prepayment",)


class Endings:
    """The arrays are those that the kernels take, on central mortality and forward rates."""

    def __init__(self, loan: Loan, setting: Setting) -> None:
        self.loan, self.setting, self.terms = loan, setting, ExitTerms.of(loan)
        assumptions, contract = setting.assumptions, loan.contract
        cases = exit_cases(self.terms, assumptions, setting.year, None)
        mortality = assumptions.mortality
        self.random_lives = mortality.projection == "simulated" and can_vary(loan.lives, mortality)
        self._ways = list(self._ways_in(cases))
        self.exits = np.concatenate([way.exits for way in self._ways])
        self.sales = np.concatenate([self._sales(way) for way in self._ways])
        self.chances = self._chances_in(cases)
        self.houses = np.hstack([self._houses(way) for way in self._ways])

        rates = setting.forward_rates
        log_funding = setting.log_funding(rates)
        whole = accounts(loan, setting, rates, log_funding, None)
        self._opening = None
        if whole.rolls_up:
            self._opening = float(whole.ledger.carried[0, 0]), float(whole.debt[1, 0])
        self.amounts = self.amounts_on(rates, log_funding)
        interests = [contract.interest, *contract.own_interest.values()]
        floats = any(isinstance(interest, FloatingInterest) for interest in interests)
        self.follows_rates = (floats and assumptions.rates.stochastic) or (
            setting.random_funding and not whole.rolls_up
        )

    @cached_property
    def running_chances(self) -> Floats:
        return self.chances.cumsum(axis=0)

    @cached_property
    def shares(self) -> Shares:
        terms, expense = self.loan.contract.settlement, float(self.loan.contract.expenses.final)
        if isinstance(terms, Reversion):
            return 0.0, float(terms.share * terms.heirs_appreciation_share), expense
        return float(getattr(terms.shared_appreciation, "share", 0)), 0.0, expense

    def chances_on(self, draws: Draws) -> Floats:
        """With a column for each path of mortality."""
        setting = self.setting
        return self._chances_in(exit_cases(self.terms, setting.assumptions, setting.year, draws))

    def amounts_on(self, rates: RatePaths, log_funding: Floats) -> Floats:
        """With a column for each path of rates."""
        contract = self.loan.contract
        if self._opening:
            balance, debt = self._opening
            premium = contract.premiums.yearly if contract.premiums else 0
            growth = log_growth(contract.main_interest, rates, premium)
            tables = [
                self._amounts(way, debt, balance * np.exp(growth[self._sales(way)]), UNLIMITED)
                for way in self._ways
            ]
        else:
            tables, found = [], None
            for place, way in enumerate(self._ways):
                if not found or way.case != self._ways[place - 1].case:
                    found = accounts(self.loan, self.setting, rates, log_funding, way.stop)
                owed = found.ledger.owed_at_sale if way.sold else found.ledger.owed
                most = UNLIMITED if found.most_shared is None else found.most_shared[way.exits]
                tables.append(self._amounts(way, found.debt[way.exits], owed[way.exits], most))
        return np.concatenate(tables, axis=1)

    def _ways_in(self, cases: list[ExitCase]) -> Iterator[_Way]:
        charged = getattr(self.loan.contract.settlement, "early_repayment_charges", ())
        apart = ["prepayment", "moving_out"] if charged else ["prepayment"]
        months = np.arange(1, min(len(cases[0].ending), 12 * self.setting.years + 1))
        timing = self.setting.assumptions.exits.timing
        placed = (timing == "month_end") | (months % 12 == (6 if timing == "mid_year" else 0))
        for place, case in enumerate(cases):
            groups = [tuple(cause for cause in case.by_cause if cause not in apart)]
            for causes in groups + [(cause,) for cause in case.by_cause if cause in apart]:
                possible = np.any([case.by_cause[cause][months, 0] for cause in causes], axis=0)
                if self.random_lives:  # A path can outlive the central projection.
                    possible |= placed & (months > (case.advances_stop or 0))
                yield _Way(place, case.advances_stop, causes, months[possible])

    def _chances_in(self, cases: list[ExitCase]) -> Floats:
        return np.vstack(
            [
                np.sum([cases[way.case].by_cause[cause][way.exits] for cause in way.causes], axis=0)
                for way in self._ways
            ]
        )

    def _sales(self, way: _Way) -> Integers:
        return way.exits + self.setting.delay * way.sold

    def _houses(self, way: _Way) -> Floats:
        terms, months = self.loan.contract.settlement, self._sales(way)
        if isinstance(terms, Reversion):
            reach = terms.share
        elif terms.guarantee == "always" or (terms.guarantee == "on_sale" and way.sold):
            reach = 1 - terms.protected_equity
        else:
            reach = UNLIMITED
        variance = self.setting.market.own_variance(months)
        price = self.setting.net_price(self.loan, months, way.sold)[:, 0]
        return np.stack([np.log(price) - variance / 2, np.sqrt(variance), 0 * price + reach])

    def _amounts(
        self, way: _Way, debt: Floats | float, owed: Floats, most: Floats | float
    ) -> Floats:
        contract = self.loan.contract
        terms = contract.settlement
        threshold: Floats | float
        if isinstance(terms, Reversion):
            due = owed if terms.redemption else np.full_like(owed, UNLIMITED)
            threshold = terms.base_value or self.loan.house_value
        else:
            due, shared = owed, terms.shared_appreciation
            if terms.early_repayment_charges and way.causes in (("prepayment",), ("moving_out",)):
                loan_years = (way.exits[:, None] + contract.elapsed_months - 1) // 12
                charges = np.array([*terms.early_repayment_charges, 0.0])
                due = owed * (1 + charges[np.minimum(loan_years, len(charges) - 1)])
            threshold = (shared and shared.base_value) or self.loan.house_value
            if shared and shared.above == "value_or_balance":
                threshold = np.maximum(threshold, owed)
        return np.stack(np.broadcast_arrays(debt, due, threshold, most))
