import pytest

from revmort.api.functions import calculate
from tests.loans import assert_close, example, monte_carlo, value

BY_HAND = {
    "house_value": {"property__value": 404_000},
    "volatility": {"house__volatility": 0.14},
    "rental_yield": {"rental_yield": 0.02},
    "rates": {"rates__rate": 0.05},
    "mortality": {"exits__move_out_factor": 1.01},
    "prepayment": {"exits__prepayment": [0.01]},
    "sale_cost": {"sale__cost": 0.06},
}


def test_each_sensitivity_is_the_change_on_editing_the_request():
    result = calculate("sensitivities", example())
    assert [row.factor for row in result.sensitivities] == list(BY_HAND)
    for row in result.sensitivities:
        moved = value(**BY_HAND[row.factor])
        assert row.change.guarantee.value == pytest.approx(
            moved.guarantee.value - result.base.guarantee.value
        )
        assert row.change.loan.value == pytest.approx(moved.loan.value - result.base.loan.value)


def test_common_paths_make_a_change_more_precise_than_the_value():
    exact = calculate("sensitivities", example())
    simulated = calculate("sensitivities", example(method=monte_carlo()))
    for ours, reference in zip(simulated.sensitivities, exact.sensitivities, strict=True):
        most = simulated.base.guarantee.std_error
        assert_close(ours.change.guarantee, reference.change.guarantee.value, most_error=most)


def test_volatility_can_be_shifted_down():
    (row,) = calculate("sensitivities", example(shifts={"volatility": -0.03})).sensitivities
    expected = value(house__volatility=0.1).guarantee.value - value().guarantee.value
    assert row.change.guarantee.value == pytest.approx(expected)


def test_a_move_in_the_price_leaves_the_appraisal_and_so_the_upfront_premium():
    request = example(premiums={"upfront": 0.02}, shifts={"house_value": -0.2})
    (row,) = calculate("sensitivities", request).sensitivities
    assert (row.change.premiums.value, row.change.guarantee.value > 0) == (0, True)
