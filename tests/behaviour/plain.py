"""A line of credit valued month by month, from the manual, in a market where only the house's own
risk is random. It shares no code with the product."""

import math
from collections import Counter

import numpy as np
from scipy.special import expit, ndtr

from tests.loans import example

RATE, GROWTH, OWN = 0.04, 0.03, 0.12
MARKET = {
    "measure": "real_world",
    "house": {"kind": "gbm", "volatility": 0, "log_drift": GROWTH},
    "idiosyncratic_volatility": OWN,
    "rates": {"kind": "flat", "rate": RATE, "compounding": "continuous"},
    "exits__timing": "month_end",
}
TABLE = example()["assumptions"]["mortality"]["female"]


def request(case):
    """The same case as a valuation request."""
    line = {"kind": "line_of_credit", "limit": case["line"], "grows_with_loan": True}
    parts = [
        {"kind": "outstanding", "balance": case["balance"]},
        line | {"draws": [{"month": 0, "amount": 0}]},
    ]
    contract = {
        "plan": {"kind": "mixture", "parts": parts},
        "interest": {"kind": "fixed", "rate": case["rate"], "compounding": "monthly"},
        "premiums": {"yearly": case["premium"], "claim_limit": case["claim_limit"]},
        "settlement": {"kind": "repayment", "guarantee": "on_sale"},
        "elapsed_months": case["elapsed"],
    }
    funding = {"kind": "fixed", "rate": case["funding"], "compounding": "continuous"}
    return example(
        **MARKET,
        **{name: case[name] for name in ("sale", "draws", "expenses", "assignment")},
        borrowers=[{"age": case["age"], "sex": "female"}],
        property={"value": case["house"]},
        contract=contract,
        funding=funding,
        discount_spread=case["spread"],
        exits__behaviour=case["rules"],
        exits__prepayment=[case["prepayment"]],
    )


def put(strike, mean, months):
    deviation = OWN * math.sqrt(months / 12)
    if strike <= 0:
        return 0.0
    d = math.log(strike / mean) / deviation + deviation / 2
    return strike * ndtr(d) - mean * ndtr(d - deviation)


def forces(case, month, owed, unused):
    """In the month after `month`."""
    loan_to_value = owed / (case["house"] * math.exp(GROWTH * month / 12))
    state = {
        "loan_to_value": loan_to_value,
        "equity": max(1 - loan_to_value, 0),
        "rate_gap": case["rate"] - RATE,
        "age": case["age"] + month / 12,
        "loan_years": (case["elapsed"] + month) / 12,
        "couple": 0,
        "unused_line": unused / (unused + owed),
    }
    found = Counter(prepayment=-math.log1p(-case["prepayment"]))
    for rule in case["rules"]:
        score = rule["intercept"]
        for name, weight in rule["weights"].items():
            if isinstance(weight, dict):
                score += np.interp(state[name], weight["points"], weight["values"])
            else:
                score += weight * state[name]
        found[rule["cause"]] += rule["maximum"] * expit(score)
    return found


def value(case):
    sale, expenses, assignment = case["sale"], case["expenses"], case["assignment"]
    growth, cap = 1 + (case["rate"] + case["premium"]) / 12, case["claim_limit"]
    forced = sale["forced"]
    sales = {
        "death": (sale["delay_months"], 1 - sale["cost"]),
        "moving_out": (sale["delay_months"], 1 - sale["cost"]),
        "default": (forced["delay_months"], (1 - forced["cost"]) * (1 - forced["discount"])),
    }
    owed, unused, debt, held, reached = case["balance"], case["line"], case["balance"], 1.0, None
    allowed = case["draws"]["first_year_limit"] * (owed + unused) - owed
    total, still_open = Counter(), 1.0

    def worth(month):
        return math.exp(-(RATE + case["spread"]) * month / 12)

    def dearer(month):
        return (1 + expenses["inflation"]) ** (month / 12)

    def kept(month):
        haircut = sale["haircut"]
        return 1 - haircut["share"] * min((case["elapsed"] + month) / 12 / haircut["years"], 1)

    def end(cause, chance, month):
        delay, net = sales.get(cause, (0, 1))
        paid, due = month + delay, owed * growth**delay
        house = case["house"] * math.exp(GROWTH * paid / 12) * kept(paid) / kept(0) * net
        claim, beyond = (put(k, house, paid) * (cause in sales) for k in (due, due - cap))
        cost, weight = expenses["final"] * dearer(paid), chance * worth(paid)
        total.update({cause: chance, "life": chance * month / 12, "guarantee": weight * claim})
        total["repaid"] += weight * due
        total["lender"] += weight * held * (due - beyond - cost)
        total["lender"] -= weight * held * debt * math.exp(case["funding"] * delay / 12)
        total["insurer"] += weight * ((1 - held) * (due - claim - cost) - held * (claim - beyond))

    for month in range(12 * (len(TABLE["q"]) + TABLE["first_age"] - case["age"]) + 14):
        premium = drawn = 0.0
        if month:
            year = case["age"] - TABLE["first_age"] + (month - 1) // 12
            q = TABLE["q"][year] if year < len(TABLE["q"]) - 1 else 1
            dying, acting = 1 - (1 - q) ** (1 / 12), forces(case, month - 1, owed, unused)
            choosing = -math.expm1(-acting.total() / 12)
            owed, unused = owed * growth, unused * growth
            debt *= math.exp(case["funding"] / 12)
            end("death", still_open * dying * (1 - choosing / 2), month)
            for cause, force in acting.items():
                end(cause, still_open * choosing * (1 - dying / 2) * force / acting.total(), month)
            still_open *= (1 - dying) * (1 - choosing)
            premium, age = owed * case["premium"] / 12, case["elapsed"] + month
            drawn = unused * np.interp(age, case["draws"]["months"], case["draws"]["shares"])
            if age < 12:
                drawn = min(drawn, max(allowed, 0))
                allowed -= drawn
            owed, unused = owed + drawn, unused - drawn
        spent, weight = drawn + expenses["yearly"] / 12 * dearer(month), still_open * worth(month)
        debt += spent + premium
        total["advances"] += weight * drawn
        total["insurer"] += weight * (held * premium - (1 - held) * spent)
        if reached is None and owed >= assignment["threshold"] * cap:
            reached = month
        if reached is not None and month == reached + assignment["lag_months"]:
            bought, held = 1 - assignment["blocked_share"], assignment["blocked_share"]
            total["lender"] += weight * bought * (min(owed, cap) - debt)
            total["insurer"] -= weight * bought * min(owed, cap)
    return total
