"""The checks on a tape's terms: the bounds of the contract's specs, and what cannot go together."""

import numpy as np

from revmort.base.arrays import Flags
from revmort.readers.names import words
from revmort.readers.tapes.loans import TapeLoans
from revmort.readers.tapes.options import pairs_in
from revmort.readers.tapes.ratios import CHARGES, RATIOS
from revmort.readers.tapes.vocabulary import is_yearly
from revmort.tapes.tape import COLUMNS

BOUNDS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("property_value", "base_value"), (0.01, 1e13)),
    **dict.fromkeys(("balance", "balance_2", "balance_3", "credit_line"), (0, 1e13)),
    **dict.fromkeys(("payment", "servicing_fee", "part_payment"), (0, 1e13)),
    **dict.fromkeys(("rate", "rate_2", "rate_3", "rate_cap", "rate_floor"), (-0.2, 0.4)),
    "line_growth": (-0.2, 0.4),
    "margin": (-0.1, 0.2),
    "reset_cap": (0, 0.2),
    "premium": (0, 0.1),
    **dict.fromkeys(("line_draw_share", "interest_paid_share", "appreciation_share"), (0, 1)),
    "protected_equity": (0, 0.99),
    "reversion_share": (0.01, 1),
    "index_months": (1, 360),
    **dict.fromkeys(("reset_months", "next_reset_months", "remaining_months"), (1, 1200)),
    **dict.fromkeys(("next_payment_months", "elapsed_months"), (0, 1200)),
}
_OF_FLOATING = ("next_reset_months", "reset_cap", "rate_cap", "rate_floor")
_OF_DEBT = ("premium", "part_payment", "interest_paid_share")
_OF_PROCEEDS = ("protected_equity", "appreciation_share")
_PAYING = ("tenure", "term", "split_term")


def check_terms(loans: TapeLoans) -> None:
    for name in ("reversion_share", "base_value", "remaining_months"):
        loans.clear(loans[name] == 0, name)  # Many systems write 0 for what does not apply.
    _check_rate_type(loans)
    _check_bounds(loans)
    _check_reversions(loans)
    for name in ("property_value", "balance", "rate"):
        loans.reject(~loans.has(name), name, "is missing")
    _check_interest(loans)
    _check_plans(loans)
    unguaranteed = loans["guarantee"].among("none")
    for name in ("premium", "protected_equity"):
        loans.reject(unguaranteed & loans.nonzero(name), name, "needs a guarantee; there is none")


def _check_bounds(loans: TapeLoans) -> None:
    for name, (low, high) in BOUNDS.items():
        if name not in loans.columns:
            continue
        values = loans[name]

        def cause(value: float, name: str = name, low: float = low, high: float = high) -> str:
            if name not in RATIOS:
                limit = f"at least {low:g}" if value < low else f"at most {high:,.0f}"
                return f"must be {limit}, not {value:.12g}"
            if loans.log.facts.get("units", {}).get(name) != "decimal":
                return f"must be from {low:.0%} to {high:.0%}, not {100 * value:g}%"
            likely = f"; for {value:g}% write {value / 100:g}" * (low <= value / 100 <= high)
            return f"must be a decimal from {low:g} to {high:g}, not {value:g}{likely}"

        loans.reject((values < low) | (values > high), name, cause, values)
        if COLUMNS[name].type == "whole":
            broken = values > np.floor(values)
            loans.reject(broken, name, "must be a whole number, not {:g}".format, values)


def _check_rate_type(loans: TapeLoans) -> None:
    fixed, floating = loans["rate_type"].among("fixed"), loans["rate_type"].among("floating")
    loans.reject(floating & ~loans.has("margin"), "margin", "is required, since the rate floats")
    cause = "is given, but the rate is called fixed"
    loans.reject(fixed & loans.nonzero("margin"), "margin", cause)
    loans.clear(fixed, "margin")
    cause = "0 could mean a fixed rate or the bare index; leave it empty, or give a rate_type"
    loans.reject((loans["margin"] == 0) & ~floating, "margin", cause)
    no_margin = ~loans.has("margin")
    for name in _OF_FLOATING:
        cause = f"is required with {name}, unless a rate_type says that the rate is fixed"
        loans.reject(no_margin & ~fixed & loans.nonzero(name), "margin", cause)
    loans.clear(no_margin, "index_months", "reset_months", *_OF_FLOATING)


