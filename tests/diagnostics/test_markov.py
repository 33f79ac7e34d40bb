"""Herzog's Markov-chain tests."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from revmort.base.tasks import Monitor
from revmort.calibration import diagnosis as diagnostics
from revmort.calibration.diagnostics.markov import markov_tests
from tests.diagnostics.running import Indices, autoregression, noise, row, run


def rejection_rates(samples):
    p_values = [markov_tests(x, 199, seed, Monitor()).p_values for seed, x in enumerate(samples)]
    return np.mean(np.array(p_values) <= 0.05, axis=0)


def test_both_statistics_are_scipys_g_tests_of_the_transitions():
    returns = autoregression(80, 0.3)
    found, table = markov_tests(returns, 99, 0, Monitor()), np.zeros((4, 2))
    high = [int(each > returns.mean()) for each in returns]
    for first, second, third in zip(high, high[1:], high[2:], strict=False):
        table[2 * first + second, third] += 1
    assert [[t.observations - t.high, t.high] for t in found.transitions] == table.tolist()
    expected = [chi2_contingency(t, False, "log-likelihood")[0] for t in (table, table[[0, 3]])]
    assert found.statistics == pytest.approx(expected)


def test_simulated_p_values_match_those_from_listing_every_order():
    def of(highs, shuffles=0):
        return markov_tests(np.isin(range(11), highs) * 1.0, shuffles, 1, Monitor())

    found = of([0, 1, 2, 3, 9], 40_000)
    every = np.array([of(highs).statistics for highs in combinations(range(11), 5)])
    exact = np.mean(every >= found.statistics - 1e-9, axis=0)
    assert found.p_values == pytest.approx(exact, abs=0.01)


def test_independent_returns_are_rejected_about_one_time_in_twenty():
    """The paper's 39 years. The rate's own standard error is 0.004."""
    rates = rejection_rates(noise(39, seed) for seed in range(3000))
    assert rates == pytest.approx([0.05, 0.05], abs=0.014)


def test_persistent_returns_are_nearly_always_rejected():
    assert rejection_rates(autoregression(100, 0.7, seed) for seed in range(200)).min() > 0.9


def test_monthly_prices_are_tested_by_whole_years_back_from_the_last():
    returns = noise(245)
    result = run(diagnostics, {"dataset": "x", "orders": None}, Indices(x=returns))
    expected = markov_tests(returns[5:].reshape(20, 12).sum(axis=1), 9999, 0, Monitor())
    assert list(result.transitions) == expected.transitions
    assert row(result.tests, test="markov_random_walk").p_value == expected.p_values[0]
