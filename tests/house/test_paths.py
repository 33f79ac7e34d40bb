import math

import numpy as np
import pytest
from scipy import linalg, signal, stats

from revmort.errors import InputError
from revmort.models.house import ArmaGarch
from revmort.models.house.arma_measures import residual_gain
from revmort.numerics.draws import Draws
from tests.house import densities
from tests.house.models import (
    CHU,
    CLUSTERED_JUMPS,
    CONSTANT_JUMPS,
    EGARCH,
    GARCH,
    GROWTH,
    HERZOG,
    KOU,
    MERTON,
    NIG,
    block,
    errors_from,
    house,
    returns,
)

MONTHLY = {
    "garch": GARCH,
    "garch_nig": GARCH | NIG,
    "garch_jumps": GARCH | CONSTANT_JUMPS,
    "garch_clustered": GARCH | CLUSTERED_JUMPS,
    "egarch": EGARCH,
    "egarch_nig": EGARCH | NIG,
    "egarch_clustered": EGARCH | CLUSTERED_JUMPS,
}
EVERY = MONTHLY | {
    "gbm": {"kind": "gbm", "volatility": 0.13, "log_drift": 0.03},
    "merton": MERTON,
    "kou": KOU,
    "two_stage": HERZOG,
    "constant": GARCH | {"omega": 4e-4, "alpha": [], "beta": [], "ma": [0.3, 0.1]},
    "quarterly_nig": GARCH | NIG | {"period": "quarter", "omega": 2e-4},
    "yearly_clustered": GARCH | CLUSTERED_JUMPS | {"period": "year", "omega": 5e-4},
}


@pytest.mark.parametrize("change", ["esscher", "drift_only", "gaussian"])
@pytest.mark.parametrize("name", EVERY)
def test_the_risk_neutral_index_is_a_martingale_at_every_month(name, change):
    paths = 20_000
    growth = np.random.default_rng(0).normal(GROWTH, 0.001, (38, paths))
    index = np.exp(block(EVERY[name], change, 38, paths, growth=growth).log_index[1:])
    assert errors_from(index, 1).max() < 4


@pytest.mark.parametrize("change", ["real_world", "auto"])
@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("paths", [1, 37])
def test_a_longer_run_begins_with_the_paths_of_a_shorter_one(name, change, paths):
    long = block(EVERY[name], change, 61, paths).log_index
    for months in (0, 1, 29):
        short = block(EVERY[name], change, months, paths).log_index
        np.testing.assert_array_equal(short, long[: months + 1])


@pytest.mark.parametrize(
    ("shock", "change", "reference", "error"),
    [
        ({}, "esscher", 23_192, 36),
        ({}, "drift_only", 22_464, 34),
        (NIG, "esscher", 26_479, 42),
        (NIG, "drift_only", 22_499, 34),
    ],
)
def test_garch_guarantees_match_independent_simulation(shock, change, reference, error):
    """A woman of 70 on a Gompertz table borrows half the value of a house at 6%."""
    q = 1 - np.exp(-0.0024053892 * np.exp((np.arange(70, 110) - 55) / 9))
    q[-1] = 1
    exits = q * np.cumprod([1, *(1 - q[:-1])])
    years = np.arange(1, 41)[:, None]
    process = house(GARCH | shock).process("risk_neutral", change, GROWTH)
    batches = []
    for batch in range(48):
        draws = Draws(5, 1024, batch)
        paths = process.simulate(draws.shocks("house", 480), np.full((480, 1), GROWTH), draws)
        proceeds = 0.95 * 400_000 * np.exp(paths.log_index[12::12] + 0.03 * years)
        claims = np.maximum(200_000 * 1.06**years - proceeds, 0) * np.exp(-0.04 * years)
        batches.append(exits @ claims.mean(axis=1))
    assert stats.sem(batches) < 2 * error
    assert abs(np.mean(batches) - reference) < 4 * math.hypot(error, stats.sem(batches))


