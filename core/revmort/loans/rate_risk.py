"""Effective duration and convexity: the value's response to a move in all rates, once floating
rates, forward house prices and borrowers have all responded too."""

from typing import Annotated

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.base.spec import Spec
from revmort.base.units import Plain, decimal
from revmort.errors import InputError
from revmort.loans.shifts import Shifts
from revmort.numerics.batches import amount, ratio


class RateRiskRequest(Spec):
    shift: Annotated[float, decimal(0.0001, 0.05)] = 0.005
    """Every continuously compounded rate is moved down and up by this, on the same paths."""

    @property
    def shifts(self) -> tuple[Shifts, Shifts]:
        return Shifts(rates=-self.shift), Shifts(rates=self.shift)

    def measured(self, value: Floats, lower: Floats, higher: Floats) -> "RateRisk":
        """From the values as they are, and under lower and higher rates."""
        if value.mean() <= 0:
            raise InputError("rate_risk", f"needs a value above 0, and it is {value.mean():,.0f}")
        return RateRisk(
            duration=amount(ratio(lower - higher, value) / (2 * self.shift)),
            convexity=amount(ratio(lower + higher - 2 * value, value) / self.shift**2),
        )


class RateRisk(Output):
    """Of the net value before any funding cost; for a new loan, once it has been paid out."""

    duration: Plain[Amount]
    """In years: 8 is a fall of about 8% when rates rise by one point."""
    convexity: Plain[Amount]
