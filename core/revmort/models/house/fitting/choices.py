"""Which house price model to fit, and how."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.base.spec import OneOf, Spec
from revmort.errors import InputError
from revmort.models.house.arma import JUMPS_NEED_NORMAL
from revmort.models.house.two_stage import OwnVolatility

MOST_AR = 13


class GbmChoice(Spec):
    """Independent normal log returns."""

    kind: Literal["gbm"] = "gbm"


class MertonChoice(Spec):
    """Independent normal log returns with normal jumps."""

    kind: Literal["merton"] = "merton"


class KouChoice(Spec):
    """Independent normal log returns with exponential jumps, up and down."""

    kind: Literal["kou"] = "kou"


class ArmaChoice(Spec):
    kind: str
    ar_order: int = Field(1, ge=0, le=MOST_AR)
    """How many past returns the mean depends on."""
    ma_order: int = Field(0, ge=0, le=4)
    """How many past residuals the mean depends on."""
    order_by: Literal["aic", "bic"] | None = None
    """Chooses the orders of the mean, up to `ar_order` and `ma_order`, on the same observations."""
    difference: int = Field(0, ge=0, le=1)
    """1 fits the change in the return from one period to the next."""
    intercept: bool | None = None
    """Whether the mean has a constant. By default it has, unless `difference` is 1."""
    alpha_order: int = Field(1, ge=0, le=2)
    """How many past residuals the variance depends on. With 0 the variance is constant."""
    beta_order: int | None = Field(None, ge=0, le=2)
    """How many past variances it depends on. By default 1, unless the variance is constant."""
    innovation: Literal["normal", "nig"] = "normal"
    jumps: Literal["constant", "autoregressive"] | None = None
    """Adds normal jumps, with an intensity of this kind."""
    estimation: Literal["joint", "two_stage"] = "joint"
    """`two_stage` fits by the normal likelihood first, and then the NIG shape alone."""
    presample: Literal["condition", "zero", "exact"] = "condition"
    """`condition` holds back the first `ar_order` returns. `zero` scores them all, with zeros
    before them. `exact` scores them all by the stationary law, and needs a constant variance and
    normal shocks."""
    presample_variance: Literal["mean_square", "backcast"] = "mean_square"
    """The variance and squared residual before the first period: the mean squared residual, or
    one that is weighted towards the first periods, as in the `arch` package."""

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        nig = self.innovation == "nig"
        if self.jumps and nig:
            raise InputError("jumps", JUMPS_NEED_NORMAL)
        if self.beta_order and not self.alpha_order:
            cause = "must be 0 when alpha_order is: a variance that no residual moves is constant"
            raise InputError("beta_order", cause)
        if self.estimation == "two_stage" and not nig:
            raise InputError("estimation", "has a second stage only for the nig innovation")
        if self.presample == "exact" and (self.alpha_order or nig or self.jumps):
            cause = "can be exact only with alpha_order 0, normal innovations and no jumps"
            raise InputError("presample", f"{cause}: no other model's stationary law is known")
        return self


class ArmaGarchChoice(ArmaChoice):
    """An ARMA mean with a GARCH or constant variance."""

    kind: Literal["arma_garch"] = "arma_garch"


class ArmaEgarchChoice(ArmaChoice):
    """An ARMA mean with an EGARCH variance, leverage included."""

    kind: Literal["arma_egarch"] = "arma_egarch"


class TwoStageChoice(Spec):
    """Normal yearly growth with autocovariances. Years are counted back from the last price."""

    kind: Literal["two_stage"] = "two_stage"
    lags: int = Field(2, ge=0, le=4)
    """The last lag, in years, at which growth is correlated."""
    own_volatility: OwnVolatility = 0.0
    """Passed on to the model. An index says nothing about single houses, so it is not fitted."""


class LongRunChoice(Spec):
    """Aims at the variance over a loan's life: an autoregression of yearly returns, with normal
    shocks of constant variance. It gives an `arma_garch` model, which has a closed form under
    `forward_matching`. Years are counted back from the last price."""

    kind: Literal["long_run"] = "long_run"
    ar_order: int = Field(2, ge=0, le=4)
    """How many past years the mean depends on. It takes two to describe a cycle."""


HouseChoice = Annotated[
    GbmChoice
    | MertonChoice
    | KouChoice
    | ArmaGarchChoice
    | ArmaEgarchChoice
    | TwoStageChoice
    | LongRunChoice,
    OneOf(),
]
