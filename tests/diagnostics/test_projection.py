"""Fans of percentiles, against closed forms."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from revmort.base.tasks import Monitor
from revmort.calibration import fan, projection
from revmort.errors import Cancelled
from revmort.sources import Sources
from tests.diagnostics.running import PublicFiles, codes, planned, refusal, run
from tests.house.models import CHU
from tests.loans import GARCH, VASICEK, assert_close, example, monte_carlo

GBM = {"kind": "gbm", "volatility": 0.1, "log_drift": 0.03}
TABLE = {"kind": "table", "first_age": 70, "q": [0.1, 0.1, 0.1, 1]}
LEE_CARTER = {
    "kind": "lee_carter",
    "first_age": 70,
    "age_levels": np.linspace(-4, -1, 20).tolist(),
    "age_sensitivities": [0.05] * 20,
    "last_year": 2020,
    "period_index": 0,
    "drift": -0.4,
    "volatility": 0.8,
}
NEUTRAL = {
    "measure": "risk_neutral",
    "rates": {"kind": "flat", "rate": 0.0378, "compounding": "continuous"},
    "rental_yield": 0.02,
}


def project(target, model, sources=None, threads=1, paths=4096, seed=0, **request):
    request = {
        "target": target,
        "model": model,
        "years": 10,
        "method": monte_carlo(paths, seed),
        **request,
    }
    return run(projection, request, sources, threads)


def assert_fan(year, quantile, most_error=None):
    for name, amount in year.percentiles.items():
        assert_close(amount, quantile(float(name[1:]) / 100), most_error=most_error)


def test_chus_lognormal_fan_matches_an_independent_recomputation_of_table_6_1():
    model = {"kind": "gbm", "volatility": 0.0282}
    result = project(
        "house", model, **NEUTRAL, initial_value=300_000, years=40, levels=[0.05, 0.95]
    )
    for year, published in {
        10: (358_448, 308_316, 413_430),
        40: (611_419, 448_772, 806_933),
    }.items():
        found = result.house_price[year]
        for amount, value in zip([found.mean, *found.percentiles.values()], published, strict=True):
            assert_close(amount, value)
    assert (result.measure, result.measure_change) == ("risk_neutral", "esscher")


def test_a_houses_own_risk_widens_the_fan_as_the_lognormal_law_says():
    result = project("house", GBM, idiosyncratic_volatility=0.08, paths=16_384)
    law = stats.lognorm(np.sqrt(10 * (0.1**2 + 0.08**2)), scale=100 * np.exp(0.3 - 5 * 0.08**2))
    assert_fan(result.house_price[10], law.ppf)
    assert_close(result.house_price[10].mean, law.mean())
    assert result.house_price[0].percentiles["p5"].value == 100


def test_the_errors_of_percentiles_match_their_spread_over_seeds():
    fans = [project("house", GBM, years=1, paths=1024, seed=s, levels=[0.1]) for s in range(60)]
    amounts = [each.house_price[1].percentiles["p10"] for each in fans]
    errors = np.sqrt(np.mean([amount.std_error**2 for amount in amounts]))
    assert np.std([amount.value for amount in amounts]) == pytest.approx(errors, rel=0.3)


def test_the_example_grows_at_its_models_long_run_mean():
    result = run(projection, example("projection") | {"method": monte_carlo(4096, 0)})
    assert_close(result.house_price[30].percentiles["p50"], 400_000 * np.exp(360 * 0.002 / 0.6))


def test_a_differenced_model_is_refused_over_decades_in_the_real_world_only():
    message = refusal(projection, {"target": "house", "model": CHU})
    assert message.startswith("model: has an absurd dispersion")
    result = project("house", CHU, **NEUTRAL)
    assert (result.measure_change, codes(result)) == ("drift_only", {"esscher_unstable"})
    assert_close(result.house_price[10].mean, 100 * np.exp(0.178))


def test_passes_and_threads_change_nothing_and_passes_bound_the_memory(monkeypatch):
    def traced(**request):
        tracemalloc.start()
        result = project("house", GARCH, years=20, paths=32_768, levels=[0.5], **request)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result, peak

    project("house", GARCH, years=20, paths=128, levels=[0.5])  # The pilot is run once, and kept.
    whole, needed = traced(threads=2)
    monkeypatch.setattr(fan, "MOST_KEPT", 32_768 * 6)
    in_passes, peak = traced()
    assert in_passes == whole
    assert peak < 23 * 32_768 * 8 < needed


@pytest.mark.parametrize("term", [1, 120])
def test_vasicek_zero_rates_are_normal_with_the_textbook_moments(term):
    speed, level, volatility, years = 0.2, 0.04, 0.01, term / 12
    weight = (1 - np.exp(-speed * years)) / speed
    constant = (level - volatility**2 / (2 * speed**2)) * (years - weight)
    constant += volatility**2 * weight**2 / (4 * speed)
    mean = level - 0.01 * np.exp(-speed * 10)
    spread = volatility * np.sqrt((1 - np.exp(-speed * 20)) / (2 * speed))
    law = stats.norm((constant + weight * mean) / years, weight * spread / years)
    assert_fan(project("rates", VASICEK, term_months=term).rate[10], law.ppf, most_error=0.001)


def test_a_flat_rate_is_exact_at_once_and_in_the_compounding_asked_for():
    request = {"target": "rates", "model": {"kind": "flat", "rate": 0.04}, "compounding": "annual"}
    assert planned(projection, request).quick
    assert_fan(run(projection, request).rate[40], lambda level: 0.04, most_error=0)


def test_a_life_table_gives_the_survival_and_expectancy_of_a_constant_force():
    result = project("mortality", TABLE, age=70)
    assert [year.age for year in result.survival] == [70, 71, 72, 73]
    assert [year.mean.value for year in result.survival] == pytest.approx([1, 0.9, 0.81, 0.729])
    expectancies = (1 - 0.9 ** np.array([3, 2, 1, 0])) / -np.log(0.9)
    assert [year.mean.value for year in result.life_expectancy] == pytest.approx(expectancies)
    assert codes(result) == {"lives_cut_off"}


@pytest.mark.parametrize(("follow", "age"), [("cohort", 80), ("age", 70)])
def test_lee_carter_death_probabilities_follow_the_random_walks_normal_law(follow, age):
    result = project("mortality", LEE_CARTER, age=70, follow=follow, first_year=2025)
    year, index = result.death_probability[10], stats.norm(-0.4 * 15, 0.8 * np.sqrt(15))
    assert (year.calendar_year, year.age) == (2035, age)
    level = LEE_CARTER["age_levels"][age - 70]
    assert_fan(year, lambda p: 1 - np.exp(-np.exp(level + 0.05 * index.ppf(p))))
    assert bool(result.survival) == (follow == "cohort")
    longer = result.life_expectancy[10].mean.value > result.life_expectancy[0].mean.value
    assert longer == (follow == "age")


def test_the_hmd_life_table_gives_its_own_published_life_expectancy(data):
    path = "mortality/GBR_NP.mltper_1x1.txt"
    *_, published = [
        float(cells[-1])
        for cells in map(str.split, (data / path).read_text().splitlines())
        if cells[1:2] == ["65"]
    ]
    result = project("mortality", f"data/{path}", PublicFiles(data), age=65)
    assert result.life_expectancy[0].mean.value == pytest.approx(published, abs=0.03)
    assert not result.warnings


def test_a_file_with_a_table_for_each_sex_needs_one_chosen(data):
    files, path = PublicFiles(data), "data/mortality/ons_national_life_tables_uk.xlsx"
    request = {"target": "mortality", "model": path, "age": 65}
    assert "choose one with sex" in refusal(projection, request, files)
    men, women = (run(projection, request | {"sex": sex}, files) for sex in ("male", "female"))
    assert 2 < women.life_expectancy[0].mean.value - men.life_expectancy[0].mean.value < 3
    assert men.request.model.kind == "table"


def test_a_stored_table_is_looked_up_for_the_sex_chosen():
    class Store(Sources):
        def stored_model(self, id, sex):
            return {("both", "male"): TABLE}[id, sex]

    result = project("mortality", {"kind": "stored", "id": "both"}, Store(), age=70, sex="male")
    assert result.death_probability[0].mean.value == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("target", "request_", "message"),
    [
        ("house", {"model": {"kind": "gbm", "volatility": 0.1}}, "model.log_drift: is required"),
        ("house", {"model": GBM, "measure": "risk_neutral"}, "rates: is required"),
        ("house", {"model": GBM, "rental_yield": 0.02}, "rental_yield: has no effect"),
        ("house", {"model": GBM, **NEUTRAL, "rate_correlation": 0.5}, "rate_correlation: needs"),
        (
            "house",
            {"model": GBM, "levels": [0.999], "method": monte_carlo(1000)},
            "method.paths: must be 20,000",
        ),
        ("house", {"model": GBM, "levels": [95]}, "levels[0]: must be a decimal"),
        ("rates", {"model": GBM}, "model.kind"),
        ("mortality", {"model": TABLE, "age": 60}, "age: 60 is outside"),
        ("mortality", {"model": TABLE | {"q": [2]}, "age": 70}, "model.q[0]"),
        ("mortality", {"model": "table.csv", "age": 70}, "model: must be an object"),
        ("mortality", {"model": LEE_CARTER, "age": 70, "first_year": 1990}, "first_year: the"),
    ],
)
def test_a_bad_request_is_refused_by_its_field(target, request_, message):
    assert refusal(projection, {"target": target, **request_}).startswith(message)


def test_a_projection_can_be_cancelled_at_once():
    def stop(done):
        assert done < 0.01
        raise Cancelled

    with pytest.raises(Cancelled):
        planned(projection, {"target": "house", "model": GBM}).run(Monitor(stop, 1))
