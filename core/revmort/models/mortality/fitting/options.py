"""What the options of every mortality fit have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from revmort.base.arrays import Floats
from revmort.base.results import Notice
from revmort.base.spec import Spec, parse
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort.models.estimate import Estimate, Parameter
from revmort.models.mortality.base import MortalityModelBase, WholeAge
from revmort.models.mortality.fitting.experience import MortalityData, listed
from revmort.models.mortality.fitting.review import (
    IndexForecast,
    MortalityReview,
    fitted_jump_off_warnings,
    observed_jump_off,
    review,
)
from revmort.models.mortality.fitting.surface import SurfaceFit

_MATERIAL_SHARE = 0.005
_MATERIAL_FALL = 0.75
_TYPICAL_AGE = 65
_SAFE_TO_EXTEND_FROM = 80


@dataclass(frozen=True, kw_only=True)
class MortalityEstimate(Estimate[MortalityModelBase]):
    review: MortalityReview


class FitOptions(Spec):
    kind: str
    last_age: WholeAge | None = None
    """The age at which the model's q is 1. By default the last fitted age; give a higher one,
    such as 120, to extrapolate."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """Which of the last year's rates a projection starts from."""

    def check(self, data: MortalityData) -> None:
        """Refuse, quickly, data that this model cannot be fitted to."""
        if self.last_age is not None and self.last_age <= data.ages[0]:
            raise InputError("model.last_age", f"must be above the first age, {data.ages[0]}")
        for name, least in zip(("ages", "years"), self._least_ages_and_years(), strict=True):
            if (held := len(getattr(data, name))) < least:
                cause = f"leaves {held} to fit, and this model needs at least {least}"
                raise InputError(name, cause)

    @abstractmethod
    def fit(self, data: MortalityData, monitor: Monitor) -> MortalityEstimate:
        """Raises `InputError` if the fit does not converge."""

    @abstractmethod
    def _least_ages_and_years(self) -> tuple[int, int]: ...

    def _estimate(
        self,
        model_type: type[MortalityModelBase],
        settings: Mapping[str, Any],
        estimates: Mapping[str, tuple[ArrayLike, ArrayLike]],
        data: MortalityData,
        fit: SurfaceFit,
        history: Iterable[Parameter] = (),
        warnings: Iterable[Notice] = (),
        forecast: Sequence[IndexForecast] = (),
    ) -> MortalityEstimate:
        """Build the model from its fields: `settings`, and `estimates` with standard errors."""
        fields = {name: np.asarray(value).tolist() for name, (value, _) in estimates.items()}
        last_age = data.last_age if self.last_age is None else self.last_age
        if self.jump_off == "observed":
            ratios, of_start = observed_jump_off(data, fit.forces)
            fields["jump_off_ratios"] = ratios.tolist()
        else:
            of_start = list(fitted_jump_off_warnings(data, fit.forces))
        try:
            model = parse(model_type, {**settings, **fields, "last_age": last_age})
        except InputError as error:
            fault = error.faults[0]
            cause = (
                f"gives an estimate of {fault.field} that is not credible, as happens where "
                f"deaths are few; fit fewer of the oldest ages, or more years"
            )
            raise InputError("model", cause) from None
        parameters = [
            Parameter(
                name=name + "".join(f"[{i}]" for i in place),
                value=value,
                std_error=np.asarray(errors)[place],
            )
            for name, (values, errors) in estimates.items()
            for place, value in np.ndenumerate(np.asarray(values))
        ]
        return MortalityEstimate(
            model,
            (*parameters, *history),
            fit.log_likelihood,
            int(data.used.sum()),
            fit.free_parameters,
            (
                *data.warnings,
                *warnings,
                *_projection_warnings(model, int(data.ages[-1])),
                *of_start,
            ),
            deviance=fit.deviance,
            review=review(data, fit.forces, forecast),
        )


def lives_cut_off(q: Floats, age: int, most: float) -> Iterable[Notice]:
    """`q` runs from `age` to the year before the model's last."""
    if (share := np.prod(1 - q)) > most:
        message = (
            f"{share:.1%} of lives aged {age} reach {age + len(q)}, where the model ends and they "
            "all die at once. That understates life expectancy and a guarantee. To extend it, give "
            'a higher "last_age", such as 120, in the model or in its fit\'s model options.'
        )
        yield Notice(code="lives_cut_off", message=message)


def _projection_warnings(model: MortalityModelBase, oldest_fitted: int) -> Iterable[Notice]:
    ages = model.covered_ages
    age = _TYPICAL_AGE if _TYPICAL_AGE in ages[:-1] else ages[0]
    q = model.death_probabilities(age, None, None)[:-1, 0]
    yield from lives_cut_off(q, age, _MATERIAL_SHARE)
    if oldest_fitted < min(_SAFE_TO_EXTEND_FROM, ages[-1] - 1):
        message = f"All mortality above age {oldest_fitted} is extrapolated. Fit older ages too."
        yield Notice(code="long_extrapolation", message=message)
    if age >= _TYPICAL_AGE and (fallen := q < _MATERIAL_FALL * np.maximum.accumulate(q)).any():
        message = (
            f"For a life aged {age}, projected mortality falls with age, at "
            f"{listed(age + np.flatnonzero(fallen))}. The trend there is not credible. Where "
            f'deaths are few, fit fewer of the oldest ages and extend the model with "last_age".'
        )
        yield Notice(code="mortality_falls_with_age", message=message)
