import pytest

import revmort
from revmort.api.functions import calculate
from tests.engine.contracts import LINE, TENURE
from tests.loans import COUPLE, GARCH, VASICEK, assert_close, example, monte_carlo, quote, value

INSURED = {"premiums": {"upfront": 0.02, "yearly": 0.005}}
FLOATING = {"kind": "floating", "margin": 0.025, "reset_cap": 0.02}


def profit(valuation):
    insurer = valuation.parties.insurer
    return valuation.parties.lender.profit.value + (insurer.profit.value if insurer else 0)


@pytest.mark.parametrize(
    ("term", "target", "changes", "miss"),
    [
        ("amount", "break_even", {"plan": {"kind": "lump_sum"}}, profit),
        ("amount", "break_even", {"plan": {**LINE, "limit": None}}, profit),
        (
            "payment",
            "break_even",
            {"plan": {"kind": "tenure"}, "borrowers": COUPLE, **INSURED},
            profit,
        ),
        ("rate", "break_even", {"interest": {"kind": "fixed"}}, profit),
        ("margin", "break_even", {"interest": {"kind": "floating"}}, profit),
        ("loan_to_value", "premiums_equal_claims", INSURED, lambda v: v.net_liability.value),
        (
            "premium",
            "premiums_equal_claims",
            {"plan__amount": 90_000},
            lambda v: v.net_liability.value,
        ),
        ("upfront_premium", "premiums_equal_claims", {}, lambda v: v.net_liability.value),
        (
            "amount",
            {"kind": "profit_margin", "margin": 0.1},
            {},
            lambda v: profit(v) - 0.1 * v.advances.value,
        ),
        (
            "amount",
            {"kind": "guarantee_cost", "amount": 5000},
            {},
            lambda v: v.guarantee.value - 5000,
        ),
        (
            "payment",
            {"kind": "guarantee_cost", "share": 0.05},
            {"plan": TENURE},
            lambda v: v.guarantee.value - 0.05 * v.advances.value,
        ),
        (
            "amount",
            {"kind": "loss_probability", "probability": 0.1},
            {},
            lambda v: 1e6 * (v.loss_probability.value - 0.1),
        ),
    ],
)
@pytest.mark.parametrize("method", [{"kind": "auto"}, monte_carlo()], ids=["exact", "simulated"])
def test_a_solved_value_put_back_meets_its_target(term, target, changes, miss, method):
    quoted = quote(term, target, **changes, method=method)
    again = revmort.value(quoted.valuation.request.model_dump(mode="json"))
    assert again == quoted.valuation
    assert miss(again) == pytest.approx(0, abs=0.01)
    assert_close(quoted.solution, quote(term, target, **changes).solution.value)


def test_a_floating_payment_is_solved_path_by_path_on_common_paths():
    quoted = quote(
        "payment",
        "break_even",
        borrowers=[{"age": 88}],
        plan=TENURE,
        interest=FLOATING,
        rates=VASICEK,
        method=monte_carlo(2048),
    )
    assert quoted.method.evaluator == "path_by_path"
    assert profit(quoted.valuation) == pytest.approx(0, abs=0.1)
    assert 0 < quoted.solution.std_error < 0.01 * quoted.solution.value


def test_two_solutions_are_both_given():
    quoted = quote("amount", "break_even", contract__expenses={"initial": 3000})
    (small,) = quoted.other_solutions
    assert small.value < 10_000 < 250_000 < quoted.solution.value
    assert profit(
        value(plan__amount=small.value, contract__expenses={"initial": 3000})
    ) == pytest.approx(0, abs=0.01)
    assert [notice.code for notice in quoted.warnings] == ["several_solutions"]


def test_two_solutions_close_together_are_not_missed():
    best = max(profit(value(plan__amount=amount)) for amount in range(130_000, 150_000, 2000))
    quoted = quote("amount", "break_even", contract__expenses={"initial": best - 5})
    assert 0 < quoted.solution.value - quoted.other_solutions[0].value < 5000


def test_no_solution_is_said_with_the_nearest_miss():
    with pytest.raises(
        revmort.InputError, match=r"solve.target: has no solution.*nearest is a loss of "
    ):
        quote("amount", "break_even", interest__rate=0.03)


def test_a_target_that_the_term_cannot_move_is_said_so():
    with pytest.raises(revmort.InputError, match="no single solution"):
        quote("amount", "break_even", settlement={"kind": "repayment", "guarantee": "none"})


def test_the_part_left_out_of_a_mixture_is_the_one_solved_for():
    parts = [{"kind": "lump_sum", "amount": 62_477.04}, {"kind": "lump_sum"}]
    quoted = quote("amount", "break_even", plan={"kind": "mixture", "parts": parts})
    assert quoted.solution.value == pytest.approx(200_000, abs=0.01)


def test_a_target_error_applies_to_the_solution():
    quoted = quote("amount", "break_even", house=GARCH, method={"kind": "auto", "target_error": 40})
    assert 0 < quoted.solution.std_error <= 40
    assert revmort.value(quoted.valuation.request) == quoted.valuation


def rate_sheet(**changes):
    request = example(solve={"for": "amount", "target": {"kind": "break_even"}}, **changes)
    del request["borrowers"]
    return calculate("rate_sheet", request)


@pytest.mark.parametrize("method", [{"kind": "auto"}, monte_carlo()], ids=["exact", "simulated"])
def test_each_cell_of_a_rate_sheet_is_its_own_quote(method):
    households = [{"sex": "male"}, {"sex": "female", "partner_sex": "male", "partner_age_gap": 3}]
    request = example(solve={"for": "amount", "target": {"kind": "break_even"}}, method=method)
    del request["borrowers"]
    sheet = calculate(
        "rate_sheet", {**request, "ages": [60, 70], "households": households, "rates": [0.03, 0.07]}
    )
    assert [cell.cause is None for cell in sheet.cells] == [False, True] * 4
    assert [notice.code for notice in sheet.warnings] == ["unsolved_cells"]
    last, alone = (
        sheet.cells[-1],
        quote("amount", "break_even", borrowers=COUPLE, interest__rate=0.07, method=method),
    )
    assert (last.age, last.household, last.rate) == (70, "female and male (+3)", 0.07)
    assert last.solution.value == pytest.approx(alone.solution.value, rel=1e-9)
    assert last.guarantee.value == pytest.approx(alone.valuation.guarantee.value, rel=1e-9)


def test_a_rate_sheet_names_the_age_that_is_off_the_table():
    with pytest.raises(revmort.InputError, match=r"ages\[1\]: .*40"):
        rate_sheet(ages=[60, 40])
