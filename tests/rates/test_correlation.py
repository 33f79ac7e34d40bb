"""A known `rate_correlation`, recovered from histories that the engine itself simulated."""

import numpy as np
import pytest

import revmort
from revmort.assumptions.fields import Assumptions
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN, month_name
from revmort.calibration import fits
from revmort.data.datasets import Series
from revmort.engine.market import Market
from revmort.numerics.draws import Draws
from revmort.readers.reading import Reading
from revmort.sources import Sources
from tests.diagnostics.running import codes, refusal, run
from tests.loans import GARCH, VASICEK, example, monte_carlo

TRUTH = -0.6
GBM = {"kind": "gbm", "volatility": 0.08, "log_drift": 0.02}
JUMPS = {"volatility": 0.05, "log_drift": 0.02, "jump_rate": 1.0}
MERTON = JUMPS | {"kind": "merton", "jump_mean": -0.01, "jump_volatility": 0.06}
KOU = JUMPS | {"kind": "kou", "up_probability": 0.4, "up_mean": 0.04, "down_mean": 0.05}
STEADY = GARCH | {"alpha": [], "beta": [], "omega": 2e-4}
NIG = STEADY | {"innovation": {"kind": "nig", "shape": 0.7}}
FIT_NIG = {"kind": "arma_garch", "alpha_order": 0, "innovation": "nig"}
TWO_STAGE = {"kind": "two_stage", "mean_growth": 0.02, "autocovariances": [2.5e-3, 1e-3]}
FAST = VASICEK | {"speed": 2.5}
CIR = {"kind": "cir", "speed": 0.5, "level": 0.04, "volatility": 0.1, "initial_rate": 0.04}


class Histories(Sources):
    """One path, from the end of 1499. Each series holds the values at its periods' ends."""

    def __init__(self, house, rates, years, seed=0, periods=("month", "month")):
        fields = example(measure="real_world", house=house, rates=rates, rate_correlation=TRUTH)
        market = Market.of(parse(Assumptions, fields["assumptions"]))
        paths = market.simulate(Draws(seed, 1), 12 * years)
        monthly = np.exp(paths.log_index[1:, 0]), paths.rates.zero_rates(1)[1:, 0]
        self.series = {
            name: Series(period=period, start="1500-01", values=values[step - 1 :: step].tolist())
            for name, values, period in zip(("index", "rate"), monthly, periods, strict=True)
            for step in [MONTHS_IN[period]]
        }

    def dataset(self, reference, kind):
        return Reading.model_construct(kind=kind, series=self.series[reference], warnings=())


def request(model=None, rates="vasicek", house=(), **fields):
    index = {"dataset": "index", "model": model or {"kind": "gbm"}, **dict(house)}
    return {
        "target": "rates",
        "dataset": "rate",
        "model": {"kind": rates},
        "house": index,
        **fields,
    }


def estimate(asked, sources):
    return parse(fits.FitRequest, asked).prepare(sources)(Monitor()).correlation


CASES = {
    "gbm": (GBM, VASICEK, request(), ("month", "month")),
    "garch and cir": (GARCH, CIR, request({"kind": "arma_garch"}, "cir"), ("month", "month")),
    "merton": (MERTON, VASICEK, request({"kind": "merton"}), ("month", "month")),
    "kou": (KOU, VASICEK, request({"kind": "kou"}), ("month", "month")),
    "nig": (NIG, VASICEK, request(FIT_NIG), ("month", "month")),
    "quarterly nig": (NIG | {"period": "quarter"}, FAST, request(FIT_NIG), ("quarter", "month")),
    "quarterly index": (GBM, VASICEK, request(), ("quarter", "month")),
    "thinned index": (GBM, VASICEK, request(house={"period": "quarter"}), ("month", "quarter")),
    "yearly rates": (GBM, FAST, request(), ("quarter", "year")),
    "quarterly cir": (GBM, CIR, request(rates="cir"), ("month", "quarter")),
    "two stage": (TWO_STAGE, VASICEK, request({"kind": "two_stage", "lags": 1}), ("month",) * 2),
}


@pytest.mark.parametrize(("house", "rates", "asked", "periods"), CASES.values(), ids=CASES)
def test_a_known_correlation_is_recovered(house, rates, asked, periods):
    found = estimate(asked, Histories(house, rates, 450, periods=periods))
    assert abs(found.rate_correlation - TRUTH) < 3.5 * found.std_error
    assert found.std_error < 1.2 / np.sqrt(found.observations) * TRUTH / found.of_residuals
    if house in (MERTON, KOU, NIG):
        assert found.of_residuals - TRUTH > 3.5 * found.std_error, "the plain one falls short"


@pytest.mark.parametrize("periods", [("month", "month"), ("quarter", "month")])
def test_the_interval_covers_the_truth_as_often_as_it_says(periods):
    rates = VASICEK | {"speed": 1.0}
    found = [estimate(request(), Histories(GBM, rates, 25, seed, periods)) for seed in range(200)]
    assert 0.92 <= np.mean([each.low < TRUTH < each.high for each in found]) <= 0.99


def test_with_jumps_the_error_is_the_spread_over_histories():
    asked = request({"kind": "merton"})
    found = [estimate(asked, Histories(MERTON, FAST, 70, seed)) for seed in range(40)]
    spread = np.std([each.rate_correlation for each in found], ddof=1)
    assert 0.75 < spread / np.median([each.std_error for each in found]) < 1.35


def test_only_whole_periods_that_both_histories_cover_count():
    sources = Histories(GBM, FAST, 40, periods=("quarter", "month"))
    result = run(fits, request(house={"to": "1529-12"}, **{"from": "1510-02"}), sources)
    months = [pair.month for pair in result.correlation.residuals]
    assert months == [month_name(n) for n in range(12 * 1510 + 5, 12 * 1530, 3)]
    assert (result.correlation.period, codes(result)) == ("quarter", {"periods_differ"})


def test_both_fits_have_the_ids_that_they_have_alone_and_value_a_loan():
    sources, asked = Histories(GBM, FAST, 30), request()
    result = run(fits, asked, sources)
    alone = (
        run(fits, asked | {"house": None}, sources),
        run(fits, asked["house"] | {"target": "house"}, sources),
    )
    assert [fit.model_id for fit in result.fitted_models()] == [fit.model_id for fit in alone]
    loan = example(method=monte_carlo(512), house=result.house.model, rates=result.model)
    loan["assumptions"]["rate_correlation"] = result.correlation.rate_correlation
    assert revmort.value(loan).guarantee.value > 0


def test_a_model_that_leaves_autocorrelation_is_warned_of():
    sources = Histories(GARCH, FAST, 30)
    assert "residuals_autocorrelated" in codes(run(fits, request(), sources))
    assert not codes(run(fits, request({"kind": "arma_garch", "alpha_order": 0}), sources))


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (
            request(house={"to": "1515-12"}, **{"from": "1520-01"}),
            "house.dataset: shares 0 quarters",
        ),
        (request(house={"period": "quarter", "to": "1529-11"}), "house.to: must be the last month"),
        (request(house={"to": "1501-01"}), "house.dataset: is too short"),
    ],
)
def test_histories_that_cannot_be_paired_are_refused_at_once(asked, words):
    assert words in refusal(fits, asked, Histories(GBM, FAST, 30, periods=("month", "quarter")))
