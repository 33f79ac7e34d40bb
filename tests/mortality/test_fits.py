"""Fits to simulated deaths, checked against the known parameters or another library."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre

from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.errors import Cancelled, InputError
from revmort.models.mortality import MortalityModel
from revmort.models.mortality.fitting.trends import fit_walk
from revmort.numerics.draws import Draws

AGES, YEARS = np.arange(60, 90), np.arange(1980, 2010)
A = -4.4 + 0.095 * (AGES - 60)
B = np.linspace(1.5, 0.5, 30) / 30
K = np.cumsum(np.random.default_rng(1).normal(-0.5, 0.6, 30))
K -= K.mean()
PREDICTOR = A[:, None] + np.outer(B, K)
EXPOSURES = np.full((30, 30), 50_000.0)

MODELS = [
    *({"kind": "lee_carter", "method": method} for method in ("poisson", "svd", "binomial")),
    *({"kind": "cbd", "method": method} for method in ("least_squares", "binomial")),
    *({"kind": "table", "improvement": form} for form in ("by_age", "uniform", "none")),
    {"kind": "renshaw"},
    {"kind": "pivot_rates"},
]


def poisson(force, seed=0, exposures=EXPOSURES):
    return np.random.default_rng(seed).poisson(exposures * force).astype(float), exposures.copy()


def binomial(logit, seed=0):
    deaths = np.random.default_rng(seed).binomial(50_000, 1 / (1 + np.exp(-logit))).astype(float)
    return deaths, 50_000 - deaths / 2


def estimates(fit, prefix):
    """The values and the standard errors of the parameters whose names begin so."""
    return np.array([(p.value, p.std_error) for p in fit.parameters if p.name.startswith(prefix)]).T


def misses(fit, prefix, truth):
    values, errors = estimates(fit, prefix)
    return (values - np.ravel(truth)) / errors


def assert_standard_normal(scores):
    assert np.abs(scores).max() < 4.5
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.15)


@pytest.fixture
def sample():
    return poisson(np.exp(PREDICTOR))


@pytest.mark.parametrize("method", ["poisson", "svd", "binomial"])
def test_lee_carter_recovers_known_parameters_with_honest_standard_errors(fit, method):
    model = {"kind": "lee_carter", "method": method}
    fits = [
        fit(
            *(binomial(PREDICTOR, s) if method == "binomial" else poisson(np.exp(PREDICTOR), s)),
            model=model,
        )
        for s in range(10)
    ]
    for prefix, truth in (("age_levels", A), ("age_sensitivities", B), ("period_index(", K)):
        assert_standard_normal([misses(found, prefix, truth) for found in fits])
    assert fits[0].model.link == ("logit" if method == "binomial" else "log")


def test_the_svd_fit_is_numpys_leading_singular_pair(fit, sample):
    logs = np.log(sample[0] / sample[1])
    left, sizes, right = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    model = fit(*sample, model={"kind": "lee_carter", "method": "svd"}).model
    assert model.age_levels == pytest.approx(logs.mean(axis=1))
    assert model.age_sensitivities == pytest.approx(left[:, 0] / left[:, 0].sum())
    assert model.period_index == pytest.approx(sizes[0] * right[0, -1] * left[:, 0].sum())


@pytest.mark.parametrize("method", ["least_squares", "binomial"])
def test_cbd_recovers_known_indices_with_honest_standard_errors(fit, method):
    level, slope = -3.2 + K / 30, 0.1 - K / 3000
    logit = level + np.outer(AGES - AGES.mean(), slope)
    model = {"kind": "cbd", "method": method}
    fits = [fit(*binomial(logit, seed), model=model) for seed in range(10)]
    for factor, truth in enumerate((level, slope)):
        assert_standard_normal([misses(f, f"period_index[{factor}](", truth) for f in fits])


def test_a_table_recovers_known_rates_and_improvements(fit):
    q, improvement = np.exp(A), np.linspace(0.025, 0.005, 30)
    force = -np.log1p(-q[:, None] * (1 - improvement[:, None]) ** (YEARS - 2009))
    fits = [fit(*poisson(force, seed), model={"kind": "table"}) for seed in range(10)]
    assert_standard_normal([misses(found, "q", q) for found in fits])
    assert_standard_normal([misses(found, "improvement", improvement) for found in fits])
    assert fits[0].model.base_year == 2009


def test_a_table_of_one_year_holds_its_crude_rates(fit, sample):
    model = fit(*sample, years=[1990, 1990], model={"kind": "table", "improvement": "none"}).model
    assert model.q == pytest.approx(1 - np.exp(-sample[0][:, 10] / 50_000))


def test_renshaw_recovers_known_coefficients_and_agrees_with_statsmodels(fit):
    from statsmodels.genmod import families, generalized_linear_model

    truth = np.array([[-3, 1.4, 0.05, -0.02], [-0.2, 0.08, 0.01, 0], [-0.03, 0.01, 0, 0.01]])
    scale = np.linspace(-1, 1, 30)
    design = np.einsum("ti,xj->xtij", np.vander(scale, 3, True), legendre.legvander(scale, 3))
    design = design.reshape(900, 12)
    deaths, exposures = poisson(np.exp(design @ truth.ravel()).reshape(30, 30))
    deaths = np.round(deaths * np.random.default_rng(2).lognormal(0, 0.02, deaths.shape))
    found = fit(deaths, exposures, model={"kind": "renshaw"})
    peer = generalized_linear_model.GLM(
        deaths.ravel(), design, families.Poisson(), exposure=exposures.ravel()
    )
    values, errors = estimates(found, "coefficients")
    assert np.abs(misses(found, "coefficients", truth)).max() < 4
    assert values == pytest.approx(peer.fit().params, abs=1e-8)
    assert errors == pytest.approx(peer.fit(scale="X2").bse, rel=1e-5)
    assert (found.log_likelihood, found.deviance) == pytest.approx(
        (peer.fit().llf, peer.fit().deviance)
    )
    fitted = 1 - np.exp(-peer.fit().mu.reshape(30, 30).diagonal() / 50_000)
    assert found.model.death_probabilities(60, 1980, None)[:-1, 0] == pytest.approx(fitted[:-1])


def test_pivot_rates_recover_known_lines_and_noise(fit):
    q, pivots = np.exp(A)[:, None], [0, 5, 10, 15, 20, 25, 29]
    fits = []
    for seed in range(40):
        noise = 0.03 * np.random.default_rng(seed).normal(size=(30, 30))
        deaths = -np.log1p(-q * (1 - 0.02 * (YEARS - 2009) + noise)) * EXPOSURES
        fits.append(fit(deaths, EXPOSURES, model={"kind": "pivot_rates"}))
    assert fits[0].model.ages == tuple(AGES[pivots])
    for prefix, truth in (("q", q[pivots]), ("improvement", 0.02)):
        assert_standard_normal([misses(found, prefix, truth) for found in fits])
    noises = np.array([found.model.noise for found in fits]) / (0.03 * q[pivots, 0])
    assert np.mean(noises**2) == pytest.approx(1, abs=4 * np.sqrt(2 / 28 / noises.size))


def test_a_walk_with_gaps_gives_unbiased_drift_and_variance():
    kept = np.delete(np.arange(30), [3, 10, 11, 12, 13, 14, 27, 28])
    walks = np.random.default_rng(0).normal(-0.5, 0.6, (1500, 30)).cumsum(axis=1)
    found = fit_walk(walks[:, kept], YEARS[kept])
    variances = found.covariance.diagonal()
    assert found.drift.mean() == pytest.approx(-0.5, abs=4 * 0.6 / np.sqrt(29 * 1500))
    assert variances.mean() == pytest.approx(0.36, rel=4 * np.sqrt(2 / 20 / 1500))
    assert found.drift_error.mean() == pytest.approx(found.drift.std(), rel=0.08)
    assert found.covariance_error.diagonal().mean() == pytest.approx(variances.std(), rel=0.08)


def test_excluded_years_have_no_say_and_the_drift_spans_them(fit, sample):
    deaths, exposures = sample
    clean = fit(deaths, exposures, exclude_years=[2000, 2001])
    deaths[:, 20:22] *= 1.5
    assert fit(deaths, exposures, exclude_years=[2000, 2001]).model == clean.model
    assert clean.model.drift == pytest.approx((K[-1] - K[0]) / 29, rel=0.03)
    assert clean.observations == 30 * 28


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_missing_cells_are_left_out_and_not_read_as_zero(fit, sample, model):
    deaths, exposures = sample
    whole = fit(deaths, exposures, model=model).model.death_probabilities(60, None, None)
    deaths[5, 5::4], exposures[10, 9], exposures[20, 3], deaths[:, 15] = np.nan, np.nan, 0, np.nan
    found = fit(deaths, exposures, model=model)
    assert found.observations == 900 - 7 - 2 - 30
    assert "empty_cells" in {warning.code for warning in found.warnings}
    assert found.model.death_probabilities(60, None, None) == pytest.approx(whole, rel=0.05)
    assert parse(MortalityModel, found.model.model_dump(mode="json")) == found.model
    assert all(0 < parameter.std_error < np.inf for parameter in found.parameters)


def test_a_cell_without_deaths_counts_except_in_least_squares(fit, sample):
    deaths, exposures = sample
    before = fit(deaths, exposures).model.age_levels[0]
    deaths[0, 15] = 0
    assert fit(deaths, exposures).model.age_levels[0] < before - 0.02
    svd = fit(deaths, exposures, model={"kind": "lee_carter", "method": "svd"})
    assert "cells_without_deaths" in {warning.code for warning in svd.warnings}


def test_least_squares_is_scored_on_the_poisson_likelihood_so_the_two_compare(fit, sample):
    best, svd = (fit(*sample, model=model) for model in MODELS[:2])
    assert 0 < best.log_likelihood - svd.log_likelihood < 30
    assert svd.deviance - best.deviance == pytest.approx(
        2 * (best.log_likelihood - svd.log_likelihood)
    )


def test_a_fit_that_does_not_converge_fails_and_names_the_age(fit, sample):
    deaths, exposures = sample
    deaths[-1], deaths[-1, K.argmax()] = 0, 3
    with pytest.raises(InputError, match=r"model: (did not converge|is not determined).*age 89"):
        fit(deaths, exposures)


def test_a_trend_that_makes_mortality_fall_with_age_is_warned_of(fit):
    force = np.exp(A[:, None] - np.outer(np.where(AGES > 85, 0.04, 0.01), YEARS - 2009))
    found = fit(*poisson(force), model={"kind": "table"})
    assert "mortality_falls_with_age" in {warning.code for warning in found.warnings}


def test_data_without_a_sex_serve_any_but_another_sex_is_refused(fit, sample):
    assert "sex_not_stated" in {warning.code for warning in fit(*sample, sex="male").warnings}
    with pytest.raises(InputError, match="sex: the deaths are of female lives, not male"):
        fit(*sample, held="female", sex="male")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ages": [55, 80]}, "ages: 55-80 is not all in the data: the deaths cover 60-89"),
        ({"ages": [80, 70]}, "ages: must be the first and the last"),
        ({"ages": [70, 72]}, "ages: leaves 3 to fit"),
        ({"years": [2000, 2030]}, "years: 2000-2030 is not all in the data"),
        ({"years": [2000, 2002]}, "years: leaves 3 to fit"),
        ({"exclude_years": [2020, 2021]}, "exclude_years: 2020-2021: not among"),
        ({"exclude_years": YEARS.tolist()}, "exclude_years: leaves no cell"),
        ({"trim_cohorts": 30}, "trim_cohorts: leaves out whole"),
        ({"model": {"kind": "cbd", "last_age": 50}}, "model.last_age: must be above"),
        ({"model": {"kind": "lee-carter"}}, "model.kind: .* did you mean 'lee_carter'"),
    ],
)
def test_a_bad_selection_is_refused_before_the_fit_runs(prepare, sample, fields, message):
    with pytest.raises(InputError, match=message):
        prepare(*sample, **fields)


def test_bad_counts_are_refused_before_the_fit_runs(prepare, sample):
    deaths, exposures = sample
    for arrays, message in [
        ((exposures, deaths), "deaths: .* may be swapped"),
        ((deaths, deaths), "exposures: are the same numbers"),
        ((deaths / exposures, exposures), "deaths: .* not rates"),
        ((deaths * (AGES < 88)[:, None], exposures), "ages: no deaths are recorded at 88-89"),
        ((deaths * (YEARS != 1990), exposures), "years: no deaths are recorded in 1990"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(*arrays)


def test_deaths_that_do_not_explain_the_fall_in_cohorts_are_warned_of(fit):
    exposures = 1e5 * np.exp(np.exp(A) / 2 - np.cumsum(np.exp(A)))[:, None] * np.ones(30)
    deaths, _ = poisson(np.exp(A)[:, None], exposures=exposures)
    for scale, warned in ((1, False), (0.5, True)):
        found = fit(deaths * scale, exposures, model={"kind": "renshaw"})
        assert ("populations_differ" in {warning.code for warning in found.warnings}) == warned


def test_a_fit_can_be_cancelled(prepare, sample):
    def cancel(done):
        raise Cancelled

    with pytest.raises(Cancelled):
        prepare(*sample)(Monitor(cancel))


@given(st.sampled_from(MODELS), st.sampled_from([3, 30, 300, 1e7]), st.integers(0, 999))
def test_thin_and_trendless_data_give_a_usable_model_or_a_reason(fit, model, lives, seed):
    arrays = poisson(np.exp(A[-8:, None]), seed, np.full((8, 7), float(lives)))
    try:
        found = fit(*arrays, first_age=82, model={**model, "last_age": 120})
    except InputError as error:
        fields = {fault.field for fault in error.faults}
    else:
        fields = set()
        q = found.model.death_probabilities(82, 2030, Draws(0, 8))
        assert np.all((q >= 0) & (q <= 1))
    assert fields <= {"model", "ages", "years"}