def _check_interest(loans: TapeLoans) -> None:
    rate, cap, floor = loans["rate"], loans["rate_cap"], loans["rate_floor"]
    loans.reject(cap < floor, "rate_cap", "{:g} is below rate_floor, {:g}".format, cap, floor)
    loans.reject(rate > cap, "rate", "{:g} is above rate_cap, {:g}".format, rate, cap)
    loans.reject(rate < floor, "rate", "{:g} is below rate_floor, {:g}".format, rate, floor)
    cause = "0 would stop the rate from ever moving; for no cap, leave it empty"
    loans.reject(loans["reset_cap"] == 0, "reset_cap", cause)
    for n in (2, 3):
        unpriced = loans.nonzero(f"balance_{n}") & ~loans.has(f"rate_{n}")
        loans.reject(unpriced, f"rate_{n}", f"is required with balance_{n}")
    if "aer" in words(loans.log.columns.get("rate", "")):
        cause = "must be annual, since the rate is headed AER"
        loans.reject(loans["compounding"].among("monthly", "continuous"), "compounding", cause)


def _check_reversions(loans: TapeLoans) -> None:
    reversion, plan = loans.has("reversion_share"), loans["plan"]
    redeemable = loans["redemption"].among("yes")
    called = plan.among("reversion")
    cause = "is required in a reversion"
    loans.reject((called | redeemable) & ~reversion, "reversion_share", cause)
    plan.set(called, None)
    cause = "has no meaning in a reversion, where nothing is owed"
    for name in (*_OF_DEBT, *_OF_PROCEEDS):
        loans.reject(reversion & loans.nonzero(name), name, cause)
    loans.reject(reversion & loans.has(CHARGES), CHARGES, cause)
    cause = (
        "cannot be term in a reversion, which is never due; for payments that end, use split_term"
    )
    loans.reject(reversion & plan.among("term"), "plan", cause)
    for name in ("rate", "balance"):
        cause = "is required: it sets the price of redemption"
        loans.reject(redeemable & ~loans.has(name), name, cause)
        loans.fill(reversion & ~loans.has("margin"), name, 0)


def _check_plans(loans: TapeLoans) -> None:
    plan, pays, ends = loans["plan"], loans.nonzero("payment"), loans.has("remaining_months")
    unsaid = ~plan.given
    cause = "is required with remaining_months: term if the loan is then due, else split_term"
    loans.reject(unsaid & pays & ends, "plan", cause)
    if not _payment_is_plain(loans):
        cause = "is required with a payment: tenure if the borrower receives it for life"
        loans.reject(unsaid & pays, "plan", cause)
    _infer(loans, unsaid & pays, "tenure", "a payment without an end")
    _infer(loans, unsaid & ~pays & loans.nonzero("credit_line"), "line_of_credit", "a credit line")

    paying, limited = plan.among(*_PAYING), plan.among("term", "split_term")
    loans.reject(paying & ~pays, "payment", "is required in a tenure, term or split_term plan")
    loans.reject(pays & ~paying, "payment", "needs a tenure, term or split_term plan")
    loans.reject(limited & ~ends, "remaining_months", "is required in a term or split_term plan")
    loans.reject(ends & ~limited, "remaining_months", "needs a term or split_term plan")
    frequency, heading = loans["payment_frequency"], loans.log.columns.get("payment", "")
    if headed := "yearly" if is_yearly(heading) else "monthly" * ("monthly" in words(heading)):
        frequency.set(pays & ~frequency.given, headed)
        cause = f"must be {headed}, as the payment is headed"
        loans.reject(pays & ~frequency.among(headed), "payment_frequency", cause)
    broken = frequency.among("yearly") & (loans["remaining_months"] % 12 > 0)
    loans.reject(broken, "remaining_months", "must be whole years, because payments are yearly")


def _payment_is_plain(loans: TapeLoans) -> bool:
    """Whether the heading of `payment` leaves no doubt who pays whom."""
    said = words(loans.log.columns.get("payment", ""))
    mapped = any(words(name) == ["payment"] for name, _ in pairs_in(loans.options.columns or ""))
    return mapped or said == ["payment"] or "tenure" in said


def _infer(loans: TapeLoans, rows: Flags, plan: str, sign: str) -> None:
    loans["plan"].set(rows, plan)
    if (rows & loans.rejections.accepted).any():
        loans.log.choices.append(f"a loan with no plan and {sign} is {plan}")
