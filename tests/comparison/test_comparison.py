"""Comparisons, against separate fits and valuations, and against the law of GBM's estimate."""

import numpy as np
import pytest
from scipy import stats

from revmort.base.tasks import Monitor
from revmort.calibration import comparison
from revmort.errors import Cancelled
from tests.diagnostics.running import (
    Indices,
    PublicFiles,
    autoregression,
    codes,
    noise,
    planned,
    refusal,
    row,
    run,
)
from tests.loans import VASICEK, assert_close, example, monte_carlo, value

GBM, GARCH = {"kind": "gbm"}, {"kind": "arma_garch"}
AR = GARCH | {"alpha_order": 0}
SOURCES = Indices(
    calm=noise(120, spread=0.03),
    wild=noise(120, 2, 0.04),
    smooth=autoregression(240, 0.8),
    short=noise(20),
)
BORROWERS = [{"age": 85, "sex": "female"}]


def request_for(*indices, models=(GBM,), **changes):
    request = example(**{"borrowers": BORROWERS, "parameter_uncertainty": None} | changes)
    if "house" not in changes and "assumptions" not in changes:
        del request["assumptions"]["house"]
    return {"indices": [{"name": n, "dataset": n} for n in indices], "models": models} | request


def compare(*indices, **changes):
    return run(comparison, request_for(*indices, **changes), SOURCES)


def valued(house, **changes):
    return value(house=house, borrowers=BORROWERS, **changes)


def test_huangs_example_reaches_the_independent_likelihoods_and_garch_wins_by_bic(data):
    changes = {
        "equal_sub_periods": None,
        "parameter_uncertainty": None,
        "method": {"kind": "auto", "paths": 1024},
    }
    result = run(comparison, example("papers/huang_2020_comparison") | changes, PublicFiles(data))
    garch = "AR(1)-GARCH(1,1)"
    names = ["GBM", garch, f"{garch}, constant jumps", f"{garch}, autoregressive jumps"]
    for index, references in {
        "Nationwide": [963.15, 1019.69, 1022.24, 1025.22],
        "London": [867.29, 880.65, 882.97, 882.97],
    }.items():
        found = [row(result.rankings, index=index, model=name) for name in names]
        assert [each.log_likelihood for each in found] == pytest.approx(references, abs=0.05)
        assert found[1].rank == 1
        assert min(found[2].behind_best, found[3].behind_best) > 10
    assert {each.observations for each in result.rankings} == {289}
    assert (len(result.model_risk), len(result.basis_risk), result.failures) == (14, 8, ())
    assert len({fit.model_id for fit in result.fitted_models()}) == 14
    assert row(result.model_risk, index="London", model="Kou").measure_change == "drift_only"
    assert row(result.warnings, code="seasonality").message.startswith("London: ")


def test_model_and_basis_risk_are_differences_between_separate_valuations():
    method = monte_carlo(1024)
    result = compare("smooth", "wild", models=[GBM, AR], method=method)
    alone = {(f.index, f.name): valued(f.model, method=method).guarantee for f in result.fits}
    assert (result.method.paths, result.method.seed) == (1024, 1)
    for each in result.model_risk:
        assert each.against == {"smooth": "AR(1)", "wild": "GBM"}[each.index]
        difference = each.price.value - alone[each.index, each.against].value
        assert each.price.value == pytest.approx(alone[each.index, each.model].value)
        assert each.difference.value == pytest.approx(difference, abs=1e-6)
        lent = result.request.contract.plan.amount
        assert each.share_of_loan.value == pytest.approx(each.price.value / lent)
        assert each.difference_in_share.value == pytest.approx(difference / lent, abs=1e-9)
    for model, ours, theirs in [("Best fit", "GBM", "AR(1)"), ("GBM", "GBM", "GBM")]:
        expected = alone["wild", ours].value - alone["smooth", theirs].value
        assert row(result.basis_risk, model=model).difference.value == pytest.approx(expected)
    assert "different_ranges" in codes(result)


