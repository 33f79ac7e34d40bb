"""Random contracts, alone and in books. Every expected number is independently computed."""

from itertools import cycle, product

import pytest

from tests.independent import draws
from tests.independent.agreement import (
    as_in_a_book,
    assert_agrees_alone,
    assert_agrees_in_a_book,
    misses,
)
from tests.independent.draws import PLANS, SETTLEMENTS, TAPE_PLANS, TIMINGS, Draw

ALL_BORROW = ("single", "unisex", "couple")
REPAYMENTS = tuple(kind for kind in SETTLEMENTS if kind != "reversion")
STILL_PAYING = tuple(plan for plan in PLANS if plan != "outstanding")
EXACT = {"method": {"kind": "closed_form"}}
NEW_YEAR = {"valuation_date": "2026-01-01"}


def kinds(plans, settlements, households):
    return [k for k in product(plans, settlements, households) if k[:2] != ("term", "reversion")]


def in_turn(plans, settlements, households, start=0):
    """Each plan once, with the settlements and households taken in turn."""
    rotated = settlements[start:] + settlements[:start]
    turns = zip(plans, cycle(rotated), cycle(households), strict=False)
    return [(p, "shared" if (p, s) == ("term", "reversion") else s, h) for p, s, h in turns]


def simulated(evaluator=None, paths=2048):
    forced = {"evaluator": evaluator} if evaluator else {}
    return {"method": {"kind": "monte_carlo", "paths": paths, "seed": 1, **forced}}


def each(cases):
    return pytest.mark.parametrize("kind", cases, ids="-".join)


def codes(result):
    return [warning.code for warning in result.warnings]


@each(kinds(PLANS, SETTLEMENTS, ALL_BORROW))
def test_the_closed_form_agrees_to_eight_digits(kind):
    assert_agrees_alone(draws.request("exact", *kind) | EXACT)


@each(kinds(["outstanding"], SETTLEMENTS, ["spouse"]))
def test_repayment_waits_for_a_spouse(kind):
    assert_agrees_alone(draws.request("waits", *kind, youngest=76) | EXACT)


@pytest.mark.parametrize("seed", range(8))
def test_a_running_loan_keeps_its_premium_dates_and_takes_part_payments(seed):
    request = draws.request(seed, "outstanding", "charges", "single")
    request["contract"]["premiums"] = {"yearly": 0.01, "frequency": "yearly"}
    paid = {"amount": 9000, "frequency": "yearly", "interest_share": 0.3, "balance_share": 0.05}
    request["contract"]["part_payments"] = paid
    assert_agrees_alone(request | EXACT)


@pytest.mark.parametrize("seed", range(6))
def test_a_part_payment_clears_the_main_balance_and_then_each_tranche(seed):
    request = draws.request(seed, "tranches", "plain", "single")
    request["contract"]["part_payments"] = {"amount": request["property"]["value"] // 250}
    assert_agrees_alone(request | EXACT)


def test_a_part_payment_reaches_the_tranches_of_a_book(tmp_path):
    loans = book_of("paid", kinds(["lump_sum", "tenure"], REPAYMENTS, ["single", "couple"]))
    loans = [(row, terms) for row, terms in loans if "balance_2" in row]
    for row, terms in loans:
        row |= {"part_payment": row["balance"] // 40, "interest_paid_share": 0}
        terms["contract"]["part_payments"] = {"amount": row["part_payment"]}
    assert_agrees_in_a_book(tmp_path, loans, assumptions=draws.assumptions(Draw("paid")), **EXACT)


@pytest.mark.parametrize("evaluator", ["surface", "path_by_path"])
@each(in_turn(PLANS * 2, SETTLEMENTS, ALL_BORROW))
def test_a_simulated_market_agrees_within_its_error(kind, evaluator):
    request = draws.request(evaluator, *kind, youngest=74)
    result = assert_agrees_alone(request | simulated(evaluator))
    assert result.guarantee.std_error <= 0.001 * request["property"]["value"]


@pytest.mark.parametrize("floating", [False, True], ids=["fixed", "floating"])
@each(in_turn(PLANS, SETTLEMENTS, ALL_BORROW, start=1))
def test_a_loan_under_random_rates_agrees_within_both_errors(kind, floating):
    request = draws.request("rates", *kind, floating, youngest=82, random_rates=True)
    assert_agrees_alone(request | simulated())


@each(in_turn(PLANS, SETTLEMENTS, ALL_BORROW, start=4))
def test_simulated_mortality_agrees_within_both_errors(kind):
    request = draws.request("trend", *kind, youngest=78, lives="simulated")
    assert_agrees_alone(request | {"method": {"kind": "auto", "paths": 1024}}, paths=500)


def book_of(seed, cases, **options):
    return [draws.tape_loan(seed, *kind, **options) for kind in cases]


@pytest.mark.parametrize("lives", ["table", "improving", "lee_carter"])
@pytest.mark.parametrize("household", ALL_BORROW)
def test_each_loan_of_a_book_agrees_to_eight_digits(tmp_path, lives, household):
    timing = TIMINGS[ALL_BORROW.index(household)] if lives == "improving" else "month_end"
    plans = [plan for plan in TAPE_PLANS if plan != "term" or timing == "month_end"]
    loans = book_of(lives, kinds(plans, REPAYMENTS, [household]), whole_ages=lives != "table")
    basis = draws.assumptions(Draw(lives + household), lives, timing=timing)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **NEW_YEAR, **EXACT)


def test_reversions_and_spouses_with_nothing_to_draw_agree_in_a_book(tmp_path):
    loans = book_of("sold", kinds(TAPE_PLANS, ["reversion"], ALL_BORROW))
    loans += book_of("waits", kinds(["lump_sum"], SETTLEMENTS, ["spouse"]), youngest=78)
    basis = draws.assumptions(Draw("sold"), prepayment=False)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **EXACT)


