"""Diagnostics of an index and of a fit, against published values and the textbook formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from revmort.base.tasks import Monitor
from revmort.calibration import diagnosis as diagnostics
from revmort.calibration import fits
from revmort.calibration.diagnostics.hypotheses import Findings, ljung_box, robust_ljung_box
from revmort.errors import Cancelled, InputError
from revmort.models.house.fitting.returns import season_p_value
from tests.diagnostics.running import (
    Indices,
    PublicFiles,
    autoregression,
    codes,
    noise,
    planned,
    refusal,
    row,
    run,
)
from tests.loans import example

PLAIN = {"orders": None, "markov": None}


def diagnose(returns, period="month", **request):
    return run(diagnostics, {"dataset": "x", **PLAIN, **request}, Indices(period, x=returns))


@pytest.mark.parametrize(
    ("place", "expected"),
    [(0, [0.00490, 0.00866, -0.32, 1.73]), (1, [0.00631, 0.01215, -0.09, 0.82])],
)
def test_moments_match_an_independent_recomputation_of_huangs_table_1(data, place, expected):
    index = example("papers/huang_2020_comparison")["indices"][place]
    del index["name"]
    result = run(diagnostics, index | PLAIN, PublicFiles(data))
    (found,) = result.summary
    assert found.observations == 290
    assert [found.mean, found.standard_deviation] == pytest.approx(expected[:2], abs=5e-6)
    assert [found.skewness, found.excess_kurtosis] == pytest.approx(expected[2:], abs=5e-3)
    assert row(result.tests, test="jarque_bera").rejected
    assert row(result.tests, test="seasonality").rejected == (place == 1)


def test_chus_example_reaches_the_papers_conclusions_and_the_independently_computed_aic(data):
    later = "data/house_prices/case_shiller_10city_sa.csv"  # The references' release.
    request = example("papers/chu_2010_diagnostics", dataset=later)
    result = run(diagnostics, request, PublicFiles(data))
    for test in ("adf", "phillips_perron"):
        assert not row(result.tests, test=test, series="returns").rejected
        assert row(result.tests, test=test, series="return_changes").rejected
    assert row(result.tests, test="arch_lm", series="return_changes").rejected
    assert not row(result.tests, test="ljung_box", series="residuals").rejected
    best = row(result.orders, aic_rank=1)
    assert (best.ar_order, best.ma_order, best.observations) == (3, 2, 274)
    assert best.aic == pytest.approx(-2652.12, abs=0.005)
    normal = row(result.likelihood_ratios, null_hypothesis="The shocks are normal.")
    assert normal.rejected
    assert normal.log_likelihood >= 1355.0
    assert normal.p_value == pytest.approx(stats.chi2.sf(normal.statistic, 1) / 2)


def test_statistics_match_their_textbook_formulas():
    returns = autoregression(200, 0.5)
    result = diagnose(returns, lags=3)
    n, x = 200, returns - returns.mean()

    def acf(values):
        values = values - values.mean()
        return np.correlate(values, values, "full")[n : n + 3] / (values @ values)

    def ljung_box(values):
        return n * (n + 2) * np.sum(acf(values) ** 2 / (n - np.arange(1, 4)))

    past = np.column_stack([np.ones(n - 3), x[2:-1] ** 2, x[1:-2] ** 2, x[:-3] ** 2])
    unexplained = np.linalg.lstsq(past, x[3:] ** 2)[1][0] / ((n - 3) * np.var(x[3:] ** 2))
    for test, statistic, freedom in [
        ("jarque_bera", stats.jarque_bera(x).statistic, 2),
        ("ljung_box", ljung_box(x), 3),
        ("ljung_box_squares", ljung_box(x**2), 3),
        ("arch_lm", (n - 3) * (1 - unexplained), 3),
    ]:
        found = row(result.tests, test=test)
        assert found.statistic == pytest.approx(statistic)
        assert found.p_value == pytest.approx(stats.chi2.sf(statistic, freedom))
    r1, r2, _ = acf(x)
    second = row(result.autocorrelations, lag=2, squared=False)
    assert (second.acf, second.pacf) == pytest.approx((r2, (r2 - r1**2) / (1 - r1**2)))
    assert second.acf_band == pytest.approx(1.96 * np.sqrt((1 + 2 * r1**2) / n), rel=1e-4)
    assert second.pacf_band == pytest.approx(1.96 / np.sqrt(n), rel=1e-4)
    assert row(result.autocorrelations, lag=1, squared=True).acf == pytest.approx(acf(x**2)[0])


def test_the_shape_tests_are_the_halves_of_jarque_bera_and_squares_keep_the_mean():
    returns = autoregression(200, 0.5) + 0.01
    result = diagnose(returns, lags=3)
    skewness, kurtosis = (row(result.tests, test=name) for name in ("skewness", "kurtosis"))
    both = skewness.statistic**2 + kurtosis.statistic**2
    assert both == pytest.approx(stats.jarque_bera(returns).statistic)
    assert np.sign(skewness.statistic) == np.sign(stats.skew(returns))
    assert kurtosis.p_value == pytest.approx(2 * stats.norm.sf(abs(kurtosis.statistic)))
    found, expected = result.squared_returns.summary, stats.describe(returns**2)
    assert (found.mean, found.standard_deviation**2, found.skewness, found.excess_kurtosis) == (
        pytest.approx(expected[2:])
    )


def test_the_robust_ljung_box_keeps_its_size_where_volatility_clusters_and_has_power():
    random, findings = np.random.default_rng(5), Findings(0.05)
    spreads = np.exp(np.repeat(random.normal(0, 0.6, (400, 20)), 25, axis=1))
    for values in spreads * random.normal(size=spreads.shape):
        scores = (values - values.mean()) / values.std()
        ljung_box(findings, "ljung_box", "returns", scores, 10)
        robust_ljung_box(findings, "returns", scores, 10)
    plain, robust = np.mean(np.reshape([t.rejected for t in findings.tests], (-1, 2)), axis=0)
    assert plain > 0.25
    assert 0.02 < robust < 0.08
    assert row(diagnose(autoregression(200, 0.5)).tests, test="robust_ljung_box").rejected


def test_unit_root_tests_tell_a_random_walk_from_its_steps():
    result = diagnose(noise(400))
    for test in ("adf", "phillips_perron"):
        assert not row(result.tests, test=test, series="log_prices").rejected
        assert row(result.tests, test=test, series="returns").p_value < 1e-6


def test_a_season_is_found_in_its_month_as_the_fitter_finds_it_and_can_be_removed():
    returns = noise(240) + 0.008 * (np.arange(240) % 12 == 4)  # The fifth return ends in June.
    result = diagnose(returns)
    assert max(result.seasons, key=lambda season: season.mean_excess).season == 6
    found = row(result.tests, test="seasonality")
    assert found.p_value == pytest.approx(season_p_value(returns, "month"))
    removed = diagnose(returns, seasonality="remove")
    assert row(removed.tests, test="seasonality") == found
    by_month = np.reshape([each.log_return for each in removed.series[1:]], (-1, 12))
    assert np.ptp(by_month.mean(axis=0)) < 1e-12


def test_an_autoregression_is_chosen_tested_and_whitened_as_least_squares_has_it():
    returns = autoregression(300, 0.6)
    model = {"kind": "arma_garch", "alpha_order": 0}
    result = diagnose(returns, model=model, orders={"ar_order": 2, "ma_order": 1})
    assert len(result.orders) == 6
    assert {order.observations for order in result.orders} == {298}
    best = row(result.orders, bic_rank=1)
    assert (best.ar_order, best.ma_order) == (1, 0)

    line = stats.linregress(returns[:-1], returns[1:])
    (ratio,) = result.likelihood_ratios
    assert ratio.statistic == pytest.approx(-299 * np.log(1 - line.rvalue**2))
    assert (ratio.simpler_model, ratio.degrees_of_freedom, ratio.p_value_valid) == (
        "AR(0)",
        1,
        True,
    )
    residuals = returns[1:] - line.intercept - line.slope * returns[:-1]
    assert [each.residual for each in result.series[:2]] == [None, None]
    assert [each.residual for each in result.series[2:]] == pytest.approx(residuals, abs=1e-7)
    assert result.series[-1].volatility == pytest.approx(residuals.std(), rel=1e-5)
    whiteness = row(result.tests, test="ljung_box", series="residuals")
    assert (whiteness.p_value_from, whiteness.rejected) == ("chi-square(23)", False)

    alone = run(fits, {"target": "house", "dataset": "x", "model": model}, Indices(x=returns))
    assert [fit.model_id for fit in result.fitted_models()] == [alone.model_id]


def test_ratios_follow_the_chosen_orders_and_say_where_the_chi_square_fails():
    model = {"kind": "arma_garch", "ar_order": 2, "order_by": "bic", "jumps": "constant"}
    result = diagnose(autoregression(150, 0.6), model=model)
    freedoms = {ratio.simpler_model: ratio.degrees_of_freedom for ratio in result.likelihood_ratios}
    assert freedoms == {
        "AR(0)-GARCH(1,1), constant jumps": 1,
        "AR(1), constant jumps": 2,
        "AR(1)-GARCH(1,1)": 3,
    }
    for ratio in result.likelihood_ratios[1:]:
        assert not ratio.p_value_valid
        assert "bound" in ratio.reading


def test_a_two_stage_model_is_examined_by_its_years():
    result = diagnose(noise(360), model={"kind": "two_stage", "lags": 1})
    assert sum(each.residual is not None for each in result.series) == 30
    assert row(result.tests, test="ljung_box", series="residuals").p_value_from == "chi-square(4)"


def test_a_short_series_gets_what_can_be_computed_and_is_told_the_rest():
    result = diagnose(noise(12), orders={}, markov={})
    assert row(result.tests, test="ljung_box").lags == 3
    assert not result.orders
    assert {"orders_left_out", "test_left_out"} <= codes(result)


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([0, 0, 0.01, -0.01, 0.5]), min_size=2, max_size=14),
    st.integers(1, 12),
    st.sampled_from(["month", "quarter", "year"]),
)
def test_any_exact_pattern_is_described_or_refused_without_a_crash(pattern, repeats, period):
    try:
        result = diagnose(pattern * repeats, period, markov={"shuffles": 99}, difference=1)
    except InputError as error:
        result = error.faults[0].field
    assert result == "dataset" or all(0 <= test.p_value <= 1 for test in result.tests)


@pytest.mark.parametrize(
    ("returns", "request_", "message"),
    [
        (noise(8), {}, "dataset: is too short"),
        (np.zeros(50), {}, "dataset: has returns that are constant"),
        (noise(24), {"model": {"kind": "gbm"}}, "dataset: is too short"),
        (noise(99), {"period": "quarter", "markov": {"period": "month"}}, "markov.period: cannot"),
        (noise(99), {"significance": 5}, "for 5% write 0.05"),
        (
            noise(99),
            {"difference": 0, "model": {"kind": "arma_garch", "difference": 1}},
            "difference",
        ),
    ],
)
def test_a_bad_request_is_refused_before_any_work(returns, request_, message):
    assert message in refusal(diagnostics, {"dataset": "x", **request_}, Indices(x=returns))


def test_diagnostics_can_be_cancelled_in_the_middle():
    def stop(done):
        if done > 0.2:
            raise Cancelled

    request = {"dataset": "x", "model": {"kind": "arma_garch"}}
    with pytest.raises(Cancelled):
        planned(diagnostics, request, Indices(x=noise(99))).run(Monitor(stop))
