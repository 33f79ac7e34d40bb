"""Published figures, and independent refits of the papers' models, on the public data."""

import numpy as np
import pytest
from scipy.stats import norm

from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.errors import InputError
from revmort.models.mortality import LifeTable, MortalityModel
from revmort.numerics.draws import Draws


def codes(fit):
    return {warning.code for warning in fit.warnings}


@pytest.mark.parametrize(
    ("sex", "likelihood", "deviance", "drift", "volatility", "index"),
    [
        ("male", -25_690.45, 25_523.20, -0.32395, 0.48841, -12.3165),
        ("female", -30_877.93, 35_656.61, -0.37990, 0.62498, -9.6705),
    ],
)
def test_lee_carter_matches_the_independent_refit_of_chus_data(
    fit_country, sex, likelihood, deviance, drift, volatility, index
):
    fit = fit_country("USA", sex=sex)
    assert (round(fit.log_likelihood, 2), round(fit.deviance, 2)) == (likelihood, deviance)
    assert (round(fit.model.drift, 5), round(fit.model.volatility, 5)) == (drift, volatility)
    assert (round(fit.model.period_index, 4), fit.model.last_year) == (index, 2006)
    assert fit.observations == 40 * 57


@pytest.mark.parametrize(
    ("sex", "premiums"),
    [
        ("male", [21_613, 19_912, 17_172, 14_635, 12_306, 10_412]),
        ("female", [23_775, 22_040, 19_172, 16_402, 13_755, 11_471]),
    ],
)
def test_the_default_fit_gives_the_recomputed_premiums_of_chus_table_6_4(
    fit_country, sex, premiums
):
    model = fit_country("USA", sex=sex).model
    for age, expected in zip((62, 65, 70, 75, 80, 85), premiums, strict=True):
        alive = np.cumprod(1 - model.death_probabilities(age, None, None)[:, 0])
        balance = 186_000 * np.exp((0.0242 - 0.0378) * np.arange(1, len(alive) + 1))
        assert round(6_000 + 0.005 * alive @ balance) == expected


def test_cbd_matches_the_independent_refit_and_guarantees_of_huang(fit_country):
    model = fit_country("GBR_NP", ages=[60, 100], model={"kind": "cbd", "last_age": 99}).model
    assert model.period_index == pytest.approx((-2.588468, 0.106998), abs=5e-7)
    assert (round(model.drift[0], 7), round(model.drift[1], 8)) == (-0.0122568, 0.00028063)
    printed = [f"{value:.5e}" for value in np.ravel(model.covariance)]
    assert printed == ["1.66498e-03", "4.96966e-05", "4.96966e-05", "3.28317e-06"]
    cases = [(60, 176_500, 0.277), (70, 111_000, 0.371), (80, 81_000, 0.288), (90, 60_000, 0.219)]
    for age, house, percent in cases:
        q = model.death_probabilities(age, 2007, None)[:, 0]
        exits = -np.diff(np.cumprod([1, *(1 - q)]))
        years = np.arange(1, len(q) + 1)
        strike, spread = 30_000 * np.exp((0.02 - 0.01878) * years), 0.13 * np.sqrt(years)
        d = np.log(strike / house) / spread + spread / 2
        puts = strike * norm.cdf(d) - house * norm.cdf(d - spread)
        assert round(exits @ puts / 300, 3) == percent


@pytest.mark.parametrize(
    ("kind", "aic", "bic"), [("lee_carter", 29_866, 30_518), ("cbd", 34_698, 35_257)]
)
def test_binomial_fits_match_the_published_stmomo_vignette(data, fit, kind, aic, bic):
    file = data / "reference" / "england_wales_males_1961_2011.csv"
    _, _, deaths, exposures = np.loadtxt(file, delimiter=",", skiprows=1).reshape(51, -1, 4).T
    model = {"kind": kind, "method": "binomial"}
    found = fit(
        deaths, exposures, first_age=0, first_year=1961, ages=[55, 89], trim_cohorts=3, model=model
    )
    assert (round(found.aic), round(found.bic)) == (aic, bic)


@pytest.mark.parametrize(("mean", "survivors", "sd"), [(0.05, 445.9, 4.0), (0.5, 656.7, 59.0)])
def test_beta_shocks_give_the_replicated_survivors_of_wangs_table_7(data, mean, survivors, sd):
    file = "mortality/soa_t1471_alt_2000-02_male.xml"
    table = parse(MortalityModel, file, LocalFiles(data)).replace(multiplier=1.3)
    gain = np.interp(range(20), range(0, 21, 5), [0, 0.007013, 0.012461, 0.016447, 0.010215])
    alive = np.cumprod([1, *(1 - table.death_probabilities(62, None, None)[:20, 0])])
    alive[1:] *= np.exp(gain)
    shocks = [{"kind": "beta_shocks", "mean": mean}]
    model = LifeTable(first_age=62, q=[*(1 - alive[1:] / alive[:-1]), 1], adjustments=shocks)
    left = 1000 * np.prod(1 - model.death_probabilities(62, None, Draws(1, 40_000))[:20], axis=0)
    error = sd * np.sqrt(1 / 10_000 + 1 / 40_000)
    assert left.mean() == pytest.approx(survivors, abs=0.05 + 4 * error)
    assert left.std() == pytest.approx(sd, abs=0.05 + 4 * error / np.sqrt(2))


def test_a_fit_warns_of_the_lives_it_cuts_off_until_it_is_extended(fit_country):
    short = fit_country("USA")
    long = fit_country("USA", model={"kind": "lee_carter", "last_age": 120})
    assert (codes(short), codes(long)) == ({"lives_cut_off", "jump_off_gap"}, {"jump_off_gap"})
    assert "last_age" in short.warnings[0].message
    assert short.model.replace(last_age=120) == long.model


@pytest.mark.parametrize("method", ["poisson", "svd", "binomial"])
@pytest.mark.parametrize("years", [[1950, 2006], [1935, 1970]])
def test_the_open_age_group_and_empty_cells_of_real_files_give_a_finite_fit(
    fit_country, method, years
):
    fit = fit_country(
        "AUS", ages=[60, 110], years=years, model={"kind": "lee_carter", "method": method}
    )
    assert {"open_age_group", "oldest_ages_left_out", "empty_cells"} <= codes(fit)
    assert 40 < len(fit.model.age_levels) < 50
    assert fit.model.covered_ages == range(60, 111)


def test_pandemic_years_are_warned_of_and_leaving_them_out_restores_the_trend(fit_country):
    bent = fit_country("USA", years=[1980, 2020])
    clean = fit_country("USA", years=[1980, 2020], exclude_years=[2020])
    assert "pandemic_years" in codes(bent) - codes(clean)
    assert clean.model == fit_country("USA", years=[1980, 2019]).model
    assert bent.model.volatility > 2 * clean.model.volatility


@pytest.mark.parametrize(
    ("deaths", "exposures", "message"),
    [
        ("USA.Deaths_1x1.txt", "AUS.Exposures_1x1.txt", r"exposures: .* another population"),
        ("USA.Exposures_1x1.txt", "USA.Deaths_1x1.txt", r"^deaths"),
        ("USA.Deaths_1x1.txt", "absent.txt", r"exposures: cannot read"),
    ],
)
def test_the_wrong_files_are_refused(fit_country, deaths, exposures, message):
    with pytest.raises(InputError, match=message):
        fit_country("USA", deaths=deaths, exposures=exposures)
