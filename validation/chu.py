"""Chu (2010): the fair loan-to-value ratio under ARMA-GARCH-NIG and Lee-Carter."""

from itertools import product
from math import exp, expm1, sqrt
from pathlib import Path
from statistics import NormalDist
from typing import Any

import revmort
from revmort.base.results import Amount
from revmort.calibration.diagnosis import Diagnostics
from tests.engine.test_papers import CHU_AGES
from validation.checks import Check, Figure, Headline, Reference, Section, figure
from validation.papers import Papers

LOAN, GARCH_NIG = "chu_2010_fair_loan_to_value", "chu_2010_garch_nig"
VOLATILITY, PATHS = 0.0282, 10_000
LIVES = list(product(("male", "female"), CHU_AGES))
YOUNGEST_AND_OLDEST = (0, 5, 6, 11)

# By order: the published AIC, and statsmodels' on our series.
TABLE_4_4 = {
    (2, 0): (-2583.34, -2635.28),
    (3, 0): (-2585.25, -2635.22),
    (4, 0): (-2592.22, -2639.19),
    (2, 2): (-2593.61, -2641.60),
    (3, 2): (-2596.70, -2641.81),
    (4, 2): (-2595.28, -2640.36),
}
# Each estimate, with its standard error.
TABLE_4_6 = {
    "ar[0]": (0.870, 0.120),
    "ar[1]": (-0.366, 0.180),
    "ar[2]": (-0.255, 0.074),
    "ma[0]": (-0.877, 0.117),
    "ma[1]": (0.593, 0.172),
    "alpha[0]": (0.072, 0.024),
    "beta[0]": (0.928, 0.017),
    "innovation.shape": (1.201, 0.246),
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
TABLE_6_3 = (22_581, 21_071, 18_561, 16_177, 14_016, 12_072,
             24_129, 22_687, 20_182, 17_641, 15_204, 12_929)
FAIR_RATIOS = (94.58, 94.10, 93.53, 93.21, 93.09, 93.12, 95.32, 94.68, 93.89, 93.38, 93.12, 93.07)
TABLE_6_4 = (22_575, 20_793, 17_956, 15_372, 13_066, 11_119,
             24_184, 22_453, 19_591, 16_832, 14_207, 11_894)
PREMIUMS = (21_613, 19_912, 17_172, 14_635, 12_306, 10_412,
            23_775, 22_040, 19_172, 16_402, 13_755, 11_471)
# fmt: on
# Of men, by age: under normal shocks and under NIG.
TABLE_6_2_GARCH = {62: (71.91, 75.36), 85: (78.62, 80.13)}
STABLE = {"kind": "arma_garch", "intercept": 0.003, "ar": [0.4], "omega": 2e-5}
STABLE |= {"alpha": [0.05], "beta": [0.85]}


def section(data: Path) -> Section:
    papers = Papers(data)
    diagnostics = revmort.diagnose(papers.request("chu_2010_diagnostics"))
    assert diagnostics.fit is not None
    under_garch = _fair_ratios_under_garch(papers)
    return Section(
        "Chu (2010)",
        """The fair loan-to-value ratio of an insured loan. The paper's 2010 release of the
        Case-Shiller index was not found, so the fits use the nearest, S&P's adjusted workbook of
        2014.""",
        [
            _orders(diagnostics),
            _garch(diagnostics),
            _later_release(papers),
            _lee_carter(papers),
            *_house_prices(papers, diagnostics.fit.model),
            under_garch,
            *_fair_ratios(papers),
            _claims_at_a_variance(papers),
            _premiums(papers),
        ],
        [
            Headline(
                "The fair loan-to-value under GARCH-NIG",
                "quote",
                GARCH_NIG,
                under_garch,
                "The fitted model does, but the paper's change of measure is unstable on it",
            )
        ],
    )


def _orders(diagnostics: Diagnostics) -> Check:
    aic = {(row.ar_order, row.ma_order): row.aic for row in diagnostics.orders}
    return Check(
        "Table 4-4: AIC of ARMA orders",
        [figure(f"ARMA{order}", aic[order], *others, 2) for order, others in TABLE_4_4.items()],
        f"""The series is not the paper's, and the independent figures are statsmodels'. Of its six
        candidates the paper chooses ARMA{min(TABLE_4_4, key=TABLE_4_4.__getitem__)}, and ours is
        ARMA{min(TABLE_4_4, key=aic.__getitem__)}.""",
        shown=(0, 4, 5),
        likelihoods=True,
    )


def _garch(diagnostics: Diagnostics) -> Check:
    assert diagnostics.fit is not None
    estimates = {each.name: each.value for each in diagnostics.fit.parameters}
    (squares,) = (
        row
        for row in diagnostics.tests
        if (row.test, row.series) == ("ljung_box_squares", "residuals")
    )
    return Check(
        "Table 4-6: ARMA(3,2)-GARCH(1,1)-NIG",
        [
            figure(f"`{name}`", estimates[name], Reference(published, 3, allowance=error))
            for name, (published, error) in TABLE_4_6.items()
        ],
        f"""The release differs, for which one of the paper's standard errors is allowed. The
        squared residuals have a Ljung-Box p-value of {squares.p_value:.2f}, so no clustering is
        left, as in Table 4-7.""",
    )


def _later_release(papers: Papers) -> Check:
    later = "data/house_prices/case_shiller_10city_sa.csv"
    fit = revmort.fit(
        papers.request("chu_2010_diagnostics", target="house", dataset=later, orders=None)
    )
    estimates = {each.name: each.value for each in fit.parameters}
    return Check(
        "That model on the release of 2024",
        [figure("Log-likelihood", fit.log_likelihood, None, 1359.4, decimals=1)],
        f"""The same months, after ten more years of revisions, give another variance: `alpha`
        {estimates["alpha[0]"]:.2f} and `beta` {estimates["beta[0]"]:.2f}. The independent fit began
        at the paper's estimates and stayed near them, so the data hardly choose between the
        two.""",
        likelihoods=True,
    )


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


def _fair_ratios_under_garch(papers: Papers) -> Check:
    model = papers.request(GARCH_NIG)["assumptions"]["house"]
    shocks = {"normal": {"kind": "normal"}, "NIG": model["innovation"]}

    def quote(house: dict[str, Any], shock: str, change: str, age: int = 62) -> Amount:
        request = papers.request(
            GARCH_NIG,
            borrowers=[{"age": age, "sex": "male"}],
            house=house | {"innovation": shocks[shock]},
            measure_change=change,
            method={"kind": "auto", "paths": 8192},
        )
        return revmort.quote(request).solution

    def stable(shock: str, change: str) -> str:
        ratio = quote(STABLE, shock, change)
        return f"{100 * ratio.value:.2f} ± {100 * ratio.std_error:.2f}"

    try:
        quote(model, "NIG", "esscher")
    except revmort.InputError as error:
        refusal = error.faults[0].message.partition(": ")[2].partition(";")[0]
    return Check(
        "Table 6-2: fair loan-to-value under GARCH, %",
        [
            figure(f"Male, {age}, {shock}", quote(model, shock, "auto", age), value, None, 2, 100)
            for age, published in TABLE_6_2_GARCH.items()
            for shock, value in zip(shocks, published, strict=True)
        ],
        f"""The parameters are Table 4-6's, and the final state is our fit's. The paper prices by
        the conditional Esscher transform, which is unstable on them: {refusal}. So `auto` takes
        `drift_only`, under which NIG and normal shocks agree. How the paper reached its figures is
        unexplained.

        Where the transform is stable, both it and NIG matter. Take the monthly AR(1)-GARCH(1,1) of
        [the manual](house-models.md#the-arma-family), with the paper's NIG shape, for a man of 62.
        `drift_only` gives {stable("normal", "drift_only")} with normal shocks and
        {stable("NIG", "drift_only")} with NIG. `esscher` gives {stable("normal", "esscher")} and
        {stable("NIG", "esscher")}. So NIG lowers the ratio, where in the paper it raises it.""",
    )


def _claims_at_a_variance(papers: Papers) -> Check:
    figures = []
    for (sex, age), ratio, published in zip(LIVES, TABLE_6_2, TABLE_6_3, strict=True):
        request = papers.request(
            LOAN,
            solve=None,
            borrowers=[{"age": age, "sex": sex}],
            plan__amount=3000 * ratio,
            house__volatility=sqrt(VOLATILITY),
            sale__cost=0,
            premiums__upfront=0,
        )
        figures.append(figure(f"{sex.title()}, {age}", revmort.value(request).guarantee, published))
    return Check(
        f"Table 6-3, with {VOLATILITY} read as a variance",
        figures,
        f"""These are the claims on Table 6-2's loans under GBM at a volatility of
        {sqrt(VOLATILITY):.1%}, with no sale cost or upfront premium, as equation 6-5 has it.
        Nothing was fitted, and the men's figures are near, so the paper may have made this slip.
        That is not proved: its Table 6-1 does read {VOLATILITY} as a volatility, and the women's
        gap is unexplained.""",
        shown=(0, 3, 5, 6, 9, 11),
    )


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
            worth {claims:,.0f}, where Table 6-3 needs 22,581. Table 6-5 rests on the same claims,
            and is left out.""",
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
        """House prices play no part, and the gap is unexplained. The paper's
        "17,9559" is read as 17,956.""",
        shown=YOUNGEST_AND_OLDEST,
    )
