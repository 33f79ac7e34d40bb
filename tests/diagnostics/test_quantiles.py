"""Q-Q points, against the laws that scipy and direct sums give."""

import numpy as np
import pytest
from scipy import stats

from revmort.base.tasks import Monitor
from revmort.calibration.diagnostics.quantiles import (
    against_normal,
    against_shocks,
    jump_intensities,
)
from tests.house.models import fit, index, returns


@pytest.fixture(scope="module")
def heavy():
    """Calm returns, with two spells of jumps."""
    generator = np.random.default_rng(3)
    spells = np.repeat([0, 0.6, 0, 0, 0.6, 0], 40)
    jumps = generator.poisson(spells) * generator.normal(-0.02, 0.02, 240)
    return index(generator.normal(0.004, 0.005, 240) + jumps)


def points_of(fitted):
    points = against_shocks(fitted, Monitor())
    assert [point.observed for point in points] == sorted(fitted.standardised_residuals)
    return np.array([[point.probability, point.expected] for point in points]).T


def test_a_series_is_held_against_scipys_normal_quantiles():
    points = against_normal("returns", np.array([3.0, 1.0]))
    assert [(point.probability, point.observed) for point in points] == [(0.25, -1), (0.75, 1)]
    assert points[1].expected == pytest.approx(stats.norm.ppf(0.75))


def test_nig_quantiles_are_scipys(heavy):
    fitted = fit(heavy, ar_order=0, alpha_order=0, innovation="nig")
    shape = fitted.estimate.model.innovation.shape
    levels, expected = points_of(fitted)
    law = stats.norminvgauss(shape, 0, scale=np.sqrt(shape))
    assert law.cdf(expected[::17]) == pytest.approx(levels[::17], abs=1e-4)


def test_clustered_jump_quantiles_are_those_of_the_mixtures_behind_the_likelihood(heavy):
    fitted = fit(heavy, ar_order=0, alpha_order=0, jumps="autoregressive")
    jumps, counts = fitted.estimate.model.jumps, np.arange(60)[:, None]
    intensities = np.array(list(jump_intensities(jumps, fitted)))
    assert np.ptp(intensities) > 0.1
    weights = stats.poisson.pmf(counts, intensities)
    spreads = np.sqrt(fitted.estimate.model.omega + counts * jumps.volatility**2)
    parts = stats.norm((counts - intensities) * jumps.mean, spreads)
    densities = (weights * parts.pdf(fitted.residuals)).sum(axis=0)
    assert np.log(densities) == pytest.approx(fitted.log_likelihoods, abs=1e-5)
    levels, expected = points_of(fitted)
    below = [(weights * parts.cdf(x * fitted.volatility)).sum(0).mean() for x in expected[::17]]
    assert below == pytest.approx(levels[::17], abs=1e-4)


@pytest.mark.parametrize("kind", ["merton", "kou"])
def test_jump_diffusion_quantiles_match_the_models_own_simulated_months(heavy, kind):
    fitted = fit(heavy, kind=kind)
    months = returns(fitted.estimate.model, "real_world", 100, 4000).ravel()
    mean = (fitted.returns - fitted.residuals)[0]
    scores = np.sort((months - mean) / fitted.volatility[0])
    levels, expected = points_of(fitted)
    assert np.searchsorted(scores, expected) / len(scores) == pytest.approx(levels, abs=0.003)
