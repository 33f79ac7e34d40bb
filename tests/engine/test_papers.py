"""Each paper's case, as a request in examples/papers.

References are independent recomputations of the papers' corrected models, unless a test says that
they are the published figures.
"""

import numpy as np
import pytest
from scipy.stats import norm

import revmort
from tests.loans import GARCH, assert_close, example

CHU = "papers/chu_2010_fair_loan_to_value"
CHU_AGES = (62, 65, 70, 75, 80, 85)


@pytest.fixture
def beside_data(data, tmp_path, monkeypatch):
    """The examples name published tables by paths under `data/`."""
    (tmp_path / "data").symlink_to(data)
    monkeypatch.chdir(tmp_path)


def unsolved(name, **changes):
    request = example(name, **changes)
    del request["solve"]
    return request


@pytest.mark.parametrize(
    ("sex", "percentages"),
    [
        ("male", [94.58, 94.10, 93.53, 93.21, 93.09, 93.12]),
        ("female", [95.32, 94.68, 93.89, 93.38, 93.12, 93.07]),
    ],
)
def test_chus_fair_loan_to_value(sex, percentages):
    quotes = [revmort.quote(example(CHU, borrowers=[{"age": age, "sex": sex}])) for age in CHU_AGES]
    assert [round(100 * quote.solution.value, 2) for quote in quotes] == percentages


@pytest.mark.parametrize(
    ("sex", "premiums"),
    [
        ("male", [21_613, 19_912, 17_172, 14_635, 12_306, 10_412]),
        ("female", [23_775, 22_040, 19_172, 16_402, 13_755, 11_471]),
    ],
)
def test_chus_table_6_4_of_premiums(sex, premiums):
    requests = [
        unsolved(CHU, borrowers=[{"age": age, "sex": sex}], plan__amount=180_000)
        for age in CHU_AGES
    ]
    assert [round(revmort.value(request).premiums.value) for request in requests] == premiums


def test_chus_table_6_1_of_house_prices():
    request = unsolved(CHU, borrowers=[{"age": 60, "sex": "male"}], plan__amount=180_000)
    schedule = revmort.value(request).schedule
    prices = [schedule[year - 1].house_price for year in (10, 40)]
    rounded = [[round(a.value) for a in (price.mean, price.p5, price.p95)] for price in prices]
    last = 300_000 * np.exp(40 * (0.0178 - 0.0282**2 / 2) + norm.ppf(0.95) * 0.0282 * np.sqrt(40))
    assert rounded == [[358_448, 308_316, 413_430], [611_419, 448_772, round(last)]]

    request["assumptions"]["house"] = {**GARCH, "innovation": {"kind": "nig", "shape": 1.64}}
    schedule = revmort.value(request).schedule
    assert_close(schedule[9].house_price.mean, 358_448)
    assert_close(schedule[39].house_price.mean, 611_419)


def test_simulated_mortality_adds_longevity_risk_around_the_central_value():
    request = unsolved(
        CHU,
        plan__amount=180_000,
        house__volatility=0,
        risk={},
        method={"kind": "auto", "paths": 4096},
    )
    central = revmort.value(request)
    request["assumptions"]["mortality"]["projection"] = "simulated"
    simulated = revmort.value(request)
    assert (central.premiums.std_error, central.method.kind) == (0, "closed_form")
    assert (simulated.premiums.std_error > 0, simulated.method.kind) == (True, "monte_carlo")
    assert simulated.premiums.value == pytest.approx(central.premiums.value, rel=0.002)
    assert simulated.risk[0].mean.value == pytest.approx(simulated.net_liability.value)
    assert central.risk[0].value_at_risk.value == pytest.approx(central.net_liability.value)
    assert simulated.risk[0].value_at_risk.value > simulated.net_liability.value + 100


@pytest.mark.parametrize(
    ("age", "house", "percent"),
    [(60, 176_500, 0.277), (70, 111_000, 0.371), (80, 81_000, 0.288), (90, 60_000, 0.219)],
)
def test_huangs_guarantee_as_a_share_of_the_loan(age, house, percent):
    request = example(
        "papers/huang_2020_guarantee",
        borrowers=[{"age": age, "sex": "male"}],
        property__value=house,
    )
    assert round(revmort.value(request).guarantee.value / 300, 3) == percent


