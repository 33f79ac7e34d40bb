"""Zhu and Gong (2014): a life annuity for the house, with an option to redeem it."""

from pathlib import Path

import revmort
from revmort.base.results import Amount
from revmort.loans.per_payment import PerPayment
from tests.engine.test_papers import ZHU
from validation.checks import Check, Figure, Headline, Reference, Section, figure
from validation.papers import Papers

ANNUITY, TABLE_3 = "zhu_2014_annuity", "zhu_2014_table_3"
Case = tuple[str, int, float, float]
"""Sex, age, change in log drift and change in margin."""

# The annuity A, and the costs P of no recourse and pi of redemption.
PUBLISHED: dict[Case, tuple[int, int, int]] = {
    ("male", 60, 0, 0): (118_804, 2_617, 63_219),
    ("male", 65, 0, 0): (139_941, 5_240, 69_257),
    ("male", 70, 0, 0): (170_547, 10_296, 78_047),
    ("male", 75, 0, 0): (213_415, 19_877, 90_370),
    ("female", 55, 0, 0): (91_931, 650, 55_416),
    ("female", 60, 0, 0): (106_850, 1_280, 60_934),
    ("female", 65, 0, 0): (124_682, 2_625, 66_289),
    ("female", 70, 0, 0): (151_129, 5_583, 74_132),
    ("female", 75, 0, 0): (188_706, 11_921, 84_883),
    ("male", 60, 0.02, 0): (180_311, 211, 105_667),
    ("male", 60, -0.02, 0): (79_685, 6_453, 40_290),
    ("male", 60, 0, 0.03): (86_248, 11_117, 43_037),
}


def section(data: Path) -> Section:
    papers, independent = Papers(data), {row[:4]: row[4:] for row in ZHU}
    annuities, options, payments = [], list[Figure](), list[Figure]()
    for case, (solution, ours) in _solved(papers).items():
        sex, age, drift, margin = case
        label = f"{sex.title()}, {age}"
        label += f", growth {drift:+.0%}" if drift else f", margin {margin:+.0%}" if margin else ""
        (annuity, no_recourse, redemption), (a, a_error, p, p_error) = (
            PUBLISHED[case],
            independent[case],
        )
        annuities.append(figure(label, solution, annuity, Reference(a, 0, a_error)))
        cost, left = Reference(p, 0, p_error), annuity - no_recourse
        options += [
            figure(f"{label}: no recourse", ours.no_recourse, no_recourse, cost),
            figure(f"{label}: redemption", ours.redemption, redemption, cost),
        ]
        without, with_it = Reference(a - p, 0, a_error), Reference(a - 2 * p, 0, a_error)
        payments += [
            figure(f"{label}: without", ours.less_no_recourse, left, without),
            figure(f"{label}: with", ours.less_both, left - redemption, with_it),
        ]
    result = Check(
        "Tables 3 to 5: the payment without and with redemption",
        payments,
        "These are the annuity less the cost of no recourse, and less both costs.",
        shown=(0, 1, 16, 17),
    )
    heavier = revmort.quote(papers.request(ANNUITY, mortality__multiplier=1.5)).solution
    return Section(
        "Zhu and Gong (2014)",
        f"""A life annuity in exchange for a house of 2,000,000, which the heirs may redeem. These
        are {len(PUBLISHED)} of the paper's {len(ZHU)} cases, with all of Table 3; the tests hold
        every case to the independent figures. Three of its equations are corrected: as printed, the
        balance earns no interest, deaths are a year late, and one spot rate discounts the whole
        term.""",
        [
            Check(
                "Tables 3 to 5: the yearly annuity",
                annuities,
                f"""The gap is unexplained. The paper's China Life table of 2000-03 was not found,
                and ours are the lighter annuity tables of 2010-13, but heavier mortality widens the
                gap: at 1.5 times, the man of 60 gets {heavier.value:,.0f} ±
                {heavier.std_error:,.0f}.""",
                shown=(0, 3, 4, 8, 9, 10, 11),
            ),
            Check(
                "Tables 3 to 5: the two options, where the balance earns interest",
                options,
                """This is our correction. The balance is then worth the payments, and at a fair
                annuity so is the house. So by put-call parity the two options are worth the same,
                whatever the life table.""",
                shown=(0, 1, 16, 17, 18, 19),
            ),
            _as_printed(papers),
            result,
        ],
        [
            Headline(
                "The payment without and with the right to redeem",
                "rate-sheet",
                TABLE_3,
                result,
                "Ours agrees with an independent recomputation. The gap is unexplained",
            )
        ],
    )


def _solved(papers: Papers) -> dict[Case, tuple[Amount, PerPayment]]:
    """Table 3 comes from one rate sheet, and the other cases from a quote each."""
    cells = revmort.rate_sheet(papers.request(TABLE_3)).cells
    sheet = {(cell.household, cell.age, 0.0, 0.0): cell for cell in cells}
    solved = {}
    for case in PUBLISHED:
        sex, age, drift, margin = case
        request = papers.request(
            ANNUITY,
            borrowers=[{"age": age, "sex": sex}],
            house__log_drift=0.043 + drift,
            interest__margin=0.03 + margin,
            discount_spread=0.03 + margin,
        )
        found = sheet.get(case) or revmort.quote(request)
        assert found.solution
        assert found.per_payment
        solved[case] = found.solution, found.per_payment
    return solved


def _as_printed(papers: Papers) -> Check:
    ours = revmort.quote(papers.request(ANNUITY, interest={"kind": "fixed", "rate": 0})).per_payment
    assert ours is not None
    _, no_recourse, redemption = PUBLISHED["male", 60, 0, 0]
    return Check(
        "Table 3: the two options, where the balance earns none",
        [
            figure("Male, 60: no recourse", ours.no_recourse, no_recourse),
            figure("Male, 60: redemption", ours.redemption, redemption),
        ],
        """This is the balance as printed. Parity no longer makes the options equal, and they are
        far apart as the paper's are. The gap that is left is unexplained.""",
    )
