"""A fitted model with the evidence for it."""

import hashlib
from collections.abc import Mapping
from typing import Any

from revmort.base.resolver import Role
from revmort.base.results import Notice, Output
from revmort.base.spec import Spec
from revmort.base.units import Sex
from revmort.models.estimate import Estimate, Parameter
from revmort.models.kinds import AnyModel


class Fit(Output):
    model_id: str
    """Use it as `{"kind": "stored", "id": ...}`. The same fit always gets the same id."""
    target: Role
    sex: Sex | None = None
    """Of the lives that a mortality model was fitted to."""
    model: AnyModel
    """Complete with its final state, and usable as it stands in a valuation."""
    parameters: tuple[Parameter, ...]
    log_likelihood: float
    aic: float
    bic: float
    observations: int
    deviance: float | None = None
    datasets: dict[str, str]
    """The data that were fitted, by the request's field: ids, or paths on the command line."""
    warnings: tuple[Notice, ...] = ()


def fit_of(
    estimate: Estimate[Any],
    target: Role,
    request: Spec,
    datasets: Mapping[str, Any],
    of_data: tuple[Notice, ...] = (),
    **more: Any,
) -> Fit:
    content = request.model_dump_json() + estimate.model.model_dump_json()
    return Fit(
        model_id="model_" + hashlib.sha256(content.encode()).hexdigest()[:24],
        target=target,
        model=estimate.model,
        parameters=estimate.parameters,
        log_likelihood=estimate.log_likelihood,
        aic=estimate.aic,
        bic=estimate.bic,
        observations=estimate.observations,
        datasets={name: getattr(data, "path", data) for name, data in datasets.items()},
        warnings=of_data + estimate.warnings,
        **more,
    )
