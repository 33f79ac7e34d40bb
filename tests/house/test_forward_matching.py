"""`forward_matching`: against the matrix form of the same model, and through each calculation."""

import numpy as np
import pytest
from scipy.signal import lfilter

import revmort
from revmort.base.tasks import Monitor
from revmort.numerics.batches import Sample
from revmort.numerics.draws import Draws
from tests.house import models
from tests.house.models import GROWTH, block, errors_from, house
from tests.loans import VASICEK, assert_close, example, monte_carlo, value

AR = {"kind": "arma_garch", "intercept": 0.0002, "ar": [0.95], "omega": 5e-6}
YEARLY = {
    "kind": "arma_garch",
    "period": "year",
    "intercept": 0.02,
    "ar": [0.8, -0.3],
    "ma": [0.2],
    "omega": 0.003,
    "state": {"returns": [0.1, -0.2], "residuals": [-0.1]},
}
QUARTERLY = {"kind": "arma_egarch", "period": "quarter", "ma": [0.7, 0.4], "omega": -7.5}
NORMAL = {"monthly": AR, "yearly": YEARLY, "quarterly": QUARTERLY}
HEAVY = AR | {"omega": 7e-8, "alpha": [0.07], "beta": [0.925]}
OTHERS = {
    "garch": models.GARCH,
    "egarch": models.EGARCH,
    "nig": AR | models.NIG,
    "jumps": models.GARCH | models.CLUSTERED_JUMPS,
    "heavy": HEAVY,
    "two_stage": models.HERZOG,
    "two_stage without a mean": models.HERZOG | {"mean_growth": None},
    "merton": models.MERTON,
    "kou": models.KOU,
}


def matched(fields):
    return house(fields).process("risk_neutral", "forward_matching", GROWTH)


def valued(fields, **changes):
    return value(house=fields, measure_change="forward_matching", **changes)


def test_a_monthly_autoregression_gives_the_independently_computed_guarantee():
    valuation = valued(AR)
    assert valuation.guarantee.value == pytest.approx(24_427.04, abs=0.005)
    assert (valuation.method.kind, valuation.measure_change) == ("closed_form", "forward_matching")
    assert round(value(house=AR, measure_change="drift_only").guarantee.value) == 108


@pytest.mark.parametrize(("name", "step"), [("monthly", 1), ("quarterly", 3), ("yearly", 12)])
def test_the_law_is_that_of_each_months_shock_put_through_the_filter(name, step):
    fields, months = NORMAL[name], 120
    variance = fields["omega"] if fields["omega"] > 0 else np.exp(fields["omega"])
    own = np.eye(months)
    by_period = own.reshape(-1, step, months).sum(axis=1)
    returns = lfilter(
        [1, *fields.get("ma", [])], [1, *-np.array(fields.get("ar", []))], by_period.T
    )
    expected_parts = np.repeat(returns.T - by_period, step, axis=0) / step
    weights = np.cumsum(own + expected_parts, axis=0)
    law = matched(fields).law(np.arange(1, months + 1) / 12)
    assert law.variances[:, 0] == pytest.approx((weights**2).sum(axis=1) * variance / step)


@pytest.mark.parametrize("name", NORMAL)
def test_simulation_agrees_with_the_closed_form(name):
    simulated = valued(NORMAL[name], method=monte_carlo())
    assert_close(simulated.guarantee, valued(NORMAL[name]).guarantee.value)
    assert simulated.checks.guarded_share == 0


@pytest.mark.parametrize("name", NORMAL | OTHERS)
def test_each_model_keeps_its_forward_prices(name):
    process, months = matched((NORMAL | OTHERS)[name]), 288

    def means(blocks, paths):
        growth = np.full((months, 1), GROWTH)
        logs = [process.simulate(d.shocks("house", months), growth, d).log_index for d in blocks]
        return np.exp(np.hstack(logs)[[1, 7, 12, 65, 120, 288]]).mean(axis=1)

    batches = np.array(Sample(8192, 5).over_batches(means, Monitor(threads=1))).T
    assert errors_from(batches, 1).max() < 4
    assert np.abs(batches.mean(axis=1) - 1).max() < 0.02
    assert (process.measure_change, process.warnings) == ("forward_matching", ())


