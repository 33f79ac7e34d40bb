"""The Wang transform's parameter, recovered from annuity prices that were computed with it."""

import json

import numpy as np
import pytest
from scipy.stats import norm

from revmort.errors import InputError
from revmort.transfer import longevity_price
from tests.loans import example
from tests.transfer.deals import column, resolved, run

TABLE = example()["assumptions"]["mortality"]["female"]
SURVIVAL = np.cumprod(1 - np.array([*TABLE["q"][10:-1], 1]))
DISCOUNTS = 1.04 ** -np.arange(1.0, len(SURVIVAL) + 1)


def transformed(price):
    return 1 - norm.cdf(norm.ppf(1 - SURVIVAL) - price)


def solve(price, annuitants=1, mortality=None, age=65, **terms):
    request = {
        "annuitants": [{"age": age, "sex": "female"}] * annuitants,
        "annuity": {"price": price, "payment": 1000, "frequency": "yearly"} | terms,
        "mortality": mortality or {"female": TABLE},
        "rates": {"kind": "flat", "rate": 0.04},
    }
    return run(longevity_price, request)


@pytest.mark.parametrize("price", [-0.3, 0.02, 0.1792, 1.5])
def test_a_known_parameter_is_recovered(price):
    result = solve(1000 * DISCOUNTS @ transformed(price))
    assert result.risk_price.value == result.adjustment.price == pytest.approx(price, abs=1e-9)
    assert result.best_estimate.value == pytest.approx(1000 * DISCOUNTS @ SURVIVAL)
    assert column(result.schedule, "transformed_survival") == pytest.approx(transformed(price))
    assert result.life_expectancy.value == pytest.approx(SURVIVAL.sum() + 0.5, abs=0.03)
    assert bool(result.warnings) == (price < 0)
    assert resolved(longevity_price, json.loads(result.request.model_dump_json())) == result.request


def test_every_term_of_the_annuity_counts():
    alive = transformed(0.2)
    monthly = np.exp(np.interp(np.arange(1, 529) / 12, range(45), np.log([1, *alive[:-1]])))
    prices = [
        (1 + DISCOUNTS @ alive, {"timing": "advance"}),
        (DISCOUNTS @ alive / 0.95, {"expense_loading": 0.05}),
        (DISCOUNTS @ (1 - (1 - alive) ** 2), {"annuitants": 2}),
        (
            alive[4] * DISCOUNTS[5:15].sum() + DISCOUNTS[15:] @ alive[15:],
            {"deferred_months": 60, "guaranteed_months": 120},
        ),
        (1.04 ** (-np.arange(1, 529) / 12) @ monthly, {"frequency": "monthly"}),
    ]
    for price, terms in prices:
        assert solve(1000 * price, **terms).risk_price.value == pytest.approx(0.2, abs=1e-8)


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match=r"^annuity\.price: .* is the payment monthly"):
        solve(13_000 * 100, frequency="monthly")
    with pytest.raises(InputError, match=r"^annuitants\[0\]\.age: 30 is outside"):
        solve(13_000, age=30)
    loaded = {"female": {**TABLE, "adjustments": [{"kind": "wang_transform", "price": 0.1}]}}
    with pytest.raises(InputError, match=r"^mortality: .* second wang_transform"):
        solve(13_000, mortality=loaded)
