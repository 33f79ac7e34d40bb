"""How a loan's value moves with each assumption, on common paths."""

from dataclasses import replace
from typing import Self

from pydantic import model_validator

from revmort.base.results import Amount, Output, Result
from revmort.base.tasks import Monitor, Task
from revmort.base.units import Percent
from revmort.engine.figures import Figures
from revmort.engine.method import MethodUsed
from revmort.engine.pricer import Pricer
from revmort.errors import InputError, within
from revmort.loans.checks import loan_warnings
from revmort.loans.request import LoanRequest, refuse_blanks
from revmort.loans.shifts import Shifts
from revmort.models.house.base import Measure
from revmort.sources import Sources


class SensitivitiesRequest(LoanRequest):
    """A valuation request, and the shifts to try one at a time."""

    shifts: Shifts | None = None
    """Those that are not 0 are tried. By default each is tried at 0.01."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_blanks(self.contract)
        if self.shifts == Shifts():
            raise InputError("shifts", "are all 0; leave the field out to try each at 0.01")
        return self


class Totals(Output):
    guarantee: Amount
    loan: Amount
    premiums: Amount
    lender_profit: Amount


class Sensitivity(Output):
    factor: str
    shift: Percent[float]
    change: Totals
    """Shifted less base. Its error is that of the difference."""


class Sensitivities(Result):
    base: Totals
    sensitivities: tuple[Sensitivity, ...]
    method: MethodUsed
    measure: Measure
    request: SensitivitiesRequest


def plan(request: SensitivitiesRequest, sources: Sources) -> Task[Sensitivities]:
    loan, pricer = request.loan(), request.pricer()
    sizes = dict(request.shifts) if request.shifts else dict.fromkeys(Shifts.model_fields, 0.01)
    if not request.shifts and loan.contract.settlement.kind == "reversion":
        del sizes["prepayment"]
    with within("shifts"):
        cases = {name: Shifts(**{name: size}).apply(pricer) for name, size in sizes.items() if size}
    shifted = {
        name: Pricer.of([loan], assumptions, request.valuation_date, request.method)
        for name, assumptions in cases.items()
    }

    def run(monitor: Monitor) -> Sensitivities:
        first, *stages = monitor.stages(1 + len(shifted))
        used, missed = pricer.enough_for(loan, first)
        names = Totals.model_fields
        (base,) = used.price([loan], first.stage(1, 1) if pricer.target_error else first, names)
        warnings = loan_warnings(loan, used, first.stage(1, 1))
        rows = []
        for (name, other), stage in zip(shifted.items(), stages, strict=True):
            (moved,) = replace(other, sample=used.sample).price([loan], stage, names)
            change = Totals(**Figures(moved.totals - base.totals).amounts(names))
            rows.append(Sensitivity(factor=name, shift=sizes[name], change=change))
        return Sensitivities(
            base=Totals(**base.amounts(names)),
            sensitivities=tuple(rows),
            method=used.method_used(),
            measure=request.assumptions.measure,
            warnings=(*missed, *warnings),
            request=request,
        )

    return Task(run, quick=pricer.exact and pricer.quick)
