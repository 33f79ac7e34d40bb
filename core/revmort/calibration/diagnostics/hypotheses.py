"""Tests of one series, by statsmodels and arch, each with a plain reading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Notice, Output
from revmort.calibration.diagnostics.descriptions import SeriesName, standardised, varies

TestName = Literal[
    "jarque_bera",
    "adf",
    "phillips_perron",
    "arch_lm",
    "ljung_box",
    "ljung_box_squares",
    "seasonality",
    "markov_random_walk",
    "markov_bubble",
    "skewness",
    "kurtosis",
    "robust_ljung_box",
]

_TOO_EXACT = "they follow too exact a pattern"
_UNIT_ROOT = (
    "The {} have a unit root",
    "The {} are stationary",
    "The {} may have a unit root, and wander without limit",
)
_WORDS: dict[TestName, tuple[str, str, str]] = {
    "jarque_bera": (
        "The {} have the skewness and kurtosis of a normal law",
        "The {} are not normal",
        "The {} may be normal",
    ),
    "skewness": ("The {} are not skewed", "The {} are skewed", "No sign that the {} are skewed"),
    "kurtosis": (
        "The {} have the kurtosis of a normal law",
        "The tails of the {} are not those of a normal law",
        "The tails of the {} may be normal",
    ),
    "adf": _UNIT_ROOT,
    "phillips_perron": _UNIT_ROOT,
    "arch_lm": (
        "The squared {} do not depend on earlier ones",
        "The volatility of the {} clusters",
        "No sign that the volatility of the {} clusters",
    ),
    "ljung_box": (
        "The {} are not autocorrelated",
        "The {} are autocorrelated",
        "No sign of autocorrelation in the {}",
    ),
    "robust_ljung_box": (
        "The {} are not autocorrelated, though their variance may change",
        "The {} are autocorrelated, even allowing for a changing variance",
        "Allowing for a changing variance, no sign of autocorrelation in the {}",
    ),
    "ljung_box_squares": (
        "The squared {} are not autocorrelated",
        "Large {} follow large ones",
        "No sign that large {} follow large ones",
    ),
    "seasonality": (
        "The {} have the same mean all year round",
        "The {} are seasonal",
        "No sign of a season in the {}",
    ),
    "markov_random_walk": (
        "The chance of high {} does not depend on the last two",
        "The last two {} help to predict the next, so prices are not a random walk",
        "No sign that the last two {} help to predict the next",
    ),
    "markov_bubble": (
        "High {} are as likely after two high ones as after two low ones",
        "Runs of {} do not end by chance alone: see the transitions for the direction",
        "No sign that runs of {} persist or reverse",
    ),
}
"""The null hypothesis, and the readings when it is and is not rejected."""


class HypothesisTest(Output):
    test: TestName
    series: SeriesName
    lags: int | None
    statistic: float
    p_value: float
    rejected: bool
    """Whether the p-value is at most the request's `significance`."""
    null_hypothesis: str
    p_value_from: str
    """The law that the statistic was held against."""
    reading: str


@dataclass
class Findings:
    """The tests made so far, and a warning for each that could not be made."""

    significance: float
    tests: list[HypothesisTest] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def add(
        self,
        test: TestName,
        series: SeriesName,
        statistic: float,
        p_value: float,
        law: str,
        lags: int | None = None,
    ) -> None:
        if not (math.isfinite(statistic) and math.isfinite(p_value)):
            self.omit(test, series)
            return
        null, yes, no = (words.format(series.replace("_", " ")) for words in _WORDS[test])
        yes += " about a trend" * (series == "log_prices")
        rejected = bool(p_value <= self.significance)
        self.tests.append(
            HypothesisTest(
                test=test,
                series=series,
                lags=lags,
                statistic=statistic,
                p_value=p_value,
                rejected=rejected,
                null_hypothesis=f"{null}.",
                p_value_from=law,
                reading=f"{yes if rejected else no}.",
            )
        )

    def omit(self, test: str, series: SeriesName, cause: str = _TOO_EXACT) -> None:
        message = f"There is no {test} test of the {series.replace('_', ' ')}: {cause}."
        self.warnings.append(Notice(code="test_left_out", message=message))