@pytest.mark.parametrize("evaluator", ["surface", "path_by_path"])
def test_each_loan_of_a_simulated_book_agrees_within_its_error(tmp_path, evaluator):
    loans = book_of(evaluator, in_turn(TAPE_PLANS * 3, REPAYMENTS, ALL_BORROW), youngest=76)
    basis = draws.assumptions(Draw(evaluator))
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **simulated(evaluator, 1024))


@pytest.mark.parametrize("floating", [False, True], ids=["fixed", "floating"])
def test_each_loan_of_a_book_under_random_rates_agrees_within_both_errors(tmp_path, floating):
    cases = in_turn((*TAPE_PLANS, "lump_sum"), REPAYMENTS, ALL_BORROW)
    loans = book_of("rates", cases, floating=floating, youngest=82)
    basis = draws.assumptions(Draw(f"rates {floating}"), random_rates=True)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **simulated())


def test_each_loan_of_a_book_under_simulated_mortality_agrees_within_both_errors(tmp_path):
    cases = in_turn((*TAPE_PLANS, "lump_sum"), REPAYMENTS, ALL_BORROW)
    loans = book_of("trend", cases, whole_ages=True, youngest=78)
    basis = draws.assumptions(Draw("trend"), "simulated")
    assert_agrees_in_a_book(tmp_path, loans, 500, assumptions=basis, **NEW_YEAR, **simulated())


def without_tranche_rates(contract):
    return any([part.pop("interest", None) for part in contract["plan"]["parts"]])  # noqa: C419


def on_sale_as_always(contract):
    was, contract["settlement"]["guarantee"] = contract["settlement"]["guarantee"], "always"
    return was == "on_sale"


def from_the_first_loan_year(contract):
    return contract.pop("elapsed_months") and "early_repayment_charges" in contract["settlement"]


@pytest.mark.parametrize(
    "mistake", [without_tranche_rates, on_sale_as_always, from_the_first_loan_year]
)
def test_a_book_that_misread_a_term_would_not_agree(mistake):
    basis = {"assumptions": draws.assumptions(Draw("tablesingle"))}
    seen = []
    for _, terms in book_of("table", kinds(["lump_sum"], REPAYMENTS, ["single"])):
        right = as_in_a_book(terms | basis)
        if mistake(terms["contract"]):
            seen.append(misses(as_in_a_book(terms | basis), right))
    assert seen
    assert all(seen)


@pytest.mark.parametrize(
    ("kind", "timing"),
    [
        pytest.param(
            kind,
            timing,
            id="-".join([*kind, timing]),
        )
        for start, timing in enumerate(("month_end", *TIMINGS))
        for kind in in_turn(STILL_PAYING, SETTLEMENTS, ["spouse"], start)
    ],
)
def test_advances_stop_in_the_very_month_that_the_borrower_leaves_a_spouse(kind, timing):
    request = draws.request(timing, *kind, youngest=80, timing=timing)
    if kind[0] == "lump_sum":
        request["contract"]["plan"]["month"] = 21
    if kind[0] == "term" and timing != "month_end":
        request["contract"]["plan"] |= {"months": 96, "deferred_months": 0}
    assert_agrees_alone(request | EXACT)


@pytest.mark.parametrize(
    ("plan", "basis", "method"),
    [
        ("line", {}, simulated("surface")),
        ("mixture", {}, simulated("path_by_path")),
        ("tenure", {"random_rates": True, "floating": True}, simulated()),
        ("line", {"random_rates": True, "floating": False}, simulated()),
        ("line", {"lives": "simulated"}, simulated()),
    ],
)
def test_advances_stop_for_a_spouse_in_a_simulation(plan, basis, method):
    request = draws.request("stop", plan, "plain", "spouse", youngest=84, **basis)
    assert_agrees_alone(request | method)


