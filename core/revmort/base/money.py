"""Decimal arithmetic for figures that a rule fixes to the cent. Halves round up."""

from decimal import ROUND_HALF_UP, Context, Decimal

ZERO = Decimal(0)
_WIDE = Context(prec=100, rounding=ROUND_HALF_UP)


def exact(number: float) -> Decimal:
    """The number as it was written: 0.1, and not the binary fraction next to it."""
    return Decimal(str(number))


def rounded(number: Decimal | float, places: int = 0) -> Decimal:
    # `plus` turns -0.00 into 0.00.
    return _WIDE.plus(_WIDE.quantize(Decimal(str(number)), Decimal(1).scaleb(-places)))


def cents(amount: Decimal | float) -> Decimal:
    return rounded(amount, 2)


def in_cents(**amounts: Decimal) -> dict[str, float]:
    """Amounts as the plain numbers of a result."""
    return {name: float(cents(amount)) for name, amount in amounts.items()}


def percent(share: Decimal | float) -> str:
    return f"{100 * float(share):g}%"
