"""Exits and houses that are drawn, for where their randomness is the question: one loan's whole
risk, and a pool's. The probabilities, balances and legs are the projection's own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from revmort.base.arrays import Floats, Integers
from revmort.engine import output, settlement
from revmort.engine.course import Basis, house_price
from revmort.engine.figures import BOOK_FIGURES, GUARANTEE
from revmort.engine.market import Scenarios
from revmort.engine.output import CUMULATIVE, ExitTable, Sums
from revmort.engine.projector import Projector, RunPlan
from revmort.engine.settlement import CALL, CASH, HOUSE, Legs
from revmort.engine.terms import Loans
from revmort.engine.tiles import in_tiles
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.draws import Draws
from revmort.numerics.elementary import exp
from revmort.numerics.vectors import WIDTH, as_numbers, as_vectors

ENDED, LOSSES, LIABILITIES = range(3)
"""The outcomes, each years by paths: how many loans end; the present value of the lender's debt
and last costs, less what it takes from the houses; and that of claims less premiums."""


class PathBlock(NamedTuple):
    """Months by paths, or by one column for all."""

    log_index: Floats
    funding: Floats
    """What 1 of the lender's debt grows to."""
    discounts: Floats
    own_deviations: Floats
    """By month."""


def exit_table(projector: Projector, loan: Loans, plan: RunPlan) -> ExitTable:
    """Of one loan, with its amounts as floats: runs by rows by amounts by columns."""
    (terms,), last = loan.terms, projector.basis.last_exit
    cohorts = 2 if terms["spouse"] else 1
    if terms["spouse"] and plan.uniforms is None:
        series = loan.series[terms["first_series"] : terms["end_series"]]
        steps = np.maximum(series["months_apart"], projector.stop_spacing)
        months = np.minimum(series["end_month"], last) - series["month"]
        cohorts += (months.clip(min=0) // steps + 4).sum() + terms["end_tranche"]
        cohorts -= terms["first_tranche"]
    runs, rows = len(plan.weights), (4 * last + 2) * cohorts
    amounts = np.empty((runs, rows, output.PREMIUMS_PAID + 1, plan.tiles.indices.shape[-1]))
    table = ExitTable(np.zeros(runs, int), np.empty((runs, rows, 2), int), as_numbers(amounts))
    out = Sums(as_vectors(np.zeros((1, BOOK_FIGURES + 1, WIDTH))))
    projector.run(loan, plan, out, table=table)
    used = table.counts.max()
    return ExitTable(table.counts, table.exits[:, :used].copy(), amounts[:, :used].copy())


def row_probabilities(table: ExitTable, paths: int) -> Floats:
    """Paths, or one for all, by rows. A last row is for loans that outlast the table."""
    listed = np.arange(table.exits.shape[1])[:, None] < table.counts[:, None, None]
    cumulative = np.maximum.accumulate(np.where(listed, table.amounts[:, :, CUMULATIVE], 0), axis=1)
    by_path = np.hstack(list(cumulative)).T[:paths]
    return np.diff(np.minimum(by_path, 1), axis=1, prepend=0, append=1)


class DrawnLoan(NamedTuple):
    """One loan on a block of paths."""

    loans: Loans
    basis: Basis
    table: ExitTable
    market: PathBlock
    legs: Legs


@inlined
def _run_of(table: ExitTable, path: int) -> int:
    return min(path // WIDTH, len(table.counts) - 1)


@inlined
def _listed(table: ExitTable, path: int, row: int, amount: int) -> float:
    column = min(path % WIDTH, table.amounts.shape[3] - 1)
    return table.amounts[_run_of(table, path), row, amount, column]


@inlined
def _on_path(values: Floats, month: int, path: int) -> float:
    return values[month, min(path, values.shape[1] - 1)]


@inlined
def _add_exits(
    loan: DrawnLoan, path: int, row: int, count: int, normals: Floats, out: Floats
) -> None:
    """So many loans end in one row on one path. Their houses' own shocks are `normals`."""
    terms, (loans, basis, table, market, legs) = loan.loans.terms[0], loan
    month, which = table.exits[_run_of(table, path), row]
    cause = basis.exits.causes[which]
    paid, charge = month + cause.delay, settlement.charge_rate(terms, loans.charges, cause, month)
    owed = _listed(table, path, row, output.OWED)
    most = _listed(table, path, row, output.MOST_SHARED)
    used = settlement.settle(terms, cause, owed, charge, most, legs)
    deviation, taken, claims = market.own_deviations[paid], 0.0, 0.0
    level = market.log_index[paid, path] - deviation**2 / 2
    proceeds = house_price(terms, basis, paid) * (1 - cause.sale_cost)
    for normal in normals:
        net = proceeds * exp(level + deviation * normal)
        for leg in range(used):
            kind, gain = legs.kinds[leg], net - legs.strikes[leg]
            payoff = max(gain if kind == CALL else -gain, 0.0)
            value = legs.counts[leg] * (1.0 if kind == CASH else net if kind == HOUSE else payoff)
            taken += value * settlement.from_house(legs.figures[leg])
            claims += value * (legs.figures[leg] == GUARANTEE)
    debt = _listed(table, path, row, output.LENDERS_DEBT) * _on_path(market.funding, paid, path)
    worth, year = count * _on_path(market.discounts, paid, path), (paid - 1) // 12
    out[ENDED, (month - 1) // 12, path] += count
    costs = terms.final_costs * basis.inflation[paid]
    out[LOSSES, year, path] += worth * (debt + costs - taken / normals.size)
    premiums = count * _listed(table, path, row, output.PREMIUMS_PAID)
    out[LIABILITIES, year, path] += worth * claims / normals.size - premiums


@kernel
def add_one(loan: DrawnLoan, uniforms: Floats, normals: Floats, out: Floats) -> None:
    """With a uniform for its exit and a normal for its house on each path."""
    table = loan.table
    for path in range(uniforms.size):
        row = 0
        rows = beyond = table.counts[_run_of(table, path)]
        while row < beyond:
            middle = (row + beyond) // 2
            if _listed(table, path, middle, CUMULATIVE) <= uniforms[path]:
                row = middle + 1
            else:
                beyond = middle
        if row < rows:
            _add_exits(loan, path, row, 1, normals[path : path + 1], out)


@kernel
def add_alike(
    loan: DrawnLoan, counts: Integers, generator: np.random.Generator, out: Floats
) -> None:
    """Copies of the loan, of which `counts` end on each path in each row."""
    own_risk = loan.market.own_deviations[-1] > 0
    normals = np.zeros(counts.max() if own_risk else 1)
    for path in range(counts.shape[0]):
        for row in range(loan.table.counts[_run_of(loan.table, path)]):
            count = counts[path, row]
            for house in range(count if own_risk else 0):
                normals[house] = generator.standard_normal()
            if count:
                _add_exits(loan, path, row, count, normals[:count], out)


def drawn_liabilities(
    projector: Projector, loan: Loans, scenarios: Scenarios, draws: Draws
) -> Floats:
    """One loan's claim less its premiums on each of a block's paths, with everything drawn."""
    plan, basis = projector.path_plan(loan, scenarios, draws), projector.basis
    stops = in_tiles(draws.uniforms("spouse", 1)[0].astype(float), draws.paths)
    table = exit_table(projector, loan, replace(plan, uniforms=stops))
    discounts = np.exp(-projector.market.discounting(scenarios.rates))
    own = plan.tiles.prices.own_deviations
    market = PathBlock(np.ascontiguousarray(scenarios.log_index), discounts, discounts, own)
    uniforms = ndtr(draws.spread_normal("exit")).clip(max=1 - 1e-12)
    out = np.zeros((3, projector.months // 12 + 1, draws.paths))
    drawn = DrawnLoan(loan, basis, table, market, settlement.empty_legs(1))
    add_one(drawn, uniforms, draws.spread_normal("own risk"), out)
    return out[LIABILITIES].sum(axis=0)
