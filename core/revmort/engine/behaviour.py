"""Exits that respond to the balance, the house and rates.

A rule's force in a month follows from the state at its start, on each path. It reads the indexed
value of the house, so that the house's own risk can still be integrated at the sale.
"""

from typing import NamedTuple

import numpy as np

from revmort.assumptions.behaviour import ExitRule, Refinance, WeightCurve, Weights
from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Floats
from revmort.engine.balance import OTHER_ADVANCE, Ledger, balance
from revmort.engine.terms import NONE, Records, youngest_age
from revmort.numerics.compiled import inlined, lean_kernel
from revmort.numerics.elementary import exp
from revmort.numerics.vectors import (
    WIDTH,
    Number,
    Numbers,
    as_vectors,
    each,
    fitted_to,
    zeros,
)

COVARIATES = tuple(Weights.model_fields)
LOAN_TO_VALUE, EQUITY, RATE_GAP, AGE, LOAN_YEARS, COUPLE, UNUSED_LINE, INCENTIVE = range(8)
RULE_CAUSES = ("moving_out", "prepayment", "default")
MOVING, PREPAYING, DEFAULTING = range(3)
TEN_YEARS = 120

ON_THE_HOUSE = {"loan_to_value", "equity", "refinance_incentive"}
_ON_RATES = {"rate_gap", "refinance_incentive"}
_UPFRONT_PREMIUM, _PREMIUM_ON_RISE = 0.02, 0.03  # 24 CFR 206.53(c).
_EIGHTHS = 800

_RULE = np.dtype(
    [("cause", int), ("maximum", float), ("intercept", float), ("end", int), ("refinances", int)]
)
_TERM = np.dtype([("covariate", int), ("slope", float), ("low", float), ("high", float)])


class Refinancing(NamedTuple):
    factors: Floats = np.zeros((0, 0))
    """Ages from 0, by expected rates in eighths of a point from 0."""
    margin: float = 0.0
    claim_limit: float = 0.0
    closing_costs: float = 0.0
    benefit_multiple: float = 0.0
    wait_months: int = 0


class Behaviour(NamedTuple):
    rules: Records
    terms: Records
    """Each adds its slope times a covariate that is held between two bounds. A rule's own run from
    the `end` of the rule before."""
    reads: tuple[bool, ...]
    """By covariate."""
    house_shift: float
    refinancing: Refinancing


class MarketState(NamedTuple):
    """By month, on one tile."""

    house_index: Numbers
    ten_year_rates: Numbers


def covariates_of(assumptions: Assumptions) -> set[str]:
    return {name for rule in assumptions.exits.rules for name in rule.weights.used}


def reads_rates(assumptions: Assumptions) -> bool:
    return bool(covariates_of(assumptions) & _ON_RATES)


def follows_the_path(assumptions: Assumptions) -> bool:
    """Whether exits differ from path to path, even for a loan whose balance does not."""
    on_rates = reads_rates(assumptions) and assumptions.rates.stochastic
    return on_rates or bool(covariates_of(assumptions) & ON_THE_HOUSE)


def behaviour_of(assumptions: Assumptions) -> Behaviour:
    rules, terms = [], []
    for rule in assumptions.exits.rules:
        constant, own = _as_terms(rule)
        terms += own
        refinances = "refinance_incentive" in rule.weights.used
        rules.append(
            (RULE_CAUSES.index(rule.cause), rule.maximum, constant, len(terms), refinances)
        )
    refinance, used = assumptions.exits.refinance, covariates_of(assumptions)
    return Behaviour(
        np.array(rules, _RULE),
        np.array(terms, _TERM),
        tuple(name in used for name in COVARIATES),
        assumptions.house_shift,
        _refinancing(refinance) if refinance else Refinancing(),
    )


def _as_terms(rule: ExitRule) -> tuple[float, list[tuple[int, float, float, float]]]:
    constant, terms = rule.intercept, []
    for covariate, (_, weight) in enumerate(rule.weights):
        if isinstance(weight, WeightCurve):
            points, slopes = weight.points, np.diff(weight.values) / np.diff(weight.points)
            constant += weight.values[0] - float(slopes @ points[:-1])
            terms += [(covariate, *part) for part in zip(slopes, points, points[1:], strict=False)]
        elif weight:
            terms.append((covariate, weight, -np.inf, np.inf))
    return constant, terms


