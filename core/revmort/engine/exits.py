"""When a loan ends, and why: the last life leaves, it is prepaid, or its term is up.

Lives are independent of each other, given the mortality trend, and of the market. Probabilities
have a row for each month. Loans that reach their term end after that month's last advance, so
theirs is the row after it.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats, Integers
from revmort.engine.balance import LEVEL_ADVANCE
from revmort.engine.lives import DEATH, LIFE_CAUSES, Forces
from revmort.engine.terms import NONE, Records
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.elementary import exp
from revmort.numerics.vectors import Number, Numbers, anywhere, as_floats, as_numbers, each

Cause = Literal["death", "care", "moving_out", "prepayment", "term"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
PREPAYMENT, TERM, OPEN = range(LIFE_CAUSES, LIFE_CAUSES + 3)
"""`OPEN` follows the causes: the probability of being open after a month's exits."""

BORROWER_HOME, SPOUSE_ALONE = range(2)
_FIRST, _SECOND, _LAST = range(3)

_CAUSE = np.dtype([("sold", int), ("charged", int), ("delay", int), ("sale_cost", float)])


class ExitBasis(NamedTuple):
    causes: Records
    """For each cause: whether the house is sold, and an early repayment charge is due; the wait
    for the money; and the share of the price that is lost."""
    prepayment: Floats
    """By loan year, the share that prepays in a month."""
    exit_month: int
    """The month of each year that exits are placed in, or 0 to leave them in their own."""
    stop_spacing: int
    """Where level monthly advances stop for a spouse, the months between cohorts. 1 is exact."""


def exit_basis(assumptions: Assumptions, stop_spacing: int = 1) -> ExitBasis:
    sale, exits = (assumptions.sale.delay_months, assumptions.sale.cost), assumptions.exits
    causes = {
        "death": (True, False, *sale),
        "care": (True, False, *sale),
        "moving_out": (True, True, *sale),
        "prepayment": (False, True, 0, 0.0),
        "term": (True, False, *sale),
    }
    return ExitBasis(
        np.array([causes[cause] for cause in CAUSES], _CAUSE),
        -np.expm1(np.log1p(-np.array(exits.prepayment or (0.0,))) / 12),
        {"month_end": 0, "mid_year": 6, "year_end": 12}[exits.timing],
        stop_spacing,
    )


class Decrements(NamedTuple):
    """Room for one loan's."""

    ending: Numbers
    """`BORROWER_HOME` or `SPOUSE_ALONE`, by months, by causes and `OPEN`. The first is of the loans
    that have missed no advance. The second is of a loan on the spouse's life alone."""
    stops: Numbers
    """By month, the probability that its advance is the first that the borrower misses."""
    leaving: Numbers
    """Each life and the last of them, by months, by causes."""


def empty_exits(months: int, columns: int) -> Decrements:
    rows = months + 2
    shapes = (2, rows, OPEN + 1), (rows,), (3, rows, LIFE_CAUSES)
    return Decrements(*(as_numbers(np.empty((*shape, columns))) for shape in shapes))


