"""Short names for choices of model, as a table shows them."""

from revmort.models.house.fitting import HouseChoice
from revmort.models.house.fitting.choices import ArmaChoice, TwoStageChoice
from revmort.models.house.fitting.solvers import structure_of


def label(choice: HouseChoice) -> str:
    """Such as `AR(1)-GARCH(1,1)-NIG`. Options of estimation alone are not named."""
    if isinstance(choice, TwoStageChoice):
        return f"Two-stage({choice.lags})"
    if not isinstance(choice, ArmaChoice):
        return {"gbm": "GBM", "merton": "Merton", "kou": "Kou"}[choice.kind]
    s = structure_of(choice)
    name = f"ARMA({s.ar},{s.ma})" if s.ma else f"AR({s.ar})"
    if choice.difference:
        name = f"ARIMA({s.ar},1,{s.ma})"
    if choice.order_by:
        name = f"Best by {choice.order_by.upper()} up to {name}"
    if s.alpha:
        name += f"-{'E' * s.exponential}GARCH({s.alpha},{s.beta})"
    if choice.innovation == "nig":
        name += "-NIG"
    return f"{name}, {choice.jumps} jumps" if choice.jumps else name
