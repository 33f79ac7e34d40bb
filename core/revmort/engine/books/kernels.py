"""Climbs each loan's ladder: on a closed form or a surface, or along each of a block of paths."""

from typing import Any, NamedTuple

import numpy as np

from revmort.base.arrays import Floats
from revmort.engine.books.ladder import (
    GUARANTEE,
    PREMIUMS,
    Basis,
    Work,
    build_ladder,
    find_exits,
    open_ledger,
    post_month,
)
from revmort.engine.path_by_path import puts_in_place
from revmort.engine.surface_kernels import PutTable, put_at
from revmort.numerics.compiled import dot, inlined, kernel, lean_kernel, total
from revmort.numerics.elementary import black_put, exp, log
from revmort.numerics.lanes import add_to_row, lanes, set_row

LOWEST_STRIKE, STRIKE_STEP, STRIKES = -6.0, 0.0125, 801
"""The grid of log strikes on which a book's puts are gathered for its loss distribution."""

NO_LONGEVITY = np.zeros((0, 0, 0, 0))


class Law(NamedTuple):
    """A closed form's mixture of lognormals, months by components. Empty for a surface."""

    weights: Floats
    log_means: Floats
    deviations: Floats


class Sums(NamedTuple):
    """Present values. The last axis is batches."""

    by_loan: Floats
    """Loans by figures by batches."""
    by_month: Floats
    """Figures by months of payment by batches."""


class Exposure(NamedTuple):
    """What a book's loss depends on. Empty where it is not wanted."""

    puts: Floats
    """Months by strikes: how many the book has written. The last column is a sure payment."""
    premiums: Floats
    """By month, not discounted."""
    by_household: Floats
    """Kinds of household by (claims, premiums) by months' years: present values."""


@inlined
def _exact_put(law: Law, month: int, strike: float, log_strike: float, parts: Floats) -> float:
    weights, log_means, deviations = law.weights[month], law.log_means[month], law.deviations[month]
    for i in range(parts.size):
        d = (log_strike - log_means[i]) / max(deviations[i], 1e-100) + deviations[i] / 2
        parts[i] = weights[i] * black_put(strike, exp(log_means[i]), d, deviations[i])
    return total(parts)


@inlined
def add_put(puts: Floats, month: int, strike: float, count: float) -> None:
    """Share a put between the strikes on either side, which keeps its value far from the money."""
    place = (log(max(strike, 1e-300)) - LOWEST_STRIKE) / STRIKE_STEP
    node = min(max(int(place), 0), STRIKES - 1)
    below = exp(LOWEST_STRIKE + node * STRIKE_STEP)
    if place < 0:
        puts[month, 0] += count * strike / below
    elif node == STRIKES - 1:
        puts[month, node] += count
        puts[month, STRIKES] += count * (strike - below)
    else:
        share = (strike / below - 1) / (np.exp(STRIKE_STEP) - 1)
        puts[month, node] += count * (1 - share)
        puts[month, node + 1] += count * share


@kernel
def add_puts(puts: Floats, months: Any, strikes: Floats, counts: Floats) -> None:
    for i in range(months.size):
        add_put(puts, months[i], strikes[i], counts[i])


@lean_kernel
def value_loans(
    loans: Any,
    charges: Floats,
    basis: Basis,
    indices: Floats,
    law: Law,
    table: PutTable,
    wide: bool,
    longevity: Floats,
    work: Work,
    sums: Sums,
    certain: Sums,
    exposure: Exposure,
) -> None:
    """Value loans whose balances are certain.

    `longevity` is households by links by years by batches, or empty. Unless `wide`, a payment is
    the same in every batch, like a put on a closed form, and goes to `certain`.
    """
    parts, log_strikes = work.values[: law.weights.shape[1]], work.values[law.weights.shape[1] :]
    exact, random_lives, exposed = law.weights.size > 0, longevity.size > 0, exposure.puts.size > 0
    for number in range(loans.size):
        loan = loans[number]
        last = find_exits(loan, basis, work)
        open_ledger(loan, indices, last, basis.delay, work, 1)
        for month in range(last + 1):
            post_month(loan, month, month, basis.delay, work, 1)
        count = build_ladder(loan, charges[number], basis, last, work)
        for step in range(count):
            rung = work.rungs[step]
            log_strikes[step] = work.ledger[rung.account, rung.row, 0] * rung.strike
        for step in range(count):
            log_strikes[step] = log(max(log_strikes[step], 1e-300))
        for step in range(count):
            rung = work.rungs[step]
            month, figure, weight = rung.month, rung.figure, rung.weight
            money = work.ledger[rung.account, rung.row, 0]
            strike, on_surface = money * rung.strike, rung.strike != 0 and not exact
            if rung.strike != 0 and exact:
                money = _exact_put(law, month, strike, log_strikes[step], parts)
            if on_surface or wide:
                if on_surface:
                    values = put_at(table, month, strike, log_strikes[step]) * weight
                else:
                    values = lanes(table.discounts[month]) * (money * weight)
                if random_lives:
                    values = values * lanes(longevity[loan.household, rung.link, rung.year])
                add_to_row(sums.by_loan[number, figure], values)
                add_to_row(sums.by_month[figure, month], values)
                if exposed:
                    set_row(work.batches, values)
                    worth = total(work.batches) / work.batches.size
            else:
                worth = money * weight * table.discounts[month, 0]
                certain.by_loan[number, figure] += worth
                certain.by_month[figure, month] += worth
            if exposed and figure <= PREMIUMS:
                exposure.by_household[loan.household, figure, rung.year] += worth
                if figure == GUARANTEE:
                    add_put(exposure.puts, month, strike, weight)
                else:
                    exposure.premiums[month] += weight * money


@lean_kernel
def value_along_paths(
    loans: Any,
    charges: Floats,
    basis: Basis,
    indices: Floats,
    index: Floats,
    own_deviation: Floats,
    discounts: Floats,
    longevity: Floats,
    work: Work,
    by_loan: Floats,
    by_month: Floats,
    losses: Floats,
) -> None:
    """Add each loan's values, summed over a block of paths, and each path's net liability.

    `longevity` is households by links by years by paths. It and `losses` may be empty.
    """
    values = work.values[: index.shape[1]]
    for number in range(loans.size):
        loan, posted = loans[number], 0
        last = find_exits(loan, basis, work)
        open_ledger(loan, indices, last, basis.delay, work, values.size)
        for step in range(build_ladder(loan, charges[number], basis, last, work)):
            rung = work.rungs[step]
            while posted <= rung.row:
                post_month(loan, posted, 0, basis.delay, work, values.size)
                posted += 1
            month, figure, weight, multiple = rung.month, rung.figure, rung.weight, rung.strike
            money, discount = work.ledger[rung.account, 0], discounts[month]
            if multiple != 0:
                for i in range(values.size):
                    values[i] = money[i] * multiple
                puts_in_place(values, index[month], own_deviation[month], work.singles)
                money = values
            if longevity.size:
                factors = longevity[loan.household, rung.link, rung.year]
                for i in range(values.size):
                    values[i] = money[i] * factors[i]
                money = values
            summed = weight * dot(money, discount)
            by_loan[number, figure] += summed
            by_month[figure, month] += summed
            if figure <= PREMIUMS:
                signed = weight if figure == GUARANTEE else -weight
                for i in range(losses.size):
                    losses[i] += signed * (money[i] * discount[i])
