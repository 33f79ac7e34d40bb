"""The parts that every request about one loan has."""

from revmort.assumptions.based import AssumptionsField
from revmort.base.spec import Request
from revmort.base.units import Date
from revmort.contracts.borrowers import Borrowers, Property
from revmort.contracts.contract import Contract
from revmort.contracts.loan import Loan, lives_of
from revmort.engine.method import Auto, Method
from revmort.engine.pricer import Pricer
from revmort.errors import InputError


class DatedRequest(Request):
    valuation_date: Date | None = None
    """Fixes ages from birth dates, and the first year of a mortality projection. The service and
    the command line fill in today."""


class OneLoan(DatedRequest):
    borrowers: Borrowers
    """The loan ends when the last one leaves."""
    property: Property
    contract: Contract

    def loan(self) -> Loan:
        lives = lives_of(self.borrowers, self.valuation_date)
        return Loan(lives, self.property.value, self.contract)


class LoanRequest(OneLoan):
    assumptions: AssumptionsField
    method: Method = Auto()

    def pricer(self) -> Pricer:
        return Pricer.of([self.loan()], self.assumptions, self.valuation_date, self.method)


def refuse_blanks(contract: Contract, but: str | None = None) -> None:
    for path in contract.blanks():
        if path != but:
            raise InputError(f"contract.{path}", "is required")
