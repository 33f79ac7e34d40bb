"""Cases that the engine once got wrong, and their neighbours.

Every expected number is independently computed. Where one is written out, the valuer is held to it
as well, by a test that does not run the engine.
"""

from datetime import date, timedelta
from math import exp, hypot, log1p

import numpy as np
import pytest
from scipy.optimize import brentq

import revmort
from tests.independent import draws, lives, markets, valuer
from tests.independent.agreement import (
    as_in_a_book,
    assert_agrees_alone,
    assert_agrees_in_a_book,
    misses,
    value_each,
)


def table(first_age, q):
    return {"kind": "table", "first_age": first_age, "q": [*(round(each, 6) for each in q), 1]}


def gompertz(level, slope):
    return table(50, (min(1 - exp(-level * exp(slope * year)), 0.62) for year in range(65)))


BY_SEX = {
    "house": {"kind": "gbm", "volatility": 0.06},
    "idiosyncratic_volatility": 0.1,
    "rental_yield": 0.025,
    "rates": {"kind": "flat", "rate": 0.04},
    "mortality": {"female": gompertz(0.0018, 0.108), "male": gompertz(0.003, 0.103)},
}
UNISEX = {
    "house": {"kind": "gbm", "volatility": 0.13},
    "rental_yield": 0.02,
    "rates": {"kind": "flat", "rate": 0.04, "compounding": "continuous"},
    "mortality": {"unisex": table(55, (min(0.012 * 1.11**n, 0.6) for n in range(-15, 45)))},
}
RISING = {
    "kind": "zero_curve",
    "maturities": [1, 5, 10, 30],
    "rates": [0.01, 0.025, 0.035, 0.045],
    "compounding": "continuous",
}
WOMAN = [{"age": 72, "sex": "female"}]
WITH_SPOUSE = [
    {"age": 85, "sex": "male"},
    {"age": 70, "sex": "female", "role": "non_borrowing_spouse"},
]
ON_THE_DAY = {"kind": "floating", "margin": 0.02, "index_months": 180, "reset_months": None}
REVERSION = {"kind": "reversion"}
CHARGES = [0.05, 0.04, 0.03, 0.02, 0.01]


def fixed(rate):
    return {"kind": "fixed", "rate": rate}


def loan(plan, borrowers=({"age": 70},), assumptions=UNISEX, **terms):
    return {
        "valuation_date": "2026-01-01",
        "borrowers": list(borrowers),
        "property": {"value": 400000},
        "contract": {"plan": plan, "interest": fixed(0.065), **terms},
        "assumptions": assumptions,
    }


def mixture(*parts):
    return {"kind": "mixture", "parts": list(parts)}


def owed(balance):
    return {"kind": "outstanding", "balance": balance}


def yearly(kind, payment, **more):
    return {"kind": kind, "payment": payment, "frequency": "yearly", **more}


def tape(folder, *rows):
    rows = [{"loan_id": f"L{n}", "property_value": 400000, **row} for n, row in enumerate(rows)]
    return draws.write_tape(folder / "tape.csv", rows)


def codes(result):
    return {warning.code for warning in result.warnings}


def written(figures):
    """Each figure to within half of the last digit that is written."""
    return {
        name: pytest.approx(amount, abs=0.5 if isinstance(amount, int) else 0.005)
        for name, amount in figures.items()
    }


GROWING_LINE = {"kind": "line_of_credit", "limit": 200000, "grows_with_loan": True}
NO_DEATHS = {"mortality": {"female": table(70, [0] * 10)}, "rates": {"kind": "flat", "rate": 0}}
REMOTE = loan({"kind": "lump_sum", "amount": 30000}, interest=fixed(0.045))
WRITTEN_OUT = {
    "a spouse's line of credit": (
        loan(GROWING_LINE | {"yearly_share": 0.2}, WITH_SPOUSE, BY_SEX),
        {"advances": 122651, "guarantee": 31603},
    ),
    "a term with exits at mid-year": (
        loan(
            {"kind": "term", "payment": 4000, "months": 60},
            WOMAN,
            BY_SEX | {"exits": {"timing": "mid_year"}},
        ),
        {"advances": 207040, "guarantee": 1531},
    ),
    "a term in arrears": (
        loan(yearly("term", 12000, months=60, timing="arrears"), WOMAN, BY_SEX | NO_DEATHS),
        {"advances": 60000},
    ),
    "a draw in five years": (
        loan(
            {"kind": "line_of_credit", "limit": 1e5, "draws": [{"month": 60, "amount": 1e5}]},
            assumptions=UNISEX | {"rates": RISING},
            interest=ON_THE_DAY,
        ),
        {"guarantee": 5891.05, "loan": 102804.94},
    ),
}


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_the_valuer_gives_the_figures_that_are_written_out(name):
    request, right = WRITTEN_OUT[name]
    figures = valuer.value(request)
    assert {figure: figures[figure].value for figure in right} == written(right)


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_the_engine_gives_the_figures_that_are_written_out(name):
    request, right = WRITTEN_OUT[name]
    result = assert_agrees_alone(request)
    assert {figure: getattr(result, figure).value for figure in right} == written(right)


