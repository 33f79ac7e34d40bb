"""Longevity adjustments laid over whole sets of mortality models, and the lives that they move."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from revmort.assumptions.fields import Assumptions, Mortality
from revmort.base.arrays import Floats
from revmort.base.units import Sex
from revmort.contracts.loan import Life
from revmort.engine.exits import ExitTerms, exit_cases
from revmort.engine.lives import models_for, padded
from revmort.errors import InputError
from revmort.models.mortality.adjustments import Adjustment
from revmort.models.mortality.base import MortalityModelBase
from revmort.numerics.draws import Draws


def models_in(mortality: Mortality) -> dict[str, MortalityModelBase]:
    return {sex: model for sex in get_args(Sex) if (model := getattr(mortality, sex))}


def adjusted(mortality: Mortality, adjustments: Sequence[Adjustment]) -> Mortality:
    """Each model with `adjustments` after its own. Raises `InputError` with no field."""
    if not adjustments:
        return mortality
    models = {}
    for sex, model in models_in(mortality).items():
        try:
            models[sex] = model.replace(adjustments=(*model.adjustments, *adjustments))
        except InputError as error:
            raise InputError("", f"cannot be added to the {sex} model, whose {error}") from None
    return mortality.replace(**models)


def can_vary(lives: Sequence[Life], mortality: Mortality) -> bool:
    """Whether a simulated projection would move these lives."""
    return any(model.stochastic for life in lives for _, model in models_for(life, mortality))


def still_open(
    terms: ExitTerms,
    assumptions: Assumptions,
    year: int | None,
    months: int,
    draws: Draws | None = None,
) -> Floats:
    """The chance that a loan is open after each month's exits, from month 0 to `months`."""
    cases = exit_cases(terms, assumptions, year, draws)
    return padded(np.sum([case.open for case in cases], axis=0), months + 1).clip(0, 1)
