"""An example of every request, for the OpenAPI document. All data are synthetic.

They work in this order on an empty server, since each names what an earlier one stored. Only an id
has to be replaced, by one from an earlier answer, and the callback's address, by one on a listed
host.
"""

import random
from dataclasses import dataclass, field
from typing import Any

JOB, LATER_JOB = "job_" + "0" * 24, "job_" + "1" * 24
RECEIVER = "https://hooks.example.com/revmort"

PATHS = {
    "assumption-sets": "house-view",
    "callbacks": "callback_" + "0" * 24,
    "datasets": "house-index",
    "jobs": JOB,
    "models": "model_" + "0" * 24,
    "portfolios": "main",
    "presets": "uk",
    "schedules": "schedule_" + "0" * 24,
    "tenants": "acme",
}
"""What stands for a path's parameter, by the step before it."""


@dataclass(frozen=True)
class Example:
    body: Any
    """JSON, or the text of a file."""
    query: dict[str, str] = field(default_factory=dict)


def _index() -> str:
    draws, price, rows = random.Random(1), 100.0, ["date,index"]
    for month in range(72):
        price *= 0.98 + 0.046 * draws.random()
        rows.append(f"{2020 + month // 12}-{month % 12 + 1:02}-01,{price:.2f}")
    return "\n".join(rows) + "\n"


_TAPE = """loan_id,age,sex,age_2,sex_2,property_value,balance,rate
SYN-01,70,female,,,300000,105000,0.062
SYN-02,74.5,male,71.25,female,450000,138000,0.059
SYN-03,81,male,,,220000,131000,0.068
"""
_WOMAN = {"age": 70, "sex": "female"}
_LOAN = {
    "borrowers": [_WOMAN],
    "property": {"value": 400000},
    "contract": {
        "plan": {"kind": "lump_sum", "amount": 140000},
        "interest": {"kind": "fixed", "rate": 0.065},
    },
    "assumptions": "us",
}
_DEATH_RATES = [round(0.012 * 1.115**year, 4) for year in range(40)]
_GBM: dict[str, Any] = {"kind": "gbm"}
_FLAT = {"kind": "flat", "rate": 0.04}
_TEST_BASIS = {"volatility": 0.13, "deferment_rate": 0.035, "rates": _FLAT, "base": "uk"}

