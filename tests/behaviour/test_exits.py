"""Exits that respond to the loan and the market."""

import numpy as np
import pytest
from scipy.special import logit

import revmort
from revmort import InputError
from tests.behaviour import plain
from tests.books.tapes import FLOATING, ORDINARY, REVERSION, SPECIAL, value_book, value_singly
from tests.loans import VASICEK, assert_close, example, monte_carlo, quote, value

REFINANCING = {"cause": "prepayment", "maximum": 0.3, "intercept": 0}
REFINANCING["weights"] = {"loan_to_value": -6, "rate_gap": 40}
DEFAULTING = {"cause": "default", "maximum": 0.05, "intercept": -3}
DEFAULTING["weights"] = {"loan_to_value": 4, "unused_line": -3}
RANDOM_RATES = {
    "exits__timing": "month_end",
    "house": {"kind": "gbm", "volatility": 0.1, "log_drift": 0.03},
    "idiosyncratic_volatility": 0.08,
    "rates": VASICEK | {"speed": 0.1, "initial_rate": 0.04},
}
RESPONSIVE = RANDOM_RATES | {"exits__behaviour": [REFINANCING, DEFAULTING]}
SPOUSE = [{"age": 80, "sex": "male"}, {"age": 74, "role": "non_borrowing_spouse"}]


def test_those_who_prepay_are_the_good_risks_as_independently_computed():
    assert_close(value(**RANDOM_RATES).guarantee, 27_670, 21)
    found = value(**RANDOM_RATES, exits__behaviour=[REFINANCING])
    assert found.method.evaluator == "path_by_path"
    assert_close(found.guarantee, 15_184, 37)
    assert_close(found.loan_without_guarantee, 178_169, 24)
    assert_close(found.exits.prepayment, 0.4654, 0.0005)


def random_case(seed):
    draw = np.random.default_rng(seed).uniform
    curve = {"points": [1, 3, 9], "values": draw(-1.5, 1, 3).tolist()}
    weights = [
        {"loan_to_value": draw(-6, 0), "rate_gap": draw(0, 40), "loan_years": curve},
        {"age": draw(0, 0.02), "equity": draw(0, 2), "couple": -1},
        {"loan_to_value": {"points": [0.5, 1.2], "values": [0, 2]}, "unused_line": draw(-4, 0)},
    ]
    forced = {"cost": draw(0.05, 0.2), "delay_months": int(draw(0, 30)), "discount": draw(0, 0.2)}
    return {
        "age": int(draw(68, 88)),
        "house": draw(3e5, 4e5),
        "balance": draw(5e4, 1.5e5),
        "line": draw(5e4, 1e5),
        "rate": draw(0.04, 0.08),
        "premium": 0.005,
        "claim_limit": draw(2e5, 3e5),
        "elapsed": (1, 7, 50)[seed % 3],
        "funding": draw(0.03, 0.06),
        "spread": draw(0, 0.02),
        "prepayment": draw(0, 0.03),
        "rules": [
            {"cause": cause, "maximum": draw(0, 0.2), "intercept": draw(-3, 0), "weights": own}
            for cause, own in zip(("prepayment", "moving_out", "default"), weights, strict=True)
        ],
        "sale": {
            "cost": draw(0, 0.08),
            "delay_months": int(draw(1, 12)),
            "haircut": {"share": draw(0, 0.2), "years": draw(3, 15)},
            "forced": forced,
        },
        "draws": {
            "months": [0, 12, 13, 40],
            "shares": [0.1, 0.02, 0.2, 0.01],
            "first_year_limit": 0.7,
        },
        "expenses": {"yearly": draw(0, 900), "final": draw(0, 4000), "inflation": draw(0, 0.04)},
        "assignment": {
            "threshold": 0.98,
            "lag_months": int(draw(0, 9)),
            "blocked_share": draw(0, 1),
        },
    }


@pytest.mark.parametrize("seed", range(9))
def test_behaviour_draws_and_costs_agree_with_a_plain_monthly_valuation(seed):
    case = random_case(seed)
    found = revmort.value(plain.request(case) | {"method": monte_carlo(100)})
    expected = plain.value(case)
    ours = {
        "guarantee": found.guarantee,
        "repaid": found.loan_without_guarantee,
        "advances": found.advances,
        "lender": found.parties.lender.profit,
        "insurer": found.parties.insurer.profit,
    }
    for name, amount in ours.items():
        assert amount.value == pytest.approx(expected[name], abs=0.2), name
    for cause in ("death", "moving_out", "prepayment", "default"):
        assert getattr(found.exits, cause).value == pytest.approx(expected[cause], abs=1e-9)
    assert found.average_life.value == pytest.approx(expected["life"], abs=1e-7)


