"""Project death probabilities, survival and life expectancy."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationInfo, WrapValidator

from revmort.base.arrays import Floats
from revmort.base.resolver import resolver_of
from revmort.base.spec import Stored, parse
from revmort.base.tasks import Monitor
from revmort.calibration.projection.fan import FanRequest, Fans, FanYear
from revmort.errors import InputError, within
from revmort.models.mortality import MortalityModel
from revmort.models.mortality.base import WholeAge, Year
from revmort.models.mortality.fitting.options import cut_off_warnings
from revmort.numerics.draws import Draws

_MOST_CUT_OFF = 0.01


def _of_one_sex(data: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
    sex = info.data.get("sex")
    try:
        if isinstance(data, str | Path):
            data = resolver_of(info.context, data).model_in_file(Path(data), "mortality", sex)
        elif isinstance(data, Stored | Mapping) and dict(data).get("kind") == "stored":
            data = resolver_of(info.context).stored_model(parse(Stored, data).id, sex)
    except InputError as error:
        if "a table for each sex" in str(error):  # The usual advice is about assumptions.
            raise InputError("", "has a table for each sex; choose one with sex") from None
        raise
    return validate(data)


class MortalityProjectionRequest(FanRequest):
    """Project mortality for one age."""

    target: Literal["mortality"] = "mortality"
    sex: Literal["female", "male"] | None = None
    """Chooses from a file or an uploaded life table that has one for each sex."""
    model: Annotated[MortalityModel, WrapValidator(_of_one_sex)]
    age: WholeAge
    first_year: Year | None = None
    """The calendar year of year 0. By default, the first after the model's data."""
    follow: Literal["cohort", "age"] = "cohort"
    """`cohort` follows one life as it ages, up to the model's last age. `age` looks at whoever
    reaches `age` in each year, and gives no survival."""

    def prepare(self) -> Callable[[Monitor], Fans]:
        with within("age" if self.age not in self.model.covered_ages else "first_year"):
            central = self.model.death_probabilities(self.age, self.first_year, None)
        ageing = self.follow == "cohort"
        count = min(self.years + 1, len(central)) if ageing else self.years + 1
        data_year = self.model.data_year()
        start = self.first_year or (data_year + 1 if data_year else None)

        def outcomes(draws: Draws | None) -> Floats:
            if ageing:
                q = self.model.death_probabilities(self.age, start, draws)
                alive = np.vstack([np.ones_like(q[:1]), np.cumprod(1 - q, axis=0)])
                return np.vstack([q[:count], _life_expectancies(q)[:count], alive[:count]])
            firsts = []
            for year in range(count):
                q = self.model.death_probabilities(self.age, (start or 2000) + year, draws)
                firsts.append([q[0], _life_expectancies(q)[0]])
            return np.concatenate(np.swapaxes(firsts, 0, 1))

        def run(monitor: Monitor) -> Fans:
            if self.model.stochastic:
                spreads = self.simulated(outcomes, (2 + ageing) * count, monitor)
            else:
                spreads = self.certain(outcomes(None))

            def fan(place: int) -> tuple[FanYear, ...]:
                return tuple(
                    spread.at(year, start and start + year, self.age + year * ageing)
                    for year, spread in enumerate(spreads[place * count : (place + 1) * count])
                )

            return Fans(
                death_probability=fan(0),
                life_expectancy=fan(1),
                survival=fan(2),
                warnings=tuple(cut_off_warnings(central[:-1], self.age, _MOST_CUT_OFF)),
            )

        return run


def _life_expectancies(q: Floats) -> Floats:
    """At the start of each year of age, under a constant force within it: none where q is 1."""
    with np.errstate(divide="ignore"):
        force = -np.log1p(-q)
    left = np.divide(q, force, out=np.ones_like(q), where=force > 0)
    for row in range(len(q) - 2, -1, -1):
        left[row] += (1 - q[row]) * left[row + 1]
    return left