_BODIES: dict[str, Any] = {
    "callback": {"url": RECEIVER, "description": "The finance system"},
    "assumption_set": {
        "name": "house-view",
        "description": "The UK preset, with lognormal house prices",
        "assumptions": {"base": "uk", "house": _GBM | {"volatility": 0.11}, "rates": _FLAT},
    },
    "valuation": _LOAN,
    "quote": {
        "borrowers": [_WOMAN, {"age": 73, "sex": "male"}],
        "property": {"value": 400000},
        "contract": {
            "plan": {"kind": "tenure"},
            "interest": {"kind": "fixed", "rate": 0.065, "compounding": "monthly"},
            "premiums": {"upfront": 0.02, "yearly": 0.005},
        },
        "assumptions": "us",
        "solve": {"for": "payment", "target": {"kind": "premiums_equal_claims"}},
    },
    "rate_sheet": {
        "ages": [60, 70, 80],
        "households": [
            {"sex": "female"},
            {"sex": "male"},
            {"sex": "female", "partner_sex": "male", "partner_age_gap": 3},
        ],
        "rates": [0.06, 0.07],
        "property": {"value": 400000},
        "contract": {"plan": {"kind": "lump_sum"}, "interest": {"kind": "fixed"}},
        "assumptions": "uk",
        "solve": {"for": "loan_to_value", "target": {"kind": "guarantee_cost", "share": 0.05}},
    },
    "sensitivities": _LOAN | {"assumptions": "uk"},
    "hecm_quote": {
        "borrowers": [{"age": 64, "sex": "female"}],
        "property": {"value": 545000},
        "expected_rate": 0.0675,
        "claim_limit": 1249125,
        "principal_limit_factor": 0.337,
        "financed_costs": 19650,
        "initial_draw": 50000,
        "interest": {"kind": "adjustable", "margin": 0.025},
        "plan": {"kind": "tenure"},
    },
    "loan_cost": {
        "borrowers": [{"age": 75}],
        "property": {"value": 100000},
        "terms": {
            "initial_draw": 1000,
            "payments": [{"amount": 301.8}],
            "line_of_credit": 4000,
            "costs": 5000,
            "rate": 0.09,
        },
    },
    "effective_value_test": {
        "valuation_date": "2026-12-31",
        "borrowers": [{"age": 72, "sex": "female"}, {"age": 74, "sex": "male"}],
        "property": {"value": 350000},
        "contract": {
            "plan": {"kind": "outstanding", "balance": 105000},
            "interest": {"kind": "fixed", "rate": 0.06},
            "expenses": {"yearly": 60, "final": 400},
            "elapsed_months": 36,
        },
        "assumptions": _TEST_BASIS,
        "balance_sheet": {"value": 105000, "matching_adjustment_benefit": 4000},
    },
    "fit": {"target": "house", "dataset": "house-index", "model": _GBM},
    "diagnostics": {"dataset": "house-index", "model": _GBM},
    "projection": {
        "target": "house",
        "model": {
            "kind": "arma_garch",
            "intercept": 0.002,
            "ar": [0.4],
            "omega": 2e-05,
            "alpha": [0.05],
            "beta": [0.85],
            "innovation": {"kind": "nig", "shape": 1.5},
        },
        "initial_value": 400000,
        "years": 30,
    },
    "comparison": _LOAN
    | {
        "assumptions": "house-view",
        "indices": [{"name": "Synthetic", "dataset": "house-index"}],
        "models": [_GBM],
        "parameter_uncertainty": {"draws": 20},
    },
    "book_valuation": {"valuation_date": "2026-01-01", "assumptions": "house-view"},
    "book_effective_value_test": {
        "valuation_date": "2026-12-31",
        "assumptions": _TEST_BASIS,
        "balance_sheet": {"value": 374000, "matching_adjustment_benefit": 12000},
    },
    "schedule": {
        "portfolio": "main",
        "cron": "30 1 1 1 *",
        "time_zone": "Europe/London",
        "assumptions": "house-view",
    },
    "book_change": {"from": JOB, "to": LATER_JOB},
    "securitisation": _LOAN
    | {
        "pool": {"loans": 1000, "funding_rate": 0.055},
        "security": {
            "kind": "loss_bond",
            "face": 200000000,
            "coupon": 10000000,
            "years": 30,
            "triggers": {"kind": "percentile", "level": 0.8},
        },
        "risk": {"levels": [0.95]},
        "method": {"kind": "auto", "paths": 8192},
    },
    "claim_forecast": {
        "experience": {"periods": 0.5, "claims": 2, "total": 200000},
        "prior": {
            "frequency_shape": 1,
            "frequency_rate": 0.5,
            "severity_shape": 19,
            "severity_scale": 1800000,
        },
        "levels": [0.1, 0.25, 0.5, 0.75, 0.9, 0.995],
    },
    "longevity_price": {
        "annuitants": [_WOMAN],
        "annuity": {"price": 100000, "payment": 680},
        "mortality": {"female": {"kind": "table", "first_age": 70, "q": _DEATH_RATES}},
        "rates": _FLAT,
    },
    "rerun": {"job": JOB},
}

EXAMPLES = {
    "create_dataset": Example(_index(), {"kind": "house_prices", "name": "house-index"}),
    "create_portfolio": Example(_TAPE, {"name": "main"}),
    **{f"create_{kind}": Example(body) for kind, body in _BODIES.items()},
}
"""By the id of the operation."""

FOLLOW_UPS = {
    "create_run": Example({"valuation_date": "2026-12-31"}),
    "edit_schedule": Example({"cron": "0 6 1 1 *", "checks": {"net_value_change": 0.05}}),
}
"""Those of the operations on a schedule that has been made."""
