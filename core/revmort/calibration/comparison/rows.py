"""A comparison and its rows. `index` and `model` are names, by which the lists can be joined."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from revmort.base.results import Amount, Output, Result
from revmort.base.units import Percent
from revmort.calibration.comparison.request import Compared, ComparisonRequest
from revmort.calibration.fits import Fit
from revmort.engine.method import Evaluator, SamplingUsed
from revmort.models.house.base import Measure, MeasureChange

Step = Literal["fit", "price", "parameter_uncertainty"]


class Rank(Output):
    model: str
    index: str
    sub_period: str
    """`Whole` for the whole range."""
    from_: str = Field(alias="from")
    """The month in which the first return that was scored ends."""
    to: str
    rank: int | None
    """1 is the best. Null for a model scored on other observations than the rest."""
    observations: int
    parameters: int
    log_likelihood: float
    aic: float
    bic: float
    behind_best: float | None
    """The criterion that ranks them, less the best model's. Over 10 is strong evidence."""
    warning_codes: tuple[str, ...]
    """Of this fit."""


class Priced(Output):
    price: Amount
    """The present value that the request's `compare` names."""
    share_of_loan: Percent[Amount] | None
    """`price` over what is lent: the advances' present value, and any balance outstanding."""
    difference: Amount
    """`price` less that of what this row is set against. Its error is that of the difference."""
    difference_in_share: Percent[Amount] | None
    """The same for `share_of_loan`."""
    measure_change: MeasureChange | None
    """The one that was used, never `auto`. Null under the real-world measure."""
    evaluator: Evaluator


class _OnIndex(Output):
    model: str
    index: str


class ModelRisk(Priced, _OnIndex):
    """A model against the best fit to the same index."""

    rank: int | None
    against: str
    """The best fit that could be priced."""
    model_id: str


class BasisRisk(Priced, _OnIndex):
    """A model fitted to one index against the same fitted to the first.

    The model `Best fit` sets each index's own best against the first's.
    """

    against: str


class _Named(Output):
    alternative: str


class AlternativeRisk(Priced, _Named):
    """Other models against the benchmark."""

    against: str


class ParameterRisk(_OnIndex):
    """Percentiles of the price over the fit's sampling distribution.

    Their errors count both the number of draws and the simulation.
    """

    price: Amount
    """At the estimate."""
    low: Amount
    median: Amount
    high: Amount
    width_share_of_loan: Percent[float] | None
    """`high` less `low`, over what is lent."""
    measure_change: MeasureChange | None
    """The estimate's, which every draw uses too."""
    draws_priced: int
    draws_not_priced: int
    """Those that no model could hold, or that a valuation would refuse."""
    noise_share: Percent[float]
    """The share of the variance between draws that is left over from simulation."""


class Failure(Output):
    model: str
    """Or an alternative's name."""
    index: str | None
    sub_period: str = "Whole"
    step: Step
    cause: str


class _NamedFit(Output):
    name: str
    index: str


class ComparedFit(Fit, _NamedFit):
    """A fit to a whole index. `name` is what the other lists call `model`."""


class Comparison(Result):
    compared: Compared
    """What `price` is in every list."""
    measure: Measure
    method: SamplingUsed
    """Common to every simulated price."""
    rankings: tuple[Rank, ...]
    model_risk: tuple[ModelRisk, ...]
    basis_risk: tuple[BasisRisk, ...]
    parameter_risk: tuple[ParameterRisk, ...]
    alternatives: tuple[AlternativeRisk, ...]
    failures: tuple[Failure, ...]
    fits: tuple[ComparedFit, ...]
    request: ComparisonRequest

    def fitted_models(self) -> Sequence[Fit]:
        return self.fits