@pytest.mark.parametrize("timing", ["month_end", "mid_year", "year_end"])
@pytest.mark.parametrize(
    "loan", [{}, {"borrowers": SPOUSE, "plan": {"kind": "tenure", "payment": 900}}]
)
def test_a_rule_without_weights_is_a_flat_rate(timing, loan):
    rule = {"cause": "prepayment", "maximum": 0.1, "weights": {"loan_to_value": 0}}
    ruled = value(exits={"timing": timing, "behaviour": [rule]}, **loan)
    flat = value(exits={"timing": timing, "prepayment": [-np.expm1(-0.05)]}, **loan)
    assert ruled.method.evaluator == "closed_form"
    for name in ("guarantee", "loan", "advances", "average_life"):
        assert getattr(ruled, name).value == pytest.approx(getattr(flat, name).value, rel=1e-9)
    assert flat.schedule[1].voluntary_cpr.value == pytest.approx(-np.expm1(-0.05), rel=1e-3)


def test_a_spouses_drawn_stop_agrees_with_every_stop_taken_in_turn():
    """The rule reads the balance, so each stop has its own exits."""
    rule = {"cause": "prepayment", "maximum": 0.2, "intercept": 1, "weights": {"unused_line": -5}}
    changes = {"borrowers": SPOUSE, "plan": {"kind": "tenure", "payment": 2500}}
    changes |= {"exits": {"behaviour": [rule]}}
    exact = value(**changes)
    drawn = value(**changes, method=monte_carlo(4096, evaluator="path_by_path"))
    for name in ("guarantee", "loan_without_guarantee", "average_life"):
        assert_close(getattr(drawn, name), getattr(exact, name).value)
    assert sum(share.value for _, share in drawn.exits) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("house", "expected_rate", "incentive"),
    [(4e5, 0.07, None), (5.2e5, 0.07, 1.74), (5.2e5, 0.05, 7.17)],
)
def test_the_refinance_incentive_is_the_independently_computed_one(house, expected_rate, incentive):
    """A loan with one month left shows its rule's force. At -3.34 a new loan cannot repay it."""
    table = {"first_age": 72, "rates": [0.05, 0.07], "factors": [[0.1, 0.1], [0.475, 0.381]]}
    parts = [
        {"kind": "outstanding", "balance": 182_472.99},
        {"kind": "term", "payment": 0, "months": 1},
    ]
    rule = {"cause": "prepayment", "maximum": 1, "weights": {"refinance_incentive": 1}}
    found = value(
        borrowers=[{"age": 73, "sex": "female"}],
        property={"value": house},
        plan={"kind": "mixture", "parts": parts},
        premiums={"yearly": 0.005, "claim_limit": 400_000},
        elapsed_months=36,
        rates={"kind": "flat", "rate": expected_rate - 0.02, "compounding": "continuous"},
        mortality__multiplier=1e-12,
        exits={"behaviour": [rule], "refinance": {"factor_table": table}},
        method=monte_carlo(100),
    )
    force = -12 * np.log1p(-found.exits.prepayment.value)
    assert (logit(force) + 5 if force else None) == pytest.approx(incentive, abs=0.005)


def test_a_factor_table_is_read_from_its_file_and_no_one_refinances_during_the_wait(tmp_path):
    rows = [f"{age},{rate}%,{0.9 - rate / 20}" for age in range(62, 100) for rate in (3, 5, 7, 9)]
    (tmp_path / "factors.csv").write_text("\n".join(["age,expected rate,PLF", *rows]))
    rule = {"cause": "prepayment", "maximum": 0.4, "weights": {"refinance_incentive": 0.5}}
    refinance = {"factor_table": str(tmp_path / "factors.csv"), "wait_months": 24}
    exits = {"behaviour": [rule], "refinance": refinance}
    found = value(exits=exits, premiums={"yearly": 0.005}, method=monte_carlo(256))
    assert [year.exits.prepayment.value > 0 for year in found.schedule[:3]] == [False, False, True]
    assert found.request.assumptions.exits.refinance.factor_table.first_age == 62
    assert value(exits=exits, method=monte_carlo(256)).exits.prepayment.value == 0


