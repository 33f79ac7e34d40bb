"""Prices loans under one set of assumptions, on common paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.results import Notice
from revmort.base.tasks import Monitor
from revmort.contracts.interest import FloatingInterest
from revmort.contracts.loan import Loan
from revmort.engine.cash_flows import cash_flows, horizon
from revmort.engine.closed_form import ClosedFormOutlook
from revmort.engine.dispersion import refuse_absurd_dispersion
from revmort.engine.exits import ExitCase, ExitTerms, exit_cases, thinned
from revmort.engine.figures import Figures
from revmort.engine.lives import models_for
from revmort.engine.market import Market
from revmort.engine.method import (
    DEFAULT_PATHS,
    MAX_PATHS,
    Auto,
    ClosedForm,
    Evaluator,
    Method,
    MethodUsed,
    MonteCarlo,
)
from revmort.engine.path_by_path import averaged_outlook
from revmort.engine.surface import Surface
from revmort.engine.surface_cache import kept_surface, surface_for
from revmort.engine.surface_store import SurfaceStore
from revmort.errors import InputError, within
from revmort.models.mortality.base import MortalityModelBase
from revmort.numerics.batches import Sample, amount
from revmort.numerics.draws import Draws

T = TypeVar("T")


@dataclass(frozen=True)
class Pricer:
    market: Market
    year: int | None
    months: int
    evaluator: Evaluator
    random_lives: bool
    sample: Sample
    target_error: float | None
    least_paths: int = 4096
    """Where the search for a target error starts."""
    surfaces: SurfaceStore = field(default_factory=SurfaceStore)
    _exits: dict[ExitTerms, list[ExitCase]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, loans: Sequence[Loan], assumptions: Assumptions, day: date | None, method: Method
    ) -> Self:
        """A pricer for these loans, and for others that differ from them only in amounts and rates.

        Raises `InputError` for anything that would stop them being priced.
        """
        year = day.year if day else None
        terms = dict.fromkeys(ExitTerms.of(loan) for loan in loans)
        central = {each: exit_cases(each, assumptions, year, None) for each in terms}
        if any(assumptions.exits.prepayment) and not all(each.can_prepay for each in terms):
            raise InputError("assumptions.exits.prepayment", "a reversion has no debt to prepay")
        interests = [assumptions.funding]
        for loan in loans:
            interests += [loan.contract.interest, *loan.contract.own_interest.values()]
        pricer = cls.over(
            max(horizon(cases, assumptions) for cases in central.values()),
            [
                m
                for t in terms
                for life in t.lives
                for _, m in models_for(life, assumptions.mortality)
            ],
            any(isinstance(interest, FloatingInterest) for interest in interests),
            assumptions,
            year,
            method,
        )
        if not pricer.random_lives:
            pricer._exits.update(central)
        return pricer

    @classmethod
    def over(
        cls,
        months: int,
        lives: Sequence[MortalityModelBase],
        floating: bool,
        assumptions: Assumptions,
        year: int | None,
        method: Method,
    ) -> Self:
        """A pricer for loans that end within `months`, on lives that follow these models."""
        with within("assumptions"):
            market = Market.of(assumptions)
            refuse_absurd_dispersion(market, months)
        simulated = assumptions.mortality.projection == "simulated"
        random_lives = simulated and any(model.stochastic for model in lives)
        evaluator = _evaluator(method, market, floating, random_lives)
        sampling = Auto() if isinstance(method, ClosedForm) else method
        sample = Sample(sampling.paths or DEFAULT_PATHS, sampling.seed)
        return cls(market, year, months, evaluator, random_lives, sample, sampling.target_error)

    def sharing(self, surfaces: SurfaceStore) -> Self:
        """The same, sharing its surface with other processes."""
        pricer = replace(self, surfaces=surfaces)
        pricer._exits.update(self._exits)
        return pricer

    @property
    def assumptions(self) -> Assumptions:
        return self.market.assumptions

    @property
    def exact(self) -> bool:
        return self.evaluator == "closed_form" and not self.random_lives

    @property
    def quick(self) -> bool:
        """Whether a loan can be priced without simulating anything more."""
        if any(len(cases) > 1 for cases in self._exits.values()):
            return False  # A spouse's loan is dozens of loans.
        if self.evaluator != "surface" or self.random_lives or self.target_error:
            return self.exact
        return kept_surface(self.market, self.months, self.sample, self.surfaces) is not None

    def method_used(self, also_simulates: bool = False) -> MethodUsed:
        simulated = also_simulates or not self.exact
        return MethodUsed(
            kind="closed_form" if self.exact else "monte_carlo",
            evaluator=self.evaluator,
            paths=self.sample.paths if simulated else None,
            seed=self.sample.seed if simulated else None,
        )

    def with_paths(self, paths: int) -> Self:
        return replace(self, sample=replace(self.sample, paths=paths))

    def with_least_paths(self, paths: int) -> Self:
        enough = self.with_paths(max(paths, self.sample.paths))
        return replace(enough, least_paths=max(paths, self.least_paths))

    def to_target(
        self, compute: Callable[[Self, Monitor], tuple[T, float]], monitor: Monitor
    ) -> tuple[Self, T, list[Notice]]:
        """Compute a result and its error: once, or on ever more paths until the target is met.

        Also gives the pricer that was used last, and a warning if even that fell short.
        """
        if self.target_error is None or self.exact:
            return self, compute(self, monitor)[0], []
        paths, done = self.least_paths, 0.0
        while True:
            until = 0.05 if paths == self.least_paths else 1 - (1 - done) / 4
            trial = self.with_paths(paths)
            result, error = compute(trial, monitor.stage(done, until))
            if error <= self.target_error:
                return trial, result, []
            if paths == MAX_PATHS:
                message = f"The standard error is still {error:.4g} on the most paths allowed."
                return trial, result, [Notice(code="target_error_missed", message=message)]
            # Stratified errors fall faster than 1 / sqrt(paths), at a rate that varies by loan.
            doublings = min(int(np.ceil(1.6 * np.log2(error / self.target_error))), 6)
            paths, done = min(paths << doublings, MAX_PATHS), until

    def enough_for(self, loan: Loan, monitor: Monitor) -> tuple[Self, list[Notice]]:
        """A pricer with enough paths to meet the target error, if any, on the loan's guarantee."""
        if self.target_error is None:
            return self, []

        def error(trial: Pricer, stage: Monitor) -> tuple[None, float]:
            return None, amount(trial.price([loan], stage)[0].total("guarantee")).std_error

        pricer, _, warnings = self.to_target(error, monitor)
        return pricer, warnings

    def outlook(self, monitor: Monitor) -> ClosedFormOutlook | Surface:
        if self.evaluator == "closed_form":
            return self._closed_form
        return surface_for(self.market, self.months, self.sample, self.surfaces, monitor)

    @cached_property
    def _closed_form(self) -> ClosedFormOutlook:
        return ClosedFormOutlook(self.market, self.months)

    def exits(self, loan: Loan, monitor: Monitor) -> list[ExitCase]:
        """A column for each batch where mortality is simulated.

        Mortality is independent of the market, so a batch's mean exits serve for all its paths.
        """
        terms = ExitTerms.of(loan)
        if terms not in self._exits:
            self._exits[terms] = (
                self._batch_exits(terms, monitor)
                if self.random_lives
                else exit_cases(terms, self.assumptions, self.year, None)
            )
        return self._exits[terms]

    def path_exits(self, loan: Loan, draws: Draws) -> list[ExitCase]:
        """A column for each path where mortality is simulated."""
        if not self.random_lives:
            return self.exits(loan, Monitor())
        return exit_cases(ExitTerms.of(loan), self.assumptions, self.year, draws)

    def mean_exits(self, loan: Loan, draws: Draws) -> list[ExitCase]:
        """`path_exits`, or a cheaper stand-in for them where only the mean over paths is wanted."""
        cases = self.path_exits(loan, draws)
        return thinned(cases, draws) if self.assumptions.rates.stochastic else cases

    def _batch_exits(self, terms: ExitTerms, monitor: Monitor) -> list[ExitCase]:
        central = exit_cases(terms, self.assumptions, self.year, None)

        def batch_mean(blocks: Iterator[Draws], paths: int) -> np.ndarray:
            total = np.zeros((len(central), len(central[0].by_cause), len(central[0].ending)))
            for draws in blocks:
                cases = exit_cases(terms, self.assumptions, self.year, draws)
                means = [[p.mean(axis=1) for p in case.by_cause.values()] for case in cases]
                total += np.array(means) * draws.paths / paths
            return total

        batches = np.stack(self.sample.over_batches(batch_mean, monitor), axis=-1)
        return [
            ExitCase(dict(zip(case.by_cause, by_cause, strict=True)), case.advances_stop)
            for case, by_cause in zip(central, batches, strict=True)
        ]

    def price(self, loans: Sequence[Loan], monitor: Monitor, detail: bool = False) -> list[Figures]:
        """Each loan's figures, with a column for each batch unless they are exact."""
        if self.evaluator == "path_by_path":
            return self._price_path_by_path(loans, monitor, detail)
        split = 0.5 if self.random_lives else 1.0
        outlook = self.outlook(monitor.stage(0, split))
        shares = np.linspace(split, 1, len(loans) + 1)
        figures = []
        for loan, start, end in zip(loans, shares, shares[1:], strict=False):
            cases = self.exits(loan, monitor.stage(start, end))
            figures.append(cash_flows(loan, cases, outlook, self.assumptions, detail))
            monitor.report(end)
        return figures

    def _price_path_by_path(
        self, loans: Sequence[Loan], monitor: Monitor, detail: bool
    ) -> list[Figures]:
        def batch_means(blocks: Iterator[Draws], paths: int) -> list[Figures]:
            means: dict[int, Figures] = {}
            for draws in blocks:
                outlook = averaged_outlook(self.market, self.market.simulate(draws, self.months))
                exits: dict[ExitTerms, list[ExitCase]] = {}
                for place, loan in enumerate(loans):
                    if (terms := ExitTerms.of(loan)) not in exits:
                        exits[terms] = self.mean_exits(loan, draws)
                    block = cash_flows(loan, exits[terms], outlook, self.assumptions, detail)
                    mean = means.setdefault(place, Figures(block.years))
                    for figure, values in block.items():
                        mean.add(figure, values.mean(axis=1, keepdims=True) * draws.paths / paths)
            return list(means.values())

        priced = []
        for batches in zip(*self.sample.over_batches(batch_means, monitor), strict=True):
            priced.append(figures := Figures(batches[0].years))
            for figure in {figure: None for batch in batches for figure in batch}:
                figures[figure] = np.hstack([batch[figure] for batch in batches])
        return priced


def _evaluator(method: Method, market: Market, floating: bool, random_lives: bool) -> Evaluator:
    assumptions = market.assumptions
    floats = floating and assumptions.rates.stochastic
    if isinstance(method, ClosedForm):
        obstacles = {
            f"this {assumptions.house.kind} house model has none": market.process.law is None,
            f"{assumptions.rates.kind} rates are random": assumptions.rates.stochastic,
            "the mortality projection is simulated": random_lives,
        }
        if cause := next((cause for cause, found in obstacles.items() if found), None):
            raise InputError("method.kind", f"cannot be closed_form: {cause}; use auto")
    if isinstance(method, MonteCarlo) and method.evaluator != "auto":
        if floats and method.evaluator == "surface":
            cause = "cannot be surface: a floating balance depends on the path of random rates"
            raise InputError("method.evaluator", cause)
        return method.evaluator
    if market.has_closed_form and not isinstance(method, MonteCarlo):
        return "closed_form"
    return "path_by_path" if floats else "surface"
