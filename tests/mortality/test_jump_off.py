"""Where a projection starts, and a fit beside its data."""

import hashlib
from xml.etree import ElementTree

import numpy as np
import pytest

import revmort
from revmort.exports.files import result_file
from revmort.numerics.draws import Draws
from revmort_service.markup import tag
from revmort_service.reports.views import models as views
from tests.mortality.test_fits import AGES, MODELS, PREDICTOR, YEARS, poisson


def codes(result):
    return {warning.code for warning in result.warnings}


def forces(model, year):
    q = [model.death_probabilities(age, year, None)[0, 0] for age in AGES]
    return -np.log1p(-np.array(q))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_each_model_starts_from_the_chosen_rates_and_keeps_its_trend(fit, model):
    deaths, exposures = poisson(np.exp(PREDICTOR))
    fitted, observed = (
        fit(deaths, exposures, model=model | {"last_age": 120, "jump_off": choice})
        for choice in ("fitted", "observed")
    )
    crude, last = deaths[:, -1] / exposures[:, -1], YEARS[-1]
    assert forces(observed.model, last) == pytest.approx(crude, rel=1e-9)
    assert forces(fitted.model, last) == pytest.approx([r.fitted for r in fitted.review.last_year])
    assert [row.observed for row in fitted.review.last_year] == pytest.approx(crude)
    trend = forces(fitted.model, last + 20) / forces(fitted.model, last)
    assert forces(observed.model, last + 20) == pytest.approx(crude * trend)
    assert observed.parameters == fitted.parameters
    assert observed.model_id != fitted.model_id


def test_the_ratios_apply_on_every_path_and_above_the_fitted_ages(fit):
    sample, draws = poisson(np.exp(PREDICTOR)), Draws(1, 8)
    plain, moved = (
        fit(*sample, model={"kind": "cbd", "last_age": 100, "jump_off": choice}).model
        for choice in ("fitted", "observed")
    )
    before, after = (np.log1p(-m.death_probabilities(85, 2020, draws)[:-1]) for m in (plain, moved))
    ratios = [*moved.jump_off_ratios[-5:], *[moved.jump_off_ratios[-1]] * 10]
    assert after / before == pytest.approx(np.tile(ratios, (8, 1)).T)


def test_a_gap_is_warned_of_with_its_side_and_ages_and_noise_is_not(fit):
    for exposure in (500.0, 50_000.0):
        for seed in range(5):
            sample = poisson(np.exp(PREDICTOR), seed, np.full((30, 30), exposure))
            assert "jump_off_gap" not in codes(fit(*sample))
    force = np.exp(PREDICTOR)
    force[5:10, -1] *= 1.25
    (gap,) = (w for w in fit(*poisson(force)).warnings if w.code == "jump_off_gap")
    assert "below them at 65-69" in gap.message
    observed = {"kind": "lee_carter", "jump_off": "observed"}
    assert not {code for code in codes(fit(*poisson(force), model=observed)) if "jump" in code}


def test_an_age_without_deaths_keeps_its_fitted_rate_and_few_deaths_are_warned_of(fit):
    deaths, exposures = poisson(np.exp(PREDICTOR), exposures=np.full((30, 30), 2000.0))
    deaths[0, -1], deaths[1, -1] = 0, np.nan
    result = fit(deaths, exposures, model={"kind": "lee_carter", "jump_off": "observed"})
    assert result.model.jump_off_ratios[:2] == (1, 1)
    assert [row.observed for row in result.review.last_year[:2]] == [0, None]
    assert {"jump_off_incomplete", "jump_off_noisy"} <= codes(result)


def test_the_forecast_has_the_percentiles_of_the_simulated_index(fit):
    result = fit(*poisson(np.exp(PREDICTOR)))
    model, row = result.model, result.review.forecast[25]
    q = model.death_probabilities(60, row.year, Draws(1, 20_000))[0]
    index = (np.log(-np.log1p(-q)) - model.age_levels[0]) / model.age_sensitivities[0]
    assert row.year == YEARS[-1] + 25
    assert [row.p5, row.p50, row.p95] == pytest.approx(np.percentile(index, [5, 50, 95]), abs=0.15)


def us_men(data, **model):
    files = {
        name: data / f"mortality/USA.{name.title()}_1x1.txt" for name in ("deaths", "exposures")
    }
    cells = {"sex": "male", "ages": [50, 100], "years": [1970, 2019]}
    return revmort.fit({"target": "mortality", **files, **cells, "model": model})


def test_the_us_presets_gaps_are_as_independently_computed_and_are_charted(data):
    result = us_men(data, kind="lee_carter", last_age=115)
    gaps = {row.age: row.fitted / row.observed - 1 for row in result.review.last_year}
    assert [gaps[65], gaps[90]] == pytest.approx([-0.07, 0.10], abs=0.005)
    assert "jump_off_gap" in codes(result)
    page = ElementTree.fromstring(tag("div", views.fit(result.model_dump(mode="json"))).source)
    titles = [card[0].text for card in page.iter("section") if card.find("figure") is not None]
    assert (len(titles), titles[0], titles[-1]) == (7, "Death rates in 2019", "Period index")

    assert result_file(result.model_dump(mode="json"), "csv").splitlines()[1].startswith(b"drift,")

    # The id is a hash of the request and the model, as they were before there was a choice.
    content = result.request.model_dump_json().replace(',"jump_off":"fitted"', "")
    content += result.model.model_dump_json()
    assert "jump_off" not in content
    assert result.model_id == "model_" + hashlib.sha256(content.encode()).hexdigest()[:24]
