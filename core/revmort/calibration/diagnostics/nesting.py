"""Whether each part of a model earns its place: likelihood ratios, and the table of orders."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

from pydantic import Field

from revmort.base.results import Notice, Output
from revmort.base.spec import Spec
from revmort.base.tasks import Monitor
from revmort.calibration.diagnostics.hypotheses import chi_square
from revmort.errors import InputError
from revmort.models.house.arma import Arma
from revmort.models.house.fitting import HouseChoice, HouseFit, Returns, fit_house, fit_together
from revmort.models.house.fitting.choices import (
    MOST_AR,
    ArmaChoice,
    ArmaGarchChoice,
    GbmChoice,
    KouChoice,
    LongRunChoice,
    MertonChoice,
    TwoStageChoice,
)
from revmort.models.house.fitting.solvers import label

_NO_JUMPS = "without jumps their rate is on its bound and their size has no meaning"
_NO_CLUSTERS = "without feedback, which is then on its bound, the persistence has no meaning"
_NO_GARCH = "under a constant variance GARCH's alpha is on its bound, and beta has no meaning"
_NO_ARMA = "without autocorrelation the ar and ma weights can cancel at any value"
_NOT_AT_PEAK = "a two_stage estimate is not at the peak of the likelihood"
_ON_BOUND = "other estimates lie on a bound, or are not determined"


class LikelihoodRatio(Output):
    """The fitted model against a simpler one nested in it, on the same observations."""

    simpler_model: str
    null_hypothesis: str
    log_likelihood: float
    """Of the simpler model."""
    statistic: float
    degrees_of_freedom: int
    p_value: float
    p_value_from: str
    p_value_valid: bool
    """False where the statistic does not follow that law even in large samples."""
    rejected: bool
    bic_difference: float
    """The simpler model's BIC less the fitted one's: positive favours the fitted model."""
    reading: str


@dataclass(frozen=True)
class _Restriction:
    choice: HouseChoice
    null_hypothesis: str
    caveat: str | None = None
    """Why the chi-square does not hold."""
    one_on_bound: bool = False
    """Then the law is an even mixture of 0 and chi-square(1) (Self and Liang, 1987)."""


def fit_with_ratios(
    returns: Returns, choice: HouseChoice, significance: float, monitor: Monitor
) -> tuple[HouseFit, list[LikelihoodRatio], list[Notice]]:
    chosen = choice
    if isinstance(choice, ArmaChoice) and choice.order_by:
        model = fit_house(returns, choice, monitor.stage(0, 0.5)).estimate.model
        assert isinstance(model, Arma)
        chosen = choice.replace(ar_order=len(model.ar), ma_order=len(model.ma), order_by=None)
        monitor = monitor.stage(0.5, 1)
    restrictions = list(_restrictions(chosen))
    # The simpler ones first: the full model's search starts from them, and progress stays even.
    *simpler, fit = fit_together(returns, [*(r.choice for r in restrictions), choice], monitor)
    if isinstance(fit, InputError):
        raise fit
    caveat = None
    if getattr(choice, "estimation", None) == "two_stage":
        caveat = _NOT_AT_PEAK
    elif any(p.std_error is None and p.name != "innovation.shape" for p in fit.estimate.parameters):
        caveat = _ON_BOUND
    ratios, warnings = [], []
    for restriction, other in zip(restrictions, simpler, strict=True):
        if isinstance(other, InputError):
            message = f"There is no ratio against {label(restriction.choice)}: the index {other}."
            warnings.append(Notice(code="test_left_out", message=message))
        else:
            ratios.append(
                _ratio(fit, other, restriction, restriction.caveat or caveat, significance)
            )
    return fit, ratios, warnings


def _restrictions(choice: HouseChoice) -> Iterator[_Restriction]:
    if isinstance(choice, MertonChoice | KouChoice):
        yield _Restriction(GbmChoice(), "There are no jumps.", _NO_JUMPS)
    if isinstance(choice, TwoStageChoice) and choice.lags:
        yield _Restriction(choice.replace(lags=0), "Yearly growth is not autocorrelated.")
    if isinstance(choice, LongRunChoice) and choice.ar_order:
        yield _Restriction(choice.replace(ar_order=0), "Yearly returns are not autocorrelated.")
    if not isinstance(choice, ArmaChoice):
        return
    if choice.ar_order or choice.ma_order:
        caveat = _NO_ARMA if choice.ar_order and choice.ma_order else None
        yield _Restriction(choice.replace(ar_order=0, ma_order=0), "The mean has no lags.", caveat)
    if choice.alpha_order:
        constant = choice.replace(alpha_order=0, beta_order=0)
        regular = choice.kind == "arma_egarch" and choice.beta_order == 0
        yield _Restriction(constant, "The variance is constant.", None if regular else _NO_GARCH)
    if choice.innovation == "nig":
        normal = choice.replace(innovation="normal", estimation="joint")
        yield _Restriction(normal, "The shocks are normal.", one_on_bound=True)
    if choice.jumps:
        yield _Restriction(choice.replace(jumps=None), "There are no jumps.", _NO_JUMPS)
    if choice.jumps == "autoregressive":
        steady = choice.replace(jumps="constant")
        yield _Restriction(steady, "Jumps come at a constant rate.", _NO_CLUSTERS)


def _ratio(
    fit: HouseFit, simpler: HouseFit, null: _Restriction, caveat: str | None, significance: float
) -> LikelihoodRatio:
    from scipy.special import chdtrc

    full, nested = fit.estimate, simpler.estimate
    statistic = max(2 * (full.log_likelihood - nested.log_likelihood), 0)
    freedom = full.free_parameters - nested.free_parameters
    p_value, law = float(chdtrc(freedom, statistic)), chi_square(freedom)
    if null.one_on_bound:
        p_value, law = p_value / 2 if statistic > 1e-4 else 1, f"half 0 and half {law}, on a bound"
    rejected = p_value <= significance
    reading = "The simpler model fits worse." if rejected else "The simpler model may do as well."
    if caveat:
        reading += f" The p-value is only a guide, because {caveat}."
    return LikelihoodRatio(
        simpler_model=label(null.choice),
        null_hypothesis=null.null_hypothesis,
        log_likelihood=nested.log_likelihood,
        statistic=statistic,
        degrees_of_freedom=freedom,
        p_value=p_value,
        p_value_from=law,
        p_value_valid=caveat is None,
        rejected=rejected,
        bic_difference=nested.bic - full.bic,
        reading=reading,
    )


class Orders(Spec):
    """ARMA means to rank, each with a constant variance and normal shocks."""

    ar_order: int = Field(default=3, ge=0, le=MOST_AR)
    """The highest to try, like `ma_order`."""
    ma_order: int = Field(default=2, ge=0, le=4)
    presample: Literal["condition", "zero", "exact"] = "condition"
    """As in a fit. `condition` holds the same returns back from every order."""


class Order(Output):
    ar_order: int
    ma_order: int
    observations: int
    log_likelihood: float
    aic: float
    bic: float
    aic_rank: int
    bic_rank: int


def order_table(
    returns: Returns, orders: Orders, difference: int, monitor: Monitor
) -> tuple[list[Order], list[Notice]]:
    choices = [
        ArmaGarchChoice(
            ar_order=ar,
            ma_order=ma,
            difference=difference,
            alpha_order=0,
            presample=orders.presample,
        )
        for ar, ma in product(range(orders.ar_order + 1), range(orders.ma_order + 1))
    ]
    fits = list(zip(choices, fit_together(returns, choices, monitor), strict=True))
    found = [(choice, fit.estimate) for choice, fit in fits if isinstance(fit, HouseFit)]
    rows = [
        Order(
            ar_order=choice.ar_order,
            ma_order=choice.ma_order,
            observations=estimate.observations,
            log_likelihood=estimate.log_likelihood,
            aic=estimate.aic,
            bic=estimate.bic,
            aic_rank=1 + sum(other.aic < estimate.aic for _, other in found),
            bic_rank=1 + sum(other.bic < estimate.bic for _, other in found),
        )
        for choice, estimate in found
    ]
    failed = {label(choice): fit for choice, fit in fits if isinstance(fit, InputError)}
    if not failed:
        return rows, []
    first = next(iter(failed))
    message = f"The orders leave out {', '.join(failed)}. For {first}, the index {failed[first]}."
    return rows, [Notice(code="orders_left_out", message=message)]