@pytest.mark.parametrize(
    "plan",
    [
        yearly("tenure", 18000),
        yearly("tenure", 18000, timing="arrears", deferred_months=5),
        yearly("split_term", 25000, months=96),
        {"kind": "tenure", "payment": 1500},
        {"kind": "lump_sum", "amount": 150000, "month": 38},
        GROWING_LINE | {"draws": [{"month": 1, "share": 0.5}, {"month": 43, "share": 1}]},
    ],
    ids=lambda plan: plan["kind"],
)
def test_a_spouse_changes_nothing_in_what_the_borrower_receives(plan):
    alone = valuer.value(loan(plan, WITH_SPOUSE[:1], BY_SEX))["advances"]
    result = assert_agrees_alone(loan(plan, WITH_SPOUSE, BY_SEX))
    assert result.advances.value == pytest.approx(alone.value, rel=1e-8)


@pytest.mark.parametrize(
    ("timing", "months"),
    [
        *(("mid_year", months) for months in (9, 12, 67)),
        *(("mid_year", months) for months in (3, 66)),
        *(("year_end", months) for months in (3, 60, 67)),
    ],
)
def test_a_term_falls_due_in_its_own_month(timing, months):
    plan = mixture(owed(250000), {"kind": "term", "payment": 1000, "months": months})
    assert_agrees_alone(loan(plan, WOMAN, BY_SEX | {"exits": {"timing": timing}}))


@pytest.mark.parametrize(
    ("plan", "total"),
    [
        ({"kind": "term", "payment": 1000, "months": 60}, 60000),
        ({"kind": "term", "payment": 1000, "months": 1}, 1000),
        (yearly("term", 12000, months=12), 12000),
        (yearly("term", 12000, months=36, deferred_months=7), 36000),
    ],
)
def test_a_term_in_arrears_makes_every_payment_to_one_who_lives(plan, total):
    costs = {"premiums": {"yearly": 0.01}, "fees": {"servicing": 30}}
    request = loan(plan | {"timing": "arrears"}, WOMAN, BY_SEX | NO_DEATHS, **costs)
    assert assert_agrees_alone(request).advances.value == pytest.approx(total, rel=1e-8)


FLOATING_ROW = {
    "age": 75,
    "sex": "female",
    "balance": 200000,
    "rate": 0.075,
    "margin": 0.02,
    "next_reset_months": 1,
    "as_of": "2026-10-31",
}


def aged(day, balance, **interest):
    """That row's loan on a later day."""
    age = 75 + (date.fromisoformat(day) - date(2026, 10, 31)).days / 365
    floating = {"kind": "floating", "margin": 0.02, **interest}
    return loan(owed(balance), [{"age": age, "sex": "female"}], BY_SEX, interest=floating)


def test_the_valuer_gives_the_guarantee_on_the_day_of_a_reset():
    figures = valuer.value(aged("2026-11-30", 200000 * 1.075 ** (1 / 12)))
    assert figures["guarantee"].value == pytest.approx(41523, abs=0.5)


def test_a_reset_that_falls_due_as_a_tape_ages_takes_place(tmp_path):
    request = {"portfolio": tape(tmp_path, FLOATING_ROW), "assumptions": BY_SEX}
    book = revmort.value_book(request | {"valuation_date": "2026-11-30"})
    assert book.guarantee.value == pytest.approx(41523, abs=0.5)


