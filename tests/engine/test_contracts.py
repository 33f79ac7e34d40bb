import numpy as np
import pytest

import revmort
from tests.engine.contracts import CASES, SPOUSE, TENURE
from tests.engine.simulated_lives import simulate
from tests.loans import VASICEK, assert_close, example, monte_carlo, value

TOTALS = ["guarantee", "loan_without_guarantee", "premiums", "equity_share", "loss_probability"]


@pytest.mark.parametrize("name", CASES)
def test_each_contract_matches_an_independent_simulation_of_lives(name):
    request = example(**CASES[name])
    valuation = revmort.value(request)
    for figure, outcomes in simulate(request, count=60_000).items():
        ours = valuation.parties.heirs.equity if figure == "heirs" else getattr(valuation, figure)
        error = outcomes.std() / np.sqrt(len(outcomes))
        assert ours.value == pytest.approx(outcomes.mean(), abs=4 * error + 1e-6), figure


@pytest.mark.parametrize("name", CASES)
def test_closed_form_surface_and_path_by_path_agree(name):
    exact = value(**CASES[name])
    surface, paths = (
        value(**CASES[name], method=monte_carlo(1024, evaluator=evaluator))
        for evaluator in ("surface", "path_by_path")
    )
    for figure in TOTALS:
        reference, simulated = getattr(exact, figure).value, getattr(surface, figure)
        assert_close(simulated, reference, 1e-8, most_error=0.08 * reference + 1e-8)
        # The two share their paths. The grid smooths a probability's step, so that differs most.
        share = 1 if figure == "loss_probability" else 0.3
        allowed = share * simulated.std_error + 1e-9 * reference + 1e-8
        assert getattr(paths, figure).value == pytest.approx(simulated.value, abs=allowed), figure


