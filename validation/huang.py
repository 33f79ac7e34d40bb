"""Huang, Yang and Chang (2020): model risk in the guarantee."""

from math import sqrt
from pathlib import Path

import revmort
from revmort.calibration.comparison.rows import Comparison
from validation.checks import Check, Headline, Reference, Section, figure
from validation.papers import Papers

COMPARISON, JUMPS = "huang_2020_comparison", "huang_2020_dynamic_jumps"
LOAN = 30_000
GARCH = "AR(1)-GARCH(1,1)"
MOMENTS = ("mean", "standard_deviation", "skewness", "excess_kurtosis")
# For the returns and then their squares: the moments, and the Ljung-Box statistic at 34 lags.
TABLE_1 = {
    "Nationwide": (
        (0.0049, 0.0086, -0.3294, 1.7967, 629.55),
        (0.0001, 0.0002, 3.0881, 12.03, 348.27),
    ),
    "London": ((0.0063, 0.0121, -0.0987, 0.8455, 198.36), (0.0002, 0.0003, 2.8567, 10.8469, 97.76)),
}
# By index and kind of jumps: the constant and AR weights; omega, alpha and beta; the intensity's
# constant, persistence and feedback; a jump's mean and volatility. Then Table 6 at ages 60 and 90.
# fmt: off
TABLE_2 = {
    ("Nationwide", "constant"):
        ((0.0027, 0.4264), (1.93e-7, 0.0532, 0.9142), (0.2514, 0, 0), (0.0082, 0.0004),
         (5.985, 1.946)),
    ("Nationwide", "dynamic"):
        ((0.0027, 0.4126), (6.74e-7, 0.0304, 0.9296), (0.0192, 0.9591, 0.3265), (0.0093, 0.0005),
         (6.165, 1.966)),
    ("London", "constant"):
        ((0.0045, 0.2332), (2.28e-5, 0.0878, 0.6224), (0.4346, 0, 0), (0.0101, 0.0018),
         (9.975, 2.327)),
    ("London", "dynamic"):
        ((0.0155, 0.6554), (9.25e-6, 0.0078, 0.9730), (0.5647, 0.83, 0.1826), (0.0239, 0.0024),
         (10.155, 2.347)),
    ("Coventry", "constant"):
        ((0.0016, 0.3351, 0.2471), (5.26e-6, 0.047, 0.8389), (0.5888, 0, 0), (0.0271, 0.0215),
         (7.167, 2.059)),
    ("Coventry", "dynamic"):
        ((0.0016, 0.3423, 0.246), (5.83e-6, 0.048, 0.8944), (0.3514, 0.7124, 0.0143),
         (0.0129, 0.0301), (7.347, 2.079)),
}
# fmt: on
# Table 6 at age 60, for Nationwide's index and London's.
TABLE_6_MODELS = {
    "GBM": (3.845, 7.835),
    "Merton": (3.955, 7.945),
    "Kou": (3.975, 7.965),
    GARCH: (5.545, 9.535),
    "AR(1)-EGARCH(1,1)": (5.695, 9.685),
    f"{GARCH}, constant jumps": (5.985, 9.975),
    f"{GARCH}, autoregressive jumps": (6.165, 10.155),
}
# The published log-likelihood, and the independent one.
TABLE_3 = {
    ("Nationwide", "GBM"): (854.91, 963.15),
    ("Nationwide", GARCH): (958.44, 1019.69),
    ("Nationwide", f"{GARCH}, constant jumps"): (975.55, 1022.24),
    ("Nationwide", f"{GARCH}, autoregressive jumps"): (982.87, 1025.22),
    ("London", "GBM"): (757.32, 867.29),
    ("London", GARCH): (830.97, 880.65),
    ("London", f"{GARCH}, constant jumps"): (839.04, 882.97),
    ("London", f"{GARCH}, autoregressive jumps"): (852.81, 882.97),
}
# By age: the house, the published cost under GBM with its error, and the independent one at 13%.
TABLE_6 = {
    60: (176_500, 3.845, 0.023, 0.277),
    70: (111_000, 3.035, 0.021, 0.371),
    80: (81_000, 2.126, 0.017, 0.288),
    90: (60_000, 1.376, 0.007, 0.219),
}


def section(data: Path) -> Section:
    papers = Papers(data)
    comparison, jumps = _compared(papers), _costs_with_jumps(papers)
    return Section(
        "Huang, Yang and Chang (2020)",
        """Seven house price models and the guarantee's cost under each. The paper's indices for
        Manchester and Coventry were not found, and our copies of the other two are later
        releases.""",
        [
            *_table_1(papers),
            _likelihoods(comparison),
            _cbd(papers),
            _costs(papers),
            jumps,
            _costs_of_fits(comparison),
        ],
        [
            Headline(
                "The guarantee's cost with dynamic jumps",
                "value",
                JUMPS,
                jumps,
                "Its own parameters give far less, which is unexplained",
            )
        ],
    )


def _table_1(papers: Papers) -> list[Check]:
    moments, plain, robust = [], [], []
    for index in papers.request(COMPARISON)["indices"]:
        name = index.pop("name")
        found = revmort.diagnose({**index, "lags": 34, "orders": None, "markov": None})
        assert found.squared_returns is not None
        series = {
            name: (found.summary[0], found.tests),
            f"{name}, squared": (found.squared_returns.summary, found.squared_returns.tests),
        }
        for label, (*values, q) in zip(series, TABLE_1[name], strict=True):
            summary, tests = series[label]
            moments += [
                figure(f"{label}: {each.replace('_', ' ')}", getattr(summary, each), value, None, 4)
                for each, value in zip(MOMENTS, values, strict=True)
            ]
            statistics = {test.test: test.statistic for test in tests}
            plain.append(figure(label, statistics["ljung_box"], q, None, 2))
            robust.append(figure(label, statistics["robust_ljung_box"], q, None, 2))
    return [
        Check("Table 1: moments of monthly returns and their squares", moments),
        Check(
            "Table 1: Ljung-Box, allowing for changing variance",
            robust,
            "This is West and Cho's statistic at 34 lags, which the paper says that it gives.",
        ),
        Check(
            "Table 1: plain Ljung-Box",
            plain,
            "The paper's figures are far nearer this one. Both find autocorrelation in every row.",
        ),
    ]


