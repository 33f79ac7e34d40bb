"""Expenses, funding, assignment and the day-one spread, in a book as for one loan."""

import json
from datetime import date

import numpy as np
import pyarrow as pa
import pytest

import revmort
from revmort.tapes.tape import Tape
from tests.books.tapes import FLOATING, ORDINARY, SPECIAL, many, tape, value_book, value_singly
from tests.loans import EXAMPLES, GARCH, VASICEK, example, monte_carlo, quote, value

COSTS = {
    "expenses": {"yearly": 400, "final": 2500, "inflation": 0.03},
    "assignment": {"lag_months": 4, "blocked_share": 0.15},
    "sale__haircut": {"share": 0.1},
}
HECMS = [
    {"premium": 0.005, "claim_limit": 250_000.0, "elapsed_months": 40},
    {**ORDINARY[9], **FLOATING, "premium": 0.0125, "claim_limit": 150_000.0, "elapsed_months": 90},
]


@pytest.mark.parametrize(
    "market",
    [
        {"funding": {"kind": "fixed", "rate": 0.05}},
        {
            "funding": {"kind": "floating", "margin": 0.01},
            "rates": VASICEK,
            "method": monte_carlo(256),
        },
        {"house": GARCH, "method": monte_carlo(256)},
    ],
)
def test_a_books_lender_and_insurer_are_those_of_its_loans_and_add_up_to_the_whole(market):
    loans = [*HECMS, {}, SPECIAL[0]]
    book, rows = value_book(loans, **COSTS, **market)
    for row, alone in zip(rows, value_singly(loans, **COSTS, **market), strict=True):
        lender, insurer = alone.parties.lender, alone.parties.insurer
        assert row["lender_value"] - row["balance"] == pytest.approx(lender.profit.value, abs=1e-4)
        assert row["insurer_value"] == pytest.approx(
            insurer.profit.value if insurer else 0, abs=1e-4
        )
        assert row["funding_cost"] == pytest.approx(lender.funding_cost.value, abs=1e-4)
    whole = book.net_value.value
    assert book.lender_value.value + book.insurer_value.value == pytest.approx(whole)
    assert sum(year.net_value.value for year in book.cash_flows) == pytest.approx(whole)


def test_expenses_are_an_annuity_that_rises_with_inflation():
    due = [{"plan": "term", "remaining_months": 120}]
    expenses = {"yearly": 1200, "final": 500, "inflation": 0.03}
    rates = {"kind": "flat", "rate": 0.05, "compounding": "annual"}
    book, _ = value_book(due, expenses=expenses, rates=rates, mortality__multiplier=1e-12, sale={})
    real = (1.03 / 1.05) ** (np.arange(121) / 12)
    assert book.expenses.value == pytest.approx(100 * real[:120].sum() + 500 * real[120])
    assert book.cash_flows[0].net.value == pytest.approx(-book.cash_flows[0].expenses.value)


def test_at_its_day_one_spread_a_loan_is_worth_what_was_lent_alone_and_on_a_tape():
    solved = quote("discount_spread", "break_even")
    spread = solved.solution.value
    assert solved.valuation.request.assumptions.discount_spread == spread
    assert solved.valuation.loan.value == pytest.approx(140_000)
    assert value(discount_spread=spread).loan.value == pytest.approx(140_000)
    _, (own, other) = value_book([{"discount_spread": spread}, {}], discount_spread=0.002)
    assert own["net_value"] == pytest.approx(140_000)
    assert other["net_value"] == pytest.approx(value(discount_spread=0.002).loan.value)


def test_the_day_one_spread_of_a_sure_loan_is_its_rate_over_the_risk_free_one():
    solved = quote(
        "discount_spread",
        "break_even",
        settlement={"kind": "repayment", "guarantee": "none"},
        rates={"kind": "flat", "rate": 0.04, "compounding": "continuous"},
    )
    assert solved.solution.value == pytest.approx(np.log(1.06) - 0.04)


def test_loans_own_spreads_move_their_values_and_not_their_cash():
    changes = {"house": GARCH, "method": monte_carlo(256)}
    own, _ = value_book(many(210, discount_spread=0.03), **changes)
    alike, _ = value_book(many(210), discount_spread=0.03, **changes)
    assert own.net_value.value == pytest.approx(alike.net_value.value, rel=1e-9)
    for ours, theirs in zip(own.cash_flows, alike.cash_flows, strict=True):
        for name in ("net", "net_value"):
            expected = getattr(theirs, name).value
            assert getattr(ours, name).value == pytest.approx(expected, rel=1e-6, abs=0.01)