@pytest.mark.parametrize("name", CASES)
def test_the_parties_shares_add_up_to_the_house(name):
    parties = value(**CASES[name]).parties
    heirs = parties.heirs
    shares = parties.borrower.given_up.value + heirs.equity.value + heirs.sale_costs.value
    assert shares == pytest.approx(heirs.house.value, rel=1e-9)
    gains = parties.lender.profit.value + (parties.insurer.profit.value if parties.insurer else 0)
    paid_to_others = CASES[name].get("fees", {}).get("closing", 0)
    assert gains + paid_to_others == pytest.approx(parties.borrower.net_cost.value, rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_the_schedule_adds_up_to_the_totals(name):
    valuation = value(**CASES[name])
    for figure in ("guarantee", "loan_without_guarantee", "loan", "premiums", "advances"):
        rows = sum(getattr(year, figure).value for year in valuation.schedule)
        assert rows == pytest.approx(getattr(valuation, figure).value, rel=1e-12)
    assert sum(year.exit_probability.value for year in valuation.schedule) == pytest.approx(
        1, abs=1e-12
    )
    assert sum(cause.value for _, cause in valuation.exits) == pytest.approx(1, abs=1e-12)


def test_a_loan_that_rolls_up_at_the_discount_rate_is_worth_its_advances():
    at_the_market = {"kind": "fixed", "rate": 0.04, "compounding": "continuous"}
    valuation = value(
        borrowers=SPOUSE, plan=TENURE, interest=at_the_market, exits__timing="month_end"
    )
    assert valuation.loan_without_guarantee.value == pytest.approx(
        valuation.advances.value, rel=1e-12
    )


def test_advances_to_a_borrower_do_not_depend_on_a_non_borrowing_spouse():
    alone, married = (
        value(borrowers=lives, plan=TENURE, exits__timing="month_end")
        for lives in (SPOUSE[:1], SPOUSE)
    )
    assert married.advances.value == pytest.approx(alone.advances.value, rel=1e-4)


def test_without_a_guarantee_the_lenders_yield_is_the_loans_rate():
    valuation = value(plan=TENURE, settlement={"kind": "repayment", "guarantee": "none"})
    assert valuation.guarantee.value == valuation.loss_probability.value == 0
    assert valuation.parties.lender.annual_yield.value == pytest.approx(0.06, abs=1e-10)


@pytest.mark.parametrize("assignment", [None, 200_000])
def test_an_insured_lender_that_funds_at_the_loans_rate_makes_nothing(assignment):
    lender = value(
        plan=TENURE,
        premiums={"upfront": 0.02, "assignment_balance": assignment},
        part_payments={"amount": 100},
        funding={"kind": "fixed", "rate": 0.06},
    ).parties.lender
    assert lender.funding_cost.value > 10_000
    assert lender.profit.value == pytest.approx(0, abs=1e-6)


def test_assignment_moves_profit_from_lender_to_insurer_and_leaves_the_loan_alone():
    kept, assigned = (
        value(premiums={"yearly": 0.005, "assignment_balance": balance})
        for balance in (None, 140_000)
    )
    assert assigned.loan == kept.loan
    assert assigned.parties.lender.profit.value == pytest.approx(0, abs=1e-6)
    assert assigned.parties.insurer.assigned_loans.value == pytest.approx(
        kept.parties.lender.profit.value
    )


def test_expenses_and_a_cash_premium_reach_the_right_parties():
    plain = value(premiums={"upfront": 0})
    costly = value(
        premiums={"upfront": 0.02, "upfront_financed": False, "claim_limit": 300_000},
        contract__expenses={"initial": 1000, "yearly": 1200, "final": 500},
    )
    annuity = value(plan={"kind": "tenure", "payment": 100}).advances.value
    at_sale = value(plan__amount=500, interest__rate=0).loan_without_guarantee.value
    spent = plain.parties.lender.profit.value - costly.parties.lender.profit.value
    assert spent == pytest.approx(1000 + annuity + at_sale)
    assert costly.guarantee == plain.guarantee
    assert costly.premiums.value == pytest.approx(6000) == costly.parties.borrower.payments.value


def test_a_running_loan_is_a_new_one_with_its_clock_moved_on():
    charges = {"kind": "repayment", "early_repayment_charges": [0.07, 0.06, 0.05, 0.04]}
    running = value(
        plan={"kind": "outstanding", "balance": 140_000},
        elapsed_months=24,
        settlement=charges,
        exits__prepayment=[0.01, 0.02, 0.03, 0.04],
    )
    new = value(
        settlement={**charges, "early_repayment_charges": [0.05, 0.04]},
        exits__prepayment=[0.03, 0.04],
    )
    assert running.advances.value == 0
    assert running.early_repayment_charges.value > 100
    assert running.parties.lender.profit.value == pytest.approx(new.parties.lender.profit.value)


def test_the_rate_cap_holds_a_share_of_appreciation_to_the_years_allowed_return():
    shared = {"share": 0.25, "effective_rate_cap": 0.2, "base_value": 1}
    valuation = value(
        plan__amount=1000,
        settlement={"kind": "repayment", "shared_appreciation": shared},
        exits__timing="year_end",
        sale__delay_months=0,
    )
    # 20% less the 6% of interest, on the balance of a year before.
    expected = valuation.loan_without_guarantee.value / 1.06 * 0.14
    assert valuation.equity_share.value == pytest.approx(expected, rel=1e-5)


def test_a_draw_beyond_the_line_is_cut_and_reported():
    line = {
        "kind": "line_of_credit",
        "limit": 100,
        "growth_rate": 0.1,
        "draws": [{"month": 12, "amount": 500}],
    }
    valuation = value(plan=line)
    assert valuation.schedule[1].balance.value == pytest.approx(110 * 1.06)
    assert [notice.code for notice in valuation.warnings] == ["draw_exceeds_line"]


def test_a_floating_rate_follows_the_forward_curve_within_its_caps():
    steep = {
        "kind": "zero_curve",
        "maturities": [1, 2],
        "rates": [0.01, 0.055],
        "compounding": "continuous",
    }
    floating = {
        "kind": "floating",
        "margin": 0.02,
        "compounding": "continuous",
        "reset_cap": 0.02,
        "cap": 0.08,
        "floor": 0.035,
    }
    balances = [year.balance.value for year in value(rates=steep, interest=floating).schedule[:5]]
    assert np.diff(np.log([140_000, *balances])) == pytest.approx([0.035, 0.055, 0.075, 0.08, 0.08])


def test_a_drawdown_is_fixed_at_the_rate_of_its_day():
    curve = {
        "kind": "zero_curve",
        "maturities": [1, 2, 3],
        "rates": [0.01, 0.02, 0.04],
        "compounding": "continuous",
    }
    of_the_day = {
        "kind": "floating",
        "margin": 0.02,
        "compounding": "continuous",
        "reset_months": None,
    }
    tranche = {"kind": "lump_sum", "amount": 1000, "month": 12, "interest": of_the_day}
    assert value(rates=curve, plan=tranche).schedule[10].balance.value == pytest.approx(
        1000 * np.exp(0.5)
    )


def test_under_random_rates_a_loan_at_the_index_is_worth_par():
    index = {"kind": "floating", "margin": 0, "index_months": 12, "reset_months": 12}
    valuation = value(
        rates=VASICEK,
        interest=index,
        exits__timing="year_end",
        sale__delay_months=0,
        method=monte_carlo(2048),
    )
    assert valuation.method.evaluator == "path_by_path"
    assert_close(valuation.loan_without_guarantee, 140_000, most_error=100)


def test_drawing_the_month_that_a_spouses_advances_stop_keeps_the_mean():
    changes = {**CASES["non-borrowing spouse"], "rates": VASICEK}
    surface, drawn = (
        value(**changes, method=monte_carlo(8192, evaluator=e)) for e in ("surface", "path_by_path")
    )
    for figure in ("guarantee", "advances", "premiums", "loan_without_guarantee"):
        reference = getattr(surface, figure)
        assert_close(getattr(drawn, figure), reference.value, reference.std_error)


def test_no_one_prepays_more_than_the_house_is_worth_unless_told_to_and_warned():
    changes = {"plan__amount": 600_000, "exits__prepayment": [0.05]}
    limited, in_full = (
        value(**changes),
        value(**changes, settlement={"kind": "repayment", "guarantee": "on_sale"}),
    )
    assert in_full.parties.heirs.equity.value < 0 < limited.parties.heirs.equity.value
    assert (limited.warnings, in_full.warnings[0].code) == ((), "prepayment_in_full")


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({"plan__month": 600}, ["nothing_lent", "no_yield"]),
        (
            {"plan__amount": 300, "house__volatility": 0.06, "method": monte_carlo(1000)},
            ["no_claims_sampled"],
        ),
    ],
)
def test_a_zero_is_explained(changes, codes):
    assert [notice.code for notice in value(**changes).warnings] == codes
