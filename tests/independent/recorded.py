"""Seeded requests of every kind, and the figures of their results that are kept on record."""

from itertools import cycle, islice, product
from typing import NamedTuple

import revmort
from tests.independent import draws
from tests.independent.draws import PLANS, SETTLEMENTS, TAPE_PLANS, Draw

ALL_BORROW = ("single", "unisex", "couple")
REPAYMENTS = SETTLEMENTS[:-1]
JUMPS = {"jump_rate": 0.3, "jump_mean": -0.06, "jump_volatility": 0.05}
KOU = {"jump_rate": 0.5, "up_probability": 0.4, "up_mean": 0.03, "down_mean": 0.06}


class Case(NamedTuple):
    function: str
    request: dict
    figures: list
    tape: tuple = ()
    same_paths: bool = True
    """Whether a simulation is expected to keep its random numbers."""
    slack: float = 0
    """A share of each figure, where the recorded one is known to be an approximation."""


def under(prefix, names):
    return [f"{prefix}.{name}" for name in names.split()]


def rows(table, places, names):
    return [path for place in places for path in under(f"{table}.{place}", names)]


TOTALS = "guarantee loan_without_guarantee premiums advances equity_share early_repayment_charges"
VALUATION = [
    *TOTALS.split(),
    "loan",
    "redemption_option",
    "loss_probability",
    *under("exits", "death care moving_out prepayment"),
    *under("parties.lender", "outlays receipts funding_cost profit annual_yield"),
    *under("parties.insurer", "assigned_loans profit"),
    *under("parties.borrower", "payments given_up net_cost"),
    *under("parties.heirs", "house sale_costs equity"),
    *rows("schedule", [0], "advances premiums"),
    *rows("schedule", [4], "exit_probability balance advances premiums loan house_price.p5"),
    *rows("schedule", [13], "open_probability balance crossover_probability guarantee"),
    *rows("schedule", [13], "house_price.mean"),
]
RISK = "mean value_at_risk expected_shortfall"
QUOTE = ["solution", *under("valuation", "guarantee loan advances loss_probability")]
BOOK = [
    *TOTALS.split(),
    *["loans", "balance", "loan", "net_value", "lender_value"],
    *rows("groups", range(4), "loans guarantee net_value"),
    *rows("cash_flows", [0, 5, 14], "repayments advances premiums net net_value"),
    *rows("cash_flows", [9, 14], "claims"),
    *rows("stresses", range(3), "net_value net_value_change guarantee_change"),
    *rows("risk", [0], RISK),
]
TEST = [
    "economic_value",
    *under("present_values", "loan_without_guarantee guarantee deferred_possession expenses"),
    *under("present_values", "future_advances other_receipts part_payments"),
    "bounds.upper_bound",
]
POOL = [
    *["premium", "straight_price", "loans"],
    *rows("schedule", [4, 11], "open_loans pool_loss loss_per_loan amount_per_loan"),
    *rows("lender_risk", [0], "value_at_risk expected_shortfall hedged_expected_shortfall"),
]

MARKETS = ("exact", "merton", "surface", "path_by_path", "us", "uk", "kou", "rates", "cir", "trend")


def basis_for(market):
    if market in ("us", "uk", "trend"):
        return {"lives": "simulated" if market == "trend" else "lee_carter"}
    return {"random_rates": market in ("rates", "cir")}


def in_market(request, market, seed, paths=256):
    """Give a request that was drawn on `basis_for(market)` its models and method."""
    assumptions = request["assumptions"]
    method = {"kind": "auto", "paths": paths, "seed": seed}
    if market in ("surface", "path_by_path"):
        method |= {"kind": "monte_carlo", "evaluator": market}
    elif market in ("merton", "kou"):
        assumptions["house"] |= {"kind": market, **(JUMPS if market == "merton" else KOU)}
    elif market == "cir":
        levels = {"level": 0.04, "initial_rate": 0.03}
        assumptions["rates"] = {"kind": "cir", "speed": 0.3, "volatility": 0.05, **levels}
    elif market in ("us", "uk"):
        assumptions = {"base": f"{market}-2026-12", "exits": assumptions["exits"]}
        if seed % 3 == 0:
            assumptions["mortality"] = {"projection": "simulated"}
    return request | {"assumptions": assumptions, "method": method}


def loan(seed, market, plan, settlement, household, paths=256, **options):
    settlement = "shared" if (plan, settlement) == ("term", "reversion") else settlement
    options = basis_for(market) | options
    drawn = draws.request(f"record {seed}", plan, settlement, household, **options)
    return in_market(drawn, market, seed, paths)


def turns(count, *options):
    """Each list taken in turn, with one more step for each list after every round of the first."""
    for seed in range(count):
        rounds = seed // len(options[0])
        yield seed, *(each[(seed + rounds * n) % len(each)] for n, each in enumerate(options))