@pytest.mark.parametrize("name", MONTHLY)
def test_real_world_paths_weighted_by_the_likelihood_ratio_give_the_esscher_prices(name):
    fields, months, paths = MONTHLY[name], 4, 40_000
    real = returns(fields, "real_world", months, paths, seed=2)
    weights = np.ones(paths)
    start = house(fields).long_run_variance()
    for mean, variance, intensity, residual in densities.filtered(fields, real, 0.005, start):
        tilts = densities.esscher_tilts(fields, GROWTH - mean, variance, intensity)
        weights *= np.exp(tilts * residual - densities.cumulant(fields, tilts, variance, intensity))
    neutral = returns(fields, "esscher", months, paths, seed=3)
    for strike in (0.96, 1.0, 1.04):
        weighted = weights * np.maximum(strike - np.exp(real.sum(axis=0)), 0)
        direct = np.maximum(strike - np.exp(neutral.sum(axis=0)), 0)
        assert errors_from(weighted - direct, 0) < 4


@pytest.mark.parametrize("name", MONTHLY)
def test_real_world_residuals_have_the_law_that_scipy_gives(name):
    """E[exp(a residual)] and the variance, under recursions that are written independently."""
    fields = MONTHLY[name]
    real = returns(fields, "real_world", 12, 20_000)
    start = house(fields).long_run_variance()
    for _, variance, intensity, residual in densities.filtered(fields, real, 0.005, start):
        for tilt in (-15, 15):
            scaled = np.exp(tilt * residual - densities.cumulant(fields, tilt, variance, intensity))
            assert errors_from(scaled, 1) < 4


def test_a_state_is_continued_exactly_by_the_recursions_written_out():
    fields = CHU | {
        "intercept": 1e-4,
        "alpha": [0.05, 0.03],
        "beta": [0.5, 0.3],
        "state": {
            "returns": [0.01, -0.002, 0.004, 0.007],
            "residuals": [0.003, -0.001],
            "variance": 5e-6,
            "earlier_variances": [9e-6],
        },
    }
    past, residuals, variances = [0.01, -0.002, 0.004, 0.007], [0.003, -0.001], [9e-6, 5e-6]
    for z in Draws(1, 1).normals("house", 9)[:, 0]:
        changes, latest = np.diff(past)[::-1], np.array(residuals[:-3:-1])
        variances.append(
            CHU["omega"] + latest**2 @ [0.05, 0.03] + np.dot(variances[-2:], [0.3, 0.5])
        )
        residuals.append(np.sqrt(variances[-1]) * float(z))
        past.append(past[-1] + 1e-4 + changes[:3] @ CHU["ar"] + latest @ CHU["ma"] + residuals[-1])
    np.testing.assert_allclose(returns(fields, "real_world", 9, 1)[:, 0], past[4:], rtol=1e-9)


def test_an_intensity_without_persistence_forgets_its_state_after_one_period():
    jumps = CLUSTERED_JUMPS["jumps"] | {"intensity": 0, "persistence": 0, "feedback": 0}
    fields = {"kind": "arma_garch", "omega": 1e-8, "jumps": jumps, "state": {"jump_intensity": 2}}
    first, second = returns(fields, "real_world", 2, 5000)
    assert errors_from(first**2, 2 * (0.02**2 + 0.03**2)) < 4
    assert errors_from(second**2, 1e-8) < 4


def test_the_intercept_is_not_the_mean():
    fields = {"kind": "arma_garch", "intercept": 0.001, "ar": [0.8], "omega": 1e-6}
    assert errors_from(returns(fields, "real_world", 60, 4000), 0.005).max() < 4


def test_monthly_parts_add_up_to_the_nig_shock_of_a_year():
    fields = {"kind": "arma_garch", "period": "year", "intercept": 0.03, "omega": 0.004} | NIG
    year = block(fields, "real_world", 12, 3000).log_index[-1]
    law = stats.norminvgauss(1.5, 0, 0.03, math.sqrt(1.5 * 0.004))
    levels = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    assert errors_from(year < law.ppf(levels)[:, None], levels).max() < 4


