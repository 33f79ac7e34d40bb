import json
from datetime import date

import numpy as np
import pytest

from revmort import InputError
from revmort.api.calculations import CALCULATIONS
from revmort.base.tasks import Monitor
from tests.books.tapes import (
    ORDINARY,
    REVERSION,
    SPECIAL,
    TODAY,
    Memory,
    book_request,
    many,
    tape,
    value_book,
    value_singly,
)
from tests.engine.contracts import LEAVING
from tests.engine.test_references import MERTON
from tests.loans import EXAMPLES, GARCH, VASICEK, monte_carlo, value

FIGURES = [
    "guarantee",
    "loan_without_guarantee",
    "loan",
    "premiums",
    "advances",
    "equity_share",
    "early_repayment_charges",
]
TRENDS = json.loads((EXAMPLES / "papers" / "chu_2010_fair_loan_to_value.json").read_text())[
    "assumptions"
]["mortality"]
STRAINED = {
    "exits": LEAVING,
    "dilapidation": 0.005,
    "house_shift": -0.1,
    "discount_spread": 0.004,
    "idiosyncratic_volatility": 0.1,
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        STRAINED,
        {**STRAINED, "exits": {**LEAVING, "timing": "year_end"}, "house": MERTON},
        {**STRAINED, "house": GARCH, "method": monte_carlo(512)},
        {**STRAINED, "rates": VASICEK, "rate_correlation": 0.3, "method": monte_carlo(256)},
        {"method": monte_carlo(128, evaluator="path_by_path")},
    ],
    ids=["closed form", "every exit", "jumps", "surface", "random rates", "path by path"],
)
def test_a_book_equals_the_sum_of_its_loans_valued_singly(changes):
    loans = ORDINARY + SPECIAL + ([] if "exits" in changes else [REVERSION])
    book, rows = value_book(loans, **changes)
    singly = value_singly(loans, **changes)
    for name in FIGURES:
        for row, valuation in zip(rows, singly, strict=True):
            alone = getattr(valuation, name)
            assert row[name] == pytest.approx(alone.value, rel=1e-8, abs=1e-4), (name, row["row"])
            assert row[f"{name}_std_error"] == pytest.approx(alone.std_error, rel=1e-5, abs=1e-4)
        assert getattr(book, name).value == pytest.approx(sum(row[name] for row in rows), rel=1e-12)
    assert sum(year.net_value.value for year in book.cash_flows) == pytest.approx(
        book.net_value.value
    )


def test_under_a_simulated_trend_a_book_is_its_loans_to_within_their_errors():
    loans = [*ORDINARY[:3], *ORDINARY[4:7], SPECIAL[0]]
    changes = {
        "mortality": {**TRENDS, "projection": "simulated"},
        "method": {"kind": "auto", "paths": 1024},
    }
    book, rows = value_book(loans, **changes)
    assert book.guarantee.std_error > 0
    for row, alone in zip(rows, value_singly(loans, **changes), strict=True):
        for name in ("guarantee", "loan_without_guarantee", "advances"):
            assert row[name] == pytest.approx(
                getattr(alone, name).value, abs=getattr(alone, name).std_error + 1e-6
            )


def test_neither_threads_nor_the_order_of_chunks_change_a_result():
    sources = Memory(tape=tape(many(90), block_rows=20))
    request = book_request(
        house=GARCH,
        method=monte_carlo(4096),
        risk={"region_correlation": 0.5},
        stresses=["longevity"],
        group_by=["region"],
    )
    calculation = CALCULATIONS["book_valuation"]

    def chunks():
        return calculation.plan(calculation.parse(request, sources), sources).chunks

    pieces = [chunks().run(n, Monitor(threads=1)) for n in reversed(range(chunks().count))]
    assert (
        chunks().merge(pieces[::-1], Monitor())
        == sources.run("book_valuation", request, threads=3)[0]
    )