def test_a_difference_on_common_paths_is_surer_than_its_prices_and_meets_the_closed_form():
    twin = {"kind": "gbm", "volatility": 0.095}
    result = compare("calm", house=twin, method=monte_carlo(2048))
    (found,) = result.alternatives
    exact = valued(twin).guarantee.value - valued(result.fits[0].model).guarantee.value
    assert (found.alternative, found.against) == ("assumptions.house", "GBM on calm")
    assert_close(found.difference, exact, most_error=found.price.std_error / 3)


def test_sub_periods_are_refitted_and_ranked_on_their_own_returns():
    sources = Indices(x=np.append(noise(150), autoregression(150, 0.7, seed=2)))
    parts = [{"name": "Early", "to": "1954-01"}, {"name": "Brief", "from": "1974-01"}]
    request = request_for("x", models=[GBM, AR], equal_sub_periods=2, sub_periods=parts)
    result = run(comparison, request, sources)
    first, second = (row(result.rankings, sub_period=f"{n} of 2", rank=1) for n in (1, 2))
    assert (first.model, first.from_, first.to) == ("GBM", "1950-03", "1962-07")
    assert (second.model, second.observations, second.to) == ("AR(1)", 149, "1975-01")
    scored = sources.returns["x"][1:48]
    expected = stats.norm.logpdf(scored, scored.mean(), scored.std()).sum()
    early = row(result.rankings, sub_period="Early", model="GBM")
    assert early.log_likelihood == pytest.approx(expected)
    assert {(each.sub_period, each.step) for each in result.failures} == {("Brief", "fit")}


def test_aic_can_prefer_what_bic_does_not():
    sources = Indices(x=autoregression(200, 0.24))
    request = request_for("x", models=[GBM, AR], method={"kind": "closed_form"})
    by_aic, by_bic = (run(comparison, request | {"rank_by": c}, sources) for c in ("aic", "bic"))
    assert [each.aic for each in by_aic.rankings] == sorted(each.aic for each in by_bic.rankings)
    assert (by_aic.rankings[0].model, by_bic.rankings[0].model) == ("AR(1)", "GBM")


def test_models_that_cannot_be_fitted_or_priced_are_reported_and_the_rest_go_on():
    huge = GARCH | {"ar_order": 13, "ma_order": 4, "jumps": "autoregressive"}
    sources = Indices(x=autoregression(120, 0.8))
    request = request_for("x", models=[huge, AR, GBM], method={"kind": "closed_form"})
    result = run(comparison, request, sources)
    assert "too short" in row(result.failures, step="fit").cause
    assert "closed_form" in row(result.failures, step="price", model="AR(1)").cause
    (priced,) = result.model_risk
    assert (priced.model, priced.rank, priced.against, result.method.paths) == (
        "GBM",
        2,
        "GBM",
        None,
    )
    assert {"failures", "best_fit_not_priced"} <= codes(result)


def test_a_model_of_yearly_returns_is_priced_but_not_ranked_among_monthly_ones():
    result = compare("smooth", models=[{"kind": "two_stage"}, GBM], method=monte_carlo(256))
    assert [(each.model, each.rank) for each in result.model_risk] == [
        ("GBM", 1),
        ("Two-stage(2)", None),
    ]
    assert "not_ranked" in codes(result)


def test_gbms_range_is_the_price_at_the_chi_square_percentiles_of_its_volatility():
    result = compare("calm", parameter_uncertainty={"draws": 400})
    (found,), volatility = result.parameter_risk, result.fits[0].model.volatility
    for amount, level in [(found.low, 0.05), (found.median, 0.5), (found.high, 0.95)]:
        # In proportion to the likelihood, with the mean integrated out.
        drawn = volatility * np.sqrt(120 / stats.chi2.ppf(1 - level, 118))
        expected = valued(GBM | {"volatility": drawn}).guarantee.value
        assert_close(amount, expected, most_error=0.04 * expected)
    assert (found.draws_priced, found.draws_not_priced, found.noise_share) == (400, 0, 0)


