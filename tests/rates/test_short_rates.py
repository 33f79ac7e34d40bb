"""Short-rate models against QuantLib, their own bond prices and their exact laws."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.errors import InputError
from revmort.models.rates import Cir, FlatRate, HullWhite, RateModel, Vasicek, ZeroCurve
from revmort.numerics.draws import Draws

CURVE = ZeroCurve(maturities=(1, 5, 20), rates=(0.02, 0.03, 0.04), compounding="continuous")
VASICEK = Vasicek(speed=0.2, level=0.05, volatility=0.02, initial_rate=0.02)
CIR = Cir(speed=0.3, level=0.05, volatility=0.1, initial_rate=0.02)
HULL_WHITE = HullWhite(speed=0.05, volatility=0.012, curve=CURVE)
MODELS = [VASICEK, CIR, HULL_WHITE]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)


def simulate(model, months, paths, batch=0):
    draws = Draws(11, paths, batch)
    return model.simulate(draws.normals("rates", months), draws)


def assert_mean(samples, expected, largest_error):
    error = samples.std() / np.sqrt(samples.size)
    assert error < largest_error
    assert samples.mean() == pytest.approx(expected, abs=4 * error)


def price(model, years):
    return np.exp(model.log_discounts(np.array(years, float)))


def in_quantlib(model):
    if model is VASICEK:
        return ql.Vasicek(0.02, 0.2, 0.05, 0.02)
    if model is CIR:
        return ql.CoxIngersollRoss(0.02, 0.05, 0.3, 0.1)
    today, years = ql.Date(1, 1, 2020), [0, 1, 5, 20, 60]
    curve = ql.DiscountCurve(
        [today + 365 * n for n in years], price(CURVE, years).tolist(), ql.Actual365Fixed()
    )
    return ql.HullWhite(ql.YieldTermStructureHandle(curve), 0.05, 0.012)


@each_model
def test_bond_prices_are_quantlibs(model):
    years = [0.25, 1, 7.5, 30, 55]
    expected = [in_quantlib(model).discountBond(0, term, 0.02) for term in years]
    assert price(model, years) == pytest.approx(expected, rel=1e-9)


@each_model
def test_later_zero_rates_are_quantlibs_at_the_same_short_rate(model):
    paths, peer = simulate(model, 100, 5), in_quantlib(model)
    now = 100 / 12
    at_0, at_1 = (-12 * np.log(peer.discountBond(now, now + 1 / 12, rate)) for rate in (0, 1))
    short_rates = (paths.zero_rates(1)[100] - at_0) / (at_1 - at_0)
    expected = [-np.log(peer.discountBond(now, now + 15, rate)) / 15 for rate in short_rates]
    assert paths.zero_rates(180)[100] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "model",
    [*MODELS, VASICEK.replace(speed=20, volatility=0.2), HULL_WHITE.replace(speed=1e-6)],
    ids=lambda model: f"{model.kind}-{model.speed}",
)
def test_a_model_reprices_its_own_bonds_whenever_they_are_sold(model):
    paths = simulate(model, 240, 20_000)
    for month in (1, 12, 120, 240):
        assert_mean(np.exp(-paths.accrued[month]), price(model, month / 12), 0.004)
    resold = np.exp(-paths.accrued[120] - 10 * paths.zero_rates(120)[120])
    assert_mean(resold, price(model, 20), 0.004)
    assert paths.zero_rates(60)[0] == pytest.approx(-np.log(price(model, 5)) / 5)


def test_cir_that_keeps_touching_zero_matches_the_closed_form():
    model = Cir(speed=0.1, level=0.1, volatility=0.5, initial_rate=0.1)
    root = np.sqrt(0.1**2 + 2 * 0.5**2)
    below = (root + 0.1) * np.expm1(10 * root) + 2 * root
    textbook = (2 * root * np.exp((0.1 + root) * 5) / below) ** (2 * 0.1 * 0.1 / 0.5**2)
    textbook *= np.exp(-0.1 * 2 * np.expm1(10 * root) / below)
    assert price(model, 10) == pytest.approx(textbook)
    discounts = [np.exp(-simulate(model, 120, 2000, batch).accrued[-1]) for batch in range(100)]
    assert_mean(np.array(discounts), textbook, 0.0008)
    assert np.diff(simulate(model, 120, 2000).accrued, axis=0).min() >= 0


@pytest.mark.parametrize("speed", [0.01, 0.5, 30])
def test_a_gaussian_month_has_the_joint_law_found_by_quadrature(speed):
    model = VASICEK.replace(speed=speed, volatility=0.01)
    paths = simulate(model, 1, 200_000)
    left = (np.arange(2000) + 0.5) / 2000 / 12
    loadings = 0.01 * np.array([np.exp(-speed * left), -np.expm1(-speed * left) / speed])
    rates = paths.zero_rates(12)[1] * speed / -np.expm1(-speed)
    assert np.cov(rates, paths.accrued[1]) == pytest.approx(
        loadings @ loadings.T / 2000 / 12, rel=0.015
    )


@each_model
def test_a_longer_run_begins_with_the_same_paths(model):
    short, long = simulate(model, 25, 9), simulate(model, 100, 9)
    assert np.array_equal(short.accrued, long.accrued[:26])
    assert np.array_equal(short.zero_rates(12), long.zero_rates(12)[:26])


@each_model
def test_the_given_shocks_drive_the_rate(model):
    draws = Draws(1, 2000)
    shocks = draws.normals("correlated with the house", 1)
    assert np.corrcoef(shocks[0], model.simulate(shocks, draws).zero_rates(1)[1])[0, 1] > 0.99


@each_model
def test_vanishing_volatility_leaves_the_forward_path(model):
    certain = model.replace(volatility=0)
    assert (model.stochastic, certain.stochastic) == (True, False)
    expected, faint = simulate(certain, 120, 1), simulate(model.replace(volatility=1e-10), 120, 1)
    assert faint.accrued == pytest.approx(expected.accrued, abs=1e-8)
    assert faint.zero_rates(24) == pytest.approx(expected.zero_rates(24), abs=1e-8)


def test_the_documented_mapping_gives_wangs_yearly_steps():
    speed = -np.log(1 - 0.5757)
    volatility = 0.047891 * np.sqrt(2 * speed / (1 - (1 - 0.5757) ** 2))
    assert (round(speed, 4), round(volatility, 5)) == (0.8573, 0.06925)
    model = Vasicek(speed=speed, level=0.048825, volatility=volatility, initial_rate=0.0416)
    yearly = simulate(model, 120, 20_000).zero_rates(1)[::12]
    rates = 0.0416 + (yearly - yearly[0]) * (speed / 12) / -np.expm1(-speed / 12)
    shocks = (np.diff(rates, axis=0) - 0.5757 * (0.048825 - rates[:-1])) / 0.047891
    assert_mean(shocks, 0, 0.003)
    assert_mean(shocks**2, 1, 0.004)


@given(st.floats(1e-6, 50), st.floats(1e-4, 0.4), st.floats(0, 0.99), st.floats(0, 0.4))
def test_any_cir_model_has_finite_rising_accrual(speed, level, volatility, rate):
    model = Cir(speed=speed, level=level, volatility=volatility, initial_rate=rate)
    paths = simulate(model, 600, 8)
    assert np.isfinite(paths.zero_rates(360)).all()
    assert np.diff(paths.accrued, axis=0).min() >= 0
    assert np.diff(model.log_discounts(np.arange(130.0))).max() < 0


def test_hull_whites_curve_may_be_flat_or_in_a_file(tmp_path):
    (tmp_path / "curve.json").write_text(CURVE.model_dump_json())
    fields = {**HULL_WHITE.model_dump(), "curve": "curve.json"}
    assert parse(RateModel, fields, LocalFiles(tmp_path)) == HULL_WHITE
    assert price(HULL_WHITE.replace(curve=FlatRate(rate=0.03)), 10) == pytest.approx(1.03**-10)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (VASICEK, {"volatility": 1.5}, "volatility: .* write 0.015"),
        (VASICEK, {"speed": 0}, "speed: "),
        (VASICEK, {"speed": 0.001, "volatility": 0.1}, "volatility: is too high for a speed"),
        (CIR, {"initial_rate": -0.01}, "initial_rate: must be"),
        (HULL_WHITE, {"curve": VASICEK}, "curve.kind: 'vasicek' is not known here"),
    ],
)
def test_a_bad_model_is_refused_by_field(model, changes, message):
    with pytest.raises(InputError, match=message):
        model.replace(**changes)
