"""Brings a tape's rows from its own date to a valuation date, as if each loan were still open."""

from datetime import date
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.units import OLDEST_AGE
from revmort.engine.balance import (
    Drawing,
    Ledger,
    empty_ledger,
    find_advances,
    monthly_growth,
    plan_ledger,
    run_ledger,
)
from revmort.engine.tape_terms import terms_of_rows
from revmort.engine.terms import NEVER, Loans
from revmort.engine.tiles import certain_indices
from revmort.errors import InputError
from revmort.models.rates.base import RatePaths
from revmort.numerics.compiled import lean_kernel
from revmort.tapes.rows import TRANCHES, Rows
from revmort.tapes.tape import TapeSummary


def rows_at(block: Any, as_of: date | None, day: date | None, rates: RatePaths) -> Rows:
    """Ages advance exactly. Balances accrue at the tape's rates, with the payments that fell due.

    A floating rate whose reset has passed takes today's index, since the past one is not known.
    Lines of credit grow and are not drawn on. Appraisals stay as they are.
    """
    rows = Rows.of(block)
    as_of, day = as_of or day, day or as_of
    if as_of is None or day is None:
        if any(
            (~np.isnat(rows[name])).any() for name in ("birth_date", "birth_date_2", "start_date")
        ):
            raise InputError("valuation_date", "is needed, because the tape has dates")
        return rows
    if day < as_of:
        raise InputError("valuation_date", f"is before the date of the tape, {as_of}")
    tape_date = np.array([as_of], "datetime64[D]")
    months = float(periods_between(tape_date, day, 1)[0])
    years = periods_between(tape_date, day, 12)
    columns = {}
    for age, born in (("age", "birth_date"), ("age_2", "birth_date_2")):
        columns[age] = np.where(
            np.isnat(rows[born]), rows[age] + years, periods_between(rows[born], day, 12)
        )
    since_start = np.floor(periods_between(rows["start_date"], day, 1)).clip(min=0)
    elapsed = np.where(
        np.isnat(rows["start_date"]), rows["elapsed_months"] + int(months), since_start
    )
    rows = rows.updated(**columns, elapsed_months=elapsed.clip(max=1200))
    return _accrued(rows, months, rates) if months else rows


def least_age(summary: TapeSummary, day: date | None) -> float:
    """Of a tape's lives, or a little less."""
    ages = [OLDEST_AGE if summary.least_age is None else summary.least_age]
    if summary.latest_birth_date and day:
        born = np.array([summary.latest_birth_date], "datetime64[D]")
        ages.append(float(periods_between(born, day, 12)[0]))
    return max(min(ages), 0)


def periods_between(starts: Any, day: date, months: int) -> Floats:
    """Whole periods from each date, plus the share that has passed of the days of the next.

    Among years, 29 February moves to 1 March, like a birthday. Among months, a day that a month
    lacks is its last, as in accounts, and so is every step from a month's last.
    """
    known = ~np.isnat(starts)
    starts, end = np.where(known, starts, np.datetime64(day)), np.datetime64(day)
    month = starts.astype("datetime64[M]")

    def anniversary(count: Any) -> Any:
        target = month + count * months
        same_day, next_first = target + (starts - month), (target + 1).astype("datetime64[D]")
        if months == 12:
            return np.minimum(same_day, next_first)
        return np.where(
            starts + 1 == month + 1, next_first - 1, np.minimum(same_day, next_first - 1)
        )

    count = (end.astype("datetime64[M]") - month).astype(int) // months
    count -= anniversary(count) > end
    last, coming = anniversary(count), anniversary(count + 1)
    return np.where(known, count + (end - last) / (coming - last), np.nan)


def _accrued(rows: Rows, months: float, rates: RatePaths) -> Rows:
    whole, begun = int(months), int(np.ceil(months))
    loans = terms_of_rows(rows, None)
    loans.terms["term"] = NEVER
    indices = np.repeat(certain_indices(loans.indices, rates)[..., :1], whole + 1, axis=2)
    balances, (rate, line) = np.empty(len(loans.tranches)), np.empty((2, len(rows)))
    ledger = empty_ledger(loans, whole, 1, with_rates=True)
    _roll_forward(
        loans, indices, months, rows["line_growth"].copy(), Drawing(), ledger, balances, rate, line
    )
    columns, places = {}, loans.terms["first_tranche"].copy()
    for name, _ in TRANCHES:
        has = (rows[name] > 0) | (name == "balance")
        columns[name] = np.where(has, balances[places.clip(max=len(balances) - 1)], 0)
        places += has

    apart = np.where(rows.chooses("payment_frequency", "yearly"), 12, 1)
    first, left = rows["next_payment_months"], rows["remaining_months"]
    paid_for = apart * np.ceil(np.fmin(begun - first, left).clip(min=0) / apart)
    # In a month that has begun, the next payment goes to the nearest whole month.
    wait = np.maximum(first + paid_for - begun, 0) + (0 < months - whole < 0.5)
    over = left <= paid_for  # Such a plan keeps its end, or ends next month if it is overdue.
    resets = loans.tranches["first_reset"][loans.terms["first_tranche"]] - whole
    resets = np.where(resets > 0, resets, (resets - 1) % rows["reset_months"] + 1)
    return rows.updated(
        **columns,
        rate=rate,
        payment=np.where(over, 0, rows["payment"]),
        payment_frequency=np.where(over, 0, rows["payment_frequency"]),
        next_payment_months=np.where(over, 0, wait),
        remaining_months=np.where(over, np.maximum(wait, 1), left - paid_for),
        credit_line=rows["credit_line"] * line,
        next_reset_months=np.where(rows.floating, resets, np.nan),
    )


@lean_kernel
def _roll_forward(
    loans: Loans,
    indices: Floats,
    months: float,
    line_rates: Floats,
    drawing: Drawing,
    ledger: Ledger,
    balances: Floats,
    rates: Floats,
    lines: Floats,
) -> None:
    """Fill in each tranche's balance, and each loan's rate and the growth of its line."""
    whole, part = int(months), months % 1
    for place, loan in enumerate(loans.terms):
        tranches = loans.tranches[loan.first_tranche : loan.end_tranche]
        series = loans.series[loan.first_series : loan.end_series]
        find_advances(tranches, series, ledger.due)
        plan_ledger(loan, tranches, series, (indices, 0), drawing, whole, ledger)
        run_ledger(loan, tranches, 0, whole, months, ledger)
        if not part:  # The month has not begun, so its fee is not yet due.
            ledger.units[0, whole + 1] -= loan.servicing_fee / ledger.growth[0, whole]
        for number, tranche in enumerate(tranches):
            rate = ledger.quoted[number, whole]
            since = monthly_growth(rate + loan.premium, tranche.compounding) ** part
            ledger.growth[number, whole] *= since
            units = max(ledger.units[number, whole + 1], 0.0)
            balances[loan.first_tranche + number] = units * ledger.growth[number, whole]
        rates[place], own = ledger.quoted[0, whole], line_rates[place]
        lines[place] = ledger.growth[0, whole] if np.isnan(own) else (1 + own) ** (months / 12)
