"""How to compute: what a request may ask for, and what a result says was done."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.base.results import Output
from revmort.base.spec import OneOf, Spec
from revmort.base.units import Ordinal
from revmort.engine.behaviour import follows_the_path
from revmort.engine.market import Market
from revmort.errors import InputError
from revmort.numerics.batches import BATCHES, Sample

DEFAULT_PATHS = 32_768
MAX_PATHS = 20_000_000

Evaluator = Literal["closed_form", "surface", "path_by_path"]


class _Sampling(Spec):
    paths: int | None = Field(default=None, ge=100, le=MAX_PATHS)
    """By default 32,768. Powers of two give the smallest errors."""
    target_error: float | None = Field(default=None, gt=0)
    """In place of `paths`: the standard error to reach, on the guarantee or a quote's solution."""
    seed: int = Field(default=0, ge=0, lt=2**53)
    paths_per_loan: int | None = Field(default=None, ge=BATCHES, le=MAX_PATHS)
    """For a book: how many of the paths each path-dependent loan takes, rounded up to a multiple
    of 32. Without it or `paths`, a large book chooses. With `paths` alone each takes them all."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.paths and self.target_error:
            raise InputError("target_error", "stands for paths; give one of the two")
        if (self.paths_per_loan or 0) > (paths := self.paths or DEFAULT_PATHS):
            raise InputError("paths_per_loan", f"is more than the {paths:,} paths that there are")
        return self


class Auto(_Sampling):
    """The closed form where there is one, and Monte Carlo for whatever has none."""

    kind: Literal["auto"] = "auto"


class ClosedForm(Spec):
    """Exact, or refused: for certain rates, central mortality, and prices that are `gbm`,
    `merton`, or a normal ARMA of constant variance under `forward_matching`."""

    kind: Literal["closed_form"] = "closed_form"


class MonteCarlo(_Sampling):
    """Simulate the market, even where there is a closed form."""

    kind: Literal["monte_carlo"] = "monte_carlo"
    evaluator: Literal["auto", "surface", "path_by_path"] = "auto"
    """`auto` takes the surface unless the balance depends on the path of rates."""


Method = Annotated[Auto | ClosedForm | MonteCarlo, OneOf()]


class SamplingUsed(Output):
    kind: Literal["closed_form", "monte_carlo"]
    """`closed_form` where the totals are exact. Risk figures are simulated even then."""
    paths: int | None
    """Null, like `seed`, where nothing was simulated."""
    seed: Ordinal | None

    @classmethod
    def of(cls, sample: Sample | None) -> Self:
        if sample is None:
            return cls(kind="closed_form", paths=None, seed=None)
        return cls(kind="monte_carlo", paths=sample.paths, seed=sample.seed)


class MethodUsed(SamplingUsed):
    evaluator: Evaluator
    paths_per_loan: int | None = None
    """In a book with path-dependent loans, how many of the paths each of those took."""


def choose_evaluator(
    method: Method, market: Market, floating: bool, random_lives: bool
) -> Evaluator:
    """From what the balance and the exits depend on, and what the market allows."""
    assumptions = market.assumptions
    floats, responds = floating and assumptions.rates.stochastic, follows_the_path(assumptions)
    if isinstance(method, ClosedForm):
        obstacles = {
            f"this {assumptions.house.kind} house model has none": market.process.law is None,
            f"{assumptions.rates.kind} rates are random": assumptions.rates.stochastic,
            "the mortality projection is simulated": random_lives,
            "exits respond to the market": responds,
        }
        if cause := next((cause for cause, found in obstacles.items() if found), None):
            raise InputError("method.kind", f"cannot be closed_form: {cause}; use auto")
    if isinstance(method, MonteCarlo) and method.evaluator != "auto":
        if (floats or responds) and method.evaluator == "surface":
            cause = "a floating balance depends on the path of random rates"
            cause = "exits respond to the market" if responds else cause
            raise InputError("method.evaluator", f"cannot be surface: {cause}")
        return method.evaluator
    if responds:
        return "path_by_path"
    if market.has_closed_form and not isinstance(method, MonteCarlo):
        return "closed_form"
    return "path_by_path" if floats else "surface"
