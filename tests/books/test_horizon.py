"""The risk of a fall in a book's value over a horizon."""

import numpy as np
import pytest
from scipy.stats import norm

from revmort import InputError
from revmort.assumptions.fields import Assumptions
from revmort.books.horizon.outcomes import ContinuedMarket, HorizonDraws, real_world
from revmort.engine.market import Market
from revmort.numerics.batches import Sample, amount
from revmort.numerics.draws import Draws, Past
from tests.books.tapes import (
    FLOATING,
    ORDINARY,
    REVERSION,
    SPECIAL,
    Memory,
    book_request,
    many,
    tape,
    value_book,
)
from tests.books.test_valuation import TRENDS
from tests.loans import GARCH, VASICEK, assert_close, example, monte_carlo

GBM = {"kind": "gbm", "volatility": 0.1, "log_drift": 0.03}
REFERENCE = {
    "exits__timing": "year_end",
    "sale__delay_months": 0,
    "house": GBM,
    "idiosyncratic_volatility": 0.08,
    "horizon_risk": {},
}
JUMPS = {"volatility": 0.07, "jump_rate": 0.5, "log_drift": 0.03}
MERTON = {"kind": "merton", **JUMPS, "jump_mean": -0.05, "jump_volatility": 0.08}
KOU = {"kind": "kou", **JUMPS, "up_probability": 0.3, "up_mean": 0.04, "down_mean": 0.08}
EGARCH = {"kind": "arma_egarch", "period": "quarter", "ar": [0.5], "intercept": 0.004}
EGARCH |= {"omega": -0.8, "alpha": [0.2], "beta": [0.9], "leverage": [-0.1]}
TWO_STAGE = {"kind": "two_stage", "mean_growth": 0.03, "autocovariances": [0.0025, 0.001]}
CYCLES = {"kind": "arma_garch", "intercept": 0.0002, "ar": [0.95], "omega": 5e-6}
FEW = {"kind": "auto", "paths": 8192}


def book(loans=({},), **changes):
    return value_book(list(loans), **(REFERENCE | changes))[0]


@pytest.mark.parametrize(
    ("method", "revaluation"), [({"kind": "auto"}, "closed_form"), (monte_carlo(32_768), "proxy")]
)
def test_one_loan_has_the_independently_computed_value_at_risk(method, revaluation):
    found = book(method=method)
    assert found.horizon_loss.revaluation == revaluation
    assert_close(found.net_value, 177_325.22, 0.005)
    assert [risk.level for risk in found.horizon_risk] == [0.95, 0.995]
    for risk, expected in zip(found.horizon_risk, (6776.03, 11_636.10), strict=True):
        assert_close(risk.value_at_risk, expected)
        assert risk.expected_shortfall.value > risk.value_at_risk.value
    assert sum(each.probability for each in found.horizon_loss.distribution) == pytest.approx(1)


@pytest.mark.parametrize(
    "changes",
    [
        {"house": MERTON},
        {"house": MERTON, "horizon_risk": {"years": 0.25}, "discount_spread": 0.01},
        {"house": KOU},
        {"house": GARCH, "horizon_risk": {"years": 3}},
        {"house": EGARCH, "horizon_risk": {"years": 7 / 12}},
        {"house": TWO_STAGE},
        {"rates": VASICEK, "rate_correlation": -0.4},
    ],
    ids=["merton", "a quarter", "kou", "garch", "egarch", "two stages", "floating"],
)
def test_the_mean_loss_is_0_where_the_book_is_priced_in_the_real_world(changes):
    loans = [loan | {"age": 82.5} for loan in (*ORDINARY[:2], *SPECIAL[:2], REVERSION, FLOATING)]
    monthly = {"exits__timing": "month_end", "sale__delay_months": 4, "method": FEW}
    found = book(loans, measure="real_world", **monthly, **changes)
    (risk, _), proxy = found.horizon_risk, found.horizon_loss.proxy
    assert_close(risk.mean, 0, most_error=0.04 * risk.value_at_risk.value)
    assert proxy is None or proxy.error < 0.03 * risk.value_at_risk.value


