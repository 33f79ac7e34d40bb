"""Wang, Valdez and Piggott (2007): survivor bonds."""

from pathlib import Path
from typing import Any

import numpy as np

import revmort
from tests.transfer.test_wang import TABLE_1, TABLE_2, TABLE_5
from validation.checks import Check, Headline, Reference, Section, figure
from validation.papers import Papers

SURVIVOR_BOND, LOSS_BOND = "wang_2007_survivor_bond", "wang_2007_loss_bond"
# By mean shock: the published survivors and loss; the independent loss, with its error.
TABLE_7 = {
    0.01: (431, 204_801, 409_728, 160),
    0.05: (446, 208_078, 940_268, 1_232),
    0.10: (465, 213_060, 1_832_645, 2_943),
    0.25: (528, 241_746, 5_110_677, 9_312),
    0.50: (584, 336_091, 12_875_233, 27_701),
}
# By year, in thousands: the published trigger; the independent one, with its error.
TABLE_10 = {10: (447, 1_336, 29), 20: (7_955, 11_480, 163), 30: (17_169, 18_710, 216)}


def section(data: Path) -> Section:
    papers = Papers(data)
    triggers, premium = _survivor_bond(papers)
    return Section(
        "Wang, Valdez and Piggott (2007)",
        """Bonds on a pool of 1,000 loans. Table 3's mortality fit lacks its ages and scaling, so
        Table 4's improvements are taken as given.""",
        [
            _losses(papers),
            triggers,
            premium,
            *_shocks(papers),
            _loss_bond(papers),
            _smaller_loss_bond(papers),
        ],
        [
            Headline(
                "The survivor bond's premium",
                "securitise",
                SURVIVOR_BOND,
                premium,
                "Its losses and triggers do, but from a smaller loan than the one that it states",
            )
        ],
    )


def _losses(papers: Papers) -> Check:
    schedule = revmort.securitise(papers.request(SURVIVOR_BOND, plan__amount=39_222)).schedule
    losses = [row.loss_per_loan.value for row in schedule if row.loss_per_loan]
    growth = [losses[0] / 1.065, *(row.loss_growth.value for row in schedule if row.loss_growth)]
    tables = {1: (np.diff(losses, prepend=0).tolist(), TABLE_1), 2: (growth[:-1], TABLE_2)}
    return Check(
        "Tables 1 and 2, for a loan of 39,222",
        [
            figure(f"Table {number}, year {year}", ours, published, decimals=2)
            for number, columns in tables.items()
            for year, (ours, published) in enumerate(zip(*columns, strict=True), start=1)
        ],
        """The paper states a loan of 50,000; this one was solved from its tables. Table 1 holds the
        yearly change in the loss, and not the loss, and Table 2 is a year late.""",
        shown=(0, 37, 38, 75),
    )


def _survivor_bond(papers: Papers) -> list[Check]:
    bond = revmort.securitise(papers.request(SURVIVOR_BOND))
    triggers = zip(bond.schedule, TABLE_5, strict=True)
    return [
        Check(
            "Table 5: triggers",
            [figure(f"Year {row.year}", row.trigger, published) for row, published in triggers],
            "The improvement is applied a year later than equation 19 says.",
            shown=(0, 19, 37),
        ),
        Check(
            "Table 6: the survivor bond's premium",
            [figure("Premium", bond.premium, Reference(97_102, std_error=4_791), 166_159.83, 2)],
            """The paper's figure is consistent with Table 2's smaller loan and with benefits that
            can be negative, so that the lender pays the investors in early years. Ours has the
            stated loan and no negative benefit. The paper's error is that of its 1,000 runs.""",
        ),
    ]


def _shocked(papers: Papers, name: str, mean: float, **changes: Any) -> dict[str, Any]:
    """The paper shocks its projected survival, from which the triggers were rounded."""
    request = papers.request(SURVIVOR_BOND)
    tables = revmort.read(request["assumptions"]["mortality"]["male"], "life_table").tables
    assert tables is not None
    table, knots = tables["male"], request["security"]["triggers"]
    staying = 1 - np.minimum(1.3 * np.array(table.q[62 - table.first_age :]), 1)
    gains = np.interp(range(len(staying)), knots["years"], knots["gains"])
    q = 1 - staying * np.exp(np.diff(gains, prepend=0))
    projected = {"kind": "table", "first_age": 62, "q": q.tolist()}
    return papers.request(
        name,
        mortality={"male": projected, "projection": "simulated"},
        exits={"timing": "year_end"},
        pool__mortality_adjustments=[{"kind": "beta_shocks", "mean": mean}],
        **changes,
    )


def _shocks(papers: Papers) -> list[Check]:
    method = {"kind": "normal_approximation", "paths": 4096}
    survivors, losses = [], []
    for mean, (alive, loss, recomputed, error) in TABLE_7.items():
        request = _shocked(papers, SURVIVOR_BOND, mean, security__triggers=TABLE_5, method=method)
        bond, label = revmort.securitise(request), f"Shock of {mean:.0%}"
        survivors.append(figure(label, bond.schedule[19].open_loans, alive))
        losses.append(figure(label, bond.premium, loss, Reference(recomputed, std_error=error)))
    return [
        Check(
            "Table 7: loans open after 20 years",
            survivors,
            """The paper's 50% case cannot be right: its least count, 411, is below the 427 that
            survive with no shock.""",
        ),
        Check(
            "Table 7: the investors' mean loss",
            losses,
            """The paper concludes that investors barely feel longevity. Its first three figures
            are within 1% of what results if the triggers move with the shock, which cancels the
            risk. With the triggers fixed, as the bond's terms have them, that conclusion fails.""",
            shown=(0, 2, 4),
        ),
    ]


def _loss_bond(papers: Papers) -> Check:
    bond = revmort.securitise(_shocked(papers, LOSS_BOND, 0.01))
    figures = [
        figure(
            f"Trigger in year {year}",
            bond.schedule[year - 1].trigger,
            published,
            Reference(recomputed, std_error=error),
            scale=0.001,
        )
        for year, (published, recomputed, error) in TABLE_10.items()
    ]
    figures.append(figure("Premium", bond.premium, 1_495, Reference(866, 0, 32), scale=0.001))
    return Check(
        "Tables 10 and 11: the bond on losses, thousands",
        figures,
        """The gap is unexplained. The paper leaves open its compounding, its first interest rate,
        whether exits are random, and whether a trigger is a mean or a percentile. Table 12 rests on
        these triggers, and is left out.""",
    )


def _smaller_loss_bond(papers: Papers) -> Check:
    bond = revmort.securitise(_shocked(papers, LOSS_BOND, 0.01, plan__amount=39_222))
    published = {year: row[0] for year, row in TABLE_10.items()} | {15: 2_908, 25: 15_116}
    figures = [
        figure(f"Trigger in year {year}", bond.schedule[year - 1].trigger, value, scale=0.001)
        for year, value in sorted(published.items())
    ]
    return Check(
        "Tables 10 and 11, for a loan of 39,222",
        [*figures, figure("Premium", bond.premium, 1_495, scale=0.001)],
        """The loan behind Tables 1 and 2 brings the first 25 years near the paper's, so it may be
        behind these too. That is not proved: year 30 and the premium move further off, which is
        unexplained.""",
    )
