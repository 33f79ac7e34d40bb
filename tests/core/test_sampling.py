import numba
import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from revmort.engine.prices import PATH_BY_PATH, Prices, put
from revmort.numerics import elementary, generator, stratified
from revmort.numerics.draws import Draws
from revmort.numerics.lognormal import lognormal_put
from revmort.numerics.vectors import as_vectors, column


def test_each_lane_gives_the_outputs_of_numpys_sfc64():
    sequences = [np.random.SeedSequence(seed) for seed in range(19)]
    state = generator.seeded(np.array([s.generate_state(3, np.uint64) for s in sequences]))
    outputs = np.empty((50, 19), np.uint64)
    for row in outputs:
        generator.advance(state, row)
    np.testing.assert_array_equal(outputs.T, [np.random.SFC64(s).random_raw(50) for s in sequences])


@pytest.mark.parametrize(
    ("ours", "reference", "points", "tolerance"),
    [
        (elementary.exp, np.exp, np.linspace(-699, 699, 100_001), {"rtol": 1e-12}),
        (elementary.log, np.log, np.geomspace(1e-300, 1e300, 100_001), {"atol": 1e-12}),
        (elementary.normal_cdf, stats.norm.cdf, np.linspace(-30, 9, 100_001), {"rtol": 1e-10}),
        (elementary.single_log, np.log, np.geomspace(1e-10, 1, 9999, dtype="f4"), {"rtol": 4e-7}),
    ],
)
def test_elementary_functions_agree_with_numpy(ours, reference, points, tolerance):
    values = numba.njit(lambda xs: [ours(x) for x in xs])(points)
    np.testing.assert_allclose(values, reference(points.astype(float)), **{"rtol": 0, **tolerance})


@pytest.fixture(scope="module")
def normals():
    return Draws(seed=1, paths=1000).normals("test", 8000).astype(float)


def test_normals_are_normal(normals):
    edges = stats.norm.ppf(np.linspace(0, 1, 1001))
    assert stats.chisquare(np.histogram(normals, edges)[0]).pvalue > 0.001
    assert abs(normals.mean()) < 4 / np.sqrt(normals.size)
    assert abs(normals.var() - 1) < 4 * np.sqrt(2 / normals.size)


@pytest.mark.parametrize("cut", [3, 4, 4.5])
def test_each_tail_has_its_share(normals, cut):
    for count in ((normals > cut).sum(), (normals < -cut).sum()):
        assert stats.binomtest(int(count), normals.size, stats.norm.sf(cut)).pvalue > 0.001


def test_steps_paths_streams_blocks_and_seeds_are_independent(normals):
    others = [
        np.roll(normals, 1, axis=0),
        np.roll(normals, 1, axis=1),
        Draws(seed=1, paths=1000).normals("other", 8000),
        Draws(seed=1, paths=1000, batch=1).normals("test", 8000),
        Draws(seed=1, paths=1000, first=1000).normals("test", 8000),
        Draws(seed=2, paths=1000).normals("test", 8000),
    ]
    for other in others:
        for power in (1, 2):
            correlation = np.corrcoef(normals.ravel() ** power, other.ravel() ** power)[0, 1]
            assert abs(correlation) < 4 / np.sqrt(normals.size)


def test_uniforms_are_uniform_and_inside_the_interval():
    uniforms = Draws(seed=1, paths=1000).uniforms("test", 1001)
    assert 0 < uniforms.min() < uniforms.max() < 1
    assert stats.chisquare(np.histogram(uniforms, 1000, (0, 1))[0]).pvalue > 0.001


def test_a_longer_run_begins_with_the_draws_of_a_shorter_one():
    draws = Draws(seed=5, paths=37)
    assert (draws.shocks("house", 700)[:61] == draws.shocks("house", 61)).all()


def test_sobol_points_are_scipys():
    zeros = np.zeros(stratified.DIMENSIONS, "u4")
    points = stratified._sobol_points(stratified._directions(), zeros, 70_000, 300)
    expected = qmc.Sobol(stratified.DIMENSIONS, scramble=False).random(2**17)[70_000:70_300]
    np.testing.assert_allclose(points.T, expected, atol=1e-9)


def test_along_one_path_stratified_shocks_are_independent_normals():
    draws = [Draws(seed=3, paths=1, batch=batch) for batch in range(2000)]
    spans = np.array(
        [[d.shocks(f, 624).reshape(13, 48).sum(axis=1) for f in ("house", "rates")] for d in draws]
    ).reshape(2000, 26)
    assert np.abs(np.cov(spans.T) / 48 - np.eye(26)).max() < 4.5 * np.sqrt(2 / 2000)


def test_stratified_shocks_spread_long_run_sums_more_evenly_than_chance():
    draws = [Draws(seed=3, paths=512, batch=batch) for batch in range(32)]
    means = [d.shocks("house", 240).sum(axis=0).mean() / np.sqrt(240) for d in draws]
    assert np.std(means) < 0.15 / np.sqrt(512)


@pytest.mark.parametrize("deviation", [0, 1e-4, 0.03, 0.5, 3, 9])
def test_puts_in_single_precision_are_blacks_to_a_millionth_of_the_strike(deviation):
    strikes = np.exp(np.linspace(-1, 1, 20_001) * min(9 * deviation or 9, 60))
    one = as_vectors(np.ones((1, 1, 32)))
    prices = Prices(PATH_BY_PATH, one, one, np.array([float(deviation)]))
    puts = numba.njit(lambda on: [column(put(on, 0, 0, strike), 0) for strike in strikes])(prices)
    exact = lognormal_put(np.log(strikes), np.array(deviation))[0]
    np.testing.assert_allclose(puts / strikes, exact, atol=1e-6, rtol=0)
