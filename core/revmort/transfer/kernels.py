"""Settles drawn exits against drawn house prices, and adds up the losses year by year.

A loan's possible endings are the rows of a table. Arrays of market paths are by month, and like
the table they have a column for each path, or one for all.
"""

import numpy as np

from revmort.base.arrays import Floats, Integers, Singles
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.elementary import exp
from revmort.numerics.generator import Words, fill_normals

DEBT, DUE, THRESHOLD, MOST_SHARED = range(4)
"""The layers of `amounts`, each endings by paths."""
LOG_PRICE, DEVIATION, REACH = range(3)
"""The rows of `houses`: the mean and deviation of the log of the net proceeds over the index, and
the share of those proceeds that the lender can claim."""
UNLIMITED = 1e30

Shares = tuple[float, float, float]
"""Of the proceeds above the threshold, the lender's and the heirs'; then the final expense."""

_BUFFER = 16


@inlined
def _recovered(
    net: float, due: float, threshold: float, most: float, reach: float, shares: Shares
) -> float:
    gain = max(net - threshold, 0.0)
    return min(due + min(shares[0] * gain, most), reach * net - shares[1] * gain)


@inlined
def _at(by_path: Floats, row: int, path: int) -> float:
    return by_path[row, min(path, by_path.shape[1] - 1)]


@kernel
def settle_alike(
    counts: Integers,
    state: Words,
    sales: Integers,
    amounts: Floats,
    houses: Floats,
    shares: Shares,
    market: tuple[Floats, Floats, Floats],
    losses: Floats,
) -> None:
    """Many loans with the same terms, of which `counts` end in each way on each path.

    The paths advance together, one house at a time, so that the inner loop vectorises.
    """
    log_index, log_funding, log_discounts = market
    paths = counts.shape[1]
    normals, used = np.empty((_BUFFER, paths), np.float32), _BUFFER
    due, threshold, most = np.empty(paths), np.empty(paths), np.empty(paths)
    level, total = np.empty(paths), np.empty(paths)
    for row in range(sales.size):
        month, ending = sales[row], counts[row]
        deviation, reach = houses[DEVIATION, row], houses[REACH, row]
        longest = 0
        for i in range(paths):
            longest = max(longest, ending[i])
        if not longest:
            continue
        for i in range(paths):
            column = min(i, amounts.shape[2] - 1)
            due[i], threshold[i] = amounts[DUE, row, column], amounts[THRESHOLD, row, column]
            most[i] = amounts[MOST_SHARED, row, column]
            level[i], total[i] = log_index[month, i] + houses[LOG_PRICE, row], 0.0
        if deviation == 0:
            for i in range(paths):
                one = _recovered(exp(level[i]), due[i], threshold[i], most[i], reach, shares)
                total[i] = ending[i] * one
        for house in range(longest if deviation else 0):
            if used == _BUFFER:
                fill_normals(state, normals)
                used = 0
            own = normals[used]
            used += 1
            for i in range(paths):
                net = exp(level[i] + deviation * own[i])
                one = _recovered(net, due[i], threshold[i], most[i], reach, shares)
                total[i] += one if house < ending[i] else 0.0
        for i in range(paths):
            debt = amounts[DEBT, row, min(i, amounts.shape[2] - 1)]
            cost = debt * exp(_at(log_funding, month, i)) + shares[2]
            discount = exp(_at(log_discounts, month, i))
            losses[(month - 1) // 12, i] += (ending[i] * cost - total[i]) * discount


@kernel
def settle_one(
    chances: Floats,
    uniforms: Singles,
    normals: Singles,
    exits: Integers,
    sales: Integers,
    amounts: Floats,
    houses: Floats,
    shares: Shares,
    market: tuple[Floats, Floats, Floats],
    losses: Floats,
    ended: Floats,
) -> None:
    """One loan, whose ending is drawn on each path from the running totals `chances`."""
    log_index, log_funding, log_discounts = market
    for i in range(uniforms.size):
        row, beyond = 0, sales.size
        while row < beyond:
            middle = (row + beyond) // 2
            if _at(chances, middle, i) <= uniforms[i]:
                row = middle + 1
            else:
                beyond = middle
        if row == sales.size:
            continue
        month, column = sales[row], min(i, amounts.shape[2] - 1)
        own = houses[LOG_PRICE, row] + houses[DEVIATION, row] * normals[i]
        recovered = _recovered(
            exp(log_index[month, i] + own),
            amounts[DUE, row, column],
            amounts[THRESHOLD, row, column],
            amounts[MOST_SHARED, row, column],
            houses[REACH, row],
            shares,
        )
        cost = amounts[DEBT, row, column] * exp(_at(log_funding, month, i)) + shares[2]
        losses[(month - 1) // 12, i] += (cost - recovered) * exp(_at(log_discounts, month, i))
        ended[(exits[row] - 1) // 12, i] += 1
