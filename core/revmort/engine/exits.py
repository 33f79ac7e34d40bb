"""When a loan ends, and why: the last life leaves, it is prepaid, or its term is up.

Lives are independent of each other, given the mortality trend, and of the market.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.contracts.loan import Life, Loan
from revmort.engine.lives import ByCause, added, departures, padded
from revmort.errors import InputError
from revmort.numerics.draws import Draws

_STOPS = {"month_end": (1, 6), "mid_year": (6, 12), "year_end": (12, 12)}


@dataclass(frozen=True)
class ExitTerms:
    """All that a loan's exits depend on, so that loans which agree in it can share them."""

    lives: tuple[Life, ...]
    term: int | None
    elapsed_months: int
    advances_can_stop: bool
    can_prepay: bool = True

    @classmethod
    def of(cls, loan: Loan) -> "ExitTerms":
        contract = loan.contract
        pays_later = any(
            part.kind != "outstanding" and getattr(part, "month", 1)
            for part in contract.parts.values()
        )
        spouse = not all(life.borrows for life in loan.lives)
        owes = contract.settlement.kind == "repayment"
        return cls(loan.lives, contract.term, contract.elapsed_months, spouse and pays_later, owes)


@dataclass(frozen=True)
class ExitCase:
    """Probabilities of ending in each month, for the loans whose advances stop at one time.

    Most loans have one case. With a non-borrowing spouse there is another for each time at which
    the borrower may leave first. Together the cases sum to 1.
    """

    by_cause: ByCause
    advances_stop: Any = None
    """The first month with no advance, if any: one for all paths, or an array with one for each."""

    @cached_property
    def ending(self) -> Floats:
        return np.sum(list(self.by_cause.values()), axis=0)

    @cached_property
    def open(self) -> Floats:
        """The probability of being open after the month's exits, when its flows are paid."""
        return _remaining(self.ending)


def exit_cases(
    terms: ExitTerms, assumptions: Assumptions, year: int | None, draws: Draws | None
) -> list[ExitCase]:
    lives = []
    for place, life in enumerate(terms.lives):
        try:
            lives.append(departures(life, assumptions, year, draws))
        except InputError as error:
            (fault,) = error.faults
            owner = "" if fault.field == "valuation_date" else f"borrowers[{place}]."
            raise InputError(owner + fault.field, fault.message) from None
    rows = max(len(life["death"]) for life in lives)
    columns = max(p.shape[1] for life in lives for p in life.values())
    lives = [
        {c: np.broadcast_to(padded(p, rows), (rows, columns)) for c, p in life.items()}
        for life in lives
    ]

    def ended(leaving: ByCause) -> ExitCase:
        by_cause = _with_contractual_exits(leaving, terms, assumptions)
        return ExitCase({c: _placed(p, assumptions, terms.term) for c, p in by_cause.items()})

    whole = ended(lives[0] if len(lives) == 1 else _last_to_leave(*lives))
    if not terms.advances_can_stop:
        return [whole]
    borrower, spouse = lives if terms.lives[0].borrows else lives[::-1]
    leaves = _placed(ExitCase(borrower).ending, assumptions, None)
    return _split_by_stop(whole, ended(spouse), leaves, assumptions)


def _remaining(ending: Floats) -> Floats:
    later = np.zeros_like(ending)
    later[:-1] = ending[:0:-1].cumsum(axis=0)[::-1]
    return later


def _last_to_leave(first: ByCause, second: ByCause) -> ByCause:
    """A couple's exit takes the cause of the later one. Within a month, each is as likely last."""
    both: ByCause = {}
    for life, other in ((first, second), (second, first)):
        ending = ExitCase(other).ending
        gone = ending.cumsum(axis=0) - ending / 2
        for cause, leaving in life.items():
            both[cause] = added(both.get(cause), leaving * gone)
    return both


def _with_contractual_exits(
    leaving: ByCause, terms: ExitTerms, assumptions: Assumptions
) -> ByCause:
    if terms.can_prepay and (rates := assumptions.exits.prepayment):
        living = ExitCase(leaving)
        loan_years = (terms.elapsed_months + np.arange(len(living.ending) - 1)) // 12
        forces = -np.log1p(-np.array(rates))[np.minimum(loan_years, len(rates) - 1)] / 12
        unpaid = np.exp(-np.append(0, forces).cumsum())[:, None]
        prepaying = -np.diff(unpaid, axis=0, prepend=1)
        leaving = {cause: p * (unpaid + prepaying / 2) for cause, p in leaving.items()}
        leaving["prepayment"] = prepaying * (living.open + living.ending / 2)
    if terms.term and terms.term < len(leaving["death"]) - 1:
        due = np.zeros_like(leaving["death"][: terms.term + 1])
        due[-1] = ExitCase(leaving).open[terms.term]
        leaving = {**{cause: p[: terms.term + 1] for cause, p in leaving.items()}, "term": due}
    return leaving


