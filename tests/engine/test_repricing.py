"""A solver's short way to a loan's totals, held to the full valuation."""

import numpy as np
import pytest

from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.loans.targets import (
    BreakEven,
    GuaranteeCost,
    LossProbability,
    PremiumsEqualClaims,
    ProfitMargin,
)
from revmort.loans.unknowns import Unknown
from revmort.loans.valuation import ValuationRequest
from tests.engine.contracts import CASES
from tests.loans import example, monte_carlo

TARGETS = [
    BreakEven(),
    PremiumsEqualClaims(),
    ProfitMargin(margin=0.05),
    GuaranteeCost(share=0.05),
    LossProbability(probability=0.1),
]
FEE = Unknown("fees.servicing", np.array([]), largest=False)


@pytest.mark.parametrize("case", CASES)
def test_every_target_has_the_same_gap_as_on_the_full_figures(case):
    request = parse(ValuationRequest, example(**CASES[case], method=monte_carlo(128)))
    trial = FEE.put(request.loan(), 30)
    pricer = request.pricer()
    full = pricer.price_in_detail(trial, Monitor())
    for target in TARGETS:
        gap = target.gap(trial, pricer.price([trial], Monitor(), target.needs)[0])
        np.testing.assert_allclose(gap, target.gap(trial, full), rtol=1e-10, atol=1e-12)


def test_a_figure_that_was_not_asked_for_is_not_taken_for_zero():
    request = parse(ValuationRequest, example())
    (totals,) = request.pricer().price([request.loan()], Monitor(), {"premiums"})
    assert totals.total("premiums") == 0
    with pytest.raises(KeyError, match="advances"):
        totals.total("advances")