def _compared(papers: Papers) -> Comparison:
    """On the paper's own loan to a man of 60, with no volatility but the index's."""
    loan = papers.request(JUMPS)
    del loan["assumptions"]["house"], loan["assumptions"]["measure_change"]
    request = papers.request(COMPARISON, equal_sub_periods=None) | loan
    return revmort.compare(
        request | {"method": {"kind": "auto", "paths": 1024}, "parameter_uncertainty": None}
    )


def _likelihoods(comparison: Comparison) -> Check:
    rankings = comparison.rankings
    ours = {(row.index, row.model): row.log_likelihood for row in rankings}
    best = " and ".join(f"{row.model} on {row.index}" for row in rankings if row.rank == 1)
    return Check(
        "Table 3: log-likelihoods",
        [
            figure(": ".join(key), ours[key], published, Reference(other, 2, allowance=0.05), 2)
            for key, (published, other) in TABLE_3.items()
        ],
        f"""GBM's likelihood follows from the standard deviation alone, and the paper's contradicts
        its own Table 1. The paper prefers autoregressive jumps; by BIC our best of the seven is
        {best}. The independent fits start the variance differently, for which 0.05 is allowed.""",
        shown=(0, 1, 2, 3, 4, 7),
        likelihoods=True,
    )


def _cbd(papers: Papers) -> Check:
    fit = revmort.fit(papers.mortality_fit("GBR_NP", "male", 100, "cbd"))
    estimates = {each.name: each.value for each in fit.parameters}
    return Check(
        "CBD mortality",
        [
            figure("Drift of the level", estimates["drift[0]"], None, -0.0122568, 7),
            figure("Drift of the slope", estimates["drift[1]"], None, 0.00028063, 8),
        ],
        "UK men of 60 to 100, 1950 to 2006.",
    )


def _costs(papers: Papers) -> Check:
    def cost(age: int, volatility: float) -> float:
        request = papers.request(
            "huang_2020_guarantee",
            borrowers=[{"age": age, "sex": "male"}],
            property__value=TABLE_6[age][0],
            house__volatility=volatility,
        )
        valuation = revmort.value(request)
        return 100 * valuation.guarantee.value / valuation.advances.value

    own = TABLE_1["Nationwide"][0][1] * sqrt(12)
    figures = [
        figure(f"Age {age}, at the index's {own:.0%}", cost(age, own), Reference(value, 3, error))
        for age, (_, value, error, _) in TABLE_6.items()
    ]
    figures += [
        figure(f"Age {age}, at 13%", cost(age, 0.13), None, recomputed, 3)
        for age, (*_, recomputed) in TABLE_6.items()
    ]
    return Check(
        "Table 6: the guarantee under GBM, % of the loan",
        figures,
        f"""Under GBM at the index's volatility the guarantee is worth nothing. The published costs
        need about 20%, at which ours for age 70 is {cost(70, 0.2):.1f}. The gap is unexplained.""",
        shown=(0, 3, 4, 7),
    )


def _costs_with_jumps(papers: Papers) -> Check:
    figures = []
    for (index, kind), (mean, variance, intensity, size, published) in TABLE_2.items():
        (omega, alpha, beta), (constant, persistence, feedback) = variance, intensity
        jumps = {"kind": "autoregressive", "intensity": constant / (1 - persistence)}
        jumps |= {"persistence": persistence, "feedback": feedback}
        house = {"kind": "arma_garch", "intercept": mean[0], "ar": mean[1:], "omega": omega}
        house |= {"alpha": [alpha], "beta": [beta]}
        house["jumps"] = jumps | {"mean": size[0], "volatility": size[1]}
        for age, value in zip((60, 90), published, strict=True):
            request = papers.request(
                JUMPS,
                borrowers=[{"age": age, "sex": "male"}],
                property__value=TABLE_6[age][0],
                house=house,
                method={"kind": "auto", "paths": 8192},
            )
            cost = revmort.value(request).guarantee
            figures.append(figure(f"{index}, {kind}, age {age}", cost, value, None, 3, 100 / LOAN))
    return Check(
        "Table 6: the guarantee under Table 2's jumps, % of the loan",
        figures,
        """These take the paper's own parameters, its `gaussian` change of measure and its price of
        longevity risk. Some of the models are far more volatile than their indices, so the
        guarantee has a value. The gap is unexplained. Manchester's models have a negative `omega`,
        which no GARCH model allows.""",
    )


def _costs_of_fits(comparison: Comparison) -> Check:
    costs = {(row.index, row.model): row.price for row in comparison.model_risk}
    return Check(
        "Table 6: the guarantee under our seven fits, % of the loan",
        [
            figure(f"{index}: {model}", costs[index, model], values[place], None, 3, 100 / LOAN)
            for place, index in enumerate(TABLE_1)
            for model, values in TABLE_6_MODELS.items()
        ],
        """For a man of 60. The paper's costs rise by the same steps from model to model in all four
        regions, which separate fits would not give. Table 7 restates them, and is left out.""",
        shown=(0, 3, 6, 7, 10, 13),
    )
