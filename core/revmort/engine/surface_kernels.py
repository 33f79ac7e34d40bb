"""The loops that build and read a surface."""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Singles
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.elementary import exp
from revmort.numerics.vectors import Number, column, vector, where


class PutTable(NamedTuple):
    first: Floats
    """By month, the log of the lowest node."""
    step: Floats
    puts: Singles
    """Months by nodes by batches: the discounted put over its strike."""
    chances: Singles
    """Likewise, the chance of falling short of the strike."""
    underflow: Floats
    """Months by batches: the part of every put that is due to paths' falling below the grid."""


_NO_NODES = np.zeros((0, 0, 0), np.float32)
NO_SURFACE = PutTable(np.zeros(0), np.zeros(0), _NO_NODES, _NO_NODES, np.zeros((0, 0)))


@kernel
def add_paths(
    log_index: Floats,
    values: Floats,
    first: Floats,
    step: Floats,
    weights: Floats,
    beyond: Floats,
) -> None:
    """Share each path's value among the three nodes nearest to it, month by month.

    The shares are those of quadratic interpolation, which keep the mean and variance of the log
    index. `values` has one column if all paths have the same. A path beyond the grid counts at its
    edge, and `beyond` collects, for each side, its value times the index that this leaves out.
    """
    last, paths = weights.shape[1] - 1, log_index.shape[1]
    nodes, offsets, worths = np.empty(paths, np.uint32), np.empty(paths), np.empty(paths)
    moments = np.empty((3, last + 3))
    mass, slope, bend = moments[0], moments[1], moments[2]
    for month in range(weights.shape[0]):
        row, levels = weights[month], log_index[month]
        origin, density, outside = first[month], 1 / step[month], 0
        if values.shape[1] > 1:
            for path in range(paths):
                worths[path] = values[month, path]
        else:
            worths[:] = values[month, 0]
        for path in range(paths):
            place = (levels[path] - origin) * density
            inside = (place >= 0.5) & (place < last - 0.5)
            place = place if inside else 0.0 if place < 0.5 else float(last)
            nodes[path] = node = np.int32(place + 0.5)
            offsets[path] = place - node
            outside += not inside
        moments[:] = 0
        for path in range(paths):  # Sums by node are quicker to scatter than overlapping shares.
            at, u, worth = nodes[path] + np.uint32(1), offsets[path], worths[path]
            mass[at] += worth
            slope[at] += worth * u
            bend[at] += worth * u * u
        for i in range(last + 1):
            neighbours = (bend[i] + slope[i]) + (bend[i + 2] - slope[i + 2])
            row[i] += mass[i + 1] - bend[i + 1] + 0.5 * neighbours
        for path in range(paths if outside else 0):
            if nodes[path] == 0 or nodes[path] == last:
                edge = np.exp(origin + nodes[path] * step[month])
                left_out = np.exp(min(levels[path], 700.0)) - edge
                beyond[int(nodes[path] > 0), month] += worths[path] * left_out


@kernel
def convolve(weights: Singles, payoffs: Floats, out: Singles) -> None:
    """out[i] = sum over j of weights[j] payoffs[i - j], for each month and batch.

    `weights` is batches by months by nodes, and lag 0 is in the middle of `payoffs`.
    """
    batches, months, nodes = weights.shape
    near = np.empty((nodes, batches))
    for month in range(months):
        low, high, least_lag = nodes, 0, 0
        for batch in range(batches):
            for node in range(nodes):
                near[node, batch] = weight = weights[batch, month, node]
                if weight != 0:
                    low, high = min(low, node), max(high, node + 1)
        while least_lag < 2 * nodes - 2 and abs(payoffs[month, least_lag]) < 1e-18:
            least_lag += 1
        for i in range(nodes):
            even = odd = vector(near[0]) * 0.0  # Two sums, so that neither waits on the other.
            end = min(high, nodes + i - least_lag)
            for j in range(low, end - 1, 2):
                even = even + vector(near[j]) * payoffs[month, nodes - 1 + i - j]
                odd = odd + vector(near[j + 1]) * payoffs[month, nodes - 2 + i - j]
            if end > low and (end - low) % 2:
                even = even + vector(near[end - 1]) * payoffs[month, nodes + i - end]
            summed = even + odd
            for batch in range(batches):
                out[month, i, batch] = column(summed, batch)


@inlined
def cubic(u: Number, before: Number, first: Number, second: Number, after: Number) -> Number:
    """Through four even nodes, at a share u of the way from the first to the second; 0 or more."""
    inner, outer = (u + 1) * (u - 2) * 0.5, u * (u - 1) * (1 / 6)
    low = before * (outer * (2 - u)) + first * (inner * (u - 1))
    return max(low + (after * (outer * (u + 1)) - second * (inner * u)), 0.0)


@inlined
def _interpolate(table: Singles, month: int, place: float) -> Number:
    """At a fractional node, for each batch."""
    node = min(max(int(place), 1), table.shape[1] - 3)
    rows = table[month, node - 1 :]
    return cubic(place - node, vector(rows[0]), vector(rows[1]), vector(rows[2]), vector(rows[3]))


@inlined
def extended(
    put: Number, strike: Number, edge: Number, below: Number, above: Number, discount: Number
) -> Number:
    """From a put at the grid's edge. Above the grid it grows with the strike; below, it fades."""
    square = (strike / edge) * (strike / edge)
    return where(
        below, put * (square * square), where(above, put + discount * (strike - edge), put)
    )


@inlined
def put_at(
    table: PutTable, month: int, strike: float, log_strike: float, discount: Number
) -> Number:
    """For each batch."""
    first, step = table.first[month], table.step[month]
    place = (log_strike - first) / step
    inside = min(max(place, 0.0), table.puts.shape[1] - 1.0)
    edge = strike if place == inside else exp(first + inside * step)
    put = _interpolate(table.puts, month, inside) * edge + vector(table.underflow[month])
    return put if place == inside else extended(put, strike, edge, place < 0, place > 0, discount)


@inlined
def chance_at(table: PutTable, month: int, log_strike: float) -> Number:
    place = (log_strike - table.first[month]) / table.step[month]
    if 0 <= place <= table.chances.shape[1] - 1:
        return min(_interpolate(table.chances, month, place), 1.0)
    return 0.0 if place < 0 else 1.0
