"""What the legs of some exits are worth. A leg is taken through the months before the next is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revmort.base.arrays import Floats
from revmort.engine.figures import BOOK_FIGURES, CHARGES, GUARANTEE
from revmort.engine.output import Sums, book_month, gather_put
from revmort.engine.prices import Prices, put
from revmort.engine.settlement import CALL, CASH, HOUSE, Legs, empty_legs, from_house
from revmort.numerics.compiled import inlined
from revmort.numerics.vectors import WIDTH, Number, Numbers, anywhere, column, column_sum, room_for

Months = NDArray[np.uint32]
"""Unsigned, so that a kernel need not allow for an index from the end."""
AT_ONCE = 16
"""So many exits' legs stay in the processor's first cache."""


class Payoffs(NamedTuple):
    """Of a few months' exits for one cause. Arrays are by exit."""

    legs: Legs
    rows: Months
    """Of their probabilities."""
    paid: Months
    counted: Months
    """The month that each is booked in."""
    proceeds: Floats
    """Net, were the index not to move."""
    weights: Numbers
    """The probability, times the discount of the spread."""
    taken: Numbers
    """Where the parties' figures are wanted, the value of what the loan takes from the house."""
    claims: Numbers


def empty_payoffs(columns: int) -> Payoffs:
    rows, paid, counted = np.zeros((3, AT_ONCE), np.uint32)
    taken, claims = room_for(2, AT_ONCE, WIDTH)
    legs, weights = empty_legs(AT_ONCE, columns), room_for(AT_ONCE, columns)
    return Payoffs(legs, rows, paid, counted, np.ones(AT_ONCE), weights, taken, claims)


@inlined
def value_legs(
    payoffs: Payoffs, exits: int, legs: int, prices: Prices, tile: int, totals: Numbers, out: Sums
) -> None:
    parties = out.by_loan.shape[1] > BOOK_FIGURES
    if parties:
        payoffs.taken[:], payoffs.claims[:] = 0.0, 0.0
    for leg in range(legs):
        figure, kind, total = payoffs.legs.figures[leg], payoffs.legs.kinds[leg], 0.0
        for exit in range(exits if figure == GUARANTEE and out.puts.size else 0):
            strike, count = _on_unit_house(payoffs, exit, leg)
            gather_put(out.puts, payoffs.paid[exit], column(strike, 0), column_sum(count) / WIDTH)
        for exit in range(exits):
            if figure == CHARGES and not anywhere(payoffs.legs.counts[exit, leg]):
                continue
            value = _value(payoffs, exit, leg, kind, prices, tile)
            total += book_month(out.by_month, figure, payoffs.counted[exit], value)
            if parties:
                payoffs.taken[exit] += value * from_house(figure)
                payoffs.claims[exit] += value * (figure == GUARANTEE)
        totals[figure] += total


@inlined
def _on_unit_house(payoffs: Payoffs, exit: int, leg: int) -> tuple[Number, Number]:
    """A leg's strike and count, on a house whose net proceeds are 1 today."""
    proceeds, count = payoffs.proceeds[exit], payoffs.weights[exit] * payoffs.legs.counts[exit, leg]
    return payoffs.legs.strikes[exit, leg] * (1 / proceeds), count * proceeds


@inlined
def _value(payoffs: Payoffs, exit: int, leg: int, kind: int, prices: Prices, tile: int) -> Number:
    month = payoffs.paid[exit]
    if kind == CASH:
        return prices.discounts[tile, month] * (
            payoffs.weights[exit] * payoffs.legs.counts[exit, leg]
        )
    strike, count = _on_unit_house(payoffs, exit, leg)
    if kind == HOUSE:
        return prices.discounts[tile, month] * prices.forwards[tile, month] * count
    price = put(prices, tile, month, strike)
    if kind == CALL:
        price += prices.discounts[tile, month] * (prices.forwards[tile, month] - strike)
    return price * count
