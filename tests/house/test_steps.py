"""The single-precision steps, against the same formulas in scipy and double precision."""

import numpy as np
import pytest
from scipy import special, stats

from revmort.models.house import arma_steps


@pytest.mark.parametrize(
    ("intensity", "size", "spread"), [(0.15, -0.01, 0.02), (90, 0.001, 0.002), (0.01, -0.05, 0)]
)
def test_expected_jumps_follow_bayes_rule_however_far_out_the_residual(intensity, size, spread):
    residuals, variance, counts = np.linspace(-0.4, 0.4, 257), 1e-5, np.arange(400)[:, None]
    exact = stats.poisson.logpmf(counts, intensity) + stats.norm.logpdf(
        residuals, (counts - intensity) * size, np.sqrt(variance + counts * spread**2)
    )
    found, ones, work = np.empty(257), np.ones(257), np.empty((8, 257), np.float32)
    arma_steps.expected_jumps(
        residuals, variance * ones, intensity * ones, size, spread, found, work
    )
    expected = (counts * special.softmax(exact, axis=0)).sum(axis=0)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("variance", [1e-10, 1e-6, 1e-3])
@pytest.mark.parametrize("shape", [1.5, 1e6])
def test_a_tilted_nig_shock_has_its_exact_mean_when_its_draws_are_nothing(shape, variance):
    """The mixing variable is then its own mean, so the shock is delta beta / gamma."""
    gaps, nothing = np.linspace(-0.003, 0.003, 64), np.zeros(64, np.float32)
    rows = [np.full(64, variance), np.zeros(64), gaps, *np.zeros((3, 64))]
    month = arma_steps.MonthArrays(*rows, np.zeros((4, 64)), np.zeros((8, 64), np.float32))
    arma_steps.nig_step(month, arma_steps.ESSCHER, shape, 1.0, nothing, nothing, nothing)
    alpha, delta = np.sqrt(shape / variance), np.sqrt(shape * variance)
    beta = gaps / delta / 2 * np.sqrt(4 * alpha**2 / (1 + (gaps / delta) ** 2) - 1) - 0.5
    assert not month.guards.any()
    np.testing.assert_allclose(month.shock, delta * beta / np.sqrt(alpha**2 - beta**2), atol=1e-8)
