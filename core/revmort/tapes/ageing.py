"""Brings a tape's rows from its own date to a valuation date, as if each loan were still open."""

from datetime import date
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.units import continuous
from revmort.errors import InputError
from revmort.tapes.rows import Rows

_TRANCHES = (("balance", "rate"), ("balance_2", "rate_2"), ("balance_3", "rate_3"))


def rows_at(block: Any, as_of: date | None, day: date | None) -> Rows:
    """Ages advance exactly. Balances accrue at the tape's rates, with the payments that fell due.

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
    months = float(periods_between(tape_date, day, 1, month_ends=True)[0])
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
    return _accrued(rows, months) if months else rows


def periods_between(starts: Any, day: date, months: int, month_ends: bool = False) -> Floats:
    """Whole periods from each date, plus the share that has passed of the days of the next.

    A day that a month lacks moves to the first of the next, like a 29 February birthday. With
    `month_ends` it is the month's last, as in accounts, and so is every step from a month's last.
    """
    known = ~np.isnat(starts)
    starts, end = np.where(known, starts, np.datetime64(day)), np.datetime64(day)
    month = starts.astype("datetime64[M]")

    def anniversary(count: Any) -> Any:
        target = month + count * months
        same_day, following = target + (starts - month), (target + 1).astype("datetime64[D]")
        if not month_ends:
            return np.minimum(same_day, following)
        return np.where(starts + 1 == month + 1, following - 1, np.minimum(same_day, following - 1))

    count = (end.astype("datetime64[M]") - month).astype(int) // months
    count -= anniversary(count) > end
    last, coming = anniversary(count), anniversary(count + 1)
    return np.where(known, count + (end - last) / (coming - last), np.nan)


def _monthly_growth(rows: Rows, rate: str) -> Floats:
    rates = np.nan_to_num(rows[rate]) + rows["premium"]
    forces = [continuous(rates, each) for each in ("annual", "monthly", "continuous")]
    return np.exp(np.choose(rows["compounding"], forces) / 12)


def _accrued(rows: Rows, months: float) -> Rows:
    whole = int(months)
    growth = np.array([_monthly_growth(rows, rate) for _, rate in _TRANCHES])
    balances = np.array([rows[balance] for balance, _ in _TRANCHES])
    apart = np.where(rows.chooses("payment_frequency", "yearly"), 12, 1)
    wait, remaining = rows["next_payment_months"].copy(), rows["remaining_months"].copy()
    for month in range(int(np.ceil(months))):
        due = (wait == 0) & ~(remaining <= 0)
        balances[0] += due * rows["payment"] + rows["servicing_fee"]
        remaining -= due * apart
        wait = np.maximum(wait + due * apart - 1, 0)
        if month == whole:  # It has begun, so its payment is made, but it has not ended.
            wait += months - whole < 0.5  # The next payment goes to the nearest whole month.
            break
        balances *= growth - rows["interest_paid_share"] * (growth - 1).clip(min=0)
        offered = rows["part_payment"].copy()
        for balance in balances:
            taken = np.minimum(balance, offered)
            balance -= taken
            offered -= taken
    balances *= growth ** (months - whole)

    # A plan whose payments are over keeps its end, or ends next month if it is overdue.
    over = remaining <= 0
    own_growth = (1 + rows["line_growth"]) ** (1 / 12)
    resets = (
        np.where(
            np.isnan(rows["next_reset_months"]), rows["reset_months"], rows["next_reset_months"]
        )
        - whole
    )
    return rows.updated(
        **{name: values for (name, _), values in zip(_TRANCHES, balances, strict=True)},
        payment=np.where(over, 0, rows["payment"]),
        payment_frequency=np.where(over, 0, rows["payment_frequency"]),
        next_payment_months=np.where(over, 0, wait),
        remaining_months=np.where(over, np.maximum(wait, 1), remaining),
        credit_line=rows["credit_line"]
        * np.where(np.isnan(own_growth), growth[0], own_growth) ** months,
        next_reset_months=np.where(resets > 0, resets, (resets - 1) % rows["reset_months"] + 1),
    )