def valuations():
    markets = ("exact", "exact", "exact", *MARKETS)
    for seed, market, *kind in turns(143, markets, PLANS, SETTLEMENTS, ALL_BORROW):
        yield f"{market}-{seed}", Case("value", loan(seed, market, *kind), VALUATION)


def risks():
    for seed, market, plan, household in turns(20, MARKETS, PLANS, ALL_BORROW):
        request = loan(seed, market, plan, "plain", household, paths=2048, youngest=76)
        view = ("systematic", "single_loan")[seed // len(MARKETS)]
        sampling = {"sampling": "tail"} if seed % 4 == 0 else {}
        request["risk"] = {"views": [view], "levels": [0.95], **sampling}
        figures = rows("risk", [0], RISK)
        yield f"{view}-{market}", Case("value", request, figures, same_paths=view == "systematic")


def spouses():
    for seed, market, settlement in turns(10, MARKETS, SETTLEMENTS):
        request = loan(seed, market, "outstanding", settlement, "spouse")
        drawn = market in ("rates", "cir")
        yield f"waiting-{market}", Case("value", request, VALUATION, same_paths=not drawn)
    for seed, market in enumerate(("exact", "exact", "merton", "uk", "us", "rates", "cir")):
        drawn = market in ("rates", "cir")
        request = loan(seed + 1, market, "tenure", "plain", "spouse", 512, floating=drawn)
        payment = request["property"]["value"] // 200
        request["contract"]["plan"] = {"kind": "tenure", "payment": payment}
        figures = ["loan_without_guarantee", "advances", "premiums"]
        case = Case("value", request, figures, same_paths=not drawn, slack=3e-4)
        yield f"paid-{market}-{seed}", case


SOLVED = (
    ("lump_sum", "amount", {"kind": "guarantee_cost", "share": 0.05}),
    ("lump_sum", "loan_to_value", {"kind": "loss_probability", "probability": 0.2}),
    ("tenure", "payment", {"kind": "guarantee_cost", "amount": 9000}),
    ("line", "amount", {"kind": "guarantee_cost", "share": 0.08}),
    ("lump_sum", "rate", {"kind": "break_even"}),
    ("split_term", "margin", {"kind": "profit_margin", "margin": 0.03}),
    ("lump_sum", "premium", {"kind": "premiums_equal_claims"}),
    ("lump_sum", "upfront_premium", {"kind": "premiums_equal_claims"}),
)


def to_solve(seed, market, plan, term, target, household):
    request = loan(seed, market, plan, "charges", household, floating=term == "margin")
    contract = request["contract"]
    contract.pop("part_payments", None)
    if term in ("rate", "margin", "premium", "upfront_premium"):
        # Little enough is lent that some price meets the target.
        size = {"amount": 0.25, "payment": 0.002}
        contract["plan"] |= {
            name: round(share * request["property"]["value"])
            for name, share in size.items()
            if name in contract["plan"]
        }
        contract["expenses"] = {}
    if term == "margin":
        contract["plan"]["frequency"] = "monthly"
        contract["interest"] = {"kind": "floating"}
    if "premium" in term:
        contract["premiums"] = {}
    return request | {"solve": {"for": term, "target": target}}


def quotes():
    markets = ("exact", "merton", "uk", "rates")
    for seed, (market, (plan, term, target)) in enumerate(product(markets, SOLVED)):
        request = to_solve(seed, market, plan, term, target, ALL_BORROW[seed % 3])
        yield f"{market}-{plan}-{term}", Case("quote", request, QUOTE)


def rate_sheets():
    couple = {"sex": "female", "partner_sex": "male", "partner_age_gap": 3}
    grid = {"ages": [68, 81], "households": [{"sex": "male"}, couple], "rates": [0.055, 0.07]}
    figures = rows("cells", range(8), "solution guarantee lender_profit")
    for seed, market, solved in turns(8, ("exact", "uk", "exact", "trend"), SOLVED[:3]):
        request = to_solve(seed, market, *solved, "single") | grid
        del request["borrowers"]
        if seed in (2, 5):
            del request["solve"]
        yield f"{market}-{seed}", Case("rate_sheet", request, figures)


def sensitivities():
    figures = rows("sensitivities", range(7), "change.guarantee change.lender_profit")
    for seed, market, *kind in turns(14, ("exact", *MARKETS), PLANS, REPAYMENTS, ALL_BORROW):
        request = loan(seed, market, *kind, youngest=76)
        yield f"{market}-{seed}", Case("sensitivities", request, figures)


def tape(seed, loans, settlements=REPAYMENTS):
    kinds = zip(cycle(TAPE_PLANS), cycle(settlements), cycle((*ALL_BORROW, "single")))
    return tuple(
        draws.tape_loan(f"record {seed} {place}", *kind, whole_ages=True, youngest=74)[0]
        for place, kind in enumerate(islice(kinds, loans))
        if kind[:2] != ("term", "reversion")
    )


def book_basis(seed, market, prepayment=True, paths=256):
    drawn = draws.assumptions(Draw(f"book {seed}"), prepayment=prepayment, **basis_for(market))
    return in_market({"valuation_date": "2026-01-01", "assumptions": drawn}, market, seed, paths)


def books():
    for seed, market in enumerate((*MARKETS, "exact", "exact", "uk", "us")):
        prepaid = seed % 2 == 0
        request = book_basis(seed, market, prepaid, paths=512) | {"group_by": ["region", "plan"]}
        if market not in ("rates", "cir", "path_by_path"):
            first = "prepayment" if prepaid else "volatility"
            request["stresses"] = [first, "house_fall", "rates_down+longevity"]
        if seed % 3 != 2:
            request["risk"] = {"levels": [0.9], "region_correlation": (1, 0.6)[seed % 3]}
        loans = tape(seed, 12, REPAYMENTS if prepaid else SETTLEMENTS)
        yield f"{market}-{seed}", Case("value_book", request, BOOK, loans)


def regulators_basis(assumptions):
    kept = ("rates", "mortality", "exits", "sale", "dilapidation")
    return {
        "assumptions": {name: assumptions[name] for name in kept if name in assumptions}
        | {"volatility": 0.13, "deferment_rate": assumptions["rental_yield"]},
        "balance_sheet": {"value": 150000, "matching_adjustment_benefit": 6000},
    }


def effective_values():
    guaranteed = ("plain", "charges", "on_sale", "protected", "shared")
    for seed, *kind in turns(24, PLANS, guaranteed, ALL_BORROW):
        request = draws.request(f"test {seed}", *kind)
        request["contract"].pop("premiums", None)
        request |= regulators_basis(request["assumptions"])
        yield f"{kind[0]}-{seed}", Case("effective_value", request, TEST)
    for seed in range(4):
        request = regulators_basis(draws.assumptions(Draw(f"test {seed}")))
        request |= {"valuation_date": "2026-01-01", "yearly_expense": 70}
        case = Case("effective_value_book", request, [*TEST, "loans"], tape(seed, 20))
        yield f"book-{seed}", case


def security(kind, loans):
    """On losses the triggers are listed, because a premium's error takes them as fixed."""
    triggers = {"kind": "projection"} if "survivor" in kind else [0] * 20
    face = {"face": 200000 * loans} if "bond" in kind else {}
    return {"kind": kind, "coupon": 10000 * loans, "years": 20, "triggers": triggers, **face}


def pools():
    securities = ("survivor_bond", "loss_bond", "survivor_swap", "loss_swap")
    markets = ("exact", "trend", "uk", "rates", "merton")
    for seed, market, plan, household in turns(20, markets, PLANS, ALL_BORROW):
        kind = securities[seed % 4]
        request = loan(seed, market, plan, "plain", household, paths=1024, youngest=74)
        request["pool"] = {"loans": 200, "funding_rate": 0.075}
        request["security"] = security(kind, 200)
        if seed % 3 == 0:
            request["risk"] = {"levels": [0.9]}
        yield f"{kind}-{market}", Case("securitise", request, POOL, same_paths=False)
    for seed, market in enumerate((*markets, "us")):
        request = book_basis(seed + 1, market, paths=1024) | {"risk": {"levels": [0.9]}}
        request["pool"] = {"funding_rate": 0.075}
        request["security"] = security(securities[1 + 2 * (seed % 2)], 12)
        yield f"tape-{market}", Case("securitise", request, POOL, tape(seed, 12), same_paths=False)


KINDS = (valuations, risks, spouses, quotes, rate_sheets, sensitivities, books, effective_values)
CASES = {f"{kind.__name__}/{name}": case for kind in (*KINDS, pools) for name, case in kind()}


def figure_at(result, path):
    """A figure as its value and error, or None if the result has none there."""
    for step in path.split("."):
        if result is None or (step.isdigit() and int(step) >= len(result)):
            return None
        result = result[int(step)] if step.isdigit() else getattr(result, step)
    if result is None:
        return None
    return (result.value, result.std_error) if hasattr(result, "std_error") else (float(result), 0)


def answer(case, folder):
    request = case.request
    if case.tape:
        portfolio = {"portfolio": draws.write_tape(folder / "tape.csv", case.tape)}
        pooled = "pool" in request
        request = request | ({"pool": request["pool"] | portfolio} if pooled else portfolio)
    result = getattr(revmort, case.function)(request, threads=1)
    return [figure_at(result, path) for path in case.figures]