def test_the_mean_loss_is_0_where_prices_drift_as_the_pricing_measure_has_them():
    assumed = Assumptions(**example()["assumptions"])
    rate = -assumed.rates.log_discounts(np.ones(1))[0]
    found = book(many(5), house=GBM | {"log_drift": rate - assumed.rental_yield - 0.1**2 / 2})
    assert_close(found.horizon_risk[0].mean, 0, most_error=30)


def test_a_sure_repayment_has_the_risk_of_a_vasicek_bond():
    """Its discounted value a year on is lognormal, with a known variance."""
    due = {"plan": "term", "remaining_months": 120, "guarantee": "none"}
    found = book([due], rates=VASICEK, mortality__multiplier=1e-12)
    speed, times = VASICEK["speed"], (np.arange(10_000) + 0.5) / 10_000
    spread = VASICEK["volatility"] / speed * np.sqrt(np.mean(np.expm1(-speed * (10 - times)) ** 2))
    for risk in found.horizon_risk:
        fall = -np.expm1(-(spread**2) / 2 - spread * norm.ppf(risk.level))
        assert_close(risk.value_at_risk, found.net_value.value * fall)


@pytest.mark.parametrize("price", [0, 0.3])
def test_longevity_risk_is_the_value_after_one_more_year_of_extreme_data(price):
    lives = TRENDS["female"] | {"adjustments": [{"kind": "market_price", "price": price}]}

    def valued(model, **more):
        mortality = {"female": model, "projection": "simulated"}
        changes = {"house": GBM | {"volatility": 0}, "valuation_date": "2026-01-01", **more}
        return book([{"guarantee": "none", "rate": 0.09}], mortality=mortality, **changes)

    found = valued(lives, horizon_risk={"levels": [0.995]})
    index = lives["period_index"] + lives["drift"] + lives["volatility"] * norm.ppf(0.995)
    later = lives | {"period_index": index, "last_year": lives["last_year"] + 1}
    after = valued(later, horizon_risk=None).net_value
    error = np.hypot(after.std_error, found.net_value.std_error)
    loss = found.net_value.value - after.value
    assert_close(found.horizon_risk[0].value_at_risk, loss, error, most_error=0.02 * loss)


@pytest.mark.parametrize("change", ["esscher", "drift_only"])
def test_paths_go_on_as_a_model_would_that_was_given_the_horizons_state(change):
    def market(house):
        fields = example(house=house, measure_change=change)["assumptions"]
        return Market.of(Assumptions(**fields))

    outer, today = HorizonDraws(seed=3, paths=8), market(GARCH)
    variance, last, residual = GARCH["omega"] / 0.1, GARCH["intercept"] / 0.6, None
    for shock in outer.shocks("house", 12)[:, 5]:
        if residual is not None:
            variance = GARCH["omega"] + 0.05 * residual**2 + 0.85 * variance
        residual = np.sqrt(variance) * shock
        last = GARCH["intercept"] + 0.4 * last + residual
    state = {"returns": [last], "residuals": [residual], "variance": variance}
    happened, inner = real_world(today, 12).simulate(outer, 12), Draws(seed=1, paths=16)
    paths = ContinuedMarket.after(today, Past(outer, 5, 12), happened).simulate(inner, 60).log_index
    np.testing.assert_allclose(paths[:13].T, [happened.log_index[:, 5]] * 16, atol=1e-12)
    afresh = market(GARCH | {"state": state}).simulate(inner, 48).log_index
    np.testing.assert_allclose(paths[12:] - paths[12], afresh, atol=1e-6)


@pytest.mark.parametrize("house", [GARCH, CYCLES], ids=["by a pilot", "exactly"])
def test_forward_prices_are_matched_again_from_the_horizon(house):
    fields = example(house=house, measure_change="forward_matching")["assumptions"]
    today, outer = Market.of(Assumptions(**fields)), HorizonDraws(seed=3, paths=8, width=2)
    later = ContinuedMarket.after(
        today, Past(outer, 5, 12), real_world(today, 12).simulate(outer, 12)
    )
    paths = [later.simulate(draws, 132).log_index for draws in Sample(8192, 1).whole_batches()]
    growths = np.array([np.exp(each[132] - each[12]).mean() for each in paths])
    carry = today.carry(today.forward_rates(132))[:, 0]
    assert_close(amount(growths), np.exp(carry[132] - carry[12]))


