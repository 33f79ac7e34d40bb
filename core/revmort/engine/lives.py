"""When one life leaves the house, month by month, and why.

The force of exit is constant within a year of age. Where q is 1, everyone still there leaves in
the first month. The year of age that holds the valuation date takes that calendar year's rates.
"""

from typing import Literal

import numpy as np

from revmort.assumptions.fields import Assumptions, Mortality
from revmort.base.arrays import Floats
from revmort.contracts.loan import Life
from revmort.errors import InputError
from revmort.models.mortality.base import MortalityModelBase
from revmort.numerics.compiled import kernel, lean_kernel
from revmort.numerics.draws import Draws

Cause = Literal["death", "care", "moving_out", "prepayment", "term"]
ByCause = dict[Cause, Floats]
"""For each cause that can occur, the probability of leaving in each month; row 0 is empty."""

_CERTAIN = 1e12


def models_for(life: Life, mortality: Mortality) -> list[tuple[float, MortalityModelBase]]:
    """The models that a life may follow, with their probabilities."""
    shares = {life.sex: 1.0}
    if life.sex == "unisex" and mortality.unisex is None:
        shares = {"female": mortality.female_share, "male": 1 - mortality.female_share}
    elif getattr(mortality, life.sex) is None and not (mortality.female or mortality.male):
        shares = {"unisex": 1.0}  # A market that prices no one by sex.
    for sex, share in shares.items():
        if share and getattr(mortality, sex) is None:
            cause = f"is {life.sex}, which needs assumptions.mortality.{sex}, and that is not given"
            raise InputError("sex", cause)
    return [(share, getattr(mortality, sex)) for sex, share in shares.items() if share]


def whole_age(age: float) -> tuple[int, float]:
    """The age last birthday, and the months since it."""
    years, months = divmod(round(age * 12, 6), 12)
    return int(years), months


def departures(
    life: Life, assumptions: Assumptions, year: int | None, draws: Draws | None
) -> ByCause:
    age, months_since = whole_age(life.age)
    blend: ByCause = {}
    for share, model in models_for(life, assumptions.mortality):
        forces = yearly_forces(model, age, assumptions, year, draws)
        years, paths = forces["death"].shape
        leaving = np.empty((len(forces), months_left(years, months_since) + 1, paths))
        spread_over_months(
            np.stack([*forces.values()]), months_since, leaving, np.empty((3, paths))
        )
        for cause, probabilities in zip(forces, leaving, strict=True):
            blend[cause] = added(blend.get(cause), share * probabilities)
    return blend


def yearly_forces(
    model: MortalityModelBase,
    age: int,
    assumptions: Assumptions,
    year: int | None,
    draws: Draws | None,
) -> ByCause:
    """The force of each cause of leaving in each year of age from `age`, years by paths."""
    try:
        q = model.death_probabilities(age, year, draws)
    except InputError as error:
        field = "valuation_date" if age in model.covered_ages else "age"
        raise InputError(field, str(error)) from None
    exits = assumptions.exits
    death = np.minimum(q * assumptions.mortality.multiplier, 1)
    leaving = np.minimum(death * exits.move_out_factor, 1)
    death[-1] = leaving[-1] = 1
    with np.errstate(divide="ignore"):
        force = np.minimum(-np.log1p(-leaving), _CERTAIN)
    forces: ByCause = {"death": force}
    if exits.move_out_factor > 1:
        dying = force * death / np.maximum(leaving, 1e-300)
        forces = {"death": dying, "moving_out": force - dying}
    if exits.care:
        care = np.interp(age + np.arange(len(q)), exits.care.ages, exits.care.rates)
        forces["care"] = np.broadcast_to(-np.log1p(-care)[:, None], q.shape)

    return forces


@lean_kernel
def months_left(years: int, months_since: float) -> int:
    """The month in which the last year of age begins, and so everyone has left."""
    return max(int(12 * (years - 1) - months_since), 0) + 1


@kernel
def spread_over_months(forces: Floats, months_since: float, out: Floats, work: Floats) -> None:
    """From yearly forces, causes by years by paths, to the probability of leaving in each month.

    A month that holds a birthday takes its share of each year's force.
    """
    causes, years, paths = forces.shape
    staying, kept, per_force = work[0], work[1], work[2]
    staying[:] = 1
    out[:, 0] = 0
    last, previous = out.shape[1] - 1, -1.0
    for month in range(1, last + 1):
        start = months_since + month - 1
        year = int(start / 12)
        after = min(year + 1, years - 1)
        before = min(12 * (year + 1) - start, 1.0)
        if year + 1 - before != previous or month == last:
            previous = year + 1 - before
            for i in range(paths):
                total = 0.0
                for cause in range(causes):
                    total += (
                        before * forces[cause, year, i] + (1 - before) * forces[cause, after, i]
                    )
                kept[i] = 0.0 if month == last else np.exp(-total / 12)
                per_force[i] = (1 - kept[i]) / max(total, 1e-300)
        for cause in range(causes):
            for i in range(paths):
                force = before * forces[cause, year, i] + (1 - before) * forces[cause, after, i]
                out[cause, month, i] = staying[i] * per_force[i] * force
        for i in range(paths):
            staying[i] *= kept[i]


def padded(by_month: Floats, rows: int) -> Floats:
    if len(by_month) >= rows:
        return by_month[:rows]
    return np.vstack([by_month, np.zeros((rows - len(by_month), by_month.shape[1]))])


def added(total: Floats | None, more: Floats) -> Floats:
    if total is None:
        return more
    rows = max(len(total), len(more))
    return padded(total, rows) + padded(more, rows)
