"""Named stresses."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from revmort.base.spec import suggest
from revmort.base.units import Name
from revmort.loans.shifts import Shifts

NAMED = {
    "house_fall": {"house_value": -0.25},
    "rates_up": {"rates": 0.01},
    "rates_down": {"rates": -0.01},
    "longevity": {"mortality": -0.2},
    "prepayment": {"prepayment": 0.02},
    "volatility": {"volatility": 0.03},
}


class Stress(Shifts):
    """Shifts that act together."""

    name: Name


def _by_name(data: Any) -> Any:
    if not isinstance(data, str):
        return data
    shifts: dict[str, float] = {}
    for name in data.split("+"):
        if name.strip() not in NAMED:
            raise ValueError(f"is not a named stress; {suggest(name, NAMED)}")
        if shifts.keys() & NAMED[name.strip()].keys():
            raise ValueError("joins two stresses of the same assumption")
        shifts |= NAMED[name.strip()]
    return {"name": data, **shifts}


StressField = Annotated[Stress, BeforeValidator(_by_name, json_schema_input_type=Name | Stress)]