def test_a_haircut_counts_from_the_appraisal_and_levels_off():
    """Appraised in its second year, and now in its thirteenth, the house has lost all it will."""
    loan = {"elapsed_months": 144, "appraisal_date": date(2016, 1, 1)}
    dated = {"valuation_date": "2026-01-01"}
    cut, _ = value_book(tape([loan], date(2026, 1, 1)), sale__haircut={"share": 0.1}, **dated)
    lower = tape([loan | {"property_value": 400_000 * 0.9 / 0.98}], date(2026, 1, 1))
    assert cut.guarantee.value == pytest.approx(value_book(lower, **dated)[0].guarantee.value)


def test_a_tape_gives_its_claim_limits_and_spreads_under_their_usual_headings(tmp_path):
    rows = ['1,75,400000,150000,6%,0.5%,"380,000",2%,3.2%', "2,75,400000,150000,6%,,0,,"]
    heading = "Loan,Age,Appraisal,UPB,Rate,MIP,Max Claim Amount,Spread,Day One Spread"
    (tmp_path / "tape.csv").write_text("\n".join([heading, *rows]))
    first, second = revmort.read_tape(tmp_path / "tape.csv").blocks[0].to_pylist()
    assert (first["claim_limit"], first["margin"], first["discount_spread"]) == (
        380_000,
        0.02,
        0.032,
    )
    assert (second["claim_limit"], second["discount_spread"]) == (None, None)


def test_a_tape_stored_before_those_columns_is_valued_as_it_was():

    new = tape([{}, {"premium": 0.005}])
    block = new.block(0).drop_columns(["claim_limit", "discount_spread"])
    block = block.append_column("claim_limit", pa.array(["high", "low"]))
    old = Tape("old", new.summary.replace(other_columns=["claim_limit"]), lambda number: block)
    book, _ = value_book(old, group_by=["claim_limit", "discount_spread"])
    assert book.lender_value == value_book(new)[0].lender_value
    assert [group.group for group in book.groups] == ["high", "low", ""]


def test_a_request_that_an_earlier_release_resolved_is_not_merged_with_its_base_again():
    fields = revmort.value(example()).request.assumptions.model_dump(mode="json")
    fields = {n: x for n, x in fields.items() if n not in ("draws", "expenses", "assignment")}
    found = revmort.value(example(assumptions=fields | {"base": "a deleted set@3"}))
    assert found.guarantee.value == pytest.approx(20_034.31, abs=0.01)


@pytest.mark.parametrize("name", ["hecm", "uk"])
def test_an_example_basis_prices_from_its_file_with_nothing_to_warn_of(name):
    file = EXAMPLES / "assumption_sets" / f"{name}.json"
    request = example("first_loan", assumptions=str(file), valuation_date="2027-01-01")
    found = revmort.value(request | {"method": monte_carlo(512), "rate_risk": {}})
    assert (found.warnings, found.assumption_set) == ((), str(file))
    assert found.exits.prepayment.value > 0.1
    assert 0 < found.rate_risk.duration.value < found.average_life.value
    assert "illustrative" in json.loads(file.read_text())["description"]


def test_a_file_of_assumptions_that_names_itself_is_refused(tmp_path):
    (tmp_path / "set.json").write_text(json.dumps({"base": "set.json"}))
    with pytest.raises(revmort.InputError, match=r"assumptions: .*based on a preset"):
        value(assumptions=str(tmp_path / "set.json"))


def test_the_day_one_spread_is_the_same_whatever_the_funding():
    funding = {"kind": "fixed", "rate": 0.05}
    plain, funded = (quote("discount_spread", "break_even", funding=f) for f in (None, funding))
    assert funded.solution == plain.solution
    assert funded.valuation.loan.value == pytest.approx(140_000)
    assert [notice.code for notice in funded.warnings] == ["funding_left_out"]

    request = example(funding=funding) | {"ages": [70], "households": [{"sex": "female"}]}
    del request["borrowers"]
    sheet = revmort.rate_sheet(request | {"solve": funded.request.solve.model_dump(by_alias=True)})
    assert sheet.cells[0].solution.value == pytest.approx(plain.solution.value)
    assert [notice.code for notice in sheet.warnings] == ["funding_left_out"]

    book, _ = value_book([{"discount_spread": plain.solution.value}], funding=funding)
    assert [notice.code for notice in book.warnings] == ["funding_offsets_spreads"]