def test_a_cyclical_index_has_the_same_risk_in_closed_form_and_by_proxy():
    cycles = {"house": CYCLES, "measure_change": "forward_matching"}
    exact, proxied = book(**cycles), book(**cycles, method=monte_carlo(32_768))
    assert (exact.horizon_loss.proxy, proxied.horizon_loss.revaluation) == (None, "proxy")
    expected = exact.horizon_risk[1].value_at_risk
    assert_close(proxied.horizon_risk[1].value_at_risk, expected.value, expected.std_error, 200)


def test_regions_that_move_apart_diversify_the_loss_and_keep_its_mean():
    regions = {"West": {"house": GBM | {"volatility": 0.12}}}
    together, apart = (
        book(many(30), horizon_risk={"region_correlation": each}, regions=regions).horizon_risk[1]
        for each in (1, 0)
    )
    assert apart.value_at_risk.value < 0.65 * together.value_at_risk.value
    assert_close(apart.mean, together.mean.value, together.mean.std_error, most_error=1000)


def test_neither_threads_nor_the_tapes_blocks_change_the_risk():
    loans, request = many(6, age=88.0), book_request(**REFERENCE | {"house": GARCH, "method": FEW})
    whole, _ = Memory(tape=tape(loans)).run("book_valuation", request, threads=1)
    cut, _ = Memory(tape=tape(loans, block_rows=4)).run("book_valuation", request, threads=3)
    for first, second in zip(whole.horizon_risk, cut.horizon_risk, strict=True):
        assert first.value_at_risk.value == pytest.approx(second.value_at_risk.value, rel=1e-7)


def test_a_value_at_risk_that_rests_on_a_boom_or_a_smooth_index_is_warned_of():
    def codes(**house):
        return {notice.code for notice in book(house=GBM | house, method=FEW).warnings}

    assert codes() == set()
    assert codes(log_drift=0.12) == {"expected_gain_lowers_risk"}
    assert codes(volatility=0.02) == {"low_index_volatility"}


def test_a_two_stage_models_own_noise_is_not_a_risk_that_the_book_shares():
    """With next to no national risk, the loss is sure."""
    house = TWO_STAGE | {"autocovariances": [1e-10], "own_volatility": 0.08}
    asked = {"horizon_risk": {"levels": [0.95]}, "method": monte_carlo(1024)}
    (risk,) = book(house=house, **asked).horizon_risk
    assert risk.value_at_risk.value == pytest.approx(risk.mean.value, abs=5)
    with pytest.raises(InputError, match=r"horizon_risk: .* differ in own_volatility"):
        book(many(3), house=house, regions={"West": {"house": GBM}}, **asked)


def test_a_proxy_that_misses_is_warned_of():
    changes = {"rates": VASICEK, "horizon_risk": {"years": 8}, "method": FEW}
    found = book([FLOATING | {"guarantee": "none", "age": 80.0}], **changes)
    assert "rough_proxy" in [notice.code for notice in found.warnings]
    assert found.horizon_risk[0].value_at_risk.std_error >= found.horizon_loss.proxy.error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"house": GBM | {"log_drift": None}}, r"assumptions\.house\.log_drift: is required"),
        ({"house": KOU | {"log_drift": None}}, r"assumptions\.house\.log_drift: .*horizon_risk"),
        ({"house": TWO_STAGE | {"mean_growth": None}}, r"assumptions\.house\.mean_growth"),
        ({"regions": {"West": {"house": GBM | {"log_drift": None}}}}, r"regions\.West\.house\.log"),
        ({"horizon_risk": {"years": 0.3}}, r"horizon_risk\.years: must be a whole number of mon"),
        ({"horizon_risk": {"years": 0}}, r"horizon_risk\.years"),
        ({"method": monte_carlo(1000)}, r"horizon_risk\.levels: a level of 0\.995 needs 4,000"),
        ({"method": {"kind": "closed_form"}}, r"method\.kind: .*horizon_risk is simulated"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_its_field(changes, message):
    with pytest.raises(InputError, match=message):
        book(many(3), **changes)
