"""The checks on a tape's people and dates."""

from datetime import date
from typing import Any

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.units import OLDEST_AGE
from revmort.contracts.borrowers import Borrower
from revmort.readers.tapes.loans import TapeLoans

_YOUNGEST = 18
_PLACEHOLDER = np.datetime64("1900-01-01")
"""What many systems write for a date that they do not know."""
_BORN_BEFORE = np.datetime64("2000-01-01")
"""Where there is no `as_of` to give an age."""
_EARLIEST, _LATEST = np.datetime64("1950-01-01"), np.datetime64("2100-01-01")


def check_lives(loans: TapeLoans) -> None:
    loans.clear(loans["age_2"] == 0, "age_2")
    loans.reject(~loans.has("age") & ~loans.has("birth_date"), _age_column(loans, ""), "is missing")
    single = ~loans.couples
    sexed = loans["sex_2"].among("female", "male")
    loans.reject(sexed & single, _age_column(loans, "_2"), "is missing, but sex_2 is given")
    spouse = loans["non_borrowing_spouse"].among("yes")
    loans.reject(spouse & single, "non_borrowing_spouse", "needs age_2 or birth_date_2")
    for life in ("", "_2"):
        _check_life(loans, f"age{life}", f"birth_date{life}")


def _age_column(loans: TapeLoans, life: str) -> str:
    by_birth = f"age{life}" not in loans.columns and f"birth_date{life}" in loans.columns
    return f"birth_date{life}" if by_birth else f"age{life}"


def _check_life(loans: TapeLoans, age_name: str, birth_name: str) -> None:
    age, born, add = loans[age_name], loans[birth_name], loans.reject
    as_of, span = loans.options.as_of, f"from {_YOUNGEST} to {OLDEST_AGE}"
    add((age < _YOUNGEST) | (age > OLDEST_AGE), age_name, f"must be {span}, not {{:g}}".format, age)
    add(born <= _PLACEHOLDER, birth_name, "{} is too early to be a borrower's".format, born)
    if not as_of:
        add(born >= _BORN_BEFORE, birth_name, "{} is too late to be a borrower's".format, born)
    elif birth_name in loans.columns:
        on = f"on {as_of}"
        add(born > np.datetime64(as_of), birth_name, "{} is after as_of".format, born)
        exact = _ages(np.where(loans.rejections.accepted, born, np.datetime64("NaT", "D")), as_of)
        cause = f"{{}} gives an age of {{:.1f}} {on}, which must be {span}"
        add((exact < _YOUNGEST) | (exact > OLDEST_AGE), birth_name, cause.format, born, exact)
        # A whole age may be that at the last, the nearest or the next birthday.
        apart = np.abs(age - exact) > np.where(age == np.floor(age), 1, 0.1)
        cause = f"{{:g}} disagrees with {birth_name} {{}}, which gives {{:.2f}} {on}"
        add(apart, age_name, cause.format, age, born, exact)
    loans.clear(~np.isnat(born), age_name)


def _ages(born: Any, day: date) -> Floats:
    days, places = np.unique(born, return_inverse=True)
    ages = [
        Borrower.model_construct(birth_date=one).age_on(day) if one else np.nan
        for one in days.tolist()
    ]
    return np.array(ages)[places]


def check_dates(loans: TapeLoans) -> None:
    as_of, add = loans.options.as_of, loans.reject
    for name in ("appraisal_date", "start_date"):
        days = loans[name]
        add((days < _EARLIEST) | (days >= _LATEST), name, "{} is not a likely date".format, days)
        if as_of:
            cause = f"{{}} is after as_of, {as_of}"
            add(days > np.datetime64(as_of), name, cause.format, days)
    start, elapsed = loans["start_date"], loans["elapsed_months"]
    if as_of:
        months = (np.datetime64(as_of) - start) / np.timedelta64(1, "D") / (365.25 / 12)
        add(months > 1200, "start_date", "{} is over 100 years before as_of".format, start)
        cause = "{:g} disagrees with start_date {}, which gives {:.0f}"
        apart = (elapsed > 0) & (np.abs(elapsed - months) > 1.5)
        add(apart, "elapsed_months", cause.format, elapsed, start, months)
    loans.clear(loans.has("start_date"), "elapsed_months")
