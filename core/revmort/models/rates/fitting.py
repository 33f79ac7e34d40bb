"""Fitting short-rate models to a history of rates."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Notice
from revmort.base.spec import OneOf, Spec, parse
from revmort.base.tasks import Monitor
from revmort.base.units import MONTHS_IN, Compounding, continuous
from revmort.data.datasets import Series
from revmort.errors import InputError
from revmort.models.estimate import Estimate, Parameter
from revmort.models.rates.base import RateModelBase
from revmort.models.rates.cir import Cir
from revmort.models.rates.gaussian import Curve, HullWhite, Vasicek
from revmort.models.rates.history import (
    PARAMETERS,
    History,
    MeanReversion,
    cir_maximum_likelihood,
    cir_moments,
    cir_residuals,
    gaussian_residuals,
    vasicek_least_squares,
)

_LEAST_RATES = 20
_DICKEY_FULLER_5_PERCENT = -2.86


class _Options(Spec):
    def history(self, series: Series, compounding: Compounding) -> History:
        """The rates to fit, checked quickly."""
        rates = np.array(series.values)
        if len(rates) < _LEAST_RATES:
            cause = (
                f"has {len(rates)} rates from {series.start} to {series.end}, "
                f"and a fit needs at least {_LEAST_RATES}"
            )
            raise InputError("dataset", cause)
        self._check_rates(series)
        history = History(continuous(rates, compounding), MONTHS_IN[series.period] / 12)
        if np.ptp(history.before) < 1e-8:
            raise InputError("dataset", f"is constant at {rates[0]:g}; use a flat rate instead")
        constant, slope = history.line()
        if np.ptp(history.after - constant - slope * history.before) < 1e-10:
            cause = "follows a smooth path exactly, so it shows no mean reversion around a level"
            raise InputError("dataset", cause)
        return history

    @abstractmethod
    def fit(self, history: History, monitor: Monitor) -> Estimate[RateModelBase]:
        """Raises `InputError` where the history shows no mean reversion."""

    def residuals(self, history: History, model: Any) -> tuple[Floats, Floats]:
        """Of the model that `fit` gave: standardised, and their loadings on its normal shocks."""
        return gaussian_residuals(history, model.speed)

    def _check_rates(self, series: Series) -> None:
        for place, rate in enumerate(series.values):
            if not -0.2 <= rate <= 1:
                cause = f"has {rate:.0%} a year in {series.month(place)}; is it in percent?"
                raise InputError("dataset", cause)


class VasicekOptions(_Options):
    """Fit Vasicek's model by least squares."""

    kind: Literal["vasicek"] = "vasicek"

    def fit(self, history: History, monitor: Monitor) -> Estimate[RateModelBase]:
        found = vasicek_least_squares(history)
        return _estimate(Vasicek, found, history, initial_rate=history.rates[-1])


class CirOptions(_Options):
    """Fit the Cox-Ingersoll-Ross model."""

    kind: Literal["cir"] = "cir"
    method: Literal["gmm", "maximum_likelihood"] = "gmm"

    def fit(self, history: History, monitor: Monitor) -> Estimate[RateModelBase]:
        by_moments = self.method == "gmm"
        found = cir_moments(history) if by_moments else cir_maximum_likelihood(history, monitor)
        return _estimate(Cir, found, history, initial_rate=history.rates[-1])

    def residuals(self, history: History, model: Any) -> tuple[Floats, Floats]:
        return cir_residuals(history, model)

    def _check_rates(self, series: Series) -> None:
        super()._check_rates(series)
        for place, rate in enumerate(series.values):
            if rate < 1e-100:
                cause = (
                    f"has a rate of {rate:g} in {series.month(place)}, and a CIR fit needs them "
                    f"all above 0; choose other dates, or fit vasicek"
                )
                raise InputError("dataset", cause)


class HullWhiteOptions(_Options):
    """Take the curve as given, and estimate speed and volatility as for Vasicek's model."""

    kind: Literal["hull_white"] = "hull_white"
    curve: Curve
    """Today's rates, which the model reprices."""

    def fit(self, history: History, monitor: Monitor) -> Estimate[RateModelBase]:
        return _estimate(HullWhite, vasicek_least_squares(history), history, curve=self.curve)


RateOptions = Annotated[VasicekOptions | CirOptions | HullWhiteOptions, OneOf()]


def _estimate(
    model_type: type[RateModelBase], found: MeanReversion, history: History, **state: Any
) -> Estimate[RateModelBase]:
    parameters = tuple(
        Parameter(name=name, value=value, std_error=error)
        for name, value, error in zip(PARAMETERS, found.values, found.std_errors, strict=True)
        if name in model_type.model_fields
    )
    try:
        model = parse(model_type, {**{p.name: p.value for p in parameters}, **state})
    except InputError as error:
        shown = ", ".join(f"{p.name} {p.value:.4g}" for p in parameters)
        cause = (
            f"gives a model whose {error.faults[0].field} is not credible ({shown}), as happens "
            f"with little or no mean reversion; fit a longer period, or type the model in"
        )
        raise InputError("dataset", cause) from None
    warnings = []
    if (ratio := history.dickey_fuller()) > _DICKEY_FULLER_5_PERCENT:
        message = (
            f"This history cannot be told from a random walk, which has no mean reversion "
            f"(Dickey-Fuller {ratio:.2f}, against {_DICKEY_FULLER_5_PERCENT} at 5%). The speed is "
            f"probably overstated, and the standard errors too small."
        )
        warnings.append(Notice(code="weak_mean_reversion", message=message))
    return Estimate(
        model,
        parameters,
        found.log_likelihood,
        len(history.after),
        len(PARAMETERS),
        tuple(warnings),
    )