def test_few_paths_a_draw_give_the_range_that_the_closed_form_gives():
    """AR(0) with a constant variance is GBM, but it has to be simulated."""
    twin = AR | {"ar_order": 0}
    result = compare("wild", models=[GBM, twin], parameter_uncertainty={"draws": 30})
    exact, simulated = (row(result.parameter_risk, model=name) for name in ("GBM", "AR(0)"))
    width = exact.high.value - exact.low.value
    assert simulated.low.value == pytest.approx(exact.low.value, abs=0.03 * width)
    assert simulated.high.value == pytest.approx(exact.high.value, abs=0.03 * width)
    assert 0 < simulated.noise_share < 0.01


def test_draws_under_which_the_transform_is_unstable_are_counted(data):
    request = example("papers/huang_2020_comparison", borrowers=[{"age": 90, "sex": "male"}])
    request |= {
        "indices": request["indices"][:1],
        "models": [GBM, GARCH],
        "equal_sub_periods": None,
        "method": monte_carlo(1024),
        "parameter_uncertainty": {"draws": 30, "paths": 256, "models": "best"},
    }
    result = run(comparison, request, PublicFiles(data))
    (found,) = result.parameter_risk
    assert (found.measure_change, found.draws_priced + found.draws_not_priced) == ("esscher", 30)
    assert found.draws_not_priced > 2
    assert "draws_not_priced" in codes(result)


def test_other_rates_and_mortality_are_priced_against_the_best_fit():
    lighter = example()["assumptions"]["mortality"] | {"multiplier": 0.8}
    alternatives = [
        {"name": "Vasicek", "rates": VASICEK},
        {"name": "Lighter", "mortality": lighter},
        {"name": "Men only", "mortality": {"male": lighter["male"]}},
    ]
    method = {"kind": "auto", "paths": 1024}
    result = compare("calm", alternatives=alternatives, method=method, compare="loan")
    house = result.fits[0].model
    for name, change in {"Vasicek": {"rates": VASICEK}, "Lighter": {"mortality": lighter}}.items():
        expected = valued(house, method=method, **change).loan.value - valued(house).loan.value
        assert row(result.alternatives, alternative=name).difference.value == pytest.approx(
            expected
        )
    assert "mortality.female" in row(result.failures, model="Men only").cause


def test_a_target_error_is_met_by_every_price_on_the_same_paths():
    method = {"kind": "monte_carlo", "target_error": 10}
    result = compare("calm", "wild", method=method)
    assert result.method.paths > 4096
    assert all(0 < each.price.std_error <= 10 for each in result.model_risk)


def test_a_presets_own_house_model_is_an_alternative_unless_it_is_set_to_null():
    method = monte_carlo(256)
    assert compare("calm", assumptions="us", method=method).alternatives
    assert not compare(
        "calm", assumptions={"base": "us", "house": None}, method=method
    ).alternatives


@pytest.mark.parametrize(
    ("indices", "changes", "message"),
    [
        (["calm", "calm"], {}, "indices[1].name: repeats indices[0].name"),
        (["calm", "short"], {}, "indices[1].dataset: is too short"),
        (["calm"], {"models": [GBM, GBM]}, "models[1]: repeats"),
        (["calm"], {"borrowers": [{"age": 30}]}, "borrowers[0].age"),
        (["calm"], {"sub_periods": [{"name": "A", "from": "2000-01"}]}, "sub_periods[0]: selects"),
        (["calm"], {"alternatives": [{"name": "A"}]}, "alternatives[0]: changes nothing"),
        (["calm"], {"rental_yield": 3}, "assumptions.rental_yield: must be a decimal"),
        (["calm"], {"assumptions": "usa"}, "assumptions: is not the name"),
        (["calm"], {"assumptions": 3}, "assumptions: must be an object"),
        (["calm"], {"parameter_uncertainty": {"coverage": 0.99}}, "parameter_uncertainty.draws"),
    ],
)
def test_a_bad_request_is_refused_by_its_field(indices, changes, message):
    assert refusal(comparison, request_for(*indices, **changes), SOURCES).startswith(message)


@pytest.mark.parametrize("share", [0, 0.1, 0.5])
def test_cancelling_is_never_taken_for_a_models_failure(share):
    def stop(done):
        if done > share:
            raise Cancelled

    task = planned(comparison, request_for("calm", parameter_uncertainty={}), SOURCES)
    with pytest.raises(Cancelled):
        task.run(Monitor(stop))