def _placed(by_month: Floats, assumptions: Assumptions, term: int | None) -> Floats:
    """Move each year's exits to the month that the timing names, but never past the term."""
    if assumptions.exits.timing == "month_end":
        return by_month
    years = (len(by_month) + 10) // 12
    yearly = padded(by_month[1:], 12 * years).reshape(years, 12, -1).sum(axis=1)
    months = 12 * np.arange(years) + (6 if assumptions.exits.timing == "mid_year" else 12)
    last = 12 * years if term is None else min(12 * years, term)
    placed = np.zeros((last + 1, by_month.shape[1]))
    placed[np.minimum(months, last)] = yearly
    return placed


def _split_by_stop(
    whole: ExitCase, spouse_alone: ExitCase, borrower_leaves: Floats, assumptions: Assumptions
) -> list[ExitCase]:
    """Take from `whole` the loans that end in a later month than the borrower leaves.

    Those that end at t are `spouse_alone` at t, times the chance that the borrower left before.
    With yearly exit timing each possible stop has its case. With monthly timing they are six
    months apart, and one in between is shared by those on either side (or t, if that comes first)
    so as to keep its expected month. That moves values by less than 1 in 10,000.
    """
    rows = len(whole.ending)
    months = np.arange(rows)[:, None]
    leaves = padded(borrower_leaves, rows)
    start, apart = _STOPS[assumptions.exits.timing]
    rest, cases = dict(whole.by_cause), []
    carried = np.zeros_like(leaves)
    for stop in range(start, rows - 1, apart):
        between = leaves * ((stop <= months) & (months < stop + apart))
        left = between.cumsum(axis=0) - between
        lateness = between * (months - stop)
        later = (lateness.cumsum(axis=0) - lateness) / np.clip(months - stop, 1, apart)
        share = left - later + carried
        carried = later * (months > stop + apart)
        by_cause = {cause: p * share for cause, p in spouse_alone.by_cause.items()}
        rest = {cause: p - by_cause[cause] for cause, p in rest.items()}
        cases.append(ExitCase(by_cause, stop))
    return [ExitCase({cause: p.clip(min=0) for cause, p in rest.items()}), *cases]


def thinned(cases: list[ExitCase], draws: Draws) -> list[ExitCase]:
    """The first case, and one of the others for each path, weighted up to stand for them all.

    Means are unbiased, at a thirtieth of the cost. A path's own value is no longer its average.
    """
    whole, *stopped = cases
    masses = np.array([case.ending.sum() for case in stopped])
    if len(stopped) < 2 or not masses.any():
        return cases
    shares = masses / masses.sum()
    uniforms = ndtr(draws.spread_normal("exit")) * (1 - 1e-12)
    chosen, paths = np.searchsorted(shares.cumsum(), uniforms, side="right"), np.arange(draws.paths)
    columns = paths if whole.ending.shape[1] > 1 else 0
    by_cause = {
        cause: np.array([case.by_cause[cause] for case in stopped])[chosen, :, columns].T
        / shares[chosen]
        for cause in whole.by_cause
    }
    return [whole, ExitCase(by_cause, np.array([case.advances_stop for case in stopped])[chosen])]


def drawn_exits(cases: list[ExitCase], draws: Draws) -> list[ExitCase]:
    """One exit for each path, drawn from the cases, as probabilities of 0 and 1."""
    stacked = np.vstack([p for case in cases for p in case.by_cause.values()]).cumsum(axis=0)
    uniforms = ndtr(draws.spread_normal("exit")).clip(max=1 - 1e-12)
    chosen = np.zeros((len(stacked), draws.paths))
    chosen[(stacked <= uniforms * stacked[-1]).sum(axis=0), np.arange(draws.paths)] = 1
    pieces = iter(chosen.reshape(-1, len(cases[0].ending), draws.paths))
    return [
        ExitCase({c: next(pieces) for c in case.by_cause}, case.advances_stop) for case in cases
    ]