def test_a_solved_quote_put_back_meets_its_target():
    changes = RESPONSIVE | {"method": {"kind": "auto", "paths": 4096}}
    solved = quote("amount", {"kind": "guarantee_cost", "amount": 9000}, **changes)
    again = value(**changes, plan__amount=solved.solution.value)
    assert again.guarantee.value == pytest.approx(9000, rel=1e-6)


def test_a_book_is_the_sum_of_its_loans():
    loans = [*ORDINARY[2:4], *ORDINARY[9:13], *SPECIAL[:3], REVERSION]
    changes = RESPONSIVE | {"method": monte_carlo(256), "draws": {"months": [0], "shares": [0.01]}}
    (book, rows), singles = value_book(loans, **changes), value_singly(loans, **changes)
    for row, alone in zip(rows, singles, strict=True):
        for name in ("guarantee", "loan", "advances"):
            assert row[name] == pytest.approx(getattr(alone, name).value, rel=1e-9, abs=1e-6)
    lives = [alone.average_life.value for alone in singles]
    assert book.average_life.value == pytest.approx(np.mean(lives), rel=1e-9)
    assert book.exits.default.value == pytest.approx(
        np.mean([s.exits.default.value for s in singles])
    )
    assert singles[-1].exits.prepayment.value == 0


def test_a_books_cpr_counts_its_loans_by_their_balances():
    loans = [{"age": 70.0, "balance": 300_000.0}, {"age": 90.0, "balance": 100_000.0}]
    q = [plain.TABLE["q"][age - plain.TABLE["first_age"]] for age in (70, 90)]
    (first, *_) = value_book(loans, exits={"prepayment": [0.04]})[0].cash_flows
    assert first.cpr.value == pytest.approx(1 - 0.96 * (1 - np.average(q, weights=[3, 1])))
    assert first.voluntary_cpr.value == pytest.approx(0.04, rel=2e-3)


def test_each_kind_of_risk_sees_the_same_exits_as_the_value():
    changes = RESPONSIVE | {"method": monte_carlo(4096), "sale__forced": {"discount": 0.3}}
    alone = value(**changes, risk={"views": ["systematic", "single_loan"]})
    for risk in alone.risk:
        assert_close(risk.mean, alone.guarantee.value, alone.guarantee.std_error, most_error=700)
    book, _ = value_book([{}, FLOATING], **changes, measure="real_world", risk={}, horizon_risk={})
    assert_close(book.risk[0].mean, book.guarantee.value, book.guarantee.std_error, most_error=500)
    year = book.horizon_risk[0]
    assert_close(year.mean, 0, most_error=0.05 * year.value_at_risk.value)


def test_a_pools_losses_are_its_loans_own_under_behaviour():
    """Funded at the discount rate, a large pool in a sure market loses minus its loans' profit."""
    changes = plain.MARKET | {"exits__behaviour": [REFINANCING, DEFAULTING], "plan__amount": 3e5}
    changes |= {"sale__forced": {"delay_months": 20, "discount": 0.3}, "method": monte_carlo(128)}
    request = example(**changes, borrowers=[{"age": 88, "sex": "female"}])
    profit = revmort.value(request).parties.lender.profit.value
    pool = {"pool": {"loans": 20_000}, "security": example("securitisation")["security"]}
    (risk,) = revmort.securitise(request | pool | {"risk": {"levels": [0.5]}}).lender_risk
    assert_close(risk.value_at_risk, -20_000 * profit)


def test_prepayment_shortens_duration_and_takes_away_convexity():
    changes = RANDOM_RATES | {"method": monte_carlo(2048), "rate_risk": {}}
    changes |= {"settlement": {"kind": "repayment", "guarantee": "none"}}
    still, moving = value(**changes), value(**changes, exits__behaviour=[REFINANCING])
    assert moving.rate_risk.duration.value < 0.7 * still.rate_risk.duration.value
    assert moving.rate_risk.convexity.value < 0.5 * still.rate_risk.convexity.value


def test_a_sure_repayment_in_ten_years_has_a_duration_of_ten():
    due = [{"plan": "term", "remaining_months": 120, "guarantee": "none"}]
    changes = {"mortality__multiplier": 1e-12, "sale": {}, "rate_risk": {"shift": 0.001}}
    for found in (value_book(due, **changes)[0], *value_singly(due, **changes)):
        assert found.rate_risk.duration.value == pytest.approx(10, rel=1e-4)
        assert found.rate_risk.convexity.value == pytest.approx(100, rel=1e-4)


