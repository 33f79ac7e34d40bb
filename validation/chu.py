"""Chu (2010): the fair loan-to-value ratio under ARMA-GARCH-NIG and Lee-Carter."""

from itertools import product
from math import exp, expm1, sqrt
from pathlib import Path
from statistics import NormalDist
from typing import Any

import revmort
from revmort.calibration.diagnosis import Diagnostics
from tests.engine.test_papers import CHU_AGES
from validation.checks import Check, Figure, Reference, Section, figure
from validation.papers import Papers

LOAN = "chu_2010_fair_loan_to_value"
VOLATILITY, PATHS = 0.0282, 10_000
LIVES = list(product(("male", "female"), CHU_AGES))
YOUNGEST_AND_OLDEST = (0, 5, 6, 11)

TABLE_4_4 = {
    (2, 0): -2583.34,
    (3, 0): -2585.25,
    (4, 0): -2592.22,
    (2, 2): -2593.61,
    (3, 2): -2596.70,
    (4, 2): -2595.28,
}
TABLE_4_6 = {
    "ar[0]": 0.870,
    "ar[1]": -0.366,
    "ar[2]": -0.255,
    "ma[0]": -0.877,
    "ma[1]": 0.593,
    "alpha[0]": 0.072,
    "beta[0]": 0.928,
    "innovation.shape": 1.201,
}
# By year: the mean, the two ends of the interval, and the mean under GARCH-NIG.
TABLE_6_1 = {
    10: (358_195, 309_089, 412_943, 361_995),
    20: (428_169, 345_564, 522_669, 438_856),
    30: (511_662, 390_628, 653_531, 533_095),
    40: (611_664, 449_382, 804_782, 648_416),
}
# fmt: off
TABLE_6_2 = (60.02, 61.17, 63.14, 65.32, 68.34, 71.54, 59.81, 60.88, 62.69, 64.63, 67.53, 70.89)
FAIR_RATIOS = (94.58, 94.10, 93.53, 93.21, 93.09, 93.12, 95.32, 94.68, 93.89, 93.38, 93.12, 93.07)
TABLE_6_4 = (22_575, 20_793, 17_956, 15_372, 13_066, 11_119,
             24_184, 22_453, 19_591, 16_832, 14_207, 11_894)
PREMIUMS = (21_613, 19_912, 17_172, 14_635, 12_306, 10_412,
            23_775, 22_040, 19_172, 16_402, 13_755, 11_471)
# fmt: on


def section(data: Path) -> Section:
    papers = Papers(data)
    diagnostics = revmort.diagnose(papers.request("chu_2010_diagnostics"))
    assert diagnostics.fit is not None
    return Section(
        "Chu (2010)",
        """The fair loan-to-value ratio of an insured loan. The paper's 2010 release of the
        Case-Shiller index was not found, so the fits use a later, seasonally adjusted one.""",
        [
            _orders(diagnostics),
            *_garch(diagnostics),
            _lee_carter(papers),
            *_house_prices(papers, diagnostics.fit.model),
            *_fair_ratios(papers),
            _premiums(papers),
        ],
    )


def _orders(diagnostics: Diagnostics) -> Check:
    aic = {(row.ar_order, row.ma_order): row.aic for row in diagnostics.orders}
    return Check(
        "Table 4-4: AIC of ARMA orders",
        [
            figure(f"ARMA{order}", aic[order], published, {(3, 2): -2652.12}.get(order), 2)
            for order, published in TABLE_4_4.items()
        ],
        f"""The series is not the paper's. Of its six candidates the paper chooses
        ARMA{min(TABLE_4_4, key=TABLE_4_4.__getitem__)}, and ours is
        ARMA{min(TABLE_4_4, key=aic.__getitem__)}.""",
        shown=(0, 4, 5),
        likelihoods=True,
    )


def _garch(diagnostics: Diagnostics) -> list[Check]:
    fit = diagnostics.fit
    assert fit is not None
    estimates = {each.name: each.value for each in fit.parameters}
    (normal,) = (row for row in diagnostics.likelihood_ratios if "NIG" not in row.simpler_model)
    (squares,) = (
        row
        for row in diagnostics.tests
        if (row.test, row.series) == ("ljung_box_squares", "residuals")
    )
    return [
        Check(
            "Table 4-6: ARMA(3,2)-GARCH(1,1)-NIG",
            [
                figure(f"`{name}`", estimates[name], published, decimals=2)
                for name, published in TABLE_4_6.items()
            ],
            f"""The mean's weights are within about one of the paper's standard errors, but the
            variance is another model. On this series the paper's persistent variance is a local
            optimum, and ours has almost no memory. Its squared residuals have a Ljung-Box p-value
            of {squares.p_value:.3f}, where Table 4-7 finds no clustering left.""",
        ),
        Check(
            "That model's log-likelihood",
            [
                figure("Normal shocks", normal.log_likelihood, None, 1355.0, decimals=1),
                figure("NIG shocks", fit.log_likelihood, None, 1359.4, decimals=1),
            ],
            """The independent fits began at the paper's estimates and stayed near them. The two
            peaks are about a point apart, so the data hardly choose between them.""",
            likelihoods=True,
        ),
    ]


