"""Typed-in models against their formulas, computed independently here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

from revmort.errors import InputError
from revmort.models.mortality import Cbd, LeeCarter, LifeTable, PivotRates, Renshaw
from revmort.numerics.draws import Draws

A = -4.5 + 0.09 * np.arange(40)
LEE_CARTER = LeeCarter(
    first_age=60,
    age_levels=A.tolist(),
    age_sensitivities=[0.025] * 40,
    last_year=2006,
    period_index=-12,
    drift=-0.3,
    volatility=0.5,
)
CBD = Cbd(
    first_age=60,
    last_age=110,
    centre_age=80,
    last_year=1995,
    period_index=(-2.6, 0.107),
    drift=(-0.012, 0.0003),
    covariance=((1.6e-3, 5e-5), (5e-5, 3.3e-6)),
)
TABLE = LifeTable(first_age=60, q=np.exp(A).tolist())
RENSHAW = Renshaw(ages=(60, 100), years=(1960, 2000), coefficients=[[-3, 2], [-0.2, 0], [-0.05, 0]])
PIVOTS = PivotRates(ages=(60, 70, 100, 110), q=(0.01, 0.02, 0.25, 1), noise=(5e-4, 1e-3, 5e-3, 0))
MODELS = [LEE_CARTER, CBD, TABLE, RENSHAW, PIVOTS]
DRAWS = Draws(seed=7, paths=20_000)
ERROR = 4 / np.sqrt(DRAWS.paths)

PRICE = {"kind": "market_price", "price": 0.175}
WANG = {"kind": "wang_transform", "price": 0.2}
BETA = {"kind": "beta_shocks", "mean": 0.05}


def central(model, age=60, year=None):
    return model.death_probabilities(age, year, None)[:, 0]


def force(q):
    return -np.log1p(-q)


def index(model, age, year, draws=DRAWS):
    """Lee-Carter's k in each year, recovered from one life's q."""
    q = model.death_probabilities(age, year, draws)[:-1]
    return (np.log(force(q)) - A[age - 60 : -1, None]) / 0.025


def test_a_projection_starts_one_step_after_the_data_and_crosses_any_gap():
    assert index(LEE_CARTER, 60, None, None)[:, 0] == pytest.approx(-12 - 0.3 * np.arange(1, 40))
    assert np.array_equal(central(LEE_CARTER), central(LEE_CARTER, year=2007))
    assert index(LEE_CARTER, 70, 2026, None)[0] == pytest.approx(-12 - 0.3 * 20)
    assert index(LEE_CARTER, 70, 2006)[0] == pytest.approx(-12)


def test_the_uncertainty_of_the_gap_is_simulated():
    k = index(LEE_CARTER, 70, 2026)
    steps = 20 + np.arange(len(k))
    assert np.abs((k.mean(axis=1) + 12 + 0.3 * steps) / (0.5 * np.sqrt(steps))).max() < ERROR
    assert k.std(axis=1) == pytest.approx(0.5 * np.sqrt(steps), rel=ERROR)


def test_lives_share_each_calendar_years_shock_whatever_their_age_or_model():
    draws = Draws(3, 16)
    shocks = np.diff(index(LEE_CARTER, 60, 2090, draws), axis=0) + 0.3
    other = LEE_CARTER.replace(last_year=1990, drift=0, volatility=1)
    assert np.diff(index(other, 80, 2095, draws), axis=0) / 2 == pytest.approx(shocks[5:23])
    level = CBD.replace(period_index=(-3, 0), drift=(0, 0), covariance=((1e-4, 0), (0, 0)))
    moves = np.diff(logit(level.death_probabilities(90, 2090, draws)[:-1]), axis=0)
    assert moves * 50 == pytest.approx(shocks[:19])


def test_cbd_has_the_mean_and_variance_of_its_random_walk():
    ages, steps = np.arange(60, 110) - 80, np.arange(15, 65)
    mean = -2.6 - 0.012 * steps + (0.107 + 0.0003 * steps) * ages
    sd = np.sqrt(steps * (1.6e-3 + 2 * 5e-5 * ages + 3.3e-6 * ages**2))
    simulated = logit(CBD.death_probabilities(60, 2010, DRAWS)[:-1])
    assert logit(central(CBD, year=2010)[:-1]) == pytest.approx(mean)
    assert np.abs((simulated.mean(axis=1) - mean) / sd).max() < ERROR
    assert simulated.std(axis=1) == pytest.approx(sd, rel=ERROR)


def test_a_logit_link_makes_the_predictor_the_logit_of_q():
    assert logit(central(LEE_CARTER.replace(link="logit"))[0]) == pytest.approx(-4.5 - 0.025 * 12.3)


def test_a_table_improves_from_its_base_year_and_is_multiplied():
    uniform = TABLE.replace(improvement=0.02, base_year=2020, multiplier=0.9)
    expected = 0.9 * np.exp(A[10:-1]) * 0.98 ** np.arange(6, 35)
    assert central(uniform, 70, 2026) == pytest.approx([*expected, 1])
    by_age = TABLE.replace(improvement=np.linspace(0.039, 0, 40).tolist(), base_year=2020)
    assert central(by_age, 70, 2026)[1] == pytest.approx(np.exp(A[11]) * (1 - 0.028) ** 7)


def test_renshaw_goes_on_along_its_tangent_unless_told_to_follow_the_curve():
    # Age 70 is -0.5 on the scale, and 2020 is 2.
    assert np.log(force(central(RENSHAW, 70, 2020)[0])) == pytest.approx(-4 - 0.25 - 0.3)
    curved = RENSHAW.replace(extrapolation="polynomial")
    assert np.log(force(central(curved, 70, 2020)[0])) == pytest.approx(-4 - 0.4 - 0.2)


def test_pivots_are_interpolated_geometrically_with_independent_normal_errors():
    assert central(PIVOTS)[[0, 5, 10, 45]] == pytest.approx([0.01, np.sqrt(2e-4), 0.02, 0.5])
    q = PIVOTS.death_probabilities(60, None, DRAWS)
    assert q[5] == pytest.approx(np.sqrt(q[0] * q[10]))
    errors = (q[[0, 10, 40]] - [[0.01], [0.02], [0.25]]) / [[5e-4], [1e-3], [5e-3]]
    assert errors @ errors.T / DRAWS.paths == pytest.approx(np.eye(3), abs=1.5 * ERROR)


@pytest.mark.parametrize("ending", [[], [1.0], [1.0, 1.0]])
def test_a_table_that_follows_kannistos_law_is_extended_by_the_same_law(ending):
    law = 1 - np.exp(-1 / (1 + np.exp(-0.11 * (np.arange(60, 120) - 101))))
    table = LifeTable(first_age=60, q=[*law[:40], *ending], last_age=120)
    assert central(table) == pytest.approx([*law, 1])
    assert central(table, 105) == pytest.approx([*law[45:], 1])


def test_an_extension_leaves_younger_ages_alone_and_moves_with_the_trend():
    draws = Draws(1, 200)
    short = LEE_CARTER.death_probabilities(70, 2020, draws)
    long = LEE_CARTER.replace(last_age=120).death_probabilities(70, 2020, draws)
    assert np.array_equal(long[:29], short[:29])
    assert np.all(np.diff(long.mean(axis=1)) > 0)
    assert np.corrcoef(long[29], long[31])[0, 1] > 0.95


def test_a_market_price_lowers_the_drift_by_the_price_times_the_volatility():
    priced = LEE_CARTER.replace(adjustments=[PRICE])
    shifted = LEE_CARTER.replace(drift=-0.3 - 0.175 * 0.5)
    for draws in (None, Draws(1, 4)):
        assert index(priced, 60, 2020, draws) == pytest.approx(index(shifted, 60, 2020, draws))
    assert central(PIVOTS.replace(adjustments=[PRICE]))[10] == pytest.approx(0.02 - 0.175e-3)


@pytest.mark.parametrize("price", [0.175, [0.3, -0.1]])
def test_cbds_market_price_uses_the_upper_triangular_root(price):
    root = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(CBD.covariance))).T
    assert root[1, 0] == pytest.approx(0)
    assert root @ root.T == pytest.approx(np.array(CBD.covariance))
    shifted = CBD.replace(drift=(CBD.drift - root @ np.broadcast_to(price, 2)).tolist())
    assert central(CBD.replace(adjustments=[{**PRICE, "price": price}])) == pytest.approx(
        central(shifted)
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)
def test_the_wang_transform_shifts_the_normal_score_of_the_time_of_death(model):
    def dead(model):
        return 1 - np.cumprod(1 - model.death_probabilities(70, 2020, Draws(1, 4)), axis=0)

    expected = stats.norm.cdf(stats.norm.ppf(dead(model)) - 0.2)
    assert dead(model.replace(adjustments=[WANG])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shock", "a", "b"),
    [
        ({"a": 2, "b": 5}, 2, 5),
        ({"mean": 1.38 / 27.68}, 1.38, 26.30),
        ({"a": 0.25, "b": 0.25}, 0.25, 0.25),
    ],
)
def test_beta_shocks_are_independent_beta_shares_of_the_force(shock, a, b):
    model = TABLE.replace(adjustments=[{"kind": "beta_shocks", **shock}])
    base = force(central(TABLE)[:-1])
    shares = 1 - force(model.death_probabilities(60, 2020, DRAWS)[:-1]) / base[:, None]
    assert model.stochastic
    assert stats.kstest(shares[:5].ravel(), stats.beta(a, b).cdf).pvalue > 0.001
    assert abs(np.corrcoef(shares[0], shares[1])[0, 1]) < ERROR
    assert force(central(model)[:-1]) == pytest.approx(base * b / (a + b))


def test_two_lives_share_a_calendar_years_beta_shock():
    model, draws = TABLE.replace(adjustments=[BETA]), Draws(1, 8)
    older = force(model.death_probabilities(80, 2025, draws)[0]) / force(TABLE.q[20])
    assert force(model.death_probabilities(60, 2020, draws)[5]) / force(
        TABLE.q[5]
    ) == pytest.approx(older)


@given(
    st.sampled_from(MODELS),
    st.integers(60, 99),
    st.none() | st.integers(2006, 2300),
    st.integers(99, 110),
    st.lists(st.sampled_from([WANG, BETA]), unique_by=str),
    st.sampled_from([None, Draws(5, 6)]),
)
def test_every_life_dies_by_the_last_age(model, age, year, last_age, adjustments, draws):
    model = model.replace(last_age=last_age, adjustments=adjustments)
    q = model.death_probabilities(age, year, draws)
    assert q.shape == (last_age - age + 1, 6 if draws and model.stochastic else 1)
    assert np.all((q >= 0) & (q <= 1))
    assert np.all(q[-1] == 1)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)
@pytest.mark.parametrize("age", [59, 111])
def test_an_age_outside_the_model_is_refused(model, age):
    with pytest.raises(InputError, match=f"^{age} is outside .* 60-"):
        central(model, age)


@pytest.mark.parametrize("model", [LEE_CARTER, CBD, RENSHAW], ids=lambda model: model.kind)
def test_a_year_before_the_model_is_refused(model):
    with pytest.raises(InputError, match="1950"):
        central(model, year=1950)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (TABLE, {"adjustments": [PRICE]}, r"adjustments\[0\]: would have no effect"),
        (RENSHAW, {"adjustments": [BETA, PRICE]}, r"adjustments\[1\]: would have no effect"),
        (LEE_CARTER, {"volatility": 0, "adjustments": [PRICE]}, "would have no effect"),
        (LEE_CARTER, {"adjustments": [{**PRICE, "price": [0.1, 0.2]}]}, "has two prices"),
        (TABLE, {"adjustments": [WANG, WANG]}, "is a second wang_transform"),
        (TABLE, {"adjustments": [{**BETA, "a": 1}]}, r"adjustments\[0\].a: cannot be given"),
        (TABLE, {"adjustments": [{"kind": "beta_shocks", "a": 1}]}, r"\.b: is required"),
        (TABLE, {"adjustments": [{**BETA, "mean": 5}]}, "write 0.05"),
        (TABLE, {"improvement": 0.01}, "base_year: is required"),
        (TABLE, {"improvement": 1.5, "base_year": 2020}, "write 0.015"),
        (TABLE, {"improvement": [0.01, 0.02], "base_year": 2020}, "improvement: has 2 rates"),
        (TABLE, {"last_age": 50}, "last_age: is below"),
        (TABLE, {"first_age": 100}, "first_age: .* beyond 130"),
        (TABLE, {"q": [0.1, 0.2], "last_age": 100}, "last_age: cannot extend"),
        (LEE_CARTER, {"age_sensitivities": [1]}, "age_sensitivities: has 1 values"),
        (CBD, {"covariance": [[1e-3, 1e-3], [1e-3, 1e-6]]}, "covariance: implies a correlation"),
        (CBD, {"covariance": [[1e-3, 0], [1e-5, 1e-6]]}, "covariance: must be symmetric"),
        (RENSHAW, {"coefficients": [[1, 2], [1]]}, "coefficients: must have rows"),
        (RENSHAW, {"years": [2000, 2000]}, "years: must be"),
        (PIVOTS, {"ages": [60, 70, 70, 110]}, "ages: must rise"),
        (PIVOTS, {"noise": [0.001]}, "noise: has 1 values"),
        (PIVOTS, {"q": [0, 0.1, 0.2, 1]}, r"q\[0\]: must be above 0"),
        (PIVOTS, {"last_age": 120}, "last_age: cannot extend"),
    ],
)
def test_a_bad_model_is_refused_by_field(model, changes, message):
    with pytest.raises(InputError, match=message):
        model.replace(**changes)
