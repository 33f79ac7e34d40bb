"""What bonds and swaps pay. References are identities or independent formulas."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.sources import Sources
from revmort.transfer import securitisation
from revmort.transfer.benefits import find_benefits
from revmort.transfer.deal import Deal
from revmort.transfer.survivors import Layer
from tests.loans import GARCH, VASICEK, assert_close, example, monte_carlo
from tests.transfer.deals import (
    HERE,
    LOSS_BOND,
    SURVIVOR_BOND,
    as_swap,
    column,
    pooled,
    resolved,
    securitise,
)

FEW = {"kind": "auto", "paths": 1024}
TABLE = example()["assumptions"]["mortality"]["female"]
SECURITIES = [SURVIVOR_BOND, LOSS_BOND, as_swap(SURVIVOR_BOND), as_swap(LOSS_BOND)]
DISCOUNTS = np.exp(-0.04 * np.arange(31))


def simulated(request):
    deal = Deal.of(resolved(securitisation, request), HERE)
    return deal.request.security, find_benefits(deal, deal.sample, Monitor(threads=1))


@given(
    loans=st.integers(1, 300),
    survival=st.floats(0, 1).map(lambda p: round(p, 9)),
    trigger=st.floats(0, 320),
    each=st.floats(0, 1e4),
    cap=st.floats(0.01, 1e6),
)
def test_the_exact_benefit_is_the_sum_over_every_count(loans, survival, trigger, each, cap):
    layer = Layer(loans, np.array([[trigger]]), np.array([[each]]), cap)
    counts = np.arange(loans + 1)
    summed = binom.pmf(counts, loans, survival) @ np.clip(each * (counts - trigger), 0, cap)
    assert layer.expected(np.array([[survival]]), False)[0] == pytest.approx(summed, abs=1e-6)
    assert 0 <= layer.expected(np.array([[survival]]), True)[0] <= cap + 1e-6


@pytest.mark.parametrize("terms", SECURITIES)
@pytest.mark.parametrize("limit", [{"coupon": 40_000}, {"cap": 40_000}])
def test_on_every_path_the_benefit_and_the_investors_coupon_make_the_full_coupon(terms, limit):
    security, found = simulated(pooled(terms | limit, method=monte_carlo(512)))
    claims = np.hstack([batch.claims for batch in found.paths])
    benefits, coupons = security.benefits(claims), security.coupons(claims)
    assert np.allclose(benefits + coupons, security.coupon, rtol=1e-12, atol=0)
    assert (benefits.min(), benefits.max(), coupons.min() > -1e-6) == (0, 40_000, True)
    assert ((benefits > 0) & (benefits < 40_000)).any()


@pytest.mark.parametrize("terms", SECURITIES)
def test_the_parties_flows_cancel_and_are_each_worth_nothing(terms):
    result = securitise(pooled(terms, method=FEW, risk={}))
    lender, investors = (np.array(column(result.cash_flows, n)) for n in ("lender", "investors"))
    discounts = DISCOUNTS[result.cash_flows[0].year :]
    assert discounts @ lender == pytest.approx(0, abs=1e-5)
    assert discounts @ investors == pytest.approx(0, abs=1e-5)
    straight = np.array(column(result.cash_flows, "vehicle_receipts")) * (result.swap is None)
    straight[0] *= -1
    assert lender + investors == pytest.approx(straight, abs=1e-5)
    assert sum(column(result.schedule, "present_benefit")) == pytest.approx(result.premium.value)
    assert result.price.value + result.premium.value == pytest.approx(result.straight_price.value)

    promised = np.full(30, 5e6) + terms.get("face", 0) * (np.arange(30) == 29)
    at_spread = (np.exp(0.04) + result.yield_spread.value) ** -np.arange(1, 31)
    assert at_spread @ promised == pytest.approx(result.price.value, rel=1e-11)

    written = json.loads(result.request.model_dump_json())
    assert resolved(securitisation, written, Sources()) == result.request
    assert type(result).model_validate_json(result.model_dump_json()) == result


def test_under_random_rates_benefits_are_discounted_along_their_own_path():
    certain = {**SURVIVOR_BOND, "triggers": [0] * 30, "amounts_per_loan": [1e9] * 30}
    request = pooled(certain, rates=VASICEK, exits__timing="year_end", method=FEW)
    exact = securitise(request)
    assert exact.method.kind == "closed_form"
    assert_close(securitise({**request, "method": monte_carlo(1024)}).premium, exact.premium.value)


def test_a_swap_is_worth_its_remaining_benefits_less_the_agreed_payments():
    certain = {"house__volatility": 0, "sale": {}, "plan__amount": 250_000}
    start = securitise(pooled(as_swap(SURVIVOR_BOND), **certain))
    agreed, rest = start.swap.lender_payment.value, start.schedule[10:]
    triggers, amounts = column(rest, "trigger"), np.array(column(rest, "amount_per_loan"))

    def after_ten_years(loans):
        terms = as_swap(SURVIVOR_BOND, years=20, triggers=triggers, agreed_payment=agreed)
        now = {
            "borrowers": [{"age": 80, "sex": "female"}],
            "property__value": 400_000 * np.exp(0.03 * 10),
            "plan": {"kind": "outstanding", "balance": 250_000 * 1.06**10},
            "pool__loans": loans,
            "pool__debt_to_balance": (1.055 / 1.06) ** 10,
        }
        return securitise(pooled(terms, **certain | now)).swap

    survival = np.cumprod(1 - np.array(TABLE["q"][25:45]))
    for loans, sign in ((385, -1), (420, 1)):
        counts = np.arange(loans + 1)[:, None]
        benefits = np.clip(amounts * (counts - triggers), 0, 5e6)
        expected = (binom.pmf(counts, loans, survival) * benefits).sum(axis=0)
        legs = after_ten_years(loans)
        assert legs.value_to_lender.value == pytest.approx(DISCOUNTS[1:21] @ (expected - agreed))
        assert legs.value_to_investors.value == -legs.value_to_lender.value
        assert np.sign(legs.value_to_lender.value) == sign


def test_triggers_can_follow_a_model_with_a_trend_while_the_pool_follows_its_table():
    trend = {"female": {**TABLE, "improvement": 0.02, "base_year": 2026}}
    rule = {"kind": "projection", "mortality": trend}
    result = securitise(pooled(security__triggers=rule, valuation_date="2026-01-01"))
    q = np.array(TABLE["q"][15:45])
    projected = np.round(500 * np.cumprod(1 - q * 0.98 ** np.arange(30)))
    assert column(result.schedule, "trigger") == projected.tolist()
    assert column(result.schedule, "open_loans") == pytest.approx(500 * np.cumprod(1 - q))


def test_a_wang_transform_on_the_pool_raises_the_premium_and_leaves_the_triggers():
    transform = [{"kind": "wang_transform", "price": 0.1}]
    plain, loaded = securitise(pooled()), securitise(pooled(pool__mortality_adjustments=transform))
    triggers = column(plain.schedule, "trigger")
    assert column(loaded.schedule, "trigger") == triggers
    assert loaded.premium.value > 2 * plain.premium.value
    on_model = pooled(mortality__female__adjustments=transform, security__triggers=triggers)
    assert securitise(on_model).premium == loaded.premium


def test_a_percentile_trigger_is_passed_on_the_rest_of_the_paths():
    schedule = securitise(pooled(LOSS_BOND, method=FEW)).schedule
    assert schedule[0].trigger.value == 0
    assert column(schedule[20:], "benefit_probability") == pytest.approx([0.2] * 10, abs=0.001)


@pytest.mark.parametrize("swap", [False, True])
def test_a_security_that_takes_every_loss_leaves_the_lender_no_risk(swap):
    terms = {**LOSS_BOND, "years": 42, "coupon": 1e12, "triggers": [-1e9] * 42}
    result = securitise(pooled(as_swap(terms) if swap else terms, method=FEW, risk={}))
    risk, floor = result.lender_risk[0], 1e9 * np.exp(-0.04 * np.arange(1, 43)).sum()
    assert risk.hedged_value_at_risk.value == pytest.approx(result.premium.value - floor)
    assert risk.hedged_expected_shortfall.value == pytest.approx(result.premium.value - floor)
    investors = {row.level: row.value_at_risk.value for row in result.investor_loss_percentiles}
    assert investors[0.95] - floor == pytest.approx(risk.value_at_risk.value)
    assert list(investors) == [0.5, 0.75, 0.9, 0.95]


def test_the_investors_loss_on_one_year_is_binomial():
    terms = {**SURVIVOR_BOND, "years": 1, "triggers": [493], "amounts_per_loan": [1000]}
    result = securitise(pooled(terms, method=monte_carlo(8192)))
    law = binom(500, 1 - TABLE["q"][15])
    assert_close(result.investor_loss.probability, law.sf(493), most_error=0.01)
    ninetieth = result.investor_loss_percentiles[2].value_at_risk.value
    assert ninetieth == pytest.approx(1000 * (law.ppf(0.9) - 493) * DISCOUNTS[1])


def test_a_far_tail_is_aimed_at_and_agrees_with_even_sampling():
    request = pooled(LOSS_BOND, method=monte_carlo(8192))
    even, aimed = (
        securitise({**request, "risk": {"levels": [0.995], "sampling": way}}).lender_risk[0]
        for way in ("even", "auto")
    )
    for name in ("value_at_risk", "hedged_value_at_risk"):
        plain = getattr(even, name)
        assert_close(getattr(aimed, name), plain.value, plain.std_error, 0.7 * plain.std_error)


def test_the_unexpected_loss_is_that_of_the_exits_plus_that_of_the_extra_open_loans():
    request = pooled(
        house__volatility=0, sale={}, exits__timing="year_end", method=monte_carlo(512)
    )
    _, found = simulated(request)
    batch, triggers = found.paths[0], np.array([[t.value] for t in found.triggers])
    present = found.losses_per_loan * DISCOUNTS[1:, None]
    scheduled = -np.diff(triggers, axis=0, prepend=500) * present
    on_exits = (batch.losses * batch.discounts - scheduled).cumsum(axis=0)[:-1]
    on_open = present[1:] * (batch.open_loans - triggers)[:-1]
    unexpected = (batch.unexpected * batch.discounts).cumsum(axis=0)[:-1]
    assert unexpected == pytest.approx(on_exits + on_open, abs=0.01)


def test_the_reserve_keeps_within_the_unexpected_loss_only_while_no_year_is_below_its_trigger():
    costly = {"plan__amount": 400_000, "method": monte_carlo(1024)}
    low = securitise(pooled(security__triggers=[0] * 30, **costly))
    assert max(column(low.reserve, "over_insured_probability")) == 0
    assert low.reserve[-1].reserve.value == pytest.approx(low.premium.value / DISCOUNTS[30])
    last = securitise(pooled(**costly)).reserve[-1]
    assert last.over_insured_probability.value > 0.5
    beyond = last.reserve.value - last.unexpected_loss.value
    assert last.over_insurance.value == pytest.approx(beyond)


def test_a_target_error_is_met_on_the_premium():
    request = pooled(exits__timing="year_end", method={"kind": "monte_carlo", "target_error": 1500})
    result = securitise(request)
    assert (result.premium.std_error <= 1500, result.method.paths > 4096) == (True, True)


def test_a_bond_can_outlast_its_loans_or_be_worth_nothing():
    schedule = securitise(pooled(security__years=100, method=monte_carlo(128))).schedule
    assert schedule[-1].open_loans.value == 0
    emptied = {"face": 0, "years": 1, "triggers": [0], "amounts_per_loan": [1e9]}
    result = securitise(pooled(SURVIVOR_BOND | emptied))
    assert (result.price.value, result.yield_spread) == (pytest.approx(0, abs=0.01), None)


def test_the_example_hedges_part_of_the_lenders_risk():
    risk = securitise(example("securitisation", method=FEW)).lender_risk[0]
    assert risk.hedged_value_at_risk.value < risk.value_at_risk.value


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"mortality__projection": "simulated"}, "mortality_not_random"),
        (
            {"pool__mortality_adjustments": [{"kind": "beta_shocks", "mean": 0.1}]},
            "longevity_not_simulated",
        ),
        ({"premiums": {"yearly": 0.005}}, "insured_loans"),
        ({"security": LOSS_BOND, "method": FEW}, "no_own_risk"),
        ({"security__triggers": [500] * 30, "method": monte_carlo(128)}, "few_paying_paths"),
    ],
)
def test_doubtful_requests_get_a_warning(changes, code):
    assert [notice.code for notice in securitise(pooled(**changes)).warnings] == [code]


TWO_STAGE = {"kind": "two_stage", "autocovariances": [0.0003], "own_volatility": 0.08}
KNOTS = {"kind": "improvement", "years": [0, 5], "gains": [0]}
CLOSED = {"kind": "closed_form"}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"security__triggers": [400]}, "security.triggers: has 1 values for 30 years"),
        ({"security__triggers": [400, -1]}, r"security.triggers\[1\]: must be greater"),
        ({"security__triggers": [0.9] * 30}, "security.triggers: are numbers of open loans"),
        ({"security__triggers": "95%"}, "security.triggers: must be a list"),
        ({"security__triggers": {"kind": "percentile"}}, "security.triggers.kind: 'percentile' is"),
        ({"security__triggers": KNOTS}, "security.triggers.gains: has 1 values for 2 years"),
        (
            {"security__triggers": {"kind": "projection", "mortality": {"male": TABLE}}},
            "security.triggers.mortality: does not serve",
        ),
        ({"security__coupon": 0.065}, "security.coupon: is an amount a year, not a rate; for 6.5%"),
        ({"security__coupon": 6.5}, "security.coupon: is an amount a year, not a rate; for 6.5%"),
        ({"security__cap": 6e6}, "security.cap: is above the coupon"),
        ({"security": as_swap(LOSS_BOND, agreed_payment=6e6)}, "security.agreed_payment: is above"),
        ({"security": LOSS_BOND, "method": CLOSED}, "method.kind: cannot be closed_form"),
        ({"house": GARCH, "method": CLOSED}, "method.kind: cannot be closed_form"),
        ({"risk": {}, "method": CLOSED}, "method.kind: cannot be closed_form: risk is simulated"),
        ({"risk": {"levels": [0.999]}, "method": FEW}, "risk.levels: a level of 0.999 needs"),
        ({"method": monte_carlo(10**6)}, "method.paths: this pool allows"),
        ({"pool": {}}, "pool.loans: is required"),
        ({"pool__funding_rate": 8}, "pool.funding_rate: .* write 0.08"),
        ({"pool__debt_to_balance": 0.9}, "pool.debt_to_balance: needs a plan"),
        ({"pool": {"portfolio": "book"}}, "borrowers: cannot be given"),
        ({"contract": None}, "contract: is required"),
        ({"plan": {"kind": "lump_sum"}}, "contract.plan.amount: is required"),
        ({"borrowers": [{"age": 40, "sex": "female"}]}, r"borrowers\[0\].age: 40 is outside"),
        (
            {"pool__mortality_adjustments": [{"kind": "market_price", "price": 0.1}]},
            "pool.mortality_adjustments: cannot be added to the female model",
        ),
        ({"house": TWO_STAGE}, "assumptions.house.own_volatility: is drawn once a path"),
    ],
)
def test_bad_requests_are_refused_before_any_work(changes, fault):
    with pytest.raises(InputError, match=f"^{fault}"):
        securitisation.plan(resolved(securitisation, pooled(**changes)), HERE)


def test_triggers_above_the_pool_are_warned_of():
    def codes(*triggers):
        bond = {**SURVIVOR_BOND, "years": 2, "triggers": list(triggers)}
        return {notice.code for notice in securitise(pooled(bond)).warnings}

    assert codes(990, 480) - codes(500, 480) == {"triggers_above_pool"}
