import numpy as np
import pytest

from revmort import InputError
from revmort.base.tasks import Monitor
from revmort.contracts.loan import Loan
from revmort.loans.risk import _liabilities, risks_of
from tests.books.tapes import FLOATING, REVERSION, SPECIAL, many, value_book, value_singly
from tests.books.test_valuation import TRENDS
from tests.loans import GARCH, VASICEK, assert_close, monte_carlo

EVEN = {"levels": [0.95], "sampling": "even"}


def summed_path_by_path(loans, **changes):
    """The general engine's loss for each loan on each path, added up."""
    losses = 0
    for valuation in value_singly(loans, **changes):
        loan: Loan = valuation.request.loan()
        pricer = valuation.request.pricer()
        losses = losses + _liabilities("systematic", loan, pricer, Monitor(), pricer.sample)
    return risks_of(losses, pricer.sample, "systematic", [0.95])[0]


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"house": GARCH, "idiosyncratic_volatility": 0.1}, 1e-4),
        ({"rates": VASICEK, "rate_correlation": -0.4}, 3e-4),
        (
            {
                "house__volatility": 0.01,
                "idiosyncratic_volatility": 0.13,
                "mortality": {**TRENDS, "projection": "simulated"},
            },
            3e-3,
        ),
    ],
    ids=["garch", "random rates", "longevity"],
)
def test_a_books_loss_is_the_sum_of_its_loans_losses_on_each_path(changes, tolerance):
    loans = [*many(9, premium=0.002), SPECIAL[0], REVERSION, {**FLOATING, "age": 80.0}, SPECIAL[3]]
    changes = {**changes, "method": monte_carlo(1024)}
    (risk,) = value_book(loans, **changes, risk=EVEN)[0].risk
    expected = summed_path_by_path(loans, **changes)
    for name in ("mean", "value_at_risk", "expected_shortfall"):
        assert getattr(risk, name).value == pytest.approx(
            getattr(expected, name).value, rel=tolerance
        )
    spread = risk.value_at_risk.value - risk.mean.value
    assert spread == pytest.approx(expected.value_at_risk.value - expected.mean.value, rel=0.03)


def test_regions_that_move_apart_diversify_the_tail_and_keep_the_mean():
    books = [
        value_book(
            many(30),
            risk={"region_correlation": correlation},
            method={"kind": "auto", "paths": 4096},
        )[0]
        for correlation in (1, 0.6, 0)
    ]
    tails = [book.risk[1].value_at_risk.value for book in books]
    assert tails[0] > 1.05 * tails[1] > 1.1 * tails[2]
    for book in books:
        assert_close(
            book.risk[0].mean, book.net_liability.value, most_error=0.02 * book.net_liability.value
        )
        assert sum(part.probability for part in book.loss_distribution) == pytest.approx(1)


def test_two_regions_have_the_correlation_that_was_asked_for():
    table = {"kind": "table", "first_age": 70, "q": [0] * 9 + [1]}
    sunk = [{"region": name, "balance": 5e6} for name in ("North", "South")]
    regions = {"North": {"correlations": {"South": 0.3}}}
    book, _ = value_book(
        sunk,
        mortality__female=table,
        house__volatility=0.005,
        regions=regions,
        risk={**EVEN, "region_correlation": 0.5},
    )
    # So far under water, the loss is a constant less the two houses, and nearly normal.
    deviation = 380_000 * np.exp(-0.1) * 0.005 * np.sqrt(10) * np.sqrt(2 + 2 * 0.3)
    assert book.risk[0].value_at_risk.value - book.risk[0].mean.value == pytest.approx(
        1.645 * deviation, rel=0.02
    )


def test_aiming_at_the_tail_gives_the_same_percentile_with_a_smaller_error():
    even, tail = (
        value_book(
            many(30),
            risk={"levels": [0.995], "sampling": sampling},
            method={"kind": "auto", "paths": 8192},
        )[0].risk[0]
        for sampling in ("even", "tail")
    )
    for name in ("value_at_risk", "expected_shortfall"):
        reference = getattr(even, name)
        assert_close(
            getattr(tail, name), reference.value, reference.std_error, reference.std_error / 2
        )


def test_correlations_that_cannot_all_hold_are_refused():
    regions = {"North": {"correlations": {"South": 0.9, "West": -0.9}}}
    with pytest.raises(InputError, match="regions: have correlations that cannot all hold"):
        value_book(many(3), regions=regions, risk={"region_correlation": 0.9})