@pytest.mark.parametrize("timing", ["month_end", "mid_year"])
def test_advances_stop_for_a_spouse_in_a_book(tmp_path, timing):
    plans = [plan for plan in TAPE_PLANS[1:] if plan != "term" or timing == "month_end"]
    loans = book_of(timing, in_turn(plans * 2, REPAYMENTS, ["spouse"]), youngest=80)
    basis = draws.assumptions(Draw("stop"), timing=timing)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **EXACT)


@pytest.mark.parametrize("timing", ["mid_year", "year_end"])
@each(in_turn(["term"] * 6, REPAYMENTS, ALL_BORROW))
def test_a_maturity_stays_in_its_month_under_any_timing(kind, timing):
    assert_agrees_alone(draws.request(timing, *kind, timing=timing) | EXACT)


@pytest.mark.parametrize("timing", ["mid_year", "year_end"])
def test_a_maturity_stays_in_its_month_in_a_book(tmp_path, timing):
    loans = book_of(timing, kinds(["term"], REPAYMENTS, ["single", "couple"]))
    basis = draws.assumptions(Draw("maturity"), timing=timing)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, **EXACT)


@each(kinds(["term"], REPAYMENTS, ["single", "couple", "spouse"]))
def test_a_term_in_arrears_makes_its_last_payment_at_maturity(kind):
    timing = "month_end" if kind[2] == "spouse" else Draw(kind).one_of(*TIMINGS)
    request = draws.request("arrears", *kind, youngest=76, timing=timing)
    request["contract"]["plan"]["timing"] = "arrears"
    assert_agrees_alone(request | EXACT)


def fixed_on_each_day(kind, **basis):
    request = draws.request("day", *kind, floating=True, youngest=82, **basis)
    if not basis:
        rising = {"maturities": [1, 5, 10, 30], "rates": [0.02, 0.028, 0.035, 0.04]}
        request["assumptions"]["rates"] = {"kind": "zero_curve", **rising}
    contract = request["contract"]
    contract["interest"]["reset_months"] = None
    for name in ("first_reset_months", "reset_cap"):
        contract["interest"].pop(name, None)
    for part in contract["plan"].get("parts", [contract["plan"]]):
        if part["kind"] == "tenure":
            part |= {"frequency": "yearly", "payment": 12000}
        elif "months" in part:
            part["months"] = 72
        elif part["kind"] == "lump_sum" and "interest" not in part:
            part["month"] = 19
    return request


@each(in_turn(STILL_PAYING * 2, SETTLEMENTS[1:], ALL_BORROW))
def test_with_no_resets_each_advance_takes_the_rate_of_its_day(kind):
    assert_agrees_alone(fixed_on_each_day(kind) | EXACT)


@each([("line", "plain", "single"), ("lump_sum", "charges", "couple")])
def test_with_no_resets_each_advance_takes_the_random_rate_of_its_day(kind):
    assert_agrees_alone(fixed_on_each_day(kind, random_rates=True) | simulated())


@pytest.mark.parametrize("lives", ["improving", "lee_carter"])
@pytest.mark.parametrize("household", ALL_BORROW)
@pytest.mark.parametrize(
    ("day", "part"), [("2026-01-01", 0.4), ("2026-09-14", 0), ("2028-12-31", 0.97), (None, 0.5)]
)
def test_mortality_is_blended_between_calendar_years_and_ages(lives, household, day, part):
    request = draws.request(day, "mixture", "charges", household, lives=lives)
    for life in request["borrowers"]:
        life["age"] += part
    request["valuation_date"] = day
    assert_agrees_alone({name: field for name, field in request.items() if field} | EXACT)


def test_simulated_mortality_is_blended_between_calendar_years_and_ages():
    request = draws.request("blend", "lump_sum", "plain", "single", lives="simulated")
    request["borrowers"][0]["age"] += 0.3
    assert_agrees_alone(request | {"valuation_date": "2026-11-20"} | simulated())


@pytest.mark.parametrize("lives", ["improving", "lee_carter"])
def test_mortality_is_blended_in_a_book(tmp_path, lives):
    loans = book_of("blend", in_turn(TAPE_PLANS * 2, REPAYMENTS, ALL_BORROW))
    basis = draws.assumptions(Draw("blend"), lives)
    assert_agrees_in_a_book(tmp_path, loans, assumptions=basis, valuation_date="2026-10-05")


@each(in_turn(["lump_sum", "tenure", "mixture"], ["reversion"], ALL_BORROW))
def test_a_reversion_is_never_prepaid(kind):
    result = assert_agrees_alone(draws.request("kept", *kind, prepayment=True) | EXACT)
    assert "reversion_not_prepaid" in codes(result)


def test_a_reversion_is_never_prepaid_in_a_book_whose_loans_are(tmp_path):
    loans = book_of("kept", kinds(["lump_sum", "tenure"], ["reversion", "charges"], ALL_BORROW))
    book = assert_agrees_in_a_book(tmp_path, loans, assumptions=draws.assumptions(Draw("kept")))
    assert "reversion_not_prepaid" in codes(book)
