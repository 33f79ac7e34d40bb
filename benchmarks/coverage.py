"""Whether stated errors are true: how often 1.96 of them, on a small run, cover a precise value.

The reference is the closed form where there is one, and else a run on 4,000 times the paths. The
bias rows compare a surface with the same paths taken one by one, and with the closed form.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

import revmort
from benchmarks import tapes
from benchmarks.measuring import Row, scaled
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.loans.risk import RiskRequest, measure_risk
from revmort.loans.solver import Solve, solve
from revmort.loans.valuation import ValuationRequest
from revmort.numerics.batches import Sample, amount
from tests.loans import GARCH, VASICEK, example, monte_carlo, value

SEEDS, PATHS = 1000, 1024
BOOK_SEEDS, BOOK_LOANS, BOOK_METHOD = 400, 200, {"paths": 1024, "paths_per_loan": 64}
LOAN = {"borrowers": [{"age": 87, "sex": "female"}], "plan__amount": 300_000}
JUMPS = {
    "kind": "autoregressive",
    "intensity": 0.15,
    "mean": -0.01,
    "volatility": 0.02,
    "persistence": 0.9,
    "feedback": 0.4,
}
EGARCH = {
    "kind": "arma_egarch",
    "intercept": 0.003,
    "ar": [0.2],
    "omega": -0.4,
    "alpha": [0.1],
    "leverage": [-0.03],
    "beta": [0.95],
}
LEE_CARTER = {
    **example("papers/chu_2010_fair_loan_to_value")["assumptions"]["mortality"],
    "projection": "simulated",
}
CIR = {"kind": "cir", "speed": 0.2, "level": 0.04, "volatility": 0.06, "initial_rate": 0.03}
FAMILIES = {
    "lognormal": {},
    "Merton": {
        "house": {
            "kind": "merton",
            "volatility": 0.1,
            "jump_rate": 0.2,
            "jump_mean": -0.1,
            "jump_volatility": 0.1,
        }
    },
    "Kou": {
        "house": {
            "kind": "kou",
            "volatility": 0.08,
            "jump_rate": 0.5,
            "up_probability": 0.4,
            "up_mean": 0.04,
            "down_mean": 0.07,
        }
    },
    "GARCH": {"house": GARCH},
    "NIG-GARCH with own risk": {
        "house": {**GARCH, "innovation": {"kind": "nig", "shape": 1.5}},
        "idiosyncratic_volatility": 0.1,
    },
    "EGARCH": {"house": EGARCH},
    "autoregressive jumps": {"house": {**GARCH, "jumps": JUMPS}},
    "two-stage, real world": {
        "measure": "real_world",
        "house": {
            "kind": "two_stage",
            "mean_growth": 0.03,
            "autocovariances": [0.000256, 0.00011],
            "own_volatility": 0.08,
        },
    },
    "Vasicek rates": {"rates": VASICEK, "rate_correlation": 0.3},
    "CIR rates, floating": {"rates": CIR, "interest": {"kind": "floating", "margin": 0.025}},
    "Lee-Carter trend": {"mortality": LEE_CARTER, "method": {"kind": "auto"}},
}
BREAK_EVEN = parse(Solve, {"for": "amount", "target": {"kind": "break_even"}})


def figures(request, pricer):
    loan, monitor = request.loan(), Monitor(threads=1)
    found = {
        "guarantee": amount(pricer.price([loan], monitor, ["guarantee"])[0].total("guarantee"))
    }
    if pricer.evaluator != "path_by_path":
        found["quote"] = solve(BREAK_EVEN, loan, pricer, monitor).value
    if request.assumptions.house.kind == "gbm":
        (risk,) = measure_risk(RiskRequest(), loan, pricer, monitor)
        found |= {"VaR": risk.value_at_risk, "shortfall": risk.expected_shortfall}
    return found


def measure(data):
    for family, changes in FAMILIES.items():
        request = parse(ValuationRequest, example(**{**LOAN, "method": monte_carlo(), **changes}))
        pricer = request.pricer()
        precise = figures(request, replace(pricer, sample=Sample(4096 * PATHS, SEEDS)))
        runs = Monitor().map(
            lambda seed, r=request, p=pricer: figures(r, replace(p, sample=Sample(PATHS, seed))),
            range(SEEDS),
        )
        shares = {
            name: np.mean(
                [abs(run[name].value - exact.value) <= 1.96 * run[name].std_error for run in runs]
            )
            for name, exact in precise.items()
        }
        figure = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        yield Row(
            f"Coverage: {family}",
            figure,
            "92 to 98%",
            all(0.92 <= s <= 0.98 for s in shares.values()),
        )
    yield from bias()


def bias():
    monthly = {"exits__timing": "month_end"}
    for family in ("GARCH", "NIG-GARCH with own risk", "Merton"):
        changes = {**monthly, **FAMILIES[family], "plan__amount": 200_000}
        surface, paths = (
            value(**changes, method=monte_carlo(32_768, evaluator=e)).guarantee
            for e in ("surface", "path_by_path")
        )
        share = abs(surface.value - paths.value) / paths.std_error
        yield Row(
            f"The surface's own error: {family}", f"{share:.3f} standard errors", "0.1", share < 0.1
        )
    exact, simulated = (
        value(**monthly).guarantee,
        value(**monthly, method=monte_carlo(2**23)).guarantee,
    )
    miss, usual = (
        abs(simulated.value - exact.value),
        value(**monthly, method=monte_carlo(32_768)).guarantee.std_error,
    )
    detail = f"{miss:.2f} off the closed form, with a standard error of {simulated.std_error:.2f}"
    yield Row(
        "All bias, single precision included, on 8 million paths",
        f"{miss / usual:.3f} of a usual run's error",
        "0.1",
        miss < 0.1 * usual,
        detail,
    )


def book_guarantees(tape, **method):
    """Values and errors: the book's first, and then each loan's."""
    request = {
        "portfolio": str(tape),
        "valuation_date": "2026-01-01",
        "assumptions": tapes.US_HULL_WHITE,
        "method": {"kind": "monte_carlo", **method},
    }
    tables = []
    total = revmort.value_book(request, loans=tables.append).guarantee
    loans = pa.concat_tables(tables)
    return (
        np.append(total.value, loans["guarantee"].to_numpy()),
        np.append(total.std_error, loans["guarantee_std_error"].to_numpy()),
    )


def measure_book(data, scale=1.0):
    """Floating loans that each take some of the paths, against all on 256 times as many."""
    seeds, loans = scaled(BOOK_SEEDS, scale), scaled(BOOK_LOANS, scale)
    paths = BOOK_METHOD["paths"] * scaled(256, scale, 4)
    with tempfile.TemporaryDirectory() as folder:
        tape = Path(folder) / "tape.csv"
        tape.write_bytes(tapes.csv(tapes.floating_lines(loans)))
        precise, _ = book_guarantees(tape, paths=paths, seed=seeds)
        runs = [book_guarantees(tape, **BOOK_METHOD, seed=seed) for seed in range(seeds)]
    values, errors = np.array(runs).transpose(1, 0, 2)
    shares = (abs(values - precise) <= 1.96 * errors).mean(axis=0)
    total, each = shares[0], shares[1:]
    against = f"{seeds} seeds and {loans} loans, against {paths:,} paths"
    spread = f"their mean; from {each.min():.1%} to {each.max():.1%} by loan"
    for work, share, detail in (
        ("a floating book's total guarantee", total, against),
        ("the guarantees of its single loans", each.mean(), spread),
    ):
        yield Row(
            f"Coverage: {work}", f"{share:.1%}", "92 to 98%", bool(0.92 <= share <= 0.98), detail
        )