@pytest.mark.parametrize(
    ("day", "months", "columns", "rate", "next_reset"),
    [
        ("2027-01-31", 3, {}, 0.06, 10),
        ("2027-03-31", 5, {"reset_months": 3}, 0.06, 2),
        ("2027-03-31", 5, {"reset_months": 3, "reset_cap": 0.004}, 0.067, 2),
        ("2027-05-31", 7, {"reset_months": 3, "reset_cap": 0.004}, 0.063, 3),
        ("2027-02-28", 4, {"rate_floor": 0.065}, 0.065, 9),
    ],
)
def test_each_missed_reset_moves_the_rate_within_its_limits(
    tmp_path, day, months, columns, rate, next_reset
):
    portfolio = tape(tmp_path, FLOATING_ROW | columns)
    book, found = value_each({"portfolio": portfolio, "valuation_date": day, "assumptions": BY_SEX})

    # No index is known for the days since the tape's, so the balance is only held between rates.
    least, most = (200000 * (1 + each) ** (months / 12) for each in (rate, 0.075))
    assert least <= book.balance <= most + 0.01
    terms = {name.removeprefix("rate_"): term for name, term in columns.items()}
    request = aged(day, book.balance, initial_rate=rate, first_reset_months=next_reset, **terms)
    assert misses(found["L0"], as_in_a_book(request)) == {}


SMOOTH_UK = {"base": "uk-2026-12", "house": {"kind": "gbm", "volatility": 0.03}}


def assert_no_step(guarantee_on, night):
    """The change over the night before that day is within 1 of the changes on either side."""
    days = [date.fromisoformat(night) + timedelta(n) for n in (-2, -1, 0, 1)]
    before, overnight, after = np.diff([guarantee_on(day.isoformat()) for day in days])
    assert min(before, after) - 1 <= overnight <= max(before, after) + 1


@pytest.mark.parametrize(("age", "night"), [(70.5, "2027-01-01"), (70.75, "2027-03-31")])
def test_a_book_takes_no_step_at_new_year_or_on_a_birthday(tmp_path, age, night):
    row = {"age": age, "sex": "female", "balance": 140000, "rate": 0.065, "as_of": "2026-12-29"}
    request = {"portfolio": tape(tmp_path, row), "assumptions": SMOOTH_UK}
    assert_no_step(
        lambda day: revmort.value_book(request | {"valuation_date": day}).guarantee.value, night
    )


@pytest.mark.parametrize("by", ["valuer", "engine"])
@pytest.mark.parametrize("kind", ["improving", "lee_carter"])
@pytest.mark.parametrize("night", ["2027-01-01", "2029-01-01", "2027-06-15", "2027-10-02"])
def test_a_couple_s_loan_takes_no_step_at_new_year_or_on_either_birthday(by, kind, night):
    couple = [
        {"birth_date": "1956-06-15", "sex": "female"},
        {"birth_date": "1953-10-02", "sex": "male"},
    ]
    basis = BY_SEX | {"mortality": draws.mortality(draws.Draw(0), kind)}

    def guarantee_on(day):
        request = loan(owed(140000), couple, basis) | {"valuation_date": day}
        if by == "valuer":
            return valuer.value(request)["guarantee"].value
        return revmort.value(request).guarantee.value

    assert_no_step(guarantee_on, night)