def test_quarterly_returns_follow_their_own_autoregression():
    fields = GARCH | CONSTANT_JUMPS | {"period": "quarter"}
    quarters = np.diff(block(fields, "real_world", 120, 4000).log_index[::3], axis=0)
    residuals = quarters[1:] - 0.003 - 0.4 * quarters[:-1]
    variance = house(fields).long_run_variance() + 0.15 * (0.02**2 + 0.03**2)
    assert errors_from((residuals * quarters[:-1]).mean(axis=0), 0) < 4
    assert errors_from((residuals**2).mean(axis=0), variance) < 4


def test_the_gaussian_change_gives_a_normal_return_with_the_variance_of_the_jumps_added():
    first = block(GARCH | CONSTANT_JUMPS, "gaussian", 1, 50).log_index[1]
    jumps = 0.15 * (0.02**2 + 0.03**2)
    variance = (2e-5 + 0.05 * jumps) / 0.1 + jumps
    shocks = Draws(1, 50).normals("house", 1)[0].astype(float)
    np.testing.assert_allclose(first, math.sqrt(variance) * shocks - variance / 2)


def test_the_residual_gain_is_the_sum_of_the_squared_impulse_response():
    weights = np.convolve([1, *np.negative(CHU["ar"])], [1, -1])
    response = signal.lfilter(weights, [1, *CHU["ma"]], np.eye(1, 2000)[0])
    assert residual_gain(house(CHU)) == pytest.approx(response @ response)
    assert residual_gain(house(CHU)) == pytest.approx(2.16, abs=0.005)
    assert residual_gain(house(GARCH)) == pytest.approx(1 + 0.4**2)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (CHU, "1.084"),
        (CHU | NIG, "1.084"),
        (GARCH | {"ma": [1.2]}, "not invertible"),
        (GARCH | NIG | {"omega": 1e-8, "intercept": 0.03}, "no solution"),
        (EGARCH | {"ar": [0.9], "alpha": [0.5], "beta": [0.99], "omega": -0.1}, "runs away"),
    ],
)
def test_an_unstable_transform_is_refused_and_auto_falls_back_with_a_warning(fields, cause):
    with pytest.raises(InputError, match=f"measure_change: esscher is unstable.*{cause}"):
        house(fields).process("risk_neutral", "esscher", GROWTH)
    process = house(fields).process("risk_neutral", "auto", GROWTH)
    assert process.measure_change == "drift_only"
    assert cause in process.warnings[0].message


@pytest.mark.parametrize("name", MONTHLY)
def test_auto_takes_the_esscher_transform_where_it_is_stable(name):
    process = house(MONTHLY[name]).process("risk_neutral", "auto", GROWTH)
    assert (process.measure_change, process.warnings) == ("esscher", ())


def test_a_stable_transform_that_multiplies_the_volatility_gets_a_warning():
    """Persistence goes from 0.921 to 0.998."""
    fields = GARCH | {
        "intercept": 0.0005,
        "ar": [0.8],
        "omega": 1e-6,
        "alpha": [0.121],
        "beta": [0.8],
    }
    process = house(fields).process("risk_neutral", "auto", GROWTH)
    assert process.measure_change == "esscher"
    assert [notice.code for notice in process.warnings] == ["measure_change_raises_volatility"]


def test_a_step_without_a_solution_is_taken_by_drift_only_and_flagged():
    growth = np.array([[GROWTH, 0.9]])
    tilted = block(GARCH | NIG, "esscher", 1, 2, growth=growth)
    plain = block(GARCH | NIG, "drift_only", 1, 2, growth=growth)
    assert tilted.guarded.tolist() == [False, True]
    assert (tilted.log_index[1] == plain.log_index[1]).tolist() == [False, True]


def test_a_runaway_variance_is_capped_and_flagged():
    state = {"returns": [0], "residuals": [0], "variance": 1e-3}
    paths = block(GARCH | {"alpha": [0.5], "beta": [0.9], "state": state}, "drift_only", 480, 64)
    assert paths.guarded.all()
    assert 0.9 < 12 * np.diff(paths.log_index, axis=0)[100:].var() < 1


