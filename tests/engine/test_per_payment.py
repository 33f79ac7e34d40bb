"""A reversion's options for each payment, against sums of Black's formula written out here."""

import numpy as np
import pytest
from scipy.stats import norm

import revmort
from tests.loans import VASICEK, monte_carlo

HOUSE, RATE, INTEREST, RENT, VOLATILITY, PAYMENT = 400_000, 0.03, 0.06, 0.02, 0.15, 20_000
Q = np.append(np.linspace(0.02, 0.4, 24), 1)
YEARS = np.arange(len(Q) + 1)
ALIVE = np.append(1, np.cumprod(1 - Q))
TENURE = {"kind": "tenure", "payment": PAYMENT, "frequency": "yearly"}
LIFE = {"age": 70, "sex": "female"}
LUMP_SUM = {"kind": "lump_sum", "amount": 50_000}


def request(plan=TENURE, borrowers=(LIFE,), redemption=False, **assumptions):
    return {
        "borrowers": list(borrowers),
        "property": {"value": HOUSE},
        "contract": {
            "plan": plan,
            "interest": {"kind": "fixed", "rate": INTEREST, "compounding": "continuous"},
            "settlement": {"kind": "reversion", "redemption": redemption},
        },
        "assumptions": {
            "house": {"kind": "gbm", "volatility": VOLATILITY},
            "rental_yield": RENT,
            "rates": {"kind": "flat", "rate": RATE, "compounding": "continuous"},
            "exits": {"timing": "year_end"},
            "mortality": {"female": {"kind": "table", "first_age": 70, "q": Q.tolist()}},
            **assumptions,
        },
    }


def by_hand(paid, at_home, payment=PAYMENT, lump_sum=0):
    """`paid` marks the years with a payment. An exit at a year's end comes before its payment."""
    annuity = (paid * at_home * np.exp(-RATE * YEARS)).sum()
    advances, t = payment * paid + lump_sum * (YEARS == 0), YEARS[1:]
    owed = np.cumsum(advances * np.exp(-INTEREST * YEARS))[:-1] * np.exp(INTEREST * t)
    forward, spread = HOUSE * np.exp((RATE - RENT) * t), VOLATILITY * np.sqrt(t)
    d = np.log(forward / np.maximum(owed, 1e-9)) / spread + spread / 2
    puts = owed * norm.cdf(spread - d) - forward * norm.cdf(-d)
    weights = -np.diff(at_home) * np.exp(-RATE * t) / annuity
    put, call = weights @ puts, weights @ (puts + forward - owed)
    return [put, call, payment - put, payment - put - call]


def values(options):
    return [figure.value for _, figure in options]


@pytest.mark.parametrize("redemption", [False, True])
@pytest.mark.parametrize(
    ("plan", "borrowers", "expected"),
    [
        (TENURE, [LIFE], by_hand(YEARS >= 0, ALIVE)),
        (TENURE | {"timing": "arrears"}, [LIFE], by_hand(YEARS >= 1, ALIVE)),
        (TENURE | {"deferred_months": 60}, [LIFE], by_hand(YEARS >= 5, ALIVE)),
        (TENURE | {"kind": "split_term", "months": 120}, [LIFE], by_hand(YEARS < 10, ALIVE)),
        (TENURE | {"payment": 0}, [LIFE], by_hand(YEARS >= 0, ALIVE, payment=0)),
        (TENURE, [LIFE, LIFE], by_hand(YEARS >= 0, 1 - (1 - ALIVE) ** 2)),
        (
            {"kind": "mixture", "parts": [LUMP_SUM, TENURE]},
            [LIFE],
            by_hand(YEARS >= 0, ALIVE, lump_sum=50_000),
        ),
    ],
)
def test_the_options_are_blacks_over_the_annuity_factor(plan, borrowers, expected, redemption):
    options = revmort.value(request(plan, borrowers, redemption)).per_payment
    assert values(options) == pytest.approx(expected, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"plan": LUMP_SUM},
        {"plan": {"kind": "mixture", "parts": [TENURE, TENURE | {"deferred_months": 60}]}},
        {"plan": TENURE | {"deferred_months": 600}},
        {"interest": None},
        {"settlement": {"kind": "repayment"}},
    ],
)
def test_there_is_none_without_a_reversion_its_interest_and_one_level_payment(terms):
    asked = request()
    asked["contract"] |= terms
    assert revmort.value(asked).per_payment is None


SOLVE = {"solve": {"for": "payment", "target": {"kind": "break_even"}}}


def test_a_quote_and_a_rate_sheet_give_what_the_valuation_does():
    quote = revmort.quote(request() | SOLVE)
    expected = by_hand(YEARS >= 0, ALIVE, payment=quote.solution.value)
    assert values(quote.per_payment) == pytest.approx(expected, rel=1e-7)
    assert values(quote.valuation.per_payment) == pytest.approx(expected, rel=1e-7)

    sheet = request() | {"ages": [70], "households": [{"sex": "female"}]}
    del sheet["borrowers"]
    (solved,), (given,) = revmort.rate_sheet(sheet | SOLVE).cells, revmort.rate_sheet(sheet).cells
    assert values(solved.per_payment) == pytest.approx(expected, rel=1e-7)
    assert values(given.per_payment) == pytest.approx(by_hand(YEARS >= 0, ALIVE), rel=1e-7)


def test_a_quotes_errors_are_the_spread_of_its_figures_over_seeds():
    asked = request(rates=VASICEK) | SOLVE
    quotes = [revmort.quote(asked | {"method": monte_carlo(512, seed)}) for seed in range(40)]
    for name in ("no_recourse", "redemption", "less_no_recourse", "less_both"):
        figures = [getattr(quote.per_payment, name) for quote in quotes]
        spread = np.std([figure.value for figure in figures], ddof=1)
        stated = np.sqrt(np.mean([figure.std_error**2 for figure in figures]))
        assert 0.7 < spread / stated < 1.4, name
