"""A data file and a tape are read by the same rules for numbers and dates."""

import re
from datetime import date

import pytest

from revmort.readers.tapes import TapeOptions, read_tape
from tests.readers.made_up import INDEX, LEVELS, MONTHS, reading, refusal

HEAD, *BODY = INDEX


def in_tape(column, *cells, heading=None):
    rows = (f'L{n},72,300000,100000,6%,"{cell}"' for n, cell in enumerate(cells))
    content = "\n".join([f"loan_id,age,property_value,balance,rate,{heading or column}", *rows])
    found = read_tape(content.encode(), TapeOptions(as_of=date(2026, 6, 30)))
    return found.blocks[0][column].to_pylist()


@pytest.mark.parametrize("cell", ["(0.25)", "0.25-", "( 0.25 )"])
def test_an_accountants_negative_is_read_in_both(cell):
    rates = [["date", "rate (%)"], *zip(MONTHS, [cell, "1", cell], strict=False)]
    assert reading(rates, "interest_rates").series.values == (-0.0025, 0.01, -0.0025)
    assert in_tape("margin", cell, heading="margin (%)") == [-0.0025]


def test_a_number_in_brackets_may_number_a_column_but_is_not_taken_for_a_rate():
    assert reading([HEAD, ["(1)", "(2)"], *BODY]).series.values == LEVELS
    rates = [["date", "rate (%)"], *zip(MONTHS, ["1.5", "(1)", "1.6"], strict=False)]
    assert re.match(r"file: '\(1\)' in row 3.* is not a number", refusal(rates, "interest_rates"))


def test_a_heading_gives_the_order_of_dates_in_both():
    rows = [[f"{day:%d/%m/%Y}", level] for day, level in BODY[:12]]
    assert reading([["Date (DD/MM/YYYY)", "Index"], *rows]).series.values == LEVELS[:12]
    starts = in_tape("start_date", "01/02/2019", heading="start_date (DD/MM/YYYY)")
    assert starts == [date(2019, 2, 1)]


def test_a_weekday_before_a_tapes_date_does_not_hide_its_order():
    starts = in_tape("start_date", "Wed 01/02/2019", "Wed 12/25/2019")
    assert starts == [date(2019, 1, 2), date(2019, 12, 25)]