@inlined
def _birthday(age: float) -> tuple[int, float]:
    """The age last birthday, and the months since it."""
    months = np.rint(age * 12e6) / 1e6
    return int(months // 12), months % 12


@inlined
def _month_gone(years: int, months_since: float) -> int:
    """The month in which the last year of age begins, and so everyone has left."""
    return max(int(12 * (years - 1) - months_since), 0) + 1


@lean_kernel
def last_month(loan: Records, shares: Floats, curves: Integers, years: Integers) -> int:
    """The end of the last year in which a loan can end, or its term."""
    last = 0
    for sex, age in ((loan.sex, loan.age), (loan.sex_2, loan.age_2)):
        whole, months_since = _birthday(age)
        for model in range(shares.shape[1] if sex != NONE else 0):
            if shares[sex, model] > 0:
                last = max(last, _month_gone(years[curves[model, whole]], months_since))
    return min((last + 11) // 12 * 12, loan.term)


@inlined
def _force(values: Numbers, curve: int, year: int, cause: int, older: float) -> Number:
    """In a later year of age, a life is between those whose birthdays are today."""
    force = values[curve, year, cause]
    if year == 0 or older == 0:
        return force
    return force + older * (values[curve + 1, year - 1, cause] - force)


@inlined
def _add_life(
    values: Numbers, curve: int, years: int, months_since: float, share: float, out: Numbers
) -> None:
    """The force is constant within a year of age. A month with a birthday has some of each."""
    older, gone = months_since / 12, _month_gone(years, months_since)
    whole_months = int(np.ceil(months_since))
    staying, month = share, 1
    for step in range(2 * (years - 1)):
        year, holds_birthday = step // 2, step % 2
        before = whole_months - months_since if holds_birthday else 1.0
        end = min(12 * (year + 1) - whole_months + 1 + holds_birthday, gone, len(out))
        if before == 0 or month >= end:
            continue
        total = 1e-300
        for cause in range(LIFE_CAUSES):  # Row 0 has no exits, so it holds the forces meanwhile.
            force = before * _force(values, curve, year, cause, older)
            if holds_birthday:
                force += (1 - before) * _force(values, curve, year + 1, cause, older)
            out[0, cause] = force
            total += force
        kept = each(exp, total * (-1 / 12))
        per_force = (1 - kept) / total
        while month < end:
            for cause in range(LIFE_CAUSES):
                out[month, cause] += staying * per_force * out[0, cause]
            staying *= kept
            month += 1
    out[0] = 0.0
    if gone < len(out):
        out[gone, DEATH] += staying


@inlined
def _any_cause(leaving: Numbers, month: int) -> Number:
    total = 0.0
    for cause in range(LIFE_CAUSES):
        total += leaving[month, cause]
    return total


@inlined
def _last_survivor(first: Numbers, second: Numbers, out: Numbers) -> None:
    """A couple's exit takes the cause of the later one. Within a month, each is as likely last."""
    first_gone = second_gone = 0.0
    for month in range(len(out)):
        first_leaves, second_leaves = _any_cause(first, month), _any_cause(second, month)
        for cause in range(LIFE_CAUSES):
            after_second = first[month, cause] * (second_gone + 0.5 * second_leaves)
            after_first = second[month, cause] * (first_gone + 0.5 * first_leaves)
            out[month, cause] = after_second + after_first
        first_gone += first_leaves
        second_gone += second_leaves


@inlined
def _placed(month: int, exit_month: int, last: int) -> int:
    """Where a month's exits are counted, which is never past the term."""
    return min((month - 1) // 12 * 12 + exit_month, last) if exit_month else month


@inlined
def _end_loan(loan: Records, basis: ExitBasis, leaving: Numbers, out: Numbers) -> None:
    """From a household's leaving to the loan's ending. Prepayment competes with it."""
    last, living, unpaid = len(leaving) - 1, 1.0, 1.0
    out[: last + 2] = 0.0
    prepays = not loan.reversion and (basis.prepayment.size > 1 or basis.prepayment[0] > 0)
    for month in range(1, last + 1):
        leaves, prepaying = _any_cause(leaving, month), 0.0
        row = _placed(month, basis.exit_month, last)
        living -= leaves
        if prepays:
            loan_year = min((loan.elapsed + month - 1) // 12, basis.prepayment.size - 1)
            prepaying = unpaid * basis.prepayment[loan_year]
            unpaid -= prepaying
            there = living + 0.5 * leaves
            out[row, PREPAYMENT] += prepaying * there * (there > 1e-14)
        for cause in range(LIFE_CAUSES):
            out[row, cause] += leaving[month, cause] * (unpaid + 0.5 * prepaying)
    later = unpaid * living * (living > 1e-14)
    if last == loan.term:
        out[last + 1, TERM], later = later, 0.0
    for row in range(last + 1, -1, -1):
        out[row, OPEN] = later
        later += _any_cause(out, row) + (out[row, PREPAYMENT] + out[row, TERM])


@lean_kernel
def find_exits(
    loan: Records, basis: ExitBasis, forces: Forces, scenario: int, last: int, exits: Decrements
) -> None:
    """Fill `exits.ending`, as though advances never stopped, up to the loan's `last_month`."""
    first, second = exits.leaving[_FIRST, : last + 1], exits.leaving[_SECOND, : last + 1]
    for life in range(1 if loan.sex_2 == NONE else 2):
        sex, age, out = (loan.sex_2, loan.age_2, second) if life else (loan.sex, loan.age, first)
        whole, months_since = _birthday(age)
        out[:] = 0.0
        for model in range(forces.shares.shape[1]):
            share = forces.shares[sex, model]
            if share > 0:
                curve = forces.curves[model, whole]
                values = forces.values[scenario]
                _add_life(values, curve, forces.years[curve], months_since, share, out)
    household = first
    if loan.sex_2 != NONE:
        household = exits.leaving[_LAST, : last + 1]
        _last_survivor(first, second, household)
    for state in range(1 + loan.spouse):
        _end_loan(loan, basis, second if state else household, exits.ending[state])


@inlined
def _space_stops(advances: Integers, spacing: int, stops: Numbers) -> None:
    """Share a stop among level advances between the cohorts on either side, keeping its mean."""
    before = 0
    for month in range(1, len(stops)):
        level = advances[month - 1] == LEVEL_ADVANCE and advances[month] == LEVEL_ADVANCE
        if level and month % spacing:
            continue
        for between in range(before + 1, month):
            later = stops[between] * ((between - before) / (month - before))
            stops[before] += stops[between] - later
            stops[month] += later
            stops[between] = 0.0
        before = month


@inlined
def split_off_spouse(basis: ExitBasis, advances: Integers, last: int, exits: Decrements) -> None:
    """Find when advances stop, and take the loans that go on from there out of `BORROWER_HOME`.

    Borrowers who leave between two advances miss the same ones, so they are one cohort.
    """
    stops, ending = exits.stops[: last + 1], exits.ending
    stops[:] = 0.0
    for month in range(1, last + 1):
        stops[_placed(month, basis.exit_month, last)] += _any_cause(exits.leaving[_FIRST], month)
    waiting = 0.0
    for month in range(last + 1):
        waiting += stops[month]
        stops[month] = waiting * (advances[month] != 0)
        waiting -= stops[month]
    if basis.stop_spacing > 1:
        _space_stops(advances, basis.stop_spacing, stops)
    stopped = 0.0
    for row in range(last + 2):
        for cause in range(OPEN + 1):
            if cause == OPEN and row <= last:
                stopped += stops[row]
            if anywhere(stopped):
                ending[BORROWER_HOME, row, cause] -= stopped * ending[SPOUSE_ALONE, row, cause]


@inlined
def draw_stop(exits: Decrements, last: int, uniform: Number) -> tuple[Number, Number]:
    """One cohort for each column, to stand for them all: its stop, and its weight."""
    alone, total = exits.ending[SPOUSE_ALONE], 0.0
    for month in range(last + 1):
        total += exits.stops[month] * alone[month, OPEN]
    stop, still_open, passed = 0.0, 1.0, 0.0
    for month in range(last + 1):
        mass = exits.stops[month] * alone[month, OPEN]
        if anywhere(mass):
            reached = (passed <= uniform * total) * (mass > 0.0)
            stop += reached * (month - stop)
            still_open = reached * alone[month, OPEN] + (1 - reached) * still_open
            passed += mass
    return stop, total / still_open


def exit_probabilities(loan: Records, basis: ExitBasis, forces: Forces) -> Floats:
    """Scenarios, by months from 0, by causes and `OPEN`, by columns."""
    last = last_month(loan, forces.shares, forces.curves, forces.years)
    exits, found = empty_exits(last, as_floats(forces.values).shape[-1]), []
    for scenario in range(len(forces.values)):
        find_exits(loan, basis, forces, scenario, last, exits)
        ending = as_floats(exits.ending)[BORROWER_HOME].copy()
        ending[last, TERM:] = ending[last + 1, TERM:]
        found.append(ending[: last + 1])
    return np.array(found)
