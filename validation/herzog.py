"""Herzog and Lord (2003): forecasts of claims, and tenure payments with shared appreciation."""

from math import sqrt
from pathlib import Path

import revmort
from tests.engine.test_papers import HERZOG
from tests.loans import EXAMPLES, example
from tests.transfer.test_claims import AGGREGATES, LEVELS, SEVERITIES, TABLE_1
from validation.checks import Check, Figure, Headline, Reference, Section, figure
from validation.papers import Papers

VALUE_AT_RISK = "herzog_2003_value_at_risk"
TRIALS, CLAIMS = 10_000, 30_278
# Percentiles at LEVELS, each with the spread that one run of the paper's size has.
TABLE_2 = ((10_930, 196), (29_148, 321), (70_435, 568), (144_126, 1_041), (244_628, 1_960))
TABLE_3 = ((0, 0), (71_590, 2_510), (229_179, 3_461), (471_889, 5_228), (753_763, 8_501))
TABLE_5 = ((0, 0), (67_749, 2_473), (227_986, 3_205), (467_540, 4_782), (753_417, 7_424))
TABLE_4 = (10_563, 28_974, 70_526, 143_540, 244_011)

RATES = ((0.115, 0.10), (0.10, 0.085), (0.085, 0.07))
# fmt: off
TABLE_10 = (  # In the order of HERZOG's rows, at each pair of contract and discount rates.
    (335, 379, 433), (269, 298, 334), (282, 314, 352), (240, 264, 292),
    (247, 272, 302), (221, 240, 264), (193, 208, 226), (185, 199, 215),
    (395, 388, 439), (321, 352, 388), (337, 370, 410), (290, 315, 344),
    (299, 325, 365), (269, 289, 314), (238, 254, 273), (229, 243, 261),
)
# fmt: on
MISPRINTS = {(8, 1), (8, 2), (12, 2)}


def section(data: Path) -> Section:
    (loan, reversion, misprints), risk = _payments(Papers(data)), _value_at_risk()
    return Section(
        "Herzog and Lord (2003)",
        """An insurer's claims, and the monthly payment to a woman of 65 on a house of 100,000.
        Table 10's rows are named by move-out factor, house growth, share of appreciation and
        discount rate.""",
        [_claims(), loan, reversion, misprints, risk],
        [
            Headline(
                "The monthly payment for life",
                "quote",
                "herzog_2003_reversion",
                reversion,
                "Only as a home reversion, and not as the loan that it describes",
            ),
            Headline(
                "A book's VaR over a horizon",
                "value-book",
                VALUE_AT_RISK,
                risk,
                "The paper gives the method alone, so ours is held to an independent figure",
            ),
        ],
    )


def _value_at_risk() -> Check:
    book = revmort.value_book(EXAMPLES / f"papers/{VALUE_AT_RISK}.json")
    risks = zip(book.horizon_risk, (6_776.03, 11_636.10), strict=True)
    return Check(
        "Section 3: value at risk over a year",
        [
            figure("Value today", book.net_value, None, 177_325.22, 2),
            *(
                figure(f"VaR at {r.level:.1%}", r.value_at_risk, None, other, 2)
                for r, other in risks
            ),
        ],
        """The paper has no figures for this. The book is invented: one loan of 140,000 at 6%, to a
        woman of 70 with a house of 400,000.""",
    )


def _claims() -> Check:
    forecast = revmort.forecast_claims(example("claims", levels=LEVELS))
    figures = []
    for count, seen in zip(forecast.counts, TABLE_1, strict=False):
        chance = count.probability.value
        published = Reference(seen, std_error=sqrt(TRIALS * chance * (1 - chance)))
        label = f"Table 1: trials with {count.least} claims"
        figures.append(figure(label, count.probability, published, scale=TRIALS))
    for place, row in enumerate(forecast.percentiles):
        posterior = forecast.posterior
        step = (row.severity.value + posterior.severity_scale) / posterior.severity_shape
        step /= (1 - row.level) * CLAIMS
        one = ("one claim", row.severity, SEVERITIES[place])
        total = ("all claims", row.aggregate, AGGREGATES[place])
        for table, published, (name, ours, recomputed) in [
            (2, Reference(TABLE_2[place][0], std_error=TABLE_2[place][1]), one),
            (3, Reference(TABLE_3[place][0], std_error=TABLE_3[place][1]), total),
            (4, Reference(TABLE_4[place], allowance=step), one),
            (5, Reference(TABLE_5[place][0], std_error=TABLE_5[place][1]), total),
        ]:
            label = f"Table {table}: {name}, {100 * row.level:.0f}th percentile"
            figures.append(figure(label, ours, published, recomputed))
    return Check(
        "Tables 1 to 5: claims",
        figures,
        f"""The paper's errors are those of its {TRIALS:,} trials. Table 4 comes from an even grid
        of {CLAIMS:,} claims, and is allowed one step of it.""",
        shown=(0, 2, -4, -3, -2, -1),
    )


def _payments(papers: Papers) -> list[Check]:
    sound: list[Figure] = []
    misprinted: list[Figure] = []
    loans = []
    for row, case in enumerate(HERZOG):
        factor, growth, share, reversions, reversion_error, repayments, repayment_error = case
        for column, (rate, discount) in enumerate(RATES):
            label = f"{factor}, {100 * growth:g}%, {share:.0%}, {100 * discount:g}%"
            published = TABLE_10[row][column]
            basis = {
                "exits__move_out_factor": factor,
                "house__mean_growth": growth,
                "rates__rate": discount,
                "method__paths": 4096,
            }
            request = papers.request(
                "herzog_2003_reversion", **basis, settlement__heirs_appreciation_share=1 - share
            )
            independent = Reference(reversions[column], 1, reversion_error)
            cell = figure(label, revmort.quote(request).solution, published, independent)
            (misprinted if (row, column) in MISPRINTS else sound).append(cell)
            if column == 0 and factor == share == 1:
                request = papers.request("herzog_2003_loan", **basis, interest__rate=rate)
                independent = Reference(repayments[column], 1, repayment_error)
                loans.append(figure(label, revmort.quote(request).solution, published, independent))
    return [
        Check(
            "Table 10, as a loan",
            loans,
            """The paper describes a loan but gives no equation. One that recovers no more than is
            owed, with its share of appreciation, can pay far less than the table says.""",
        ),
        Check(
            "Table 10, as a home reversion",
            sound,
            """Here the provider keeps the house even after an early death. This reading was found
            by trying about 1,300, so it may not be the authors'. Their own sampling error, of about
            3 to 4%, is not allowed for.""",
            shown=(0, 5, 18, 24, 44),
        ),
        Check(
            "Table 10's three likely misprints",
            misprinted,
            """These are left out above. The first row prints 395, 388 and 439, but payments must
            rise as rates fall: the 439 seems to have slid a column. The 365 is out of step with its
            neighbours.""",
        ),
    ]