def _refinancing(terms: Refinance) -> Refinancing:
    """An age or a rate beyond the table takes the nearest in it. An empty cell lends nothing."""
    table, rates = terms.factor_table, np.arange(_EIGHTHS // 4) / _EIGHTHS
    rows = (np.arange(table.first_age + len(table.factors)) - table.first_age).clip(min=0)
    columns = np.abs(rates[:, None] - table.rates).argmin(axis=1)
    factors = np.nan_to_num(np.array(table.factors, float))[np.ix_(rows, columns)]
    return Refinancing(factors, *(getattr(terms, name) for name in Refinancing._fields[1:]))


class Scratch(NamedTuple):
    covariates: Numbers
    floats: Floats
    """The same room."""


def empty_scratch() -> Scratch:
    room = zeros(len(COVARIATES), WIDTH)
    return Scratch(as_vectors(room), room)


@inlined
def _current_rate(tranches: int, ledger: Ledger, month: int) -> Number:
    """Several tranches count by their balances."""
    if tranches == 1:
        return ledger.quoted[0, month]
    interest, owed = 1e-9 * ledger.quoted[0, month], 1e-9
    for place in range(tranches):
        own = ledger.units[place, month + 1] * ledger.growth[place, month]
        interest, owed = interest + own * ledger.quoted[place, month], owed + own
    return interest / owed


@inlined
def _find_incentive(
    loan: Records,
    terms: Refinancing,
    state: tuple[Number, Number, Number, Number],
    age: float,
    room: Scratch,
) -> Number:
    """From the house, the ten-year rate, the balance and the principal limit. It gives 1 where a
    new loan could repay the balance and its own cost."""
    house, rate, owed, limit = state
    room.covariates[INCENTIVE] = (rate + terms.margin) * _EIGHTHS + 0.5
    factors, found = (
        terms.factors[min(int(age + 1e-9), len(terms.factors) - 1)],
        room.floats[INCENTIVE],
    )
    for path in range(WIDTH):
        found[path] = factors[int(min(max(found[path], 0.0), len(factors) - 1.0))]
    old_claim, new_claim = loan.claim_amount or loan.house, min(house, terms.claim_limit)
    on_rise = _PREMIUM_ON_RISE * (new_claim - old_claim) - _UPFRONT_PREMIUM * old_claim
    cost = terms.closing_costs + max(min(_UPFRONT_PREMIUM * new_claim, on_rise), 0.0)
    new_limit = room.covariates[INCENTIVE] * new_claim
    room.covariates[INCENTIVE] = (new_limit - limit) / cost - terms.benefit_multiple
    return new_limit >= owed + cost


@lean_kernel
def find_hazards(
    loan: Records,
    behaviour: Behaviour,
    prepayment: Floats,
    ledger: Ledger,
    market: MarketState,
    stop: Number,
    months: tuple[int, int, int],
    room: Scratch,
    out: Numbers,
) -> None:
    """Fill `out`, `RULE_CAUSES` by months: the share of the open loans that each cause takes.

    `prepayment` is the force of the plain kind, by loan year. Advances end in month `stop`.
    `months` are a cohort's last, step and phase. A month whose exits it does not value is taken to
    lie midway between its neighbours, unless an advance makes the balance jump there.
    """
    reads, values, tranches = (
        behaviour.reads,
        room.covariates,
        loan.end_tranche - loan.first_tranche,
    )
    youngest = youngest_age(loan)
    house, terms = loan.house * (1 + behaviour.house_shift), behaviour.terms
    values[COUPLE] = 1.0 * (loan.sex_2 != NONE)
    (last, step, phase), skipped = months, False
    for month in range(last):
        between, smooth = skipped, max(ledger.due[month], ledger.due[month + 1]) < OTHER_ADVANCE
        skipped = (month + 1 + phase) % step != 0 and 0 < month < last - 1 and smooth
        if skipped:
            continue
        owed, run_for = balance(tranches, ledger, month + 1, month), loan.elapsed + month
        if reads[LOAN_TO_VALUE] or reads[EQUITY]:
            values[LOAN_TO_VALUE] = min(owed / (house * market.house_index[month] + 1e-300), 1e6)
            values[EQUITY] = max(1 - values[LOAN_TO_VALUE], 0.0)
        if reads[RATE_GAP]:
            rate = _current_rate(tranches, ledger, month)
            values[RATE_GAP] = rate - market.ten_year_rates[month]
        if reads[AGE] or reads[LOAN_YEARS]:
            values[AGE], values[LOAN_YEARS] = youngest + month / 12, run_for / 12
        allowed = 0.0
        if reads[UNUSED_LINE] or reads[INCENTIVE]:
            unused = ledger.unused[month] * (stop > month)
            values[UNUSED_LINE] = unused / (unused + owed + 1e-300)
            if reads[INCENTIVE] and loan.premium and run_for >= behaviour.refinancing.wait_months:
                price, rate = house * market.house_index[month], market.ten_year_rates[month]
                state = price, rate, owed, owed + unused
                allowed = _find_incentive(
                    loan, behaviour.refinancing, state, youngest + month / 12, room
                )
        prepaying, moving, defaulting = (
            prepayment[min(run_for // 12, len(prepayment) - 1)],
            0.0,
            0.0,
        )
        first = 0
        for rule in behaviour.rules:
            score = rule.intercept
            for term in terms[first : rule.end]:
                score += term.slope * min(max(values[term.covariate], term.low), term.high)
            force, first = each(_logistic, score) * rule.maximum, rule.end
            if rule.refinances:
                force *= allowed
            if rule.cause == PREPAYING:
                prepaying += force
            elif rule.cause == MOVING:
                moving += force
            else:
                defaulting += force
        prepaying *= 1 - loan.reversion
        per_force = each(_share_per_force, prepaying + moving + defaulting)
        _set(out[PREPAYING], month + 1, prepaying * per_force, between)
        _set(out[MOVING], month + 1, moving * per_force, between)
        _set(out[DEFAULTING], month + 1, defaulting * per_force, between)


@inlined
def _set(shares: Numbers, month: int, share: Number, and_between: bool) -> None:
    shares[month] = fitted_to(shares, share)
    if and_between:
        shares[month - 1] = 0.5 * (shares[month - 2] + shares[month])


@inlined
def _logistic(score: float) -> float:
    return 1 / (1 + exp(-score))


@inlined
def _share_per_force(force: float) -> float:
    """Of a month's leavers under a yearly force."""
    return (1 - exp(force * (-1 / 12))) / (force + 1e-300)
