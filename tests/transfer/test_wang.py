"""Wang, Valdez and Piggott (2007).

References are independent recomputations of the corrected model, unless a test says published.
"""

import numpy as np
import pytest

from revmort.api.local_files import LocalFiles
from revmort.transfer import securitisation
from tests.loans import assert_close, example, monte_carlo
from tests.transfer.deals import as_swap, column, resolved, securitise

TYPE_1, TYPE_2 = "papers/wang_2007_survivor_bond", "papers/wang_2007_loss_bond"
NORMAL = {"kind": "normal_approximation"}
YEARS = (5, 8, 10, 15, 20, 25, 30, 35, 38)
# fmt: off
TABLE_1 = [
    -588.33, -691.29, -807.79, -939.43, -1087.97, -1255.36, -1443.77, -1655.62, -1893.57, -2160.57,
    -2459.91, -2795.21, -3170.50, -3590.22, -4059.30, 2500.51, 5935.67, 6651.23, 7431.25, 8281.12,
    9206.63, 10214.08, 11310.25, 12502.48, 13798.72, 15207.54, 16738.21, 18400.75, 20206.01,
    22165.68, 24292.41, 26599.90, 29102.90, 31817.40, 34760.64, 37951.27, 41409.46, 45156.95,
]
TABLE_2 = [
    -552.42, -613.19, -680.39, -754.69, -836.83, -927.60, -1027.90, -1138.70, -1261.07, -1396.21,
    -1545.42, -1710.12, -1891.91, -2092.50, -2313.83, 4093.37, 7166.25, 7475.87, 7802.34, 8146.79,
    8510.39, 8894.45, 9300.32, 9729.49, 10183.56, 10664.21, 11173.30, 11712.80, 12284.82, 12891.65,
    13535.76, 14219.77, 14946.54, 15719.13, 16540.83, 17415.19, 18346.04, 19337.48,
]
TABLE_5 = [
    986, 973, 958, 942, 924, 904, 883, 859, 834, 807, 778, 746, 712, 677, 639, 599, 557, 514, 470,
    427, 384, 342, 300, 259, 220, 183, 152, 124, 99, 79, 61, 48, 37, 28, 21, 15, 11, 8,
]
# fmt: on


@pytest.fixture(scope="module")
def paper(data):
    """The examples, with the published table written out."""
    request = example(TYPE_1, mortality__male="mortality/soa_t1471_alt_2000-02_male.xml")
    table = resolved(securitisation, request, LocalFiles(data)).assumptions.mortality.male

    def changed(name=TYPE_1, **changes):
        return example(name, **{"mortality__male": table.model_dump()} | changes)

    return changed


@pytest.fixture(scope="module")
def shocked(paper):
    """The paper shocks its projected survival, from which the triggers were rounded."""
    request = paper()
    table, knots = request["assumptions"]["mortality"]["male"], request["security"]["triggers"]
    leaving = np.minimum(1.3 * np.array(table["q"][62 - table["first_age"] :]), 1)
    gains = np.interp(range(len(leaving)), knots["years"], knots["gains"])
    survival = np.cumprod(1 - leaving) * np.exp(gains)
    q = (1 - survival / np.append(1, survival[:-1])).tolist()

    def changed(name, mean, **changes):
        return paper(
            name,
            mortality={"male": {"kind": "table", "first_age": 62, "q": q}},
            mortality__projection="simulated",
            exits={"timing": "year_end"},
            pool__mortality_adjustments=[{"kind": "beta_shocks", "mean": mean}],
            **changes,
        )

    return changed


@pytest.mark.parametrize("timing", [{}, {"timing": "mid_year"}, {"timing": "year_end"}])
@pytest.mark.parametrize(("move_out", "multiplier"), [(1.3, 1), (1, 1.3)])
def test_the_least_request_gives_the_exact_premium_and_price(paper, timing, move_out, multiplier):
    request = paper(security__triggers=TABLE_5, exits={"move_out_factor": move_out, **timing})
    request["assumptions"]["mortality"]["male"]["multiplier"] = multiplier
    bond = securitise(request)
    assert (round(bond.premium.value, 2), round(bond.price.value, 2)) == (166_159.83, 99_833_840.17)
    assert (bond.premium.std_error, bond.method.kind, bond.method.paths) == (0, "closed_form", None)


def test_the_improvement_knots_give_all_the_published_triggers_of_table_5(paper):
    assert column(securitise(paper()).schedule, "trigger") == TABLE_5


