"""The example HECM basis beside what lenders and HUD report."""

import json
from pathlib import Path
from typing import Any

import revmort
from revmort.base.results import Amount
from tests.loans import EXAMPLES
from validation.checks import Check, Section, figure

BASIS = json.loads((EXAMPLES / "assumption_sets" / "hecm.json").read_text())["assumptions"]
PRESET = {"base": BASIS["base"]}
HOUSE, RATE = 400_000, 0.065
PREMIUMS = {"upfront": 0.02, "yearly": 0.005}
OBSERVED_EXITS = {64: 4.3, 74: 6.7, 84: 10.1}
FILINGS = {"Guild": (6.6, 7.9), "Onity": (4.7, 19.2), "Finance of America": (3.0, 21.6)}


def section(data: Path) -> Section:
    return Section(
        "Would a lender believe it?",
        """The [example HECM basis](behaviour.md#example-bases) is set beside observed figures.
        Its values were chosen before this comparison, and none was tuned to it. The observed
        figures are of other loans in other years, and are taken at second hand, so they show only
        whether ours are of the right size.""",
        [_exits(), _speeds(), _fair_loans(data), _walk(data)],
    )


def _request(age: float, contract: dict[str, Any], assumptions: dict[str, Any]) -> dict[str, Any]:
    return {
        "valuation_date": "2027-01-01",
        "borrowers": [{"age": age}],
        "property": {"value": HOUSE},
        "contract": contract,
        "assumptions": assumptions,
        "method": {"kind": "auto", "paths": 1024},
    }


def _seasoned(age: float, assumptions: dict[str, Any]) -> Any:
    contract = {
        "plan": {"kind": "outstanding", "balance": HOUSE / 2},
        "interest": {"kind": "floating", "margin": 0.025, "compounding": "monthly"},
        "premiums": {"yearly": 0.005, "claim_limit": 0.8 * HOUSE},
        "elapsed_months": 60,
    }
    return revmort.value(_request(age, contract, assumptions))


def _exits() -> Check:
    figures = [
        figure(f"Age {age}, {name}", ours.schedule[0].exit_probability, seen, None, 1, scale=100)
        for age, seen in OBSERVED_EXITS.items()
        for name, assumptions in (("the preset", PRESET), ("the HECM basis", BASIS))
        for ours in [_seasoned(age, assumptions)]
    ]
    return Check(
        "Exits in the coming year, in percent",
        figures,
        """The observed rates are New View Advisors', for seasoned HECMs up to 2010. Ours are for
        one unisex life with a floating loan that is five years old, and half the house's value. The
        observed loans include couples, who leave later, and that may be why ours rise faster with
        age. The basis is higher than the preset throughout, since with this much equity its rules
        end more loans than the preset's flat prepayment.""",
    )


def _speeds() -> Check:
    ours, figures = _seasoned(76, BASIS), []
    for filer, (life, cpr) in FILINGS.items():
        figures.append(figure(f"Life in years, against {filer}", ours.average_life, life, None, 1))
        figures.append(figure(f"CPR, against {filer}", ours.schedule[0].cpr, cpr, None, 1, 100))
    return Check(
        "Average life and CPR",
        figures,
        """The figures are whole books' averages from filings with the SEC: Guild's of March 2025,
        Onity's of September 2025 and Finance of America's of December 2024. Ours is the loan above
        at 76. An issuer's loan leaves its book when it is bought out at 98% of the claim amount,
        while ours runs until the borrower leaves. Speeds near 20% probably include those buyouts,
        which would explain most of the two larger gaps. That is not confirmed.""",
    )


def _solved(age: float, target: str, assumptions: dict[str, Any], insured: bool = True) -> Amount:
    """A share of the house, with any upfront premium in it, as in a principal limit."""
    contract = {
        "plan": {"kind": "lump_sum"},
        "interest": {"kind": "fixed", "rate": RATE, "compounding": "monthly"},
        "premiums": PREMIUMS if insured else None,
    }
    solve = {"for": "loan_to_value", "target": {"kind": target}}
    found = revmort.quote(_request(age, contract, assumptions) | {"solve": solve}).solution
    return found.replace(value=found.value + insured * PREMIUMS["upfront"])


def _factor(data: Path, age: int) -> float:
    request = {
        "borrowers": [{"age": age}],
        "property": {"value": HOUSE},
        "claim_limit": HOUSE,
        "expected_rate": RATE,
        "factor_table": str(data / "hecm/principal_limit_factors.csv"),
    }
    return round(100 * revmort.hecm_quote(request).principal_limit / HOUSE, 1)


def _fair_loans(data: Path) -> Check:
    figures = [
        figure(f"Age {age}", ours, _factor(data, age), decimals=1, scale=100)
        for age in (62, 70, 80, 90)
        for ours in [_solved(age, "premiums_equal_claims", BASIS)]
    ]
    return Check(
        "The fair loan-to-value, against HUD's factor",
        figures,
        """Ours is the share of the house, upfront premium included, at which premiums of 2% and
        0.5% a year pay the claims on a lump sum at 6.5%. HUD's is the factor at that expected rate,
        from a third party's copy of the table. Ours are lower, and most at young ages, where the
        growth of prices matters most. They are market values, in which a house grows by 2 points
        less than the risk-free rate. The last step of the next table shows what that costs.""",
    )


def _walk(data: Path) -> Check:
    hud, assumed = _factor(data, 70), dict(PRESET)
    steps = [
        ("Break-even under the preset, uninsured", _solved(70, "break_even", assumed, False)),
        ("With a HECM's premiums in the balance", _solved(70, "break_even", assumed)),
    ]
    for name, fields in (
        ("With random rates and responsive exits", ("rates", "exits")),
        ("With the haircut and forced sales", ("sale",)),
        ("With expenses, funding and assignment", ("expenses", "funding", "assignment")),
    ):
        assumed |= {field: BASIS[field] for field in fields}
        steps.append((name, _solved(70, "break_even", assumed)))
    steps.append(("Where premiums alone pay claims", _solved(70, "premiums_equal_claims", assumed)))
    growing = _solved(70, "premiums_equal_claims", assumed | {"rental_yield": 0})
    steps.append(("The same, with prices that grow at the risk-free rate", growing))
    figures = [figure(name, ours, hud, decimals=1, scale=100) for name, ours in steps]
    return Check(
        "From our break-even to HUD's factor, at 70",
        figures,
        """Each step keeps those before it. Break-even lets the lender's interest margin pay for
        claims, so it starts far above HUD's factor, and premiums raise it further. Behaviour, the
        house and costs then bring it down. That it lands near HUD's figure is chance: HUD has no
        margin, and asks only that premiums pay claims. On that test we lend less than HUD. Over
        half of that gap is the rental yield. We do not have HUD's own assumptions, so the rest is
        unexplained.""",
    )
