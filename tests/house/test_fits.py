"""Fits to simulated returns, whose parameters are known."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN
from revmort.errors import Cancelled, InputError
from revmort.models.house.fitting import HouseChoice, Returns, fit_together
from tests.house import densities
from tests.house.models import (
    CLUSTERED_JUMPS,
    CONSTANT_JUMPS,
    EGARCH,
    GARCH,
    HERZOG,
    KOU,
    MERTON,
    NIG,
    block,
    fit,
    house,
    index,
    returns,
)

LIVELY = GARCH | {"alpha": [0.12], "beta": [0.8], "omega": 1e-5}
CALM = {"omega": 5e-6, "alpha": [0.03], "beta": [0.85]}
CASES = {
    "gbm": ({"kind": "gbm", "volatility": 0.1, "log_drift": 0.04}, {}, 600),
    "merton": (MERTON | {"volatility": 0.05, "jump_rate": 1.0}, {}, 1500),
    "kou": (KOU, {}, 2500),
    "garch": (LIVELY, {}, 2000),
    "arma_garch": (LIVELY | {"ar": [0.5, 0.2], "ma": [0.4]}, {"ar_order": 2, "ma_order": 1}, 1500),
    "garch_2_2": (
        LIVELY | {"alpha": [0.1, 0.2], "beta": [0.2, 0.4]},
        {"alpha_order": 2, "beta_order": 2},
        4000,
    ),
    "nig": (LIVELY | NIG, {"innovation": "nig"}, 2000),
    "nig_two_stage": (LIVELY | NIG, {"innovation": "nig", "estimation": "two_stage"}, 2000),
    "egarch": (EGARCH, {}, 2000),
    "egarch_nig": (EGARCH | NIG, {"innovation": "nig"}, 1500),
    "egarch_jumps": (EGARCH | {"omega": -1.0} | CONSTANT_JUMPS, {"jumps": "constant"}, 1000),
    "jumps": (GARCH | CALM | CONSTANT_JUMPS, {"jumps": "constant"}, 1000),
    "clustered": (GARCH | CALM | CLUSTERED_JUMPS, {"jumps": "autoregressive"}, 1000),
    "constant": (
        GARCH | {"alpha": [], "beta": [], "ma": [0.3]},
        {"ma_order": 1, "alpha_order": 0, "presample": "exact"},
        600,
    ),
    "quarterly": (LIVELY | {"period": "quarter"}, {}, 1500),
    "two_stage": (HERZOG | {"own_volatility": 0, "period": "year"}, {}, 700),
}


@cache
def fitted(name):
    fields, options, count = CASES[name]
    period = fields.get("period", "month")
    if name == "two_stage":
        fields = {key: value for key, value in fields.items() if key != "period"}
    step = MONTHS_IN[period]
    drawn = np.diff(block(fields, "real_world", count * step, 1, seed=2).log_index[::step, 0])
    return fit(index(drawn, period), kind=fields["kind"], **options)


def value_at(fields, path):
    for step in path.replace("[", ".").replace("]", "").split("."):
        fields = fields[int(step) if step.isdigit() else step]
    return fields


def values(one):
    return np.array([parameter.value for parameter in one.estimate.parameters])


def errors(one):
    return np.array([parameter.std_error for parameter in one.estimate.parameters])


@pytest.mark.parametrize("name", CASES)
def test_a_fit_recovers_known_parameters_within_its_standard_errors(name):
    estimate = fitted(name).estimate
    for parameter in estimate.parameters:
        assert parameter.value == value_at(estimate.model.model_dump(), parameter.name)
        known = value_at(CASES[name][0], parameter.name)
        assert abs(parameter.value - known) < 3.5 * parameter.std_error, parameter
        assert parameter.std_error < 2 * abs(known), parameter
    assert house(estimate.model.model_dump(mode="json")) == estimate.model


@pytest.mark.parametrize("name", CASES)
def test_standardised_residuals_have_unit_variance_and_the_terms_add_up(name):
    one = fitted(name)
    assert one.standardised_residuals.std() == pytest.approx(1, abs=0.08)
    assert one.log_likelihoods.sum() == one.estimate.log_likelihood
    assert len(one.months) == len(one.returns) == len(one.volatility) == one.estimate.observations


@pytest.mark.parametrize("name", ["garch", "nig", "egarch", "egarch_jumps", "jumps", "clustered"])
def test_the_likelihood_and_the_final_state_are_those_of_an_independent_filter(name):
    """The first variance is forgotten after 200 periods, so any will do."""
    one = fitted(name)
    fields = one.estimate.model.model_dump(exclude_none=True)
    if fields["innovation"]["kind"] == "normal":
        del fields["innovation"]
    steps = densities.filtered(fields, [*one.returns[-399:], 0], one.returns[-400], 1e-4)
    means, variances, intensities, residuals = (np.hstack(row) for row in zip(*steps, strict=True))
    density, _ = densities.density(fields, residuals, variances, intensities)
    np.testing.assert_allclose(one.log_likelihoods[-100:], np.log(density[-101:-1]), atol=1e-6)

    first = returns(one.estimate.model, "real_world", 1, 100_000)[0]
    variance = variances[-1] + intensities[-1] * getattr(one.estimate.model.jumps, "mean_square", 0)
    assert stats.ttest_1samp(first, means[-1]).pvalue > 1e-4
    assert stats.ttest_1samp((first - means[-1]) ** 2, variance).pvalue > 1e-4


def test_kous_likelihood_is_the_integral_of_its_characteristic_function():
    one = fitted("kou")
    kou = one.estimate.model

    def wave(u, x):
        up = kou.up_probability
        jump = up / (1 - 1j * u * kou.up_mean) + (1 - up) / (1 + 1j * u * kou.down_mean)
        exponent = (
            1j * u * kou.log_drift - (u * kou.volatility) ** 2 / 2 + kou.jump_rate * (jump - 1)
        )
        return np.exp(exponent / 12 - 1j * u * x).real / np.pi

    for place in (0, 1, one.returns.argmin(), one.returns.argmax()):
        density = integrate.quad(wave, 0, 1000, args=(one.returns[place],), limit=500)[0]
        assert one.log_likelihoods[place] == pytest.approx(np.log(density), abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"innovation": "nig", "estimation": "two_stage"}])
def test_standard_errors_are_the_spread_of_estimates_over_repeated_samples(options):
    truth = {"kind": "arma_garch", "intercept": 0.003, "ar": [0.4], "omega": 1e-4}
    samples = returns(truth | (NIG if options else {}), "real_world", 1000, 100).T
    fits = [fit(index(sample), alpha_order=0, **options) for sample in samples]
    scores = [(values(one)[:3] - [0.003, 0.4, 1e-4]) / errors(one)[:3] for one in fits]
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.25)


def test_returns_and_a_hundred_times_them_give_the_same_fit():
    drawn = returns(LIVELY | {"intercept": 0.0}, "real_world", 300, 1)[:, 0]
    small, large = fit(index(drawn)), fit(index(100 * drawn))
    np.testing.assert_allclose(values(large), values(small) * [100, 1, 1e4, 1, 1], rtol=1e-4)
    gain = small.estimate.log_likelihood - large.estimate.log_likelihood
    assert gain == pytest.approx(299 * np.log(100), abs=1e-6)


def test_a_series_of_mean_three_thousandths_reports_it():
    noise = np.random.default_rng(0).normal(0, 0.002, 300)
    drawn = index(0.003 + noise - noise.mean())
    assert fit(drawn, ar_order=0).estimate.model.intercept == pytest.approx(0.003, abs=3e-5)
    assert fit(drawn, kind="gbm").estimate.model.log_drift == pytest.approx(0.036)


def test_no_model_is_worse_than_one_nested_in_it_and_all_score_the_same_returns():
    drawn = index(returns(GARCH, "real_world", 150, 1)[:, 0])
    garch = {"kind": "arma_garch"}
    chains = [
        [{"kind": "gbm"}, {"kind": "merton"}, garch | {"jumps": "constant"}],
        [{"kind": "gbm"}, {"kind": "kou"}],
        [
            garch | {"ar_order": 0},
            garch,
            garch | {"ma_order": 1},
            garch | {"ar_order": 2, "ma_order": 1},
        ],
        [
            garch | {"alpha_order": 0},
            garch | {"beta_order": 0},
            garch,
            garch | {"innovation": "nig"},
        ],
        [garch, garch | {"jumps": "constant"}, garch | {"jumps": "autoregressive"}],
        [garch | {"alpha_order": 0}, {"kind": "arma_egarch"}],
    ]
    longest = garch | {"ar_order": 2, "difference": 1, "alpha_order": 0}
    for chain in chains:
        fits = fit_together(drawn, [parse(HouseChoice, choice) for choice in (*chain, longest)])
        assert {one.months for one in fits} == {tuple(map(drawn.prices.month, range(4, 151)))}
        assert np.diff([one.estimate.log_likelihood for one in fits[:-1]]).min() > -1e-4


def test_one_model_that_cannot_be_fitted_does_not_stop_the_rest():
    choices = [parse(HouseChoice, {"kind": kind}) for kind in ("two_stage", "gbm")]
    failed, gbm = fit_together(index(returns(GARCH, "real_world", 60, 1)[:, 0]), choices)
    assert "6 yearly prices" in str(failed)
    assert gbm.estimate.observations == 60


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_chosen_order_has_the_least_criterion_on_common_observations(criterion):
    drawn = index(returns(GARCH | {"ar": [0.3, 0.4]}, "real_world", 400, 1)[:, 0])
    base = {"kind": "arma_garch", "alpha_order": 0}
    orders = [base | {"ar_order": ar, "ma_order": ma} for ar in range(4) for ma in range(2)]
    every = fit_together(drawn, [parse(HouseChoice, order) for order in orders])
    chosen = fit(drawn, **orders[-1], order_by=criterion).estimate
    least = min(getattr(one.estimate, criterion) for one in every)
    assert getattr(chosen, criterion) == pytest.approx(least)
    assert (len(chosen.model.ar), len(chosen.model.ma), chosen.observations) == (2, 0, 397)


@pytest.mark.parametrize(
    ("drawn", "cause"),
    [
        (np.random.default_rng(0).normal(0, 0.01, 23), "too short: it has 24 monthly prices"),
        (np.zeros(200), "is constant"),
        (np.full(200, 0.003), "returns that do not vary"),
        (np.resize([0.01, -0.01], 200), "follows the model's mean exactly"),
    ],
)
def test_a_series_with_nothing_to_fit_is_refused_with_the_cause(drawn, cause):
    with pytest.raises(InputError, match=cause):
        fit(index(drawn))


def test_a_fit_that_would_take_hours_is_refused():
    drawn = index(np.random.default_rng(0).normal(0, 0.01, 3000))
    with pytest.raises(InputError, match="lower the model's orders"):
        fit(drawn, ar_order=13, ma_order=4, jumps="autoregressive")


@pytest.mark.parametrize(
    ("moves", "code"),
    [
        (np.arange(240) % 12 == 0, "repeated_values"),
        (np.arange(240) % 3 == 0, "repeated_values"),
        (np.arange(240) > 100, "unchanged_prices"),
    ],
)
def test_prices_that_stand_still_get_a_warning(moves, code):
    drawn = index(moves * np.random.default_rng(0).normal(0, 0.01, 240))
    assert code in [notice.code for notice in fit(drawn, kind="gbm").estimate.warnings]


def test_a_season_is_named_and_removing_it_restores_the_fit():
    drawn = returns(LIVELY, "real_world", 600, 1)[:, 0]
    seasonal = index(drawn + 0.01 * np.resize(np.eye(12)[4] - np.eye(12)[9], 600))
    (warning,) = fit(seasonal).estimate.warnings
    assert warning.code == "seasonality"
    assert warning.message.index("June") < warning.message.index("November")
    plain, removed = fit(index(drawn)), fit(Returns.of(seasonal.prices, remove_season=True))
    assert plain.estimate.warnings == removed.estimate.warnings == ()
    assert (np.abs(values(removed) - values(plain)) < errors(plain)).all()
    assert removed.estimate.free_parameters == 5 + 11


@pytest.mark.parametrize("name", ["gbm", "garch", "nig_two_stage"])
def test_drawn_models_spread_around_the_estimate_as_its_standard_errors_say(name):
    one = fitted(name)
    models = [model.model_dump() for model in one.draw_models(60, seed=1)]
    drawn = np.array([[value_at(m, p.name) for p in one.estimate.parameters] for m in models])
    scores = (drawn - values(one)) / errors(one)
    assert len(models) == 60
    np.testing.assert_allclose((scores > 0).mean(axis=0), 0.5, atol=0.35)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.35)


def test_an_estimate_on_its_bound_has_no_error_and_draws_move_inwards_from_it():
    uniform = np.random.default_rng(0).uniform(-0.01, 0.01, 300)
    one = fit(index(uniform), ar_order=0, alpha_order=0, innovation="nig")
    assert one.estimate.parameters[-1].std_error is None
    assert "innovation.shape" in one.estimate.warnings[0].message
    shapes = [model.innovation.shape for model in one.draw_models(40, seed=1)]
    assert len(set(shapes)) == 40
    assert 5 < np.median(shapes) < 1000
    assert one.draw_models(3, seed=2) == one.draw_models(3, seed=2)


def test_a_fit_reports_rising_progress_and_stops_when_told():
    drawn, shares = index(returns(GARCH, "real_world", 100, 1)[:, 0]), []
    choices = [parse(HouseChoice, {"kind": "arma_garch", "ma_order": 1})]
    fit_together(drawn, choices, Monitor(shares.append))
    assert len(shares) > 20
    assert shares == sorted(shares)
    assert 0.8 < shares[-1] <= 1

    def cancel(done):
        if done > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        fit_together(drawn, choices, Monitor(cancel))