def _lee_carter(papers: Papers) -> Check:
    figures = []
    for sex, likelihood, drift in [
        ("male", -25_690.45, -0.32395),
        ("female", -30_877.93, -0.37990),
    ]:
        fit = revmort.fit(papers.mortality_fit("USA", sex, 99, "lee_carter"))
        estimates = {each.name: each.value for each in fit.parameters}
        figures += [
            figure(f"{sex.title()}: log-likelihood", fit.log_likelihood, None, likelihood, 2),
            figure(f"{sex.title()}: drift", estimates["drift"], None, drift, 5),
        ]
    return Check("Lee-Carter", figures, "The US, ages 60 to 99, 1950 to 2006.")


def _sixty_percent(papers: Papers, sex: str, age: int, **changes: Any) -> dict[str, Any]:
    borrowers = [{"age": age, "sex": sex}]
    return papers.request(LOAN, solve=None, borrowers=borrowers, plan__amount=180_000, **changes)


def _house_prices(papers: Papers, garch: Any) -> list[Check]:
    lognormal = revmort.value(_sixty_percent(papers, "male", 60)).schedule
    fitted = revmort.value(_sixty_percent(papers, "male", 60, house=garch)).schedule
    # The standard error of a normal law's 5th or 95th percentile, from the paper's paths.
    z = NormalDist().inv_cdf(0.95)
    tail = sqrt(0.05 * 0.95 / PATHS) / NormalDist().pdf(z)
    fan, means = [], []
    for year, (mean, low, high, garch_mean) in TABLE_6_1.items():
        price, spread = lognormal[year - 1].house_price, VOLATILITY * sqrt(year)
        forward = 300_000 * exp((0.0378 - 0.02) * year)
        median = forward * exp(-(spread**2) / 2)
        fan += [
            figure(f"{year} years: {label}", ours, Reference(value, 0, value * error), exact, 2)
            for label, ours, value, error, exact in [
                ("mean", price.mean, mean, sqrt(expm1(spread**2) / PATHS), forward),
                ("5th percentile", price.p5, low, tail * spread, median * exp(-z * spread)),
                ("95th percentile", price.p95, high, tail * spread, median * exp(z * spread)),
            ]
        ]
        means.append(
            figure(f"{year} years", fitted[year - 1].house_price.mean, garch_mean, forward)
        )
    return [
        Check(
            "Table 6-1: house prices under GBM",
            fan,
            f"""The paper's "95% interval" runs from the 5th to the 95th percentile. Its errors are
            those that {PATHS:,} paths would have. The last column is the lognormal formula.""",
            shown=(0, 1, 2, 9, 10, 11),
        ),
        Check(
            "Table 6-1: mean prices under GARCH-NIG",
            means,
            """Close is not good enough here. Every risk-neutral model must have the forward price,
            in the last column, as its mean, and the paper's drifts above it.""",
            shown=(0, 3),
        ),
    ]


def _fair_ratios(papers: Papers) -> list[Check]:
    def ratios(volatility: float, recomputed: tuple[float | None, ...]) -> list[Figure]:
        figures = []
        for (sex, age), published, other in zip(LIVES, TABLE_6_2, recomputed, strict=True):
            borrowers = [{"age": age, "sex": sex}]
            request = papers.request(LOAN, borrowers=borrowers, house__volatility=volatility)
            ours = revmort.quote(request).solution
            figures.append(figure(f"{sex.title()}, {age}", ours, published, other, 2, scale=100))
        return figures

    claims = revmort.value(_sixty_percent(papers, "male", 62)).guarantee.value
    return [
        Check(
            "Table 6-2: fair loan-to-value under GBM, %",
            ratios(VOLATILITY, FAIR_RATIOS),
            f"""At the stated volatility of {VOLATILITY:.2%}, a 60% loan to a man of 62 has claims
            worth {claims:,.0f}, where Table 6-3 needs 22,581. Tables 6-3 and 6-5 and the GARCH
            rows rest on the same claims, and are left out.""",
            shown=YOUNGEST_AND_OLDEST,
        ),
        Check(
            "Table 6-2 at a volatility of 14%",
            ratios(0.14, (None,) * len(LIVES)),
            "This volatility was chosen to fit, and shows the size of the discrepancy.",
            shown=YOUNGEST_AND_OLDEST,
        ),
    ]


def _premiums(papers: Papers) -> Check:
    return Check(
        "Table 6-4: premiums on a 60% loan",
        [
            figure(
                f"{sex.title()}, {age}",
                revmort.value(_sixty_percent(papers, sex, age)).premiums,
                published,
                recomputed,
            )
            for (sex, age), published, recomputed in zip(LIVES, TABLE_6_4, PREMIUMS, strict=True)
        ],
        """House prices play no part, so the gap lies in mortality or in timing. The paper's
        "17,9559" is read as 17,956.""",
        shown=YOUNGEST_AND_OLDEST,
    )
