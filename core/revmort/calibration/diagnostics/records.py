"""A fit made along the way, in the form that a fit request would have given it."""

from dataclasses import replace

from revmort.base.results import Notice
from revmort.calibration.fits.house import HouseFitRequest, IndexSelection
from revmort.calibration.fits.result import Fit, fit_of
from revmort.models.house.fitting import HouseChoice, HouseFit


def recorded(
    fit: HouseFit, index: IndexSelection, choice: HouseChoice, doubts: tuple[Notice, ...]
) -> Fit:
    """`doubts` are the reader's. The id is that of the same fit asked for on its own."""
    selection = {name: getattr(index, name) for name in IndexSelection.model_fields}
    request = HouseFitRequest(**selection, model=choice)
    estimate = replace(fit.estimate, warnings=doubts + fit.estimate.warnings)
    return fit_of(estimate, "house", request, {"dataset": index.dataset})
