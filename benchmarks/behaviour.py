"""A floating book whose exits respond to the market, against the same book without them."""

from benchmarks import tapes
from benchmarks.horizon import Book
from benchmarks.measuring import Row, in_turn, scaled

PREPAYING = {
    "cause": "prepayment",
    "maximum": 0.3,
    "weights": {"loan_to_value": -6, "rate_gap": 40},
}
MOVING = {"cause": "moving_out", "maximum": 0.05, "weights": {"equity": 2, "couple": -1}}
DEFAULTING = {"cause": "default", "maximum": 0.04, "intercept": -3, "weights": {"loan_to_value": 3}}
SALE = {"cost": 0.06, "delay_months": 6, "forced": {"delay_months": 18, "discount": 0.15}}
CASES = {"prepayment": [PREPAYING], "all three causes": [PREPAYING, MOVING, DEFAULTING]}


def measure(data, scale=1.0):
    loans = scaled(30_000, scale)
    book = Book(tapes.floating_lines(loans))

    def under(rules):
        exits = {"move_out_factor": 1.3, "behaviour": rules}
        return lambda: book.valued(tapes.US_HULL_WHITE | {"exits": exits, "sale": SALE})

    (plain, _), *others = in_turn(*map(under, [[], *CASES.values()]), rounds=3)
    for name, (seconds, _) in zip(CASES, others, strict=True):
        work = f"{loans:,} floating lines with responsive {name}, against none"
        detail = f"{seconds:.3g} s against {plain:.3g} s"
        yield Row(work, f"{seconds / plain:.1f}x as long", "2x", seconds <= 2 * plain, detail)
