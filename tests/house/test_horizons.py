"""Volatility over 1, 5 and 10 years: of data, of models, and the warnings that rest on it."""

import numpy as np
import pytest
from scipy.signal import lfilter

import revmort
from revmort.calibration import comparison, diagnosis
from revmort.models.house.fitting.horizons import of_data
from tests.diagnostics.running import Indices, autoregression, codes, noise, run
from tests.house import models
from tests.house.models import block, fit, house, index
from tests.loans import EXAMPLES, example, monte_carlo, value

FILES = {
    "us": ("case_shiller_10city_sa.csv", None, [7.8, 12.1, 10.4]),
    "uk": ("nationwide_monthly_2021-08.xls", "Seasonally Adjusted Index", [7.0, 10.8, 11.0]),
}
MONTHLY_AR = {"kind": "arma_garch", "alpha_order": 0}
SMOOTH = {"kind": "arma_garch", "intercept": 0.0002, "ar": [0.95], "omega": 5e-6}


def percent(rows, name):
    return [round(100 * getattr(row, name), 1) for row in rows]


@pytest.mark.parametrize(
    ("country", "choice", "expected", "warns"),
    [
        ("us", {"kind": "gbm"}, [2.5, 2.5, 2.5], True),
        ("us", MONTHLY_AR, [7.9, 12.9, 14.2], False),
        ("us", {"kind": "long_run"}, [7.9, 11.7, 11.8], False),
        ("uk", MONTHLY_AR, [4.4, 4.6, 4.6], True),
        ("uk", {"kind": "long_run", "ar_order": 1}, [6.5, 9.9, 10.8], False),
    ],
)
def test_fits_to_the_public_indices_give_the_independently_computed_volatilities(
    country, choice, expected, warns, data
):
    name, column, observed = FILES[country]
    dataset = {"path": str(data / "house_prices" / name), "column": column}
    fitted = revmort.fit({"target": "house", "dataset": dataset, "model": choice})
    rows = fitted.volatility_by_horizon
    assert [row.years for row in rows] == [1, 5, 10]
    assert (percent(rows, "data"), percent(rows, "model")) == (observed, expected)
    assert codes(fitted) == ({"long_run_volatility"} if warns else set())


@pytest.mark.parametrize(
    "fields",
    [
        models.KOU,
        models.GARCH | models.CONSTANT_JUMPS,
        models.EGARCH,
        models.HERZOG | {"own_volatility": 0},
        SMOOTH | {"period": "quarter", "ar": [0.9, -0.2], "ma": [0.4]},
    ],
)
def test_a_models_variance_is_that_of_its_paths_once_they_have_forgotten_their_start(fields):
    paths = block(fields, "real_world", 240, 4096).log_index
    for years in (1, 10):
        changes = paths[120 + 12 * years] - paths[120]
        assert house(fields).change_variance(years) == pytest.approx(changes.var(), rel=0.1)


def test_the_interval_covers_the_true_volatility_about_nine_times_in_ten():
    ar, random = 0.55, np.random.default_rng(3)
    lags = np.abs(np.arange(10)[:, None] - np.arange(10))
    truth = [0.05 * np.sqrt((ar ** lags[:h, :h]).sum() / h / (1 - ar**2)) for h in (1, 5, 10)]
    histories = lfilter([0.05], [1, -ar], random.standard_normal((300, 60)))[:, 23:]
    covered = [
        [
            r.data_low < t < r.data_high
            for r, t in zip(of_data(index(h, "year")), truth, strict=True)
        ]
        for h in histories
    ]
    assert np.mean(covered, axis=0) == pytest.approx(0.9, abs=0.05)


def test_a_horizon_needs_twice_its_years_of_data():
    rows = fit(index(noise(130)), kind="gbm").horizons
    assert [row.data is None for row in rows] == [False, False, True]
    assert rows[2].model == rows[0].model
    assert [row.data for row in of_data(index([0.01, 0.03], "year"))][1:] == [None, None]


def test_diagnostics_and_comparisons_give_the_same_figures_and_warn_of_gbm_on_a_smooth_index():
    sources = Indices(smooth=autoregression(360, 0.9))
    examine = {"dataset": "smooth", "orders": None, "markov": None}
    plain = run(diagnosis, examine, sources)
    modelled = run(diagnosis, examine | {"model": {"kind": "gbm"}}, sources)
    request = example(
        indices=[{"name": "smooth", "dataset": "smooth"}],
        models=[{"kind": "gbm"}, {"kind": "long_run"}, {"kind": "two_stage"}],
        parameter_uncertainty={"draws": 20, "paths": 256},
        measure_change="forward_matching",
        method={"kind": "auto", "paths": 1024},
    )
    compared = run(comparison, request, sources)
    fits = {each.name: each for each in compared.fits}
    assert [row.model for row in plain.volatility_by_horizon] == [None] * 3
    assert percent(plain.volatility_by_horizon, "data") == percent(
        fits["Long-run AR(2)"].volatility_by_horizon, "data"
    )
    assert modelled.volatility_by_horizon == fits["GBM"].volatility_by_horizon
    assert "long_run_volatility" in codes(modelled) & codes(compared) - codes(plain)
    assert not codes(fits["Long-run AR(2)"])
    assert not compared.failures
    assert fits["Long-run AR(2)"].observations == fits["Two-stage(2)"].observations == 28
    prices = {row.model: row for row in compared.model_risk}
    assert prices["Long-run AR(2)"].evaluator == "closed_form"
    assert prices["Long-run AR(2)"].price.value > 2 * prices["GBM"].price.value


@pytest.mark.parametrize(
    ("fields", "changes", "warns"),
    [
        (SMOOTH, {}, True),
        (SMOOTH, {"measure_change": "drift_only"}, True),
        (models.CHU, {}, True),
        (SMOOTH, {"measure_change": "forward_matching"}, False),
        (SMOOTH, {"measure": "real_world"}, False),
        (SMOOTH | {"ar": [0.2]}, {}, False),
        (models.HERZOG, {}, False),
        (models.KOU, {}, False),
    ],
)
def test_a_valuation_warns_when_its_measure_drops_most_of_the_variance(fields, changes, warns):
    valuation = value(house=fields, method=monte_carlo(128), borrowers=[{"age": 90}], **changes)
    assert ("long_run_variance_dropped" in codes(valuation)) == warns


@pytest.mark.parametrize(
    ("change", "views", "warns"),
    [
        ("drift_only", ["systematic"], True),
        ("drift_only", ["single_loan"], False),
        ("forward_matching", ["systematic"], False),
    ],
)
def test_systematic_risk_on_a_smooth_index_warns_whatever_the_houses_own_risk(change, views, warns):
    market = {"house": SMOOTH, "measure_change": change, "idiosyncratic_volatility": 0.1}
    valuation = value(risk={"views": views}, method={"kind": "auto", "paths": 512}, **market)
    assert ("low_index_volatility" in codes(valuation)) == warns


def test_a_book_gives_both_warnings():
    request = {
        "portfolio": str(EXAMPLES / "tape.csv"),
        "valuation_date": "2026-12-20",
        "assumptions": "uk-2026-12",
        "method": {"kind": "auto", "paths": 512},
    }
    both = {"long_run_variance_dropped", "low_index_volatility"}
    assert codes(revmort.value_book(request)) & both == {"long_run_variance_dropped"}
    assert codes(revmort.value_book(request | {"risk": {"levels": [0.95]}})) >= both
