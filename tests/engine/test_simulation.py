import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import revmort
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.engine import surface_cache
from revmort.engine.surface_store import SurfaceStore
from revmort.loans.valuation import ValuationRequest
from revmort.models.house.gbm import Gbm
from revmort.numerics.batches import amount
from tests.loans import GARCH, VASICEK, assert_close, example, monte_carlo, value

RARE_CRASH = {
    "kind": "merton",
    "volatility": 0.02,
    "jump_rate": 0.05,
    "jump_mean": -0.5,
    "jump_volatility": 0.1,
}


def test_a_seed_gives_the_same_result_on_any_number_of_threads():
    request = example(
        house=GARCH, rates=VASICEK, risk={"views": ["single_loan"]}, method=monte_carlo(9000)
    )
    results = []
    for threads in (1, 2, 5):
        surface_cache._kept.clear()
        results.append(revmort.value(request, threads=threads))
    assert results[0] == results[1] == results[2]
    assert results[0].method.paths == 9000
    assert (
        revmort.value({**request, "method": monte_carlo(9000, seed=2)}).guarantee
        != results[0].guarantee
    )


def test_a_results_own_request_gives_the_same_result():
    first = value(house=GARCH, valuation_date="2026-12-20", method=monte_carlo(1000))
    assert revmort.value(first.model_dump(mode="json")["request"]) == first


def test_the_stated_error_covers_the_exact_value_as_often_as_it_should():
    borrowers = [{"age": 95, "sex": "female"}]
    exact = value(borrowers=borrowers, plan__amount=330_000).guarantee.value
    runs = [
        value(borrowers=borrowers, plan__amount=330_000, method=monte_carlo(256, seed)).guarantee
        for seed in range(80)
    ]
    scores = np.array([(run.value - exact) / run.std_error for run in runs])
    assert abs(scores.mean()) < 4 / np.sqrt(80)
    assert 0.75 < scores.std() < 1.3


@pytest.mark.parametrize(
    "changes",
    [
        {"house": RARE_CRASH, "borrowers": [{"age": 105, "sex": "male"}], "plan__amount": 330_000},
        {"house__volatility": 0.001, "idiosyncratic_volatility": 0.15},
        {"house__volatility": 0.3, "idiosyncratic_volatility": 0.01},
        {"house__volatility": 0, "plan__amount": 200_000},
        {"plan__amount": 4_000_000},
    ],
)
def test_the_surface_holds_for_awkward_markets_and_loans(changes):
    changes = {"exits__timing": "month_end", **changes}
    exact = value(**changes).guarantee.value
    simulated = value(**changes, method=monte_carlo(16_384)).guarantee
    assert_close(simulated, exact, 1e-6 * exact, most_error=0.04 * exact)


def test_simulated_percentiles_and_crossover_match_the_exact_ones():
    changes = {"house__volatility": 0.1, "idiosyncratic_volatility": 0.05}
    exact, simulated = value(**changes).schedule, value(**changes, method=monte_carlo()).schedule
    for year in (0, 9, 29):
        for name, price in exact[year].house_price:
            assert_close(getattr(simulated[year].house_price, name), price.value)
    assert_close(simulated[19].crossover_probability, exact[19].crossover_probability.value)


def test_a_target_error_stands_for_paths():
    valuation = value(
        house=GARCH, plan__amount=200_000, method={"kind": "monte_carlo", "target_error": 20}
    )
    assert 5 < valuation.guarantee.std_error <= 20
    assert valuation.method.paths > 4096


def test_progress_rises_to_the_end_and_can_cancel():
    request, seen = example(house=GARCH, risk={}, method=monte_carlo(seed=77)), []
    revmort.value(request, progress=seen.append)
    assert np.diff(seen).min() >= -1e-12
    assert (len(seen) > 60, seen[-1]) == (True, pytest.approx(1))

    def cancel(done):
        raise revmort.Cancelled

    with pytest.raises(revmort.Cancelled):
        revmort.value(request, progress=cancel)


def test_real_world_growth_moves_only_the_real_world_price():
    slow, fast = ({"house__log_drift": drift} for drift in (0.0, 0.05))
    assert value(**slow).guarantee == value(**fast).guarantee
    assert (
        value(**slow, measure="real_world").guarantee.value
        > value(**fast, measure="real_world").guarantee.value
    )


def test_a_real_world_at_the_risk_neutral_drift_gives_the_risk_neutral_price():
    changes = {"measure": "real_world", "house__log_drift": 0.03 - 0.13**2 / 2}
    assert round(value(**changes).guarantee.value, 2) == 20_034.31
    assert_close(value(**changes, method=monte_carlo()).guarantee, 20_034.31)


def test_a_smooth_index_without_the_houses_own_risk_is_warned_of():
    (warning,) = value(house__volatility=0.03).warnings
    assert (warning.code, "idiosyncratic_volatility" in warning.message) == ("low_volatility", True)


def test_a_simulation_that_is_not_a_martingale_is_warned_of():
    class Leaky(Gbm):
        def process(self, measure, change, growth):
            return Gbm(volatility=self.volatility, log_drift=0).process(
                "real_world", change, growth
            )

    valuation = value(house=Leaky(volatility=0.1301), method=monte_carlo(1024))
    assert [notice.code for notice in valuation.warnings] == ["not_a_martingale"]


@given(
    amount=st.floats(20_000, 400_000),
    rate=st.floats(0.02, 0.12),
    volatility=st.floats(0.08, 0.3),
    age=st.floats(55, 100),
)
def test_the_guarantee_rises_with_amount_rate_and_volatility_within_its_bounds(
    amount, rate, volatility, age
):
    base = {
        "plan__amount": amount,
        "interest__rate": rate,
        "house__volatility": volatility,
        "borrowers": [{"age": age}],
    }
    valuation = value(**base)
    for field in ("plan__amount", "interest__rate", "house__volatility"):
        assert (
            value(**{**base, field: base[field] * 1.1}).guarantee.value > valuation.guarantee.value
        )
    deferred_possession = (
        valuation.parties.heirs.house.value - valuation.parties.heirs.sale_costs.value
    )
    assert (
        0 < valuation.loan.value <= min(valuation.loan_without_guarantee.value, deferred_possession)
    )


def test_a_table_that_stops_early_is_warned_of_until_it_is_extended():
    table = example()["assumptions"]["mortality"]["female"]
    short = {**table, "q": table["q"][:46]}
    assert [notice.code for notice in value(mortality__female=short).warnings] == ["lives_cut_off"]
    assert value(mortality__female={**short, "last_age": 115}).warnings == ()


def test_a_stored_surface_that_no_longer_loads_is_built_again():
    class Spoiled(SurfaceStore):
        def get(self, key):
            return b"not a surface"

    request = parse(ValuationRequest, example(method=monte_carlo(256)))
    pricer = request.pricer().sharing(Spoiled("a tenant with nothing in memory"))
    (figures,) = pricer.price([request.loan()], Monitor(), ["guarantee"])
    assert_close(amount(figures.total("guarantee")), 20_034.31, most_error=1000)