def unit_roots(findings: Findings, series: SeriesName, values: Floats) -> None:
    """With a constant, and for log prices a trend. ADF's lags are chosen by AIC."""
    from arch.unitroot import ADF, PhillipsPerron
    from arch.utility.exceptions import InfeasibleTestException

    trend: Literal["c", "ct"] = "ct" if series == "log_prices" else "c"
    law = "Dickey-Fuller, with a constant" + " and a trend" * (trend == "ct")
    # Schwert's rule, held down so that a short series keeps some degrees of freedom.
    lags = min(math.ceil(12 * (len(values) / 100) ** 0.25), len(values) // 4)
    scores = standardised(values)
    tests: dict[TestName, ADF | PhillipsPerron] = {
        "adf": ADF(scores, trend=trend, max_lags=lags, method="aic"),
        "phillips_perron": PhillipsPerron(scores, lags, trend),
    }
    for name, test in tests.items():
        try:
            if not _has_noise(scores, lags if name == "adf" else 0):
                raise InfeasibleTestException
            findings.add(name, series, test.stat, test.pvalue, law, int(test.lags))
        except (InfeasibleTestException, np.linalg.LinAlgError):
            findings.omit(name, series)


def _has_noise(values: Floats, lags: int) -> bool:
    """Whether no value follows exactly from a trend and the `lags` + 1 values before it."""
    windows = np.lib.stride_tricks.sliding_window_view(values, lags + 2)
    return _independent(np.column_stack([windows, np.vander(np.linspace(-1, 1, len(windows)), 2)]))


def _independent(columns: Floats) -> bool:
    return bool(np.linalg.matrix_rank(columns, tol=1e-7) == columns.shape[1])


def white_noise(
    findings: Findings, series: SeriesName, values: Floats, lags: int, fitted_lags: int = 0
) -> None:
    """Normality, autocorrelation and clustering. `fitted_lags` are an ARMA mean's, if any."""
    from statsmodels.stats.diagnostic import het_breuschpagan
    from statsmodels.stats.stattools import jarque_bera

    scores = standardised(values)
    statistic, p_value, *_ = jarque_bera(scores)
    findings.add("jarque_bera", series, statistic, p_value, chi_square(2))
    shape_tests(findings, series, scores)
    if lags > fitted_lags:
        ljung_box(findings, "ljung_box", series, scores, lags, fitted_lags)
        robust_ljung_box(findings, series, scores, lags, fitted_lags)
    else:
        cause = f"lags must be more than the {fitted_lags} of the model's mean"
        findings.omit("ljung_box", series, cause)
    if not varies(scores[lags:] ** 2) or not _has_noise(scores**2, lags - 1):
        findings.omit("ljung_box_squares or arch_lm", series)
        return
    ljung_box(findings, "ljung_box_squares", series, scores**2, lags)
    # Engle's test is Breusch and Pagan's, on the past squares.
    past = np.lib.stride_tricks.sliding_window_view(scores[:-1] ** 2, lags)
    statistic, p_value, *_ = het_breuschpagan(scores[lags:], np.c_[np.ones(len(past)), past])
    findings.add("arch_lm", series, statistic, p_value, chi_square(lags), lags)


def shape_tests(findings: Findings, series: SeriesName, scores: Floats) -> None:
    """The two halves of Jarque and Bera's statistic, each as a signed normal score."""
    moments: dict[TestName, float] = {
        "skewness": np.mean(scores**3) / math.sqrt(6 / len(scores)),
        "kurtosis": (np.mean(scores**4) - 3) / math.sqrt(24 / len(scores)),
    }
    for test, score in moments.items():
        findings.add(test, series, score, math.erfc(abs(score) / math.sqrt(2)), "normal")


def ljung_box(
    findings: Findings,
    test: TestName,
    series: SeriesName,
    values: Floats,
    lags: int,
    spent: int = 0,
) -> None:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    ((statistic, p_value),) = acorr_ljungbox(values, [lags], model_df=spent).to_numpy()
    findings.add(test, series, statistic, p_value, chi_square(lags - spent), lags)


def robust_ljung_box(
    findings: Findings, series: SeriesName, scores: Floats, lags: int, spent: int = 0
) -> None:
    """West and Cho's (1995): each autocovariance is held against its own estimated variance.

    With p(t) = x(t) x(t - j), the statistic sums (n + 2) / (n - j) (sum p)^2 / sum p^2 over lags j.
    """
    from scipy.special import chdtrc

    products = [scores[lag:] * scores[:-lag] for lag in range(1, lags + 1)]
    terms = (p.sum() ** 2 / (len(p) * (p @ p)) for p in products if p @ p > 1e-18)
    statistic, freedom = (len(scores) + 2) * sum(terms), lags - spent
    p_value = chdtrc(freedom, statistic)
    findings.add("robust_ljung_box", series, statistic, p_value, chi_square(freedom), lags)


def chi_square(freedom: int) -> str:
    return f"chi-square({freedom})"


class Season(Output):
    season: int
    """The calendar month or quarter in which the returns end, from 1."""
    mean_excess: float
    """Their mean, less the mean of all the seasons' means."""


def seasonality(findings: Findings, returns: Floats, first: int, seasons: int) -> Iterator[Season]:
    """The F test that a fit's warning rests on. `first` is the first return's season, from 0."""
    from statsmodels.regression.linear_model import OLS

    if seasons == 1:
        return
    if len(returns) < 2 * seasons + 4:
        findings.omit("seasonality", "returns", f"it needs {2 * seasons + 4} of them")
        return
    scores, season = standardised(returns), (first + np.arange(len(returns))) % seasons
    lagged = np.column_stack([scores[1:-1], scores[:-2]])
    columns = np.column_stack([np.eye(seasons)[season[2:]], lagged])
    if not _independent(np.column_stack([columns, scores[2:]])):
        findings.omit("seasonality", "returns")
    else:
        full = OLS(scores[2:], columns).fit()
        plain = OLS(scores[2:], np.column_stack([np.ones(len(lagged)), lagged])).fit()
        statistic, p_value, freedom = full.compare_f_test(plain)
        law = f"F({freedom:g}, {full.df_resid:g})"
        findings.add("seasonality", "returns", statistic, p_value, law, lags=2)
    means = np.bincount(season, returns) / np.bincount(season)
    for place, mean in enumerate(means):
        yield Season(season=place + 1, mean_excess=mean - means.mean())
