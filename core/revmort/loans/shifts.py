"""Shifts to assumptions: one at a time they give sensitivities, and together a stress."""

from typing import Annotated, Any

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.spec import Spec
from revmort.base.units import decimal
from revmort.engine.dispersion import yearly_volatility
from revmort.engine.pricer import Pricer
from revmort.errors import InputError
from revmort.models.house import ArmaGarch


class Shifts(Spec):
    house_value: Annotated[float, decimal(-0.9, 0.9)] = 0.0
    """A relative move in the price, straight after the house was valued."""
    volatility: Annotated[float, decimal(-0.3, 0.3)] = 0.0
    """Added to the house's total yearly volatility, keeping its expected price."""
    rental_yield: Annotated[float, decimal(-0.1, 0.1)] = 0.0
    rates: Annotated[float, decimal(-0.1, 0.1)] = 0.0
    """Added to every continuously compounded risk-free rate."""
    mortality: Annotated[float, decimal(-0.9, 0.99)] = 0.0
    """A relative move in every yearly death probability: -0.2 is a longevity stress."""
    prepayment: Annotated[float, decimal(-0.5, 0.5)] = 0.0
    """Added to each yearly chance of prepaying, which stops at 0."""
    sale_cost: Annotated[float, decimal(-0.3, 0.3)] = 0.0

    def apply(self, pricer: Pricer) -> Assumptions:
        """The pricer's assumptions, shifted. The change of measure stays the one it used."""
        base = pricer.assumptions
        shifted = base.replace(measure_change=pricer.market.process.measure_change or "auto")
        for name, size in self:
            try:
                shifted = shifted.replace(**_changes(name, size, pricer)) if size else shifted
            except InputError as error:
                raise InputError(name, f"cannot be shifted by {size:g}: {error}") from None
        return shifted


def _changes(name: str, size: float, pricer: Pricer) -> dict[str, Any]:
    base = pricer.assumptions
    match name:
        case "house_value":
            return {"house_shift": (1 + base.house_shift) * (1 + size) - 1}
        case "volatility":
            return _volatility_changes(size, pricer)
        case "rental_yield":
            return {"rental_yield": base.rental_yield + size}
        case "rates":
            return {"rate_shift": base.rate_shift + size}
        case "mortality":
            multiplier = base.mortality.multiplier * (1 + size)
            return {"mortality": base.mortality.replace(multiplier=multiplier)}
        case "prepayment":
            if size < 0 and not any(base.exits.prepayment):
                raise InputError("", "no one prepays as it is")
            rates = [max(rate + size, 0) for rate in base.exits.prepayment or (0,)]
            return {"exits": base.exits.replace(prepayment=rates)}
        case _:
            return {"sale": base.sale.replace(cost=base.sale.cost + size)}


def _volatility_changes(size: float, pricer: Pricer) -> dict[str, Any]:
    """Move the house's own variance, which suits every index model and keeps the paths common."""
    base = pricer.assumptions
    total = yearly_volatility(pricer.market, pricer.months)
    own = base.idiosyncratic_volatility**2 + max(total + size, 0) ** 2 - total**2
    if own >= 0:
        return {"idiosyncratic_volatility": float(np.sqrt(own))}
    if isinstance(base.house, ArmaGarch) and (law := pricer.market.process.law):
        years = pricer.months / 12
        index = float(law(np.array([years])).variances[0, 0]) / years
        if index + own > 0:  # A normal index's variance is in proportion to `omega`.
            scaled = base.house.replace(omega=base.house.omega * (1 + own / index))
            return {"idiosyncratic_volatility": 0, "house": scaled}
    if base.house.kind != "gbm" or total + size < 0:
        raise InputError("", "that is more than the house's own volatility can give up")
    drift = None if base.house.log_drift is None else base.house.log_drift - own / 2
    house = base.house.replace(volatility=total + size, log_drift=drift)
    return {"idiosyncratic_volatility": 0, "house": house}