def trend_risk(request, paths=8000):
    """By brute force, the 95% VaR less the mean of a tenure loan with a spouse, over the trend."""
    basis, (opening, tenure) = request["assumptions"], request["contract"]["plan"]["parts"]
    month = np.arange(12 * 36 + 1)
    growth = 1.065 ** (month / 12)
    paid = lives.before(tenure["payment"] / growth)
    stop, end = month[:, None], np.maximum(month[:, None], month)  # By the two lives' months.
    balance = (opening["balance"] + paid[stop]) * growth[end]

    rates = markets.Rates(basis, month[-1], 1, None)
    mean, spread = (each[end, 0] for each in markets.house_law(400000, basis, rates))
    claims = markets.expected(lambda price: np.maximum(balance - price, 0), [balance], mean, spread)
    claims *= np.exp(-rates.log_money[end, 0])

    day, random = date.fromisoformat(request["valuation_date"]), np.random.default_rng(0)
    losses = []
    for _ in range(8):
        trend = lives.before(markets.normals(random, 60, paths // 8))
        borrower, spouse = (
            lives.leaving(life, month[-1], basis, day, trend).sum(axis=0)
            for life in request["borrowers"]
        )
        losses.append((borrower * (claims @ spouse)).sum(axis=0))
    errors = np.std(np.quantile(losses, 0.95, axis=1), ddof=1) / 8**0.5
    return valuer.Figure(np.quantile(losses, 0.95) - np.mean(losses), errors)


@pytest.fixture(scope="module")
def paid_with_a_spouse():
    """The loan, on the American preset's mortality without its extension, and its trend's risk."""
    preset = revmort.value(REMOTE | {"assumptions": SMOOTH_UK | {"base": "us-2026-12"}})
    fitted = preset.request.model_dump(mode="json")["assumptions"]["mortality"]
    models = {
        sex: {name: field for name, field in fitted[sex].items() if name != "last_age"}
        for sex in ("female", "male")
    }
    certain = {"kind": "gbm", "volatility": 0}
    basis = BY_SEX | {"house": certain, "mortality": models | {"projection": "simulated"}}
    couple = [WITH_SPOUSE[0] | {"age": 74}, WITH_SPOUSE[1] | {"age": 66}]
    request = loan(mixture(owed(20000), {"kind": "tenure", "payment": 1500}), couple, basis)
    request["valuation_date"] = "2026-12-20"
    return request, trend_risk(request)


@pytest.mark.parametrize("where", ["alone", "book"])
def test_the_risk_of_longer_lives_includes_the_advances_that_go_on(
    tmp_path, paid_with_a_spouse, where
):
    request, right = paid_with_a_spouse
    asked = {"risk": {"levels": [0.95]}, "method": {"kind": "auto", "paths": 2048}}
    if where == "alone":
        (risk,) = revmort.value(request | asked).risk
    else:
        row = {"age": 74, "sex": "male", "age_2": 66, "sex_2": "female"}
        row |= {"non_borrowing_spouse": "yes", "balance": 20000, "rate": 0.065, "payment": 1500}
        basis = {name: request[name] for name in ("valuation_date", "assumptions")}
        (risk,) = revmort.value_book({"portfolio": tape(tmp_path, row), **basis, **asked}).risk
    error = hypot(risk.value_at_risk.std_error, risk.mean.std_error, right.std_error)
    assert error < 300
    assert risk.value_at_risk.value - risk.mean.value == pytest.approx(right.value, abs=4 * error)


@pytest.mark.parametrize("redemption", [False, True])
def test_a_reversion_is_valued_without_the_prepayment_that_is_assumed(tmp_path, redemption):
    basis = UNISEX | {"exits": {"prepayment": [0.05]}}
    terms = REVERSION | {"share": 0.6, "redemption": redemption}
    request = loan(owed(90000), assumptions=basis, settlement=terms)
    row = {"loan_id": "A", "age": 70, "property_value": 400000, "balance": 90000, "rate": 0.065}
    row |= {"reversion_share": 0.6, "redemption": "yes" if redemption else "no"}

    alone = assert_agrees_alone(request)
    book = assert_agrees_in_a_book(tmp_path, [(row, request)], assumptions=basis)
    assert alone.exits.prepayment.value == 0
    assert "reversion_not_prepaid" in codes(alone) & codes(book)


def regional_book(folder, count):
    houses = {f"R{n}": {"kind": "gbm", "volatility": 0.1 + n / 1000} for n in range(count)}
    rows = [{"age": 95, "balance": 300000, "rate": 0.065, "region": name} for name in houses]
    return {
        "portfolio": tape(folder, *rows),
        "assumptions": UNISEX | {"house": {"kind": "gbm", "volatility": 0.05}},
        "regions": {name: {"house": house} for name, house in houses.items()},
        "risk": {"levels": [0.9], "region_correlation": 0.7},
        "method": {"kind": "auto", "paths": 512},
    }


@pytest.mark.parametrize("count", [49, 50])
def test_up_to_fifty_regions_can_differ_in_a_book_s_risk(tmp_path, count):
    request = regional_book(tmp_path, count)
    right = sum(
        valuer.value(loan(owed(300000), [{"age": 95}], UNISEX | region))["guarantee"].value
        for region in request["regions"].values()
    )
    (risk,) = revmort.value_book(request).risk
    assert risk.mean.value == pytest.approx(right, abs=4 * risk.mean.std_error)


def test_fifty_one_regions_are_too_many(tmp_path):
    with pytest.raises(revmort.InputError, match="50"):
        revmort.value_book(regional_book(tmp_path, 51))


@pytest.mark.parametrize(
    ("plan", "terms"),
    [
        (yearly("tenure", 12000), {"fees": {"origination": 3000, "servicing": 30}}),
        (GROWING_LINE | {"yearly_share": 0.15}, {"premiums": {"yearly": 0.005}}),
        ({"kind": "split_term", "payment": 1500, "months": 120}, {}),
        (
            mixture(
                {"kind": "lump_sum", "amount": 30000, "interest": fixed(0.09)},
                {"kind": "lump_sum", "amount": 40000, "month": 50},
                {"kind": "lump_sum", "amount": 40000, "month": 14},
                {"kind": "lump_sum", "amount": 50000},
            ),
            {"part_payments": {"amount": 1200}},
        ),
    ],
    ids=["fees", "growing line", "monthly", "part payments"],
)
def test_an_initial_rate_is_only_for_the_first_day_s_money(plan, terms):
    interest = ON_THE_DAY | {"initial_rate": 0.045}
    request = loan(plan, assumptions=UNISEX | {"rates": RISING}, interest=interest, **terms)
    assert_agrees_alone(request)


@pytest.mark.parametrize("plan", [{"kind": "tenure"}, {"kind": "split_term", "months": 160}])
def test_over_150_rates_on_one_loan_are_refused(plan):
    with pytest.raises(revmort.InputError, match="150"):
        revmort.value(loan(plan | {"payment": 1000}, interest=ON_THE_DAY))


def yield_of(request):
    """The yearly discount rate, among the ordinary ones, at which the lender makes nothing."""

    def profit(rate):
        basis = UNISEX | {"discount_spread": log1p(rate) - UNISEX["rates"]["rate"]}
        return valuer.value(request | {"assumptions": basis})["parties.lender.profit"].value

    return brentq(profit, 0, 0.3, xtol=1e-10)


SOLD_FOR_AN_INCOME = loan(yearly("tenure", 18000, timing="arrears"), settlement=REVERSION)


def test_the_valuer_gives_the_yield_of_a_reversion_in_arrears():
    assert yield_of(SOLD_FOR_AN_INCOME) == pytest.approx(0.082475, abs=5e-7)


def test_a_receipt_before_the_first_outlay_does_not_hide_the_yield():
    found = revmort.value(SOLD_FOR_AN_INCOME).parties.lender.annual_yield
    assert found.value == pytest.approx(0.082475, abs=5e-7)


@pytest.mark.parametrize(
    "plan",
    [
        yearly("tenure", 24000, deferred_months=36),
        {"kind": "lump_sum", "amount": 180000, "month": 24},
    ],
    ids=lambda plan: plan["kind"],
)
def test_a_reversion_that_pays_later_has_its_ordinary_yield(plan):
    request = loan(plan, settlement=REVERSION)
    found = revmort.value(request).parties.lender.annual_yield
    assert found.value == pytest.approx(yield_of(request), abs=1e-7)


def test_a_yield_that_does_not_exist_is_explained():
    result = revmort.value(loan({"kind": "lump_sum", "amount": 0}, settlement=REVERSION))
    assert result.parties.lender.annual_yield is None
    assert "no_yield" in codes(result)


def charged_after(months):
    basis = UNISEX | {"exits": {"prepayment": [0.05]}}
    terms = {"kind": "repayment", "early_repayment_charges": CHARGES}
    running = {"interest": fixed(0.06), "settlement": terms, "elapsed_months": months}
    return loan(owed(100000), assumptions=basis, **running)


def test_the_valuer_gives_the_charges_after_ten_months():
    charges = valuer.value(charged_after(10))["early_repayment_charges"]
    assert charges.value == pytest.approx(518.56, abs=0.005)


@pytest.mark.parametrize(
    ("start", "day", "months"),
    [
        ("2025-08-30", "2026-06-30", 10),
        ("2025-08-31", "2026-06-29", 9),
        ("2025-01-31", "2026-03-30", 13),
        ("2025-08-31", "2026-06-30", 10),
        ("2025-01-31", "2026-02-28", 13),
        ("2025-01-29", "2026-02-28", 13),
        ("2024-02-29", "2026-02-28", 24),
        ("2027-12-31", "2028-02-29", 2),
    ],
)
@pytest.mark.parametrize("dated", [True, False], ids=["dated", "undated"])
def test_a_month_since_the_start_is_complete_on_a_shorter_month_s_last_day(
    tmp_path, start, day, months, dated
):
    row = {"age": 70, "balance": 100000, "rate": 0.06, "start_date": start}
    row |= {"early_repayment_charges": "5%;4%;3%;2%;1%", **({"as_of": day} if dated else {})}
    request = charged_after(months)
    basis = {"valuation_date": day, "assumptions": request["assumptions"]}
    _, found = value_each({"portfolio": tape(tmp_path, row), **basis})
    assert misses(found["L0"], as_in_a_book(request)) == {}


def lent_at_the_discount_rate(seed, **assumptions):
    """The balance is worth just what is lent, so the profit is minus the guarantee."""
    monthly = {"compounding": "continuous", "index_months": 1, "reset_months": 1}
    return {
        "borrowers": [{"age": 60, "sex": "male"}],
        "property": {"value": 2000000},
        "contract": {
            "plan": {"kind": "tenure", "frequency": "yearly", "timing": "arrears"},
            "interest": {"kind": "floating", "margin": 0.03, **monthly},
            "settlement": REVERSION | {"redemption": True},
        },
        "solve": {"for": "payment", "target": {"kind": "break_even"}},
        "assumptions": {
            "measure": "real_world",
            "discount_spread": 0.03,
            "exits": {"timing": "year_end"},
            **assumptions,
        },
        "method": {"kind": "monte_carlo", "paths": 1024, "seed": seed},
    }


@pytest.mark.parametrize("seed", [0, 1])
def test_a_change_of_sign_within_the_noise_is_no_solution(data, seed):
    jumps = {"jump_rate": 1.206, "jump_mean": 0.003, "jump_volatility": 0.019}
    levels = {"level": 0.022, "initial_rate": 0.022}
    request = lent_at_the_discount_rate(
        seed,
        house={"kind": "merton", "volatility": 0.021, "log_drift": 0.043, **jumps},
        rates={"kind": "cir", "speed": 1.308, "volatility": 0.013856, **levels},
        mortality={"male": str(data / "mortality" / "soa_t3379_china_cl5_2010-13.xml")},
    )
    with pytest.raises(revmort.InputError, match="no solution"):
        revmort.quote(request)


def test_no_seed_finds_a_break_even_where_the_lender_can_only_lose():
    levels = {"level": 0.03, "initial_rate": 0.03}
    basis = {
        "house": {"kind": "gbm", "volatility": 0.03, "log_drift": 0.04},
        "rates": {"kind": "vasicek", "speed": 0.5, "volatility": 0.01, **levels},
        "mortality": {"male": draws.life_table(0.05)},
    }
    for seed in range(4):
        with pytest.raises(revmort.InputError, match="no solution"):
            revmort.quote(lent_at_the_discount_rate(seed, **basis))


FEW_CLAIMS = {"few_claims_sampled", "no_claims_sampled"}


def few_paths(seed):
    return {"method": {"kind": "monte_carlo", "paths": 128, "seed": seed}}


def misleads(result):
    missed = abs(result.guarantee.value - 19.78) > 2 * result.guarantee.std_error
    return missed and not codes(result) & FEW_CLAIMS


def test_the_valuer_gives_the_remote_guarantee():
    assert valuer.value(REMOTE)["guarantee"].value == pytest.approx(19.78, abs=0.005)


def test_the_error_of_a_remote_guarantee_holds_or_comes_with_a_warning():
    # An honest error is missed by two for 5 seeds in 100, and for over 12 about once in 700 tries.
    assert sum(misleads(revmort.value(REMOTE | few_paths(seed))) for seed in range(100)) <= 12


def test_the_error_of_a_book_s_remote_guarantee_holds_or_comes_with_a_warning(tmp_path):
    row = {"age": 70, "balance": 30000, "rate": 0.045}
    request = {"portfolio": tape(tmp_path, row), "assumptions": UNISEX}
    assert sum(misleads(revmort.value_book(request | few_paths(seed))) for seed in range(30)) <= 5


def test_a_guarantee_that_many_paths_reach_gets_no_such_warning():
    request = loan({"kind": "lump_sum", "amount": 200000}) | few_paths(0)
    assert not codes(assert_agrees_alone(request)) & FEW_CLAIMS
