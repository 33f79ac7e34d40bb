"""A tape's loans as a pool. They are simulated a part at a time, on the same paths."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.tasks import Monitor
from revmort.data.datasets import Series
from revmort.errors import InputError
from revmort.numerics.batches import Sample
from revmort.tapes.ageing import rows_at
from revmort.tapes.appraisals import reappraised
from revmort.tapes.rows import Rows
from revmort.tapes.tape import Tape, Unpriced
from revmort.transfer.accounts import Setting
from revmort.transfer.endings import Endings
from revmort.transfer.longevity import models_in
from revmort.transfer.simulation import Outcomes, add_each

MOST_LOANS = 100_000
MOST_LOAN_PATHS = 10**9
SLOW_LOAN = 100
"""A loan counts so many times towards that limit if its table differs from path to path."""

_ROWS_AT_ONCE = 600_000
_MOST_LISTED = 100


@dataclass
class Census:
    loans: int = 0
    insured: int = 0
    stale: int = 0
    """Houses whose value is more than a year old."""
    unpriced: int = 0
    listed: list[Unpriced] = field(default_factory=list)


def years_to_run_off(tape: Tape, assumptions: Assumptions, day: date | None) -> int:
    """Enough for the youngest life to pass the last age of every mortality model."""
    summary, models = tape.summary, models_in(assumptions.mortality).values()
    ages = [] if summary.least_age is None else [summary.least_age]
    if summary.latest_birth_date and (today := day or summary.as_of):
        ages.append(today.year - summary.latest_birth_date.year - 1)
    first = min((model.covered_ages.start for model in models), default=0)
    beyond = max((model.covered_ages.stop for model in models), default=0)
    return max(beyond - max(int(min(ages, default=0)), first), 1)


def most_paths(tape: Tape, day: date | None, setting: Setting, random_lives: bool) -> int:
    if not 0 < (loans := tape.summary.loans) <= MOST_LOANS:
        cause = f"has {loans:,} loans, and a pool can hold from 1 to {MOST_LOANS:,}"
        raise InputError("pool.portfolio", cause)
    slow = 0
    for block in tape.blocks():
        rows = rows_at(block, tape.summary.as_of, day)
        flows = rows["payment"] + rows["credit_line"] * rows["line_draw_share"]
        moves = rows.special | (flows + rows["servicing_fee"] > 0)
        floats = rows.floating & setting.assumptions.rates.stochastic
        slow += int((floats | (moves & setting.random_funding) | random_lives).sum())
    return MOST_LOAN_PATHS // (loans + (SLOW_LOAN - 1) * slow)


def add_portfolio(
    outcomes: list[Outcomes],
    tape: Tape,
    day: date | None,
    index: Series | None,
    setting: Setting,
    sample: Sample,
    monitor: Monitor,
) -> Census:
    census, total = Census(), tape.summary.loans
    part: list[Endings] = []
    rows_held, done = 0, 0.0
    for block in tape.blocks():
        rows, as_of = rows_at(block, tape.summary.as_of, day), tape.summary.as_of
        rows, _, faults = reappraised(rows, np.zeros(len(rows), int), [index], as_of, day)
        census.stale += _stale_values(rows, index, as_of, day)
        for place in range(len(rows)):
            try:
                if place in faults:
                    raise InputError("", faults[place])
                endings = Endings(rows.loan(place), setting)
            except InputError as error:
                census.unpriced += 1
                if len(census.listed) < _MOST_LISTED:
                    row, name = (block[column][place].as_py() for column in ("row", "loan_id"))
                    census.listed.append(Unpriced(row=row, loan_id=name, cause=str(error)))
            else:
                part.append(endings)
                census.loans += 1
                census.insured += bool(endings.loan.contract.premiums)
                # Fewer slow loans make a part, so that progress is reported as often.
                slow = endings.follows_rates or endings.random_lives
                rows_held += len(endings.exits) + slow * _ROWS_AT_ONCE // SLOW_LOAN
            seen = census.loans + census.unpriced
            if part and (rows_held >= _ROWS_AT_ONCE or seen == total):
                stage = monitor.stage(done, seen / total)
                add_each(outcomes, part, census.loans - len(part), sample, stage)
                part, rows_held, done = [], 0, seen / total
            monitor.report(done)
    if not census.loans:
        first = census.listed[0]
        cause = f"has no loan that can be priced; the first, {first.loan_id}, has {first.cause}"
        raise InputError("pool.portfolio", cause)
    return census


def _stale_values(rows: Rows, index: Series | None, as_of: date | None, day: date | None) -> int:
    dated = rows["appraisal_date"]
    dated = np.where(np.isnat(dated), np.datetime64(as_of or day, "D"), dated)
    if index:
        dated = np.maximum(dated, np.datetime64(index.end, "D"))
    return int((np.datetime64(day or as_of, "D") - dated > np.timedelta64(366, "D")).sum())
