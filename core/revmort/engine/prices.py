"""What a market holds for a house that is worth 1 today, as one of three evaluators gives it.

A price is a vector. Its columns are paths, or batches of paths, or all alike where it is exact.
Paths come in tiles of 32; a closed form or a surface is one tile.
"""

from typing import NamedTuple

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.engine.market import Market
from revmort.engine.surface_kernels import NO_SURFACE, PutTable, chance_at, put_at
from revmort.numerics.compiled import inlined, lean_kernel, summing
from revmort.numerics.elementary import (
    black_put,
    exp,
    log,
    normal_cdf,
    single_black_put,
    single_log,
)
from revmort.numerics.vectors import WIDTH, Number, Numbers, as_vectors, column, each

CLOSED_FORM, SURFACE, PATH_BY_PATH = range(3)


class Prices(NamedTuple):
    evaluator: int
    discounts: Numbers
    """Tiles by months: the present value of 1."""
    forwards: Numbers
    """Tiles by months: the present value of the house, over that of 1."""
    own_deviations: Floats = np.zeros(0)
    """Along paths, by month: the part of the log price that is integrated, and not on the paths."""
    mixture: Floats = np.zeros((0, 3, 0))
    """Of a closed form, by month: the lognormals' weights, log means and deviations."""
    table: PutTable = NO_SURFACE


def closed_form_prices(market: Market, months: int) -> Prices:
    """For a log price that is normal, or a mixture of normals, under certain rates."""
    assert market.process.law is not None
    every, rates = np.arange(months + 1), market.forward_rates(months)
    law = market.process.law(every / 12)
    log_means = law.means + law.variances / 2 + market.carry(rates)
    deviations = np.sqrt(law.variances + market.own_variance(every)[:, None])
    forwards = (law.weights * np.exp(log_means)).sum(axis=1, keepdims=True)
    alike = np.ones((1, 1, WIDTH))
    return Prices(
        CLOSED_FORM,
        as_vectors(np.exp(-rates.accrued) * alike),
        as_vectors(forwards * alike),
        mixture=np.stack(np.broadcast_arrays(law.weights, log_means, deviations), axis=1),
    )


@inlined
def _black_d(log_strike: float, log_mean: float, deviation: float) -> float:
    return (log_strike - log_mean) / max(deviation, 1e-100) + deviation / 2


@inlined
def one_lognormal_put(strike: float, log_mean: float, deviation: float) -> float:
    d = _black_d(log(max(strike, 1e-300)), log_mean, deviation)
    return black_put(strike, exp(log_mean), d, deviation)


@summing
def _mixture_put(mixture: Floats, strike: float, log_strike: float) -> float:
    weights, log_means, deviations, total = mixture[0], mixture[1], mixture[2], 0.0
    for i in range(weights.size):
        d = _black_d(log_strike, log_means[i], deviations[i])
        total += weights[i] * black_put(strike, exp(log_means[i]), d, deviations[i])
    return total


@summing
def _mixture_chance(mixture: Floats, log_strike: float) -> float:
    weights, log_means, deviations, total = mixture[0], mixture[1], mixture[2], 0.0
    for i in range(weights.size):
        total += weights[i] * normal_cdf(_black_d(log_strike, log_means[i], deviations[i]))
    return total


@inlined
def _own_put(strike: float, index: float, deviation: float) -> float:
    """Black's formula in single precision, for a strike within a factor of 1e30 of the index."""
    f = np.float32
    cover = min(max(f(index) / f(min(max(strike, 1e-30), 1e30)), f(1e-30)), f(1e30))
    d = single_log(cover) * f(-1 / deviation) + f(deviation / 2)
    return strike * float(single_black_put(cover, d, f(deviation)))


@inlined
def _own_chance(strike: float, index: float, deviation: float) -> float:
    return normal_cdf(_black_d(log(max(strike / index, 1e-300)), 0.0, deviation))


@inlined
def put(prices: Prices, tile: int, month: int, strike: Number) -> Number:
    """The present value of the amount by which the house is worth less than the strike."""
    discount = prices.discounts[tile, month]
    if prices.evaluator == PATH_BY_PATH:
        index, deviation = prices.forwards[tile, month], prices.own_deviations[month]
        if deviation < 1e-12:
            return discount * max(strike - index, 0.0)
        return discount * each(_own_put, strike, index, deviation)
    certain = column(strike, 0)
    log_strike = log(max(certain, 1e-300))
    if prices.evaluator == SURFACE:
        return put_at(prices.table, month, certain, log_strike, discount)
    return discount * _mixture_put(prices.mixture[month], certain, log_strike)


@inlined
def chance_below(prices: Prices, tile: int, month: int, strike: Number) -> Number:
    """The probability that the house is worth less than the strike."""
    if prices.evaluator == PATH_BY_PATH:
        return each(_own_chance, strike, prices.forwards[tile, month], prices.own_deviations[month])
    log_strike = log(max(column(strike, 0), 1e-300))
    if prices.evaluator == SURFACE:
        return chance_at(prices.table, month, log_strike)
    return _mixture_chance(prices.mixture[month], log_strike)


@lean_kernel
def _fill_chances(prices: Prices, months: Integers, strikes: Floats, out: Numbers) -> None:
    for row in range(months.size):
        out[row] = chance_below(prices, 0, months[row], strikes[row])


def chances_below(prices: Prices, months: Integers, strikes: Floats) -> Floats:
    """On a closed form or a surface: a row for each month and its strike."""
    chances = np.empty((len(months), WIDTH))
    _fill_chances(prices, months, strikes, as_vectors(chances))
    return chances