def test_a_loan_of_39222_gives_the_published_tables_1_and_2(paper):
    schedule = securitise(paper(plan__amount=39_222)).schedule
    losses = column(schedule, "loss_per_loan")
    assert np.diff(losses, prepend=0).round(2).tolist() == TABLE_1
    assert (
        np.round([losses[0] / 1.065, *column(schedule, "loss_growth")[:-1]], 2).tolist() == TABLE_2
    )


def test_the_loss_on_one_loan_and_its_growth(paper):
    schedule = securitise(paper()).schedule
    rows = [schedule[year - 1] for year in (1, 10, 11, 16, 20, 38)]
    losses = [-750.00, -15_965.13, -19_101.01, 10_826.49, 52_436.73, 623_785.43]
    growth = [-781.69, -1_970.09, 3_450.70, 7_686.32, 9_217.94, 23_221.31]
    assert column(rows, "loss_per_loan") == pytest.approx(losses, abs=0.005)
    assert column(rows, "loss_growth") == pytest.approx(growth, abs=0.005)
    assert column(rows, "amount_per_loan") == pytest.approx(np.maximum(growth, 0), abs=0.005)


@pytest.mark.parametrize(
    ("cap", "exact", "normal"), [(None, 166_159.83, 165_664.25), (50_000, 78_352.33, 78_707.70)]
)
def test_three_methods_agree_and_a_cap_binds_where_the_printed_formula_ignores_it(
    paper, cap, exact, normal
):
    assert round(securitise(paper(security__cap=cap)).premium.value, 2) == exact
    assert round(securitise(paper(security__cap=cap, method=NORMAL)).premium.value, 2) == normal
    drawn = paper(security__cap=cap, exits__timing="year_end", method=monte_carlo(32_768))
    assert_close(securitise(drawn).premium, exact)


def test_the_amounts_of_table_2_can_be_agreed_in_place_of_the_expected_ones(paper):
    agreed = np.maximum(TABLE_2, 0).tolist()
    assert round(securitise(paper(security__amounts_per_loan=agreed)).premium.value) == 117_774


def test_both_fixed_legs_of_the_swap(paper):
    legs = securitise(paper(security=as_swap(paper()["security"]))).swap
    assert round(legs.annuity.value, 6) == 13.979210
    assert round(legs.lender_payment.value, 2) == 11_886.21
    assert round(legs.investor_payment.value, 2) == 6_488_113.79
    assert legs.value_to_lender.value == 0


@pytest.mark.parametrize(
    ("mean", "survivors", "premium", "error"),
    [
        (0.01, 431.0, 409_728, 160),
        (0.05, 445.9, 940_268, 1_232),
        (0.10, 465.3, 1_832_645, 2_943),
        (0.25, 529.4, 5_110_677, 9_312),
        (0.50, 656.7, 12_875_233, 27_701),
    ],
)
def test_longevity_shocks_against_fixed_triggers(shocked, mean, survivors, premium, error):
    method = {**NORMAL, "paths": 4096}
    bond = securitise(shocked(TYPE_1, mean, security__triggers=TABLE_5, method=method))
    assert_close(bond.premium, premium, error)
    assert_close(bond.schedule[19].open_loans, survivors, 0.05 + mean)


def test_drawn_counts_agree_with_the_normal_formula_under_shocks(shocked):
    request = shocked(
        TYPE_1, 0.25, security__triggers=TABLE_5, method={"kind": "auto", "paths": 4096}
    )
    assert_close(securitise(request).premium, 5_110_677, 9_312)


def test_the_bond_on_aggregate_loss_and_its_premium_under_shocks(shocked):
    bond = securitise(shocked(TYPE_2, 0.01))
    assert_close(bond.premium, 866_073, 31_884, most_error=32_000)
    triggers = [14, 588, 1_336, 4_902, 11_480, 19_268, 18_710, 11_695, 8_019]
    errors = [5, 14, 29, 91, 163, 221, 216, 130, 161]
    for year, trigger, error in zip(YEARS, triggers, errors, strict=True):
        assert_close(bond.schedule[year - 1].trigger, 1000 * trigger, 1000 * error, 1500 * error)
    assert_close(bond.schedule[24].pool_loss, 5_891_000, 80_000)

    fixed = column(bond.schedule, "trigger")
    for mean, premium, error in [
        (0.05, 926_283, 32_698),
        (0.10, 1_049_536, 33_832),
        (0.25, 1_731_425, 37_574),
        (0.50, 3_297_678, 37_920),
    ]:
        bond = securitise(shocked(TYPE_2, mean, security__triggers=fixed))
        assert_close(bond.premium, premium, error, most_error=40_000)
