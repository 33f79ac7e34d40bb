import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from revmort.base.spec import parse
from revmort.errors import InputError
from revmort.models.house.fitting import HouseChoice
from tests.house.models import (
    CHU,
    CLUSTERED_JUMPS,
    CONSTANT_JUMPS,
    EGARCH,
    GARCH,
    HERZOG,
    KOU,
    MERTON,
    NIG,
    block,
    house,
)


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        (GARCH | NIG | CONSTANT_JUMPS, "jumps: need normal innovations"),
        (GARCH | {"ar": [1.1]}, "ar: is explosive"),
        (GARCH | {"ar": [0.5, 0.5]}, "state: is required.*unit root"),
        (GARCH | {"difference": 1}, "state: is required.*differenced"),
        (GARCH | {"beta": [0.95]}, "state: is required.*persistent"),
        (EGARCH | {"beta": [1]}, "state: is required.*persistent"),
        (GARCH | {"omega": -1e-5}, "omega: must be greater"),
        (GARCH | {"state": {"returns": [0], "residuals": [0]}}, "state.variance: is required"),
        (CHU | {"state": CHU["state"] | {"returns": [0] * 3}}, "state.returns: .* last 4"),
        (CHU | {"beta": [0.4, 0.4]}, "state.earlier_variances: .* last 1"),
        (EGARCH | {"leverage": [0.1, 0.1]}, "leverage: must have one weight for each"),
        (EGARCH | {"beta": [1.1], "state": CHU["state"]}, "beta: is explosive"),
        (GARCH | {"jumps": CLUSTERED_JUMPS["jumps"] | {"feedback": 0.95}}, "jumps.feedback"),
        (MERTON | {"jump_mean": -10}, "jump_mean: .* write -0.1"),
        (MERTON | {"jump_rate": 55}, "jump_rate: .* below 100%"),
        (KOU | {"up_mean": 0.6}, "up_mean: must be a decimal"),
        (HERZOG | {"autocovariances": [0.001, 0.0009]}, "autocovariances: belong to no series"),
    ],
)
def test_a_model_without_a_meaning_is_refused_with_the_cause(fields, fault):
    with pytest.raises(InputError, match=f"^{fault}"):
        house(fields)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"jumps": "constant", "innovation": "nig"}, "jumps"),
        ({"alpha_order": 0, "beta_order": 1}, "beta_order"),
        ({"estimation": "two_stage"}, "estimation"),
        ({"presample": "exact"}, "presample"),
    ],
)
def test_a_fit_without_a_meaning_is_refused(options, fault):
    with pytest.raises(InputError, match=f"^{fault}: "):
        parse(HouseChoice, {"kind": "arma_garch", **options})


@pytest.mark.parametrize(("field", "value"), [("omega", 0.2), ("intercept", 0.3)])
def test_parameters_fitted_to_percentages_are_refused_before_any_path(field, value):
    with pytest.raises(InputError, match=f"house.{field}: .* not in percent"):
        house(GARCH | {field: value}).process("risk_neutral", "auto", 0.002)


def test_merton_says_so_when_it_keeps_its_jumps_against_the_change_asked_for():
    process = house(MERTON).process("risk_neutral", "esscher", 0.002)
    assert process.measure_change == "drift_only"
    assert [notice.code for notice in process.warnings] == ["measure_change_replaced"]


def lists(low, high, size=2):
    return st.lists(st.floats(low, high), min_size=size, max_size=size)


def fields_of(kind, **strategies):
    return st.fixed_dictionaries({"kind": st.just(kind), **strategies})


SMALL = st.floats(-20, -1).map(lambda power: 10**power)
JUMP = {"intensity": st.floats(0, 10), "mean": st.floats(-0.3, 0.3), "volatility": SMALL}
ARMA = {
    "period": st.sampled_from(["month", "quarter", "year"]),
    "intercept": st.floats(-0.05, 0.05),
    "ar": lists(-0.5, 0.5),
    "ma": lists(-1, 1),
    "difference": st.integers(0, 1),
    "state": st.fixed_dictionaries(
        {"returns": lists(-0.02, 0.02, 3), "residuals": lists(-0.02, 0.02), "variance": SMALL}
    ),
}
FAMILY = st.builds(
    lambda model, shock: model | shock,
    fields_of("arma_garch", omega=SMALL, alpha=lists(0, 1), beta=lists(0, 1, 1), **ARMA)
    | fields_of(
        "arma_egarch", omega=st.floats(-40, 0), alpha=lists(-9, 9, 1), beta=lists(-1, 1, 1), **ARMA
    ),
    st.just({})
    | st.fixed_dictionaries({"innovation": fields_of("nig", shape=st.floats(0.05, 1e6))})
    | st.fixed_dictionaries(
        {
            "jumps": fields_of("constant", **JUMP)
            | fields_of(
                "autoregressive", persistence=st.just(0.99), feedback=st.floats(0, 0.99), **JUMP
            )
        }
    ),
)
OTHERS = (
    fields_of("two_stage", mean_growth=st.floats(-0.2, 0.4), autocovariances=lists(0, 0.09))
    | fields_of("two_stage", autocovariances=SMALL.map(lambda v: [v / 2, v / 4]))
    | st.builds(lambda rate: KOU | {"jump_rate": rate}, st.floats(0, 60))
)


@settings(max_examples=150)
@given(FAMILY | FAMILY | OTHERS, st.sampled_from(["real_world", "auto", "gaussian"]))
def test_any_model_that_is_accepted_gives_finite_paths(fields, change):
    try:
        paths = block(fields, change, 240, 16)
    except InputError:
        assume(False)
    assert np.isfinite(paths.log_index).all()
