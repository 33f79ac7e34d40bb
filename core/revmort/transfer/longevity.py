"""Longevity adjustments laid over whole sets of mortality models, and the lives that they move."""

from collections.abc import Sequence

import numpy as np

from revmort.assumptions.fields import Mortality
from revmort.base.arrays import Floats
from revmort.contracts.loan import Loan
from revmort.engine.exits import exit_basis, open_probabilities
from revmort.engine.lives import Lives
from revmort.engine.terms import terms_of
from revmort.engine.tiles import from_tiles, in_tiles
from revmort.errors import InputError
from revmort.models.mortality.adjustments import Adjustment
from revmort.numerics.draws import Draws


def adjusted(mortality: Mortality, adjustments: Sequence[Adjustment]) -> Mortality:
    """Each model with `adjustments` after its own. Raises `InputError` with no field."""
    if not adjustments:
        return mortality
    models = {}
    for sex, model in mortality.models.items():
        try:
            models[sex] = model.replace(adjustments=(*model.adjustments, *adjustments))
        except InputError as error:
            raise InputError("", f"cannot be added to the {sex} model, whose {error}") from None
    return mortality.replace(**models)


def still_open(loan: Loan, lives: Lives, months: int, draws: Draws | None = None) -> Floats:
    """The chance that a loan is open after each month's exits, from month 0 to `months`."""
    forces = in_tiles(lives.on(draws), draws.paths) if draws else lives.central
    terms, basis = terms_of([loan], lives.assumptions).terms[0], exit_basis(lives.assumptions)
    tiles = open_probabilities(terms, basis, lives.forces(forces))[:, : months + 1]
    staying = from_tiles(tiles, draws.paths if draws else 1).clip(0, 1)
    return np.pad(staying, [(0, months + 1 - len(staying)), (0, 0)])
