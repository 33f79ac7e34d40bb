"""Expected exits and cash in an explanation, against probabilities worked out here."""

from datetime import date

import pytest

from tests.books.tapes import FLOATING, Memory, book_request, tape
from tests.loans import VASICEK, monte_carlo

JANUARY = date(2026, 1, 1)
LOANS = [{"age": 70.0}, {"age": 85.0, "balance": 250_000.0}, {"age": 70.0, "age_2": 85.0}]
LIVES = {"unisex": {"kind": "table", "first_age": 60, "q": [0.02] * 20 + [0.2] * 30}}
RULE = {"cause": "prepayment", "maximum": 0.2, "intercept": 0.0, "weights": {"loan_to_value": -1}}


def explain(day, kept, loans=LOANS, first=None, second=None, **asked):
    """The change, and each loan's results on the old tape at the new date."""
    later = tape([{**loans[n], "loan_id": f"L{n}"} for n in kept], day, id="new")
    memory = Memory(tape=tape(loans, JANUARY, block_rows=2), new=later)
    basis = {"mortality": LIVES, "exits": {"timing": "year_end"}} | (first or {})

    def value(name, on, **changes):
        request = book_request(name, valuation_date=str(on), **basis | changes)
        result, rows = memory.run("book_valuation", request)
        return ("book_valuation", result.model_dump(mode="json")), rows

    memory.named["first"], _ = value("tape", JANUARY)
    memory.named["second"], _ = value("new", day, **second or {})
    change, _ = memory.run("book_change", {"from": "first", "to": "second", **asked})
    return change, value("tape", day)[1]


@pytest.mark.parametrize(
    ("day", "years", "prepayment", "tolerance"),
    [
        (date(2026, 4, 1), 0.25, 0.0, 1e-9),
        (date(2027, 7, 1), 1.5, 0.06, 1e-9),
        # Within a month the force is taken as constant, which a couple's is not.
        (date(2026, 1, 2), 1 / 31 / 12, 0.06, 2e-3),
    ],
)
def test_expected_exits_are_each_loan_s_value_times_its_chance_of_ending(
    day, years, prepayment, tolerance
):
    exits = {"timing": "year_end", "prepayment": [prepayment]}
    change, rows = explain(day, [0, 2], first={"exits": exits, "discount_spread": 0.01})
    young, old, stays = 0.98**years, 0.8**years, (1 - prepayment) ** years
    chances = [1 - alive * stays for alive in (young, old, young + old - young * old)]
    expected, surprise = change.exits.expected, change.exits.surprise
    (gone,) = (step for step in change.steps if step.cause == "loans_gone")
    assert expected.loans == pytest.approx(-sum(chances), rel=tolerance)
    assert expected.loans + surprise.loans == pytest.approx(-1)
    for name in ("net_value", "guarantee"):
        wanted = -sum(chance * row[name] for chance, row in zip(chances, rows, strict=True))
        assert getattr(expected, name).value == pytest.approx(wanted, rel=tolerance)
        parts = getattr(expected, name).value + getattr(surprise, name).value
        assert parts == pytest.approx(getattr(gone, name).value) == pytest.approx(-rows[1][name])


def test_floating_loans_with_their_own_spreads_and_costs_expect_the_same_deaths():
    loans = [{**loan, **FLOATING, "discount_spread": 0.05} for loan in LOANS[:2]]
    costs = {"yearly": 90, "final": 500, "inflation": 0.1}
    basis = {"rates": VASICEK, "method": monte_carlo(512), "expenses": costs}
    change, _ = explain(date(2026, 7, 1), [0], loans, basis)
    assert change.exits.expected.loans == pytest.approx(0.98**0.5 + 0.8**0.5 - 2, rel=2e-3)


def test_a_corrected_tape_of_the_same_date_expects_no_exit():
    exits = explain(JANUARY, [0, 1])[0].exits
    assert (exits.expected.loans, exits.expected.net_value.value) == (0, 0)
    assert exits.surprise.loans == -1


def test_cash_turns_the_fall_in_value_from_a_repayment_into_its_gain():
    change, rows = explain(JANUARY, [0, 2], cash={"repayments": 250_000, "advances": 1_000})
    assert change.cash.gain.value == pytest.approx(249_000 - rows[1]["net_value"])
    assert explain(JANUARY, [0, 2])[0].cash is None


@pytest.mark.parametrize(
    ("cause", "second"),
    [
        ("costs", {"expenses": {"yearly": 100}}),
        ("behaviour", {"exits": {"timing": "year_end", "behaviour": [RULE]}}),
    ],
)
def test_behaviour_and_costs_have_steps_of_their_own(cause, second):
    method = {"method": {"kind": "auto", "paths": 256}}
    change, _ = explain(JANUARY, [0, 1, 2], first=method, second=second)
    moved = {s.cause: s.net_value.value for s in change.steps if abs(s.net_value.value) > 1e-6}
    assert moved == {cause: pytest.approx(change.net_value_change.value)}