def test_a_loan_off_the_table_has_its_error_and_is_counted_beside_the_total():
    book, rows = value_book(
        tape([{}, {"age": 41.0}, {"age_2": 120.0}], rejected=3), group_by=["sex"]
    )
    assert (book.loans, book.rejected, round(book.guarantee.value, 2)) == (1, 5, 20_034.31)
    assert [(loan.row, loan.cause[:12]) for loan in book.unpriced] == [
        (3, "age: 41 is o"),
        (4, "age_2: 120 i"),
    ]
    assert [(row["guarantee"] is None, row["cause"] is None) for row in rows] == [
        (False, True),
        (True, False),
        (True, False),
    ]
    assert (book.groups[0].loans, book.groups[0].rejected) == (1, 2)
    assert "leave out 5 loans" in book.warnings[0].message
    with pytest.raises(InputError, match="no loan that can be priced; row 2: age"):
        value_book([{"age": 41.0}])


def test_totals_by_any_column_add_up_to_the_book():
    loans = [{**loan, "Broker": "AB"[n % 2] if n else None} for n, loan in enumerate(many(30))]
    book, rows = value_book(tape(loans, block_rows=7), group_by=["region", "Broker", "age"])
    for column in ("region", "Broker", "age"):
        groups = [group for group in book.groups if group.column == column]
        assert sum(group.loans for group in groups) == 30
        assert sum(group.guarantee.value for group in groups) == pytest.approx(book.guarantee.value)
    north = next(group for group in book.groups if group.group == "North")
    assert north.loan.value == pytest.approx(
        sum(row["loan"] for row in rows if row["region"] == "North")
    )
    assert [group.group for group in book.groups if group.column == "Broker"] == ["", "A", "B"]
    with pytest.raises(InputError, match=r"group_by\[0\].*did you mean 'region'"):
        value_book(loans, group_by=["regoin"])


def test_cash_flows_are_the_expected_cash_of_each_year():
    loan = {"plan": "tenure", "payment": 1000.0, "balance": 0.0, "rate": 0.0}
    book, _ = value_book([loan], exits__timing="year_end", sale__delay_months=0)
    first, single = book.cash_flows[0], value().schedule[0]
    assert first.advances.value == pytest.approx(12_000)
    assert first.repayments.value == pytest.approx(12_000 * single.exit_probability.value)
    assert sum(
        year.repayments.value - year.advances.value for year in book.cash_flows
    ) == pytest.approx(0, abs=1e-5)


def test_each_stress_is_the_book_under_the_edited_assumptions():
    loans = many(12)
    own = {"name": "mine", "house_value": -0.1, "volatility": 0.02}
    book, _ = value_book(loans, stresses=["rates_up", "house_fall+longevity", "prepayment", own])
    by_hand = [
        {"rates__rate": 0.05},
        {"house_shift": -0.25, "exits__move_out_factor": 0.8},
        {"exits__prepayment": [0.02]},
        {"house_shift": -0.1, "house__volatility": 0.15},
    ]
    for stress, changes in zip(book.stresses, by_hand, strict=True):
        expected, _ = value_book(loans, **changes)
        assert stress.guarantee.value == pytest.approx(expected.guarantee.value)
        assert stress.net_value_change.value == pytest.approx(
            expected.net_value.value - book.net_value.value
        )
    with pytest.raises(InputError, match=r"stresses\[0\].*did you mean 'house_fall'"):
        value_book(loans, stresses=["house_fal"])


def test_appraisals_follow_their_regions_index_and_regions_their_own_model():
    loans = [
        {"region": "North", "appraisal_date": date(2020, 2, 10)},
        {"region": "South", "appraisal_date": date(2020, 1, 31)},
        {"region": "North", "appraisal_date": date(2019, 12, 31)},
        {"appraisal_date": date(2020, 1, 1)},
    ]
    sources = Memory(
        tape=tape(loans), north=("2020-01", [90, 100, 105, 110, 500]), south=("2020-01", [100, 80])
    )
    regions = {"North": {"index": "north"}, "South": {"index": "south", "house": MERTON}}
    book, rows = sources.run(
        "book_valuation", book_request(valuation_date="2020-04-15", regions=regions)
    )
    assert [rows[n]["property_value"] for n in (0, 1, 3)] == pytest.approx(
        [440_000, 320_000, 400_000]
    )
    assert rows[1]["guarantee"] == pytest.approx(
        value(house=MERTON, property__value=320_000).guarantee.value
    )
    assert "before its index begins" in rows[2]["cause"]
    assert "appraisals_not_indexed" in [notice.code for notice in book.warnings]


