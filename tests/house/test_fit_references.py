"""Fits to public indices, through the request that users send."""

import math

import numpy as np
import pytest

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.calibration.fits import HouseFitRequest, IndexSelection
from revmort.errors import InputError
from revmort.models.house.fitting import HouseChoice, fit_together
from tests.house.models import fit, index

ADJUSTED = "case_shiller_10city_sa.csv"
UNADJUSTED = "case_shiller_10city_nsa.csv"
NATIONWIDE = {"path": "nationwide_monthly_2021-08.xls", "column": "Seasonally Adjusted Index"}
LONDON = {"path": "ukhpi_london_datastore_2023-06.xlsx", "sheet": "Index Price", "column": "LONDON"}
UK = {
    "path": "ukhpi_united_kingdom_to_2018-08.csv",
    "column": "House price index All property types",
}
CHU = {"kind": "arma_garch", "ar_order": 3, "ma_order": 2, "difference": 1, "presample": "zero"}


@pytest.fixture
def files(data):
    return LocalFiles(data / "house_prices")


@pytest.fixture
def run(files):
    def run(dataset, model, first=None, last=None, **more):
        request = {"dataset": dataset, "from": first, "to": last, "model": model, **more}
        return parse(HouseFitRequest, request).prepare(files)(Monitor())

    return run


def load(files, dataset, first, last):
    return parse(IndexSelection, {"dataset": dataset, "from": first, "to": last}).load(files)[0]


def test_garch_meets_the_published_dem_gbp_benchmark(data):
    """Fiorentini, Calzolari and Panattoni (1996)."""
    percent = np.loadtxt(data / "reference" / "dem2gbp.csv", skiprows=1)
    estimate = fit(index(percent), ar_order=0).estimate
    assert estimate.log_likelihood == pytest.approx(-1106.608, abs=5e-4)
    values = [parameter.value for parameter in estimate.parameters]
    errors = [parameter.std_error for parameter in estimate.parameters]
    assert values == pytest.approx([-0.00619041, 0.0107613, 0.153134, 0.805974], rel=2e-5)
    assert errors == pytest.approx([0.00846212, 0.00285271, 0.0265228, 0.0335527], rel=2e-5)


def test_chus_model_is_at_least_as_likely_as_an_independent_fit_from_the_papers_start(run):
    normal = run(ADJUSTED, CHU, "1987-01", "2009-12")
    joint = run(ADJUSTED, CHU | {"innovation": "nig"}, "1987-01", "2009-12")
    staged = run(ADJUSTED, CHU | {"innovation": "nig", "estimation": "two_stage"}, last="2009-12")
    assert normal.log_likelihood >= 1355.0
    assert joint.log_likelihood >= 1359.4
    assert normal.log_likelihood < staged.log_likelihood < joint.log_likelihood
    assert staged.model.ar == normal.model.ar
    assert (joint.observations, joint.model.intercept) == (274, 0)
    assert joint.model.ar + joint.model.ma == pytest.approx(
        [0.972, -0.518, -0.207, -0.975, 0.701], abs=0.03
    )


def test_exact_likelihood_prefers_chus_order_with_the_independently_computed_aic(files):
    orders = [(2, 0), (3, 0), (4, 0), (2, 2), (3, 2), (4, 2)]
    exact = CHU | {"presample": "exact", "alpha_order": 0}
    choices = [parse(HouseChoice, exact | {"ar_order": ar, "ma_order": ma}) for ar, ma in orders]
    fits = fit_together(load(files, ADJUSTED, "1987-01", "2009-12"), choices)
    criteria = [one.estimate.aic for one in fits]
    assert orders[np.argmin(criteria)] == (3, 2)
    assert min(criteria) == pytest.approx(-2652.12, abs=0.005)


@pytest.mark.parametrize(
    ("dataset", "references"),
    [(NATIONWIDE, [963.15, 1019.69, 1022.24, 1025.22]), (LONDON, [867.29, 880.65, 882.97, 882.97])],
)
def test_huangs_models_reach_independently_computed_likelihoods(files, dataset, references):
    garch = [{"kind": "arma_garch", "jumps": kind} for kind in (None, "constant", "autoregressive")]
    choices = [parse(HouseChoice, choice) for choice in ({"kind": "gbm"}, *garch)]
    fits = fit_together(load(files, dataset, "1995-01", "2019-03"), choices)
    assert [one.estimate.observations for one in fits] == [289] * 4
    assert fits[0].estimate.log_likelihood == pytest.approx(references[0], abs=0.005)
    assert [one.estimate.log_likelihood for one in fits] == pytest.approx(references, abs=0.05)
    assert fits[1].estimate.bic < min(fits[2].estimate.bic, fits[3].estimate.bic)


@pytest.mark.parametrize("dataset", [ADJUSTED, UNADJUSTED, NATIONWIDE])
@pytest.mark.parametrize(("kind", "lags"), [("garch", 1), ("garch", 3), ("egarch", 1)])
def test_a_fit_is_never_worse_than_archs_from_the_same_first_variance(files, dataset, kind, lags):
    from arch import arch_model

    returns = load(files, dataset, "1990-01", "2019-12")
    ours = fit(returns, kind=f"arma_{kind}", ar_order=lags, presample_variance="backcast")
    model = arch_model(
        100 * returns.values, mean="AR", lags=lags, vol=kind, o=int(kind == "egarch"), rescale=False
    )
    theirs = model.fit(disp="off")
    assert ours.estimate.log_likelihood > theirs.loglikelihood + theirs.nobs * math.log(100) - 1e-3


@pytest.mark.parametrize(
    ("dataset", "options", "codes"),
    [
        (UNADJUSTED, {}, {"seasonality"}),
        (UNADJUSTED, {"seasonality": "remove"}, set()),
        (ADJUSTED, {}, set()),
        (UK, {"seasonality": "remove"}, {"repeated_values"}),
        (UK, {"seasonality": "remove", "first": "2002-01"}, set()),
        (UK, {"seasonality": "remove", "period": "quarter"}, set()),
    ],
)
def test_a_fit_warns_of_seasons_and_repeats_in_the_chosen_range(run, dataset, options, codes):
    found = {notice.code for notice in run(dataset, {"kind": "gbm"}, **options).warnings}
    assert found - {"long_run_volatility"} == codes  # A random walk suits no smooth index.


def test_a_quarterly_file_gives_a_quarterly_model_that_ends_at_its_last_price(run, files):
    model = run("fred_SPCS10RSA_quarterly.csv", {"kind": "arma_garch"}).model
    prices = files.dataset("fred_SPCS10RSA_quarterly.csv", "house_prices").series.values
    assert model.period == "quarter"
    assert model.state.returns == pytest.approx([math.log(prices[-1] / prices[-2])])


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"from": "2000-01", "to": "2001-12"}, "dataset: is too short: it has 24 monthly prices"),
        ({"from": "2030-01"}, "from: selects nothing"),
        ({"from": "2001-01", "to": "2000-01"}, "to: must not be before from"),
        ({"dataset": "fred_SPCS10RSA_quarterly.csv", "period": "month"}, "period: cannot be"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit_starts(files, options, fault):
    request = {"dataset": ADJUSTED, "model": {"kind": "arma_garch"}, **options}
    with pytest.raises(InputError, match=f"^{fault}"):
        parse(HouseFitRequest, request).prepare(files)