def test_forward_prices_hold_under_correlated_random_rates():
    market = {"rates": VASICEK, "rate_correlation": -0.6, "method": monte_carlo(4096)}
    assert_close(valued(YEARLY, **market).checks.martingale_error, 0, most_error=0.005)


@pytest.mark.parametrize("fields", [YEARLY, models.GARCH, models.HERZOG])
def test_the_paths_are_the_real_worlds_but_for_a_factor_at_each_date(fields):
    priced, real = (block(fields, c, 120, 64).log_index for c in ("forward_matching", "real_world"))
    assert np.ptp(priced - real, axis=1).max() < 1e-12


@pytest.mark.parametrize("fields", [{"kind": "gbm", "volatility": 0.1}, models.MERTON, models.KOU])
def test_independent_returns_are_priced_as_under_any_other_change(fields):
    ours, theirs = (block(fields, c, 60, 64).log_index for c in ("forward_matching", "drift_only"))
    assert (ours == theirs).all()


def test_heavy_tails_stop_at_the_bound_and_those_paths_are_counted():
    paths, real = (block(HEAVY, change, 480, 1024) for change in ("forward_matching", "real_world"))
    moved = paths.log_index - real.log_index
    cut = (np.abs(moved - np.median(moved, axis=1, keepdims=True)) > 1e-9).any(axis=0)
    assert 5 < cut.sum() < 100
    assert (paths.guarded == cut | real.guarded).all()
    reach = 1 + 0.4 * np.sqrt(np.arange(481) / 12)
    assert (np.ptp(paths.log_index, axis=1) <= 2 * reach + 1e-9).all()
    valuation = valued(HEAVY, method=monte_carlo(2048))
    assert valuation.checks.guarded_share > 0.005
    assert "guarded_paths" in {notice.code for notice in valuation.warnings}


def test_a_pilot_belongs_to_a_batch_and_not_to_a_seed_or_a_horizon():
    def offset(months, **draws):
        shocks, growth = np.zeros((months, 256), np.float32), np.zeros((months, 1))
        paths = matched(models.GARCH).simulate(shocks, growth, Draws(paths=256, **draws))
        return paths.log_index[60, 0]

    assert offset(60, seed=1) == offset(60, seed=2) == offset(300, seed=1, first=256)
    assert len({offset(60, seed=1, batch=b, first=f) for b in (0, 1) for f in (0, 1024)}) == 4


def test_the_pilots_error_is_within_the_stated_one():
    """So small an `alpha` leaves the model normal, but sends it by way of the pilots."""
    piloted = valued(AR | {"alpha": [1e-12]}, method=monte_carlo(32_768)).guarantee
    exact_mean = valued(AR, method=monte_carlo(32_768)).guarantee
    assert_close(piloted, 24_427.04)
    assert piloted.std_error > exact_mean.std_error


def test_returns_that_are_a_random_walk_are_priced_by_drift_only_with_a_warning():
    process = matched(models.CHU)
    assert process.measure_change == "drift_only"
    assert [notice.code for notice in process.warnings] == ["measure_change_replaced"]


def test_a_shift_keeps_the_closed_form_and_equals_a_second_valuation():
    request = example(house=YEARLY, measure_change="forward_matching")
    result = revmort.sensitivities(request | {"shifts": {"rental_yield": 0.01, "volatility": 0.01}})
    changes = {row.factor: row.change.guarantee.value for row in result.sensitivities}
    higher = valued(YEARLY, rental_yield=request["assumptions"]["rental_yield"] + 0.01)
    assert result.method.kind == "closed_form"
    assert changes["rental_yield"] + result.base.guarantee.value == pytest.approx(
        higher.guarantee.value
    )
    assert changes["volatility"] > 0


def test_a_projection_grows_at_the_forward_rate_and_spreads_as_the_formula_says():
    rates = {"kind": "flat", "rate": 0.04, "compounding": "continuous"}
    market = {"measure": "risk_neutral", "measure_change": "forward_matching", "rates": rates}
    fan = revmort.project({"target": "house", "model": AR, "years": 10, **market}).house_price[10]
    variance = 5e-6 * (((1 - 0.95 ** np.arange(1, 121)) / 0.05) ** 2).sum()
    assert_close(fan.mean, 100 * np.exp(0.4))
    assert_close(fan.percentiles["p5"], 100 * np.exp(0.4 - variance / 2 - 1.644854 * variance**0.5))