def test_prepayment_rules_leave_a_book_of_reversions_as_it_is_even_in_closed_form():
    ruled, _ = value_book(
        [REVERSION], exits__behaviour=[REFINANCING], method={"kind": "closed_form"}
    )
    assert ruled.net_value == value_book([REVERSION])[0].net_value


def test_prepayment_rules_leave_a_reversion_as_it_is_even_in_closed_form():
    request = example()
    request["contract"] = {"plan": request["contract"]["plan"], "settlement": {"kind": "reversion"}}
    request["method"], plain_value = {"kind": "closed_form"}, revmort.value(request)
    request["assumptions"]["exits"]["behaviour"] = [REFINANCING]
    assert revmort.value(request).equity_share == plain_value.equity_share
    assert revmort.sensitivities(request).base.loan == plain_value.loan


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"weights": {"loan_to_valu": 1}}, r"\[0\]\.weights\.loan_to_valu: .*loan_to_value"),
        ({"maximum": -0.1}, r"behaviour\[0\]\.maximum: "),
        ({"cause": "death"}, r"behaviour\[0\]\.cause: "),
        ({"weights": {"age": "old"}}, r"\[0\]\.weights\.age: [^;]*$"),
        ({"weights": {"age": {"points": [2, 1], "values": [0, 1]}}}, r"\.age\.points: must rise$"),
        ({"weights": {"age": {"points": [0, 1e-320], "values": [0, 1]}}}, r"\.points: .* apart$"),
        ({"weights": {"age": {"points": [1, 2], "values": [0]}}}, r"\.age\.values: has 1 values"),
        ({"weights": {"refinance_incentive": 1}}, r"exits\.refinance\.factor_table: is required"),
    ],
)
def test_a_rule_with_no_meaning_is_refused_by_its_field(rule, message):
    with pytest.raises(InputError, match=message):
        value(exits__behaviour=[REFINANCING | rule])


@pytest.mark.parametrize(
    ("method", "field"),
    [({"kind": "closed_form"}, "kind"), (monte_carlo(evaluator="surface"), "evaluator")],
)
def test_a_method_that_cannot_follow_the_path_is_refused(method, field):
    with pytest.raises(InputError, match=rf"method\.{field}: .*exits respond to the market"):
        value(exits__behaviour=[REFINANCING], method=method)


def line(limit):
    return {"kind": "line_of_credit", "limit": limit, "draws": [{"month": 0, "amount": 0}]}


@pytest.mark.parametrize(
    "parts",
    [
        [line(100_000)],
        [line(30_000), line(70_000)],
        [{"kind": "lump_sum", "amount": 40_000}, line(60_000)],
        [
            {"kind": "lump_sum", "amount": 40_000, "interest": {"kind": "fixed", "rate": 0.07}},
            line(60_000),
        ],
        [{"kind": "tenure", "payment": 1000}, line(88_000)],
    ],
)
def test_the_first_year_limit_is_of_the_whole_loan_however_it_is_split(parts):
    found = value(
        plan={"kind": "mixture", "parts": parts},
        draws={"months": [0], "shares": [0.2]},
        rates={"kind": "flat", "rate": 0},
        mortality__multiplier=1e-12,
    )
    assert found.schedule[0].advances.value == pytest.approx(60_000)


def test_a_tapes_line_is_said_not_to_be_drawn_only_where_it_is_not(tmp_path):
    file = tmp_path / "tape.csv"
    file.write_text(
        "loan_id,age,sex,property_value,balance,rate,credit_line\n1,75,F,3e5,9e4,6%,2e4"
    )
    for draws in (None, {"months": [0], "shares": [0.01]}):
        basis = example(draws=draws)["assumptions"]
        book = revmort.value_book({"portfolio": str(file), "assumptions": basis})
        warned = "credit_line_not_drawn" in {notice.code for notice in book.warnings}
        assert warned == (book.advances.value == 0) == (draws is None)


@pytest.mark.parametrize("weights", [{}, {"loan_to_value": 1}], ids=["certain", "on paths"])
def test_no_loan_is_lost_when_a_spouses_advances_stop_in_mid_year(weights):
    """The stop changes the forces of the months whose exits have already been placed."""
    rule = {"cause": "default", "maximum": 0.5, "weights": {"unused_line": -6, **weights}}
    found = value(
        borrowers=SPOUSE,
        plan={"kind": "tenure", "payment": 1000},
        exits={"timing": "mid_year", "behaviour": [rule]},
        method={"kind": "auto", "paths": 128},
    )
    assert sum(share.value for _, share in found.exits) == pytest.approx(1, abs=1e-9)
