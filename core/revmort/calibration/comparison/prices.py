"""The loan's price under one set of models, kept by batch so that differences have their errors."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from revmort.base.arrays import Floats
from revmort.base.results import Notice
from revmort.base.tasks import Monitor
from revmort.calibration.comparison.request import Compared, ComparisonRequest
from revmort.calibration.comparison.rows import Priced
from revmort.engine.figures import Figures
from revmort.engine.method import ClosedForm, Method
from revmort.engine.pricer import Pricer
from revmort.errors import InputError
from revmort.loans.checks import loan_warnings
from revmort.numerics.batches import amount, ratio

Changes = dict[str, Any]
"""Fields of the assumptions, `house` among them."""


@dataclass(frozen=True)
class Price:
    pricer: Pricer
    batches: Floats
    """One value if it is exact, like `lent`."""
    lent: Floats
    warnings: list[Notice]

    def against(self, other: "Price") -> Priced:
        shared = min(self.lent.mean(), other.lent.mean()) > 0
        share = ratio(self.batches, self.lent) if shared else None
        return Priced(
            price=amount(self.batches),
            share_of_loan=None if share is None else amount(share),
            difference=amount(self.batches - other.batches),
            difference_in_share=(
                None if share is None else amount(share - ratio(other.batches, other.lent))
            ),
            measure_change=self.pricer.market.process.measure_change,
            evaluator=self.pricer.evaluator,
        )


def pricer_for(request: ComparisonRequest, changes: Changes, method: Method) -> Pricer:
    assumptions = request.assumptions.completed(**changes)
    return Pricer.of([request.loan()], assumptions, request.valuation_date, method)


def price_loan(
    request: ComparisonRequest, changes: Changes, method: Method, monitor: Monitor
) -> Price:
    loan, pricer = request.loan(), pricer_for(request, changes, method)
    figures = pricer.price([loan], monitor.stage(0, 0.9), ["lent", request.compare])[0]
    batches, lent = compared(figures, request.compare), figures.total("lent")
    return Price(pricer, batches, lent, loan_warnings(loan, pricer, monitor.stage(0.9, 1)))


def compared(figures: Figures, figure: Compared) -> Floats:
    figures.amounts([figure])  # Refuses what overflowed, while it is this model's failure alone.
    return figures.total(figure)


def common_method(
    request: ComparisonRequest, cases: list[Changes], monitor: Monitor
) -> tuple[Method, list[Notice]]:
    """The request's method, with any target error turned into paths that meet it in every case."""
    method = request.method
    if isinstance(method, ClosedForm) or method.target_error is None:
        return method, []
    paths, warnings = [], []
    for changes, stage in monitor.over(cases):
        with suppress(InputError):  # It is reported when the case is priced.
            pricer, missed = pricer_for(request, changes, method).enough_for(request.loan(), stage)
            paths += [] if pricer.exact else [pricer.sample.paths]
            warnings += missed
    return method.replace(paths=max(paths, default=None), target_error=None), warnings
