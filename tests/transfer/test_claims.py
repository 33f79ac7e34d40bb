"""Section 1 of Herzog and Lord (2003). Exact aggregates were computed independently, by FFT."""

import json

import numpy as np
import pytest
from scipy.stats import chisquare

from revmort.errors import InputError
from revmort.transfer import claim_forecast as claims
from revmort.transfer.claims import Posterior, midpoints
from tests.loans import assert_close, example
from tests.transfer.deals import column, resolved, run

LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]
SEVERITIES = [10_564, 28_976, 70_530, 143_547, 244_037]
AGGREGATES = [0, 68_360, 226_960, 464_710, 749_840]
TABLE_1 = [1234, 1852, 1910, 1548, 1110, 847, 572, 356, 237, 128, 93, 47, 33, 14, 7, 4, 6, 0, 2]


def forecast(**changes):
    return run(claims, example("claims", **{"levels": LEVELS} | changes))


@pytest.mark.parametrize("kind", ["pseudo_random", "quasi_random", "midpoints"])
def test_each_way_of_sampling_gives_the_exact_percentiles(kind):
    result = forecast(method={"kind": kind})
    assert list(dict(result.posterior).values()) == [3, 1, 20, 2_000_000]
    assert round(result.expected_aggregate.value, 2) == 315_789.47
    assert result.no_claim_probability.value == pytest.approx(0.125)
    assert_close(result.sampled_aggregate, 315_789.47)
    assert np.round(column(result.percentiles, "severity")).tolist() == SEVERITIES
    assert [row.claims for row in result.percentiles] == [0, 1, 2, 4, 6]
    for row, severity, aggregate in zip(result.percentiles, SEVERITIES, AGGREGATES, strict=True):
        assert_close(row.sampled_severity, severity, 0.5, most_error=0.02 * severity)
        assert_close(row.aggregate, aggregate, 5, most_error=0.03 * aggregate)
    for row in result.counts[:8]:
        assert_close(row.sampled_share, row.probability.value, most_error=0.003)
    assert resolved(claims, json.loads(result.request.model_dump_json())) == result.request


def test_the_published_counts_of_table_1_fit_the_negative_binomial():
    chances = column(forecast().counts[:14], "probability")
    expected = 10_000 * np.array([*chances, 1 - sum(chances)])
    fit = chisquare([*TABLE_1[:14], sum(TABLE_1[14:])], expected)
    assert (round(fit.statistic, 1), round(fit.pvalue, 2)) == (11.6, 0.64)


def test_the_grid_of_midpoints_gives_the_published_table_4():
    law = Posterior(frequency_shape=3, frequency_rate=1, severity_shape=20, severity_scale=2e6)
    ranked = law.severity(midpoints(30_278))
    ranks = np.array([1, *(30_278 * np.array(LEVELS)), 30_278])
    nearest = (ranked[np.ceil(ranks - 0.5).astype(int) - 1] + ranked[(ranks - 0.5).astype(int)]) / 2
    assert nearest.round().tolist() == [2, 10_563, 28_974, 70_526, 143_540, 244_011, 1_468_469]


def test_sobol_points_at_least_halve_the_true_error_of_a_percentile():
    def error(kind):
        methods = [{"kind": kind, "paths": 8192, "seed": seed} for seed in range(12)]
        medians = [forecast(method=m, levels=[0.5]).percentiles[0].aggregate.value for m in methods]
        return np.sqrt(np.mean((np.array(medians) - 226_960) ** 2))

    assert error("quasi_random") < error("pseudo_random") / 2


def test_a_large_insurer_has_the_variance_of_the_compound_law():
    seen = {"periods": 4, "claims": 8000, "total": 4e8}
    result = run(claims, {"experience": seen, "levels": [0.8413], "method": {"paths": 2048}})
    deviation = 50_000 * np.sqrt(2000 + 2000 * (1 + 1 / 4))
    assert_close(result.percentiles[0].aggregate, 1e8 + 1e8 / 7999 + deviation)
    assert sum(column(result.counts, "probability")) == pytest.approx(1, abs=2e-4)
    assert len(result.counts) <= 50


def test_rare_claims_and_heavy_tails_are_reported_as_such():
    result = run(claims, {"experience": {"periods": 9000, "claims": 2, "total": 1e5}})
    assert (result.percentiles[-1].aggregate.value, result.percentiles[-1].sampled_severity) == (
        0,
        None,
    )
    assert [notice.code for notice in result.warnings] == ["infinite_variance"]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"experience__periods": 0}, "experience.periods: must be above 0"),
        ({"experience__total": 0}, "experience.total: must be 0 if there were no claims"),
        ({"prior": {}, "experience__claims": 1}, "prior.severity_shape: plus experience.claims"),
        ({"experience__claims": 10**7}, "method.paths: .* more than 20,000,000 claims"),
        (
            {"levels": [0.999], "method": {"paths": 1000}},
            "levels: a level of 0.999 needs 20,000 paths",
        ),
        ({"levels": [95]}, r"levels\[0\]: .* write 0.95"),
    ],
)
def test_bad_requests_are_refused(changes, fault):
    with pytest.raises(InputError, match=f"^{fault}"):
        forecast(**changes)
