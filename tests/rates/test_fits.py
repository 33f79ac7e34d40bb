"""Fits to histories drawn here from the exact laws, and to a published series."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import revmort
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN
from revmort.calibration.fits import RatesFitRequest
from revmort.data.datasets import Series
from revmort.errors import InputError
from revmort.readers.reading import Reading
from revmort.sources import Sources

VASICEK, GMM = {"kind": "vasicek"}, {"kind": "cir"}
LIKELIHOOD = {"kind": "cir", "method": "maximum_likelihood"}
HULL_WHITE = {"kind": "hull_white", "curve": {"kind": "flat", "rate": 0.03}}
MODELS = [VASICEK, GMM, LIKELIHOOD, HULL_WHITE]


def prepare(rates, model, period="month", **fields):
    class OneSeries(Sources):
        def dataset(self, reference, kind):
            series = Series(period=period, start="1900-01", values=list(rates))
            return Reading.model_construct(kind=kind, series=series)

    return parse(RatesFitRequest, {"dataset": "id", "model": model, **fields}).prepare(OneSeries())


def fit(*arguments, **fields):
    return prepare(*arguments, **fields)(Monitor())


def cir_step(rate, speed, level, volatility, step):
    """The degrees of freedom, non-centrality and scale of the next rate's chi-square law."""
    scale = volatility**2 * -np.expm1(-speed * step) / (4 * speed)
    return 4 * speed * level / volatility**2, rate * np.exp(-speed * step) / scale, scale


def histories(kind, speed, level, volatility, step=1 / 12, length=600, count=1):
    generator, rates = np.random.default_rng(4), [np.full(count, level)]
    for _ in range(length):
        if kind == "cir":
            freedom, centre, scale = cir_step(rates[-1], speed, level, volatility, step)
            rates.append(scale * generator.noncentral_chisquare(freedom, centre))
        else:
            sd = volatility * np.sqrt(-np.expm1(-2 * speed * step) / (2 * speed))
            rates.append(generator.normal(level + (rates[-1] - level) * np.exp(-speed * step), sd))
    return np.array(rates).T


@pytest.mark.parametrize("period", ["month", "year"])
@pytest.mark.parametrize(
    ("model", "volatility"), [(VASICEK, 0.015), (GMM, 0.08), (LIKELIHOOD, 0.08)]
)
def test_a_fit_recovers_known_parameters_with_honest_standard_errors(model, volatility, period):
    truth, step = (0.8, 0.05, volatility), MONTHS_IN[period] / 12
    samples = histories(model["kind"], *truth, step, length=1000, count=16)
    fits = [fit(rates, model, period) for rates in samples]
    found = np.array([[(p.value, p.std_error) for p in each.parameters] for each in fits])
    scores = (found[..., 0] - truth) / found[..., 1]
    assert np.abs(scores).max() < 4
    assert np.abs(scores.mean(axis=0)).max() < 1
    assert scores.std(axis=0) == pytest.approx(1, abs=0.5)
    assert (fits[0].model.initial_rate, fits[0].observations) == (samples[0, -1], 1000)
    assert not fits[0].warnings


def test_vasicek_is_statsmodels_regression_with_its_robust_error():
    from statsmodels.regression.linear_model import OLS

    (rates,) = histories("vasicek", 0.5, 0.04, 0.01)
    peer = OLS(rates[1:], np.vander(rates[:-1], 2)).fit(cov_type="HC0")
    slope, constant = peer.params
    found = fit(rates, VASICEK)
    assert (found.model.speed, found.model.level) == pytest.approx(
        (-12 * np.log(slope), constant / (1 - slope))
    )
    assert found.parameters[0].std_error == pytest.approx(12 * peer.bse[0] / slope, rel=1e-4)
    assert found.log_likelihood == pytest.approx(peer.llf)


def test_gmm_solves_zhus_moment_conditions():
    (rates,) = histories("cir", 0.5, 0.04, 0.06)
    model = fit(rates, GMM).model
    errors = np.diff(rates) + np.expm1(-model.speed / 12) * (model.level - rates[:-1])
    assert (errors.mean(), (errors / rates[:-1]).mean()) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("volatility", [0.01, 0.06, 0.25])
def test_cir_likelihoods_are_scipys_and_the_maximum_beats_gmm(volatility):
    (rates,) = histories("cir", 0.8, 0.04, volatility)
    best, moments = fit(rates, LIKELIHOOD), fit(rates, GMM)
    for found in (best, moments):
        model = found.model
        *shape, scale = cir_step(rates[:-1], model.speed, model.level, model.volatility, 1 / 12)
        assert found.log_likelihood == pytest.approx(
            stats.ncx2.logpdf(rates[1:], *shape, 0, scale).sum()
        )
    assert best.log_likelihood >= moments.log_likelihood