def test_a_dated_tape_is_brought_forward_to_the_valuation_date():
    loans = [{}, {"age": None, "birth_date": date(1956, 2, 29)}]
    dated = tape(loans, as_of=date(2025, 1, 1))
    _, rows = value_book(dated, valuation_date="2026-01-01")
    assert rows[0]["guarantee"] == pytest.approx(
        value(borrowers=[{"age": 71, "sex": "female"}], plan__amount=148_400).guarantee.value
    )
    born = value(
        valuation_date="2026-01-01",
        borrowers=[{"birth_date": "1956-02-29", "sex": "female"}],
        plan__amount=148_400,
    )
    assert rows[1]["guarantee"] == pytest.approx(born.guarantee.value)
    with pytest.raises(InputError, match="valuation_date: is before the date of the tape"):
        value_book(dated, valuation_date="2024-12-31")


def test_ageing_a_loan_by_two_years_gives_the_balance_in_its_own_schedule():
    loans = [
        loan
        for loan in ORDINARY[5:] + SPECIAL
        if "margin" not in loan and "credit_line" not in loan
    ]
    loans = [
        loan for loan in loans if "part_payment" not in loan and "interest_paid_share" not in loan
    ]
    dated = tape(loans, as_of=date(2024, 3, 31))
    _, rows = value_book(dated, valuation_date="2026-03-31")
    singly = value_singly(loans)
    assert [row["balance"] for row in rows] == pytest.approx(
        [each.schedule[1].balance.value for each in singly]
    )


def test_ageing_in_two_steps_is_ageing_in_one():
    from revmort.books.ageing import _accrued
    from revmort.tapes.rows import Rows

    rows = Rows.of(tape(ORDINARY + SPECIAL).block(0))
    once, twice = _accrued(rows, 140, TODAY), _accrued(_accrued(rows, 17, TODAY), 123, TODAY)
    for name in (
        "balance",
        "balance_2",
        "credit_line",
        "payment",
        "next_payment_months",
        "next_reset_months",
    ):
        np.testing.assert_allclose(once[name], twice[name], err_msg=name)


def test_the_effective_value_test_of_a_book_is_that_of_its_loans():
    import revmort.api.functions

    basis = {"volatility": 0.13, "deferment_rate": 0.01}
    basis |= {
        name: book_request()["assumptions"][name]
        for name in ("rates", "mortality", "exits", "sale")
    }
    sheet = {"value": 280_000, "matching_adjustment_benefit": 60_000}
    request = {
        "portfolio": "tape",
        "assumptions": basis,
        "balance_sheet": sheet,
        "yearly_expense": 120,
    }
    book, _ = Memory(tape=tape([{}, {}, {"premium": 0.005}])).run(
        "book_effective_value_test", request
    )
    single = value(contract__expenses={"yearly": 120}).request.model_dump(
        include={"borrowers", "property", "contract"}
    )
    alone = revmort.api.functions.calculate(
        "effective_value_test", {**single, "assumptions": basis, "balance_sheet": sheet}
    )
    for name, amount in alone.present_values:
        assert getattr(book.present_values, name) == pytest.approx(2 * amount, abs=0.02), name
    assert (book.loans, book.rejected, book.passes, alone.passes) == (2, 1, True, False)


def test_the_lenders_own_value_is_its_receipts_less_its_outlays():
    loans = [{}, ORDINARY[5]]
    book, rows = value_book(loans)
    for row, alone in zip(rows, value_singly(loans), strict=True):
        assert row["lender_value"] == pytest.approx(
            alone.parties.lender.profit.value + row["balance"]
        )
    assert book.lender_value.value > book.net_value.value


def test_an_old_tape_and_old_appraisals_are_warned_of():
    book, _ = value_book(tape([{}], as_of=date(2020, 1, 1)), valuation_date="2026-01-01")
    assert [notice.code for notice in book.warnings] == ["stale_tape", "appraisals_not_indexed"]
