"""The steps of a comparison. Each notes what failed, and goes on with the rest."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from revmort.base.results import Notice
from revmort.base.tasks import Monitor
from revmort.calibration.comparison.prices import Changes, Price, price_loan
from revmort.calibration.comparison.ranking import LoadedIndex, ranks
from revmort.calibration.comparison.request import WHOLE_PERIOD, ComparisonRequest, Uncertainty
from revmort.calibration.comparison.rows import (
    AlternativeRisk,
    BasisRisk,
    ComparedFit,
    Failure,
    ModelRisk,
    ParameterRisk,
    Rank,
    Step,
)
from revmort.calibration.comparison.uncertainty import parameter_risk, warnings_about
from revmort.engine.method import Method
from revmort.errors import InputError
from revmort.models.house.fitting import HouseFit, Returns, fit_together
from revmort.numerics.batches import Sample

BEST_FIT = "Best fit"

Key = tuple[str, str]
"""The names of an index and of a model."""


@dataclass
class Job:
    request: ComparisonRequest
    indices: list[LoadedIndex]
    rankings: list[Rank] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    fits: dict[Key, HouseFit] = field(default_factory=dict)
    """By index and then best first, like `prices`."""
    prices: dict[Key, Price] = field(default_factory=dict)
    sample: Sample | None = None
    """The paths, once any price has been simulated."""
    _notices: dict[Notice, list[str]] = field(default_factory=lambda: defaultdict(list))

    def fit(self, monitor: Monitor) -> None:
        work = [(index, *stretch) for index in self.indices for stretch in index.stretches]
        for (index, stretch, returns), stage in monitor.over(work):
            if isinstance(returns, Returns):
                self._fit_stretch(index, stretch, returns, stage)
                continue
            for model in self.request.named_models():
                self._fail("fit", index.selection.name, model, f"This range {returns}", stretch)

    def _fit_stretch(
        self, index: LoadedIndex, stretch: str, returns: Returns, monitor: Monitor
    ) -> None:
        request, name, fits = self.request, index.selection.name, {}
        outcomes = fit_together(returns, request.models, monitor)
        for model, outcome in zip(request.named_models(), outcomes, strict=True):
            if isinstance(outcome, HouseFit):
                fits[model] = outcome
            else:
                self._fail("fit", name, model, f"The index {outcome}", stretch)
        rows = list(ranks(fits, request.rank_by, name, stretch, returns.prices.period))
        self.rankings += rows
        whole, of_index = stretch == WHOLE_PERIOD, returns.warnings()
        if whole:
            self.fits |= {(name, row.model): fits[row.model] for row in rows}
            self._note(name, *index.data_warnings, *of_index)
        # Of a sub-period's fits, only warnings about the winner are worth a reader's time.
        for row in rows if whole else rows[:1]:
            own = [each for each in fits[row.model].estimate.warnings if each not in of_index]
            self._note(_titled((name, row.model)) + f", {stretch}" * (not whole), *own)

    def price(self, method: Method, monitor: Monitor) -> None:
        for (key, fit), stage in monitor.over(self.fits.items()):
            if price := self._price(*key, {"house": fit.estimate.model}, method, stage):
                self.prices[key] = price

    def best(self, index: str) -> Key | None:
        return next((key for key in self.prices if key[0] == index), None)

    def model_risk(self) -> Iterator[ModelRisk]:
        places = {(r.index, r.model): r.rank for r in self.rankings if r.sub_period == WHOLE_PERIOD}
        ids = {(fit.index, fit.name): fit.model_id for fit in self.recorded_fits()}
        for key, price in self.prices.items():
            best = self.best(key[0]) or key
            yield ModelRisk(
                index=key[0],
                model=key[1],
                rank=places[key],
                against=best[1],
                model_id=ids[key],
                **dict(price.against(self.prices[best])),
            )

    def basis_risk(self) -> Iterator[BasisRisk]:
        first, *others = (index.selection.name for index in self.indices)
        for index in others:
            pairs = {BEST_FIT: (self.best(index), self.best(first))}
            pairs |= {name: ((index, name), (first, name)) for name in self.request.named_models()}
            for model, (ours, theirs) in pairs.items():
                if ours in self.prices and theirs in self.prices:
                    priced = dict(self.prices[ours].against(self.prices[theirs]))
                    yield BasisRisk(index=index, model=model, against=first, **priced)

    def alternatives(self, method: Method, monitor: Monitor) -> Iterator[AlternativeRisk]:
        best, cases = self.best(self.indices[0].selection.name), self.request.every_alternative()
        for case, stage in monitor.over(cases):
            if best is None:
                cause = "No model of the first index could be priced, so there is no benchmark"
                self._fail("price", None, case.name, cause)
                continue
            changes = {"house": self.fits[best].estimate.model, **case.changes()}
            if price := self._price(None, case.name, changes, method, stage):
                priced = dict(price.against(self.prices[best]))
                yield AlternativeRisk(alternative=case.name, against=_titled(best), **priced)

    def parameter_risk(self, options: Uncertainty, monitor: Monitor) -> Iterator[ParameterRisk]:
        keys = [key for key in self.prices if options.models == "all" or key == self.best(key[0])]
        for key, stage in monitor.over(keys):
            try:
                row = parameter_risk(
                    self.request, options, key, self.fits[key], self.prices[key], stage
                )
            except InputError as error:
                self._fail("parameter_uncertainty", *key, str(error))
            else:
                self._note(_titled(key), *warnings_about(row))
                yield row

    def recorded_fits(self) -> Iterator[ComparedFit]:
        indices = {index.selection.name: index for index in self.indices}
        models = self.request.named_models()
        for (name, model), fit in self.fits.items():
            record = indices[name].selection.record(fit, models[model], indices[name].data_warnings)
            yield ComparedFit(**dict(record), name=model, index=name)

    def warnings(self) -> Iterator[Notice]:
        """Each once, after the names of what it is about unless that is every price."""
        if self.failures:
            message = f"Fits, prices or ranges are missing ({len(self.failures)}): see failures."
            yield Notice(code="failures", message=message)
        for index in self.indices:
            top = next((key for key in self.fits if key[0] == index.selection.name), None)
            if top and (best := self.best(top[0])) and best != top:
                message = f"{_titled(top)} fits best but has no price, so {best[1]} stands in."
                yield Notice(code="best_fit_not_priced", message=message)
        if len({(i.prices.period, i.prices.start, i.prices.end) for i in self.indices}) > 1:
            message = (
                "The indices cover different dates or periods, so basis risk includes the effect "
                "of that. Give them the same from, to and period."
            )
            yield Notice(code="different_ranges", message=message)
        if any(row.rank is None for row in self.rankings):
            message = (
                "A two-stage or long-run model is scored on yearly returns, so it has no rank "
                'beside the others. Give the index "period": "year" to rank them together.'
            )
            yield Notice(code="not_ranked", message=message)
        everything = set(map(_titled, self.prices))
        for notice, names in self._notices.items():
            general = len(everything) > 1 and everything <= set(names)
            about = "" if general else f"{'; '.join(dict.fromkeys(names))}: "
            yield Notice(code=notice.code, message=about + notice.message)

    def _price(
        self, index: str | None, name: str, changes: Changes, method: Method, monitor: Monitor
    ) -> Price | None:
        monitor.report(0)
        try:
            price = price_loan(self.request, changes, method, monitor)
        except InputError as error:
            self._fail("price", index, name, str(error))
            return None
        self.sample = self.sample if price.pricer.exact else price.pricer.sample
        self._note(_titled((index, name)) if index else name, *price.warnings)
        return price

    def _fail(
        self, step: Step, index: str | None, model: str, cause: str, stretch: str = WHOLE_PERIOD
    ) -> None:
        self.failures.append(
            Failure(model=model, index=index, sub_period=stretch, step=step, cause=f"{cause}.")
        )

    def _note(self, about: str, *notices: Notice) -> None:
        for notice in notices:
            self._notices[notice].append(about)


def _titled(key: Key) -> str:
    return f"{key[1]} on {key[0]}"