def test_cir_with_almost_no_volatility_has_the_likelihood_of_its_normal_limit():
    (rates,) = histories("cir", 1.4, 0.022, 0.0002)
    found = fit(rates, LIKELIHOOD)
    assert found.log_likelihood == pytest.approx(fit(rates, VASICEK).log_likelihood, abs=0.2)
    assert found.model.volatility == pytest.approx(0.0002, rel=0.1)


def test_hull_white_keeps_its_curve_and_takes_vasiceks_dynamics():
    (rates,) = histories("vasicek", 0.5, 0.04, 0.01)
    found, vasicek = fit(rates, HULL_WHITE), fit(rates, VASICEK)
    assert found.parameters == vasicek.parameters[::2]
    assert found.model.log_discounts(np.array([10.0])) == pytest.approx(-10 * np.log(1.03))


def test_dates_select_the_history_and_compounding_converts_it():
    (rates,) = histories("vasicek", 0.5, 0.04, 0.01)
    chosen = fit(rates, VASICEK, **{"from": "1910-01", "to": "1939-12"})
    assert chosen.model == fit(rates[120:480], VASICEK).model
    converted = fit(np.expm1(rates), VASICEK, compounding="annual")
    assert converted.model.level == pytest.approx(fit(rates, VASICEK).model.level)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_history_without_mean_reversion_is_refused(model):
    rates = 0.01 * np.exp(np.random.default_rng(0).normal(0.02, 0.01, 120).cumsum())
    with pytest.raises(InputError, match="dataset: shows no mean reversion"):
        fit(rates, model)


@pytest.mark.parametrize(
    ("rates", "model", "fields", "message"),
    [
        ([0.03, 0.04] * 5, VASICEK, {}, "dataset: has 10 rates"),
        ([0.03] * 50, VASICEK, {}, "dataset: is constant"),
        (np.linspace(0.01, 0.05, 50), GMM, {}, "dataset: follows a smooth path"),
        ([3.0, 4.0, 3.5] * 20, VASICEK, {}, "dataset: .* in percent"),
        ([0.03, 0.02, 0.0] * 20, GMM, {}, "dataset: has a rate of 0 in 1900-03"),
        ([0.03] * 50, VASICEK, {"from": "2000-01"}, "from: selects nothing"),
        ([0.03] * 50, VASICEK, {"from": "1902-01", "to": "1901-01"}, "to: is earlier"),
        ([0.03] * 50, {"kind": "hull_white"}, {}, "model.curve: is required"),
    ],
)
def test_a_bad_history_is_refused_before_the_fit_runs(rates, model, fields, message):
    with pytest.raises(InputError, match=message):
        prepare(rates, model, **fields)


@given(
    st.sampled_from(MODELS),
    st.sampled_from([1e-4, 0.05, 0.6]),
    st.sampled_from([-0.1, 0, 0.03]),
    st.integers(0, 999),
)
def test_any_wandering_history_gives_a_model_or_a_reason(model, noise, trend, seed):
    rates = 0.02 * np.exp(np.random.default_rng(seed).normal(trend, noise, 40).cumsum())
    try:
        found = fit(rates, model)
    except InputError as error:
        fields = {fault.field for fault in error.faults}
    else:
        fields = set()
        assert np.isfinite(found.model.log_discounts(np.arange(100.0))).all()
    assert fields <= {"dataset", "model"}


def test_treasury_bills_fit_with_a_warning_that_they_barely_revert(data):
    from statsmodels.regression.linear_model import OLS

    file = data / "rates" / "fred_TB3MS.csv"
    found = revmort.fit({"target": "rates", "dataset": str(file), "model": LIKELIHOOD})
    rates = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1) / 100
    (warning,) = (each for each in found.warnings if each.code == "weak_mean_reversion")
    ratio = OLS(np.diff(rates), np.vander(rates[:-1], 2)).fit().tvalues[0]
    assert f"Dickey-Fuller {ratio:.2f}" in warning.message
    assert found.model.initial_rate == pytest.approx(rates[-1])


def test_a_range_beyond_the_data_is_warned_of():
    rates = 0.04 + 0.005 * np.random.default_rng(0).standard_normal(40)

    def cut(**ends):
        found = fit(rates, VASICEK, "quarter", **ends).warnings
        return [notice.message for notice in found if notice.code == "range_cut"]

    assert not cut(**{"from": "1900-01", "to": "1909-12"})
    assert "to is 1910-01" in cut(to="1910-01")[0]
    assert "the data start in 1900-01" in cut(**{"from": "1899-12"})[0]