@pytest.mark.usefixtures("beside_data")
@pytest.mark.parametrize(("rate", "largest"), [(0.065, 35_155), (0, 30_082)])
def test_wangs_largest_safe_loan(rate, largest):
    request = example("papers/wang_2007_largest_safe_loan", rates__rate=rate)
    assert round(revmort.quote(request).solution.value) == largest


# Sex, age, change in log drift, change in margin; then A and P, each with its standard error.
ZHU = [
    ("male", 60, 0, 0, 135_958, 92, 16_671, 20),
    ("male", 65, 0, 0, 154_624, 94, 21_021, 18),
    ("male", 70, 0, 0, 182_423, 98, 28_777, 17),
    ("male", 75, 0, 0, 226_823, 104, 43_803, 18),
    ("female", 55, 0, 0, 112_883, 91, 11_815, 22),
    ("female", 60, 0, 0, 123_620, 91, 13_811, 21),
    ("female", 65, 0, 0, 138_234, 92, 17_063, 19),
    ("female", 70, 0, 0, 159_034, 95, 22_596, 18),
    ("female", 75, 0, 0, 190_144, 98, 32_510, 17),
    ("male", 60, 0.02, 0, 229_770, 163, 18_379, 45),
    ("male", 60, 0.01, 0, 176_056, 122, 17_048, 30),
    ("male", 60, -0.01, 0, 105_852, 70, 16_280, 13),
    ("male", 60, -0.02, 0, 83_116, 54, 15_626, 10),
    ("female", 60, 0.02, 0, 226_296, 174, 17_199, 49),
    ("female", 60, 0.01, 0, 166_545, 126, 14_688, 33),
    ("female", 60, -0.01, 0, 92_584, 67, 13_198, 14),
    ("female", 60, -0.02, 0, 69_993, 49, 12_419, 10),
    ("male", 60, 0, 0.01, 117_446, 78, 17_229, 15),
    ("male", 60, 0, 0.015, 109_262, 72, 17_478, 13),
    ("male", 60, 0, 0.02, 101_725, 66, 17_692, 12),
    ("male", 60, 0, 0.025, 94_789, 60, 17_864, 11),
    ("male", 60, 0, 0.03, 88_409, 56, 17_993, 11),
    ("female", 60, 0, 0.01, 103_646, 75, 14_067, 15),
    ("female", 60, 0, 0.015, 94_981, 68, 14_182, 13),
    ("female", 60, 0, 0.02, 87_102, 61, 14_264, 12),
    ("female", 60, 0, 0.025, 79_943, 56, 14_306, 11),
    ("female", 60, 0, 0.03, 73_442, 50, 14_304, 10),
]


@pytest.mark.usefixtures("beside_data")
@pytest.mark.parametrize(("sex", "age", "drift", "margin", "a", "a_error", "p", "p_error"), ZHU)
def test_zhus_annuity_guarantee_and_redemption_option(
    sex, age, drift, margin, a, a_error, p, p_error
):
    changes = {
        "borrowers": [{"age": age, "sex": sex}],
        "house__log_drift": 0.043 + drift,
        "interest__margin": 0.03 + margin,
        "discount_spread": 0.03 + margin,
        "settlement__redemption": True,
        "method__paths": 4096,
    }
    valuation = revmort.value(unsolved("papers/zhu_2014_annuity", **changes, plan__payment=a))
    annuity, house = valuation.advances.value / a, valuation.parties.heirs.house
    assert_close(house, a * annuity, a_error * annuity)
    for option in (valuation.per_payment.no_recourse, valuation.per_payment.redemption):
        assert_close(option, p, np.hypot(p_error, a_error / 2), most_error=0.015 * p)


@pytest.mark.usefixtures("beside_data")
def test_one_rate_sheet_gives_zhus_table_3():
    sheet = revmort.rate_sheet(example("papers/zhu_2014_table_3"))
    cells = {(cell.household, cell.age): cell for cell in sheet.cells}
    rows = [row for row in ZHU if row[2:4] == (0, 0)]
    assert len(rows) == 9
    for sex, age, _, _, a, a_error, p, p_error in rows:
        cell, options = cells[sex, age], cells[sex, age].per_payment
        assert_close(cell.solution, a, a_error)
        assert_close(options.no_recourse, p, p_error)
        assert_close(options.redemption, p, p_error)
        assert_close(options.less_no_recourse, a - p, a_error + p_error)
        assert_close(options.less_both, a - 2 * p, a_error + 2 * p_error)


