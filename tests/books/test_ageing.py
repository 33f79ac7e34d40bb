"""Balances brought forward across month ends and part months, against arithmetic written out."""

from datetime import date

import pytest

from revmort.books.ageing import rows_at
from tests.books.tapes import TODAY, tape

LOAN = {"balance": 100_000.0, "rate": 0.06, "compounding": "monthly"}
TENURE = LOAN | {"plan": "tenure", "payment": 1000.0}


def aged(loan, as_of, day):
    rows = rows_at(tape([loan]).block(0), date.fromisoformat(as_of), date.fromisoformat(day), TODAY)
    return rows["balance"][0], rows["next_payment_months"][0]


@pytest.mark.parametrize(
    ("as_of", "day", "months"),
    [
        ("2025-12-31", "2026-06-30", 6),
        ("2026-01-31", "2026-02-28", 1),
        ("2026-01-30", "2026-02-28", 1),
        ("2026-02-28", "2026-03-31", 1),
    ],
)
def test_from_one_month_end_to_another_is_a_whole_number_of_months(as_of, day, months):
    owed = 100_000 * 1.005**months + sum(1000 * 1.005 ** (n + 1) for n in range(months))
    assert aged(TENURE, as_of, day) == (pytest.approx(owed, rel=1e-12), 0)
    assert aged(LOAN | {"interest_paid_share": 1.0}, as_of, day)[0] == pytest.approx(100_000)


@pytest.mark.parametrize(
    ("frequency", "day", "wait"),
    [("monthly", 7, 1), ("monthly", 28, 0), ("yearly", 7, 12), ("yearly", 28, 11)],
)
def test_a_part_month_has_its_payment_and_the_next_goes_to_the_nearest_month(frequency, day, wait):
    loan = TENURE | {"payment_frequency": frequency, "servicing_fee": 30.0}
    owed = 101_030 * 1.005 ** ((day - 1) / 30)
    assert aged(loan, "2026-04-01", f"2026-04-{day:02}") == (pytest.approx(owed, rel=1e-12), wait)