@pytest.mark.parametrize("change", ["real_world", "auto"])
@pytest.mark.parametrize("rate", [0, 0.2, 30])
def test_mertons_law_is_that_of_its_paths(change, rate):
    fields = MERTON | {"jump_rate": rate, "jump_mean": -0.03, "jump_volatility": 0.04}
    measure = "real_world" if change == "real_world" else "risk_neutral"
    law = house(fields).process(measure, "auto", GROWTH).law(np.array([0, 0.5, 5]))
    drawn = block(fields, change, 60, 20_000).log_index[[6, 60]]
    level = np.round(np.quantile(drawn, 0.2, axis=1), 2)[:, None]
    below = law.weights[1:] * stats.norm.cdf(level, law.means[1:], np.sqrt(law.variances[1:]))
    assert errors_from(drawn < level, below.sum(axis=1)).max() < 4
    if measure == "risk_neutral":
        means = (law.weights * np.exp(law.means + law.variances / 2)).sum(axis=1)
        np.testing.assert_allclose(means, 1, rtol=1e-11)


def test_kous_yearly_return_has_its_known_mean_and_variance():
    year = block(KOU, "real_world", 12, 100_000).log_index[-1]
    mean = 0.06 + 2 * (0.35 * 0.03 - 0.65 * 0.05)
    assert errors_from(year, mean) < 4
    assert errors_from((year - mean) ** 2, 0.04**2 + 4 * (0.35 * 0.03**2 + 0.65 * 0.05**2)) < 4


@pytest.mark.parametrize(
    ("name", "drift"),
    [
        ("gbm", "log_drift"),
        ("merton", "log_drift"),
        ("kou", "log_drift"),
        ("two_stage", "mean_growth"),
    ],
)
def test_real_world_growth_is_needed_there_and_never_leaks_into_risk_neutral_paths(name, drift):
    without = EVERY[name] | {drift: None}
    np.testing.assert_array_equal(
        block(EVERY[name], "auto", 24, 8).log_index, block(without, "auto", 24, 8).log_index
    )
    with pytest.raises(InputError, match=f"house.{drift}: is required"):
        block(without, "real_world", 24, 8)


def yearly_growth(fields, years):
    return np.expm1(
        np.diff(block(fields, "real_world", 12 * years, 60_000).log_index[::12], axis=0)
    )


@pytest.mark.parametrize("own", [0, 0.08])
def test_two_stage_growth_has_herzogs_autocovariances_from_the_first_year(own):
    growth = yearly_growth(HERZOG | {"own_volatility": own}, 5) - 0.04258
    assert errors_from(growth, 0).max() < 4
    for lag, expected in enumerate([0.000256 + own**2, 0.00011, 0.000029, 0]):
        assert errors_from(growth[lag:] * growth[: 5 - lag], expected).max() < 4


def test_two_stage_growth_is_conditioned_on_recent_years_as_a_normal_vector_is():
    recent = np.array([0.01, 0.08, 0.09])
    covariance = linalg.toeplitz([*HERZOG["autocovariances"], 0, 0, 0])
    means = 0.04258 + covariance[3:, :3] @ np.linalg.solve(covariance[:3, :3], recent - 0.04258)
    growth = yearly_growth(HERZOG | {"own_volatility": 0, "recent_growth": recent.tolist()}, 3)
    assert errors_from(growth, means).max() < 4


@pytest.mark.parametrize("change", ["esscher", "drift_only", None])
def test_the_fused_kernel_gives_the_general_ones_paths(change):
    model = ArmaGarch(intercept=0.003, ar=[0.4], ma=[-0.1], omega=2e-5, alpha=[0.05], beta=[0.85])
    process = model.process("risk_neutral" if change else "real_world", change or "auto", 0.002)
    draws = Draws(seed=1, paths=37)
    shocks, growth = draws.shocks("house", 200), np.linspace(0, 0.004, 200)[:, None]
    fused, general = (
        process.simulate(shocks, g, draws) for g in (growth, growth.repeat(37, axis=1))
    )
    np.testing.assert_allclose(fused.log_index, general.log_index, atol=1e-13)