@pytest.mark.usefixtures("beside_data")
def test_zhus_annuity_at_a_flat_rate_to_the_cent():
    flat = {"kind": "flat", "rate": 0.022, "compounding": "continuous"}
    request = example("papers/zhu_2014_annuity", rates=flat, method={"kind": "closed_form"})
    quote = revmort.quote(request)
    assert round(quote.solution.value, 2) == 136_010.21

    # At the fair annuity, the guarantee is worth exactly as much as the right to redeem.
    redeemable = quote.valuation.request.model_dump(mode="json")
    redeemable["contract"]["settlement"]["redemption"] = True
    option = quote.valuation.redemption_option.value
    assert revmort.value(redeemable).guarantee.value == pytest.approx(option, rel=1e-8)


# Move-out factor, growth, the provider's share of appreciation; then payments A and B at the three
# pairs of rates, each with the most that their standard errors are.
HERZOG = [
    (1.0, 0.04258, 1.0, (335.5, 382.5, 440.6), 0.7, (258.1, 312.3, 378.7), 0.6),
    (1.0, 0.04258, 0.5, (268.8, 301.0, 340.4), 0.5, (234.5, 289.5, 357.5), 0.6),
    (1.0, 0.03, 1.0, (280.0, 314.3, 356.3), 0.6, (192.9, 233.5, 283.0), 0.5),
    (1.0, 0.03, 0.5, (239.3, 265.1, 296.3), 0.4, (172.6, 212.9, 262.6), 0.5),
    (1.0, 0.02, 1.0, (244.2, 270.9, 303.2), 0.5, (150.0, 181.8, 220.6), 0.4),
    (1.0, 0.02, 0.5, (219.0, 240.7, 266.8), 0.4, (133.3, 164.3, 202.5), 0.4),
    (1.0, 0.0, 1.0, (189.1, 205.1, 224.2), 0.4, (85.2, 103.3, 125.6), 0.3),
    (1.0, 0.0, 0.5, (182.0, 196.9, 214.6), 0.4, (77.0, 94.2, 115.5), 0.3),
    (1.3, 0.04258, 1.0, (392.7, 439.4, 496.1), 0.7, (296.6, 351.8, 418.0), 0.7),
    (1.3, 0.04258, 0.5, (320.9, 353.6, 392.7), 0.5, (269.1, 325.3, 393.1), 0.7),
    (1.3, 0.03, 1.0, (333.6, 368.5, 410.3), 0.6, (225.9, 268.2, 318.8), 0.6),
    (1.3, 0.03, 0.5, (289.4, 315.9, 347.5), 0.5, (202.2, 244.2, 295.0), 0.6),
    (1.3, 0.02, 1.0, (294.8, 322.4, 355.2), 0.6, (178.6, 212.4, 252.6), 0.5),
    (1.3, 0.02, 0.5, (267.0, 289.7, 316.4), 0.5, (158.9, 191.8, 231.6), 0.5),
    (1.3, 0.0, 1.0, (233.8, 250.8, 270.7), 0.5, (105.2, 125.1, 149.2), 0.4),
    (1.3, 0.0, 0.5, (225.5, 241.4, 259.9), 0.5, (95.1, 114.1, 137.2), 0.3),
]


@pytest.mark.parametrize(("factor", "growth", "share", "a", "a_error", "b", "b_error"), HERZOG)
def test_herzogs_table_10_of_monthly_payments(factor, growth, share, a, a_error, b, b_error):
    for column, (rate, discount) in enumerate([(0.115, 0.10), (0.10, 0.085), (0.085, 0.07)]):
        common = {
            "exits__move_out_factor": factor,
            "house__mean_growth": growth,
            "rates__rate": discount,
        }
        reversion = example(
            "papers/herzog_2003_reversion", **common, settlement__heirs_appreciation_share=1 - share
        )
        loan = example(
            "papers/herzog_2003_loan",
            **common,
            interest__rate=rate,
            settlement__shared_appreciation__share=share,
        )
        assert_close(revmort.quote(reversion).solution, a[column], a_error)
        assert_close(revmort.quote(loan).solution, b[column], b_error)
