"""How fast loans end, year by year: by count for each cause, and by balance."""

import numpy as np

from revmort.engine.balance import balance
from revmort.engine.course import Course
from revmort.engine.exits import CAUSES, OPEN, PREPAYMENT, TERM, Cohort, share_at
from revmort.numerics.compiled import inlined
from revmort.numerics.vectors import Number

MONTHS_OPEN, OWED, OWED_ENDING, OWED_PREPAYING, ROWS = range(len(CAUSES) + 1, len(CAUSES) + 6)
"""The rows of `Sums.by_year`, after each cause's exits and those still `OPEN` at the year's end.
The last three count loans by their balances at its start."""


@inlined
def _over(cohort: Cohort, cause: int, first: int, end: int, lag: int) -> Number:
    """The sum of some rows, whose share is that of `lag` months before."""
    if cohort.drawn:
        weighted = 0.0
        for row in range(first, end):
            weighted += cohort.ending[cause, row] * share_at(cohort, row - lag)
        return weighted
    total = 0.0
    for row in range(np.uint64(max(first, cohort.first + lag)), np.uint64(end)):
        total += cohort.ending[np.uint64(cause), row]
    return total * cohort.share


@inlined
def book_run_off(course: Course) -> None:
    """Where no exit responds, one of each `step` of a loan's tiles stands for the others."""
    times = 1 if course.basis.behaviour.rules.size else course.cohort.step
    if course.cohort.phase % times:
        return
    own, out = course.cohort, course.out.by_year
    cohort = Cohort(own.ending, own.share * times, own.stop, own.drawn, own.first, own.last, 1, 0)
    for year in range(max(cohort.first - 1, 0) // 12, (cohort.last + 11) // 12):
        start, end = 12 * year, min(12 * year + 12, cohort.last)
        owed, ending = balance(course.tranches, course.ledger, start + 1, start) + 1e-9, 0.0
        for cause in range(OPEN):
            if (cause == TERM and end < cohort.last) or not course.basis.exits.causes[cause].occurs:
                continue
            first = end + 1 if cause == TERM else start + 1
            chance = _over(cohort, cause, first, end + 1 + (cause == TERM), 1)
            out[cause, year] += chance
            ending += chance
            if cause == PREPAYMENT:
                out[OWED_PREPAYING, year] += owed * chance
        staying = _over(cohort, OPEN, end, end + (end < cohort.last), 0)
        out[OPEN, year] += staying
        out[MONTHS_OPEN, year] += _over(cohort, OPEN, start, end, 0)
        out[OWED, year] += owed * (staying + ending)
        out[OWED_ENDING, year] += owed * ending
