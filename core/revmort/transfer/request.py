"""A pool of loans, a security on it, and how to price them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from revmort.assumptions.based import AssumptionsField
from revmort.base.spec import OneOf, Spec
from revmort.base.units import Rate, decimal
from revmort.contracts.borrowers import Borrowers, Property
from revmort.contracts.contract import Contract
from revmort.contracts.loan import Loan, lives_of
from revmort.data.datasets import DatasetField
from revmort.engine.method import MAX_PATHS, Auto, ClosedForm, MonteCarlo
from revmort.errors import InputError
from revmort.loans.request import DatedRequest, refuse_blanks
from revmort.loans.risk import Tails
from revmort.models.mortality.adjustments import Adjustment
from revmort.tapes.tape import PortfolioField
from revmort.transfer.securities import MOST_LOANS, OnSurvivors, Security

_HIGHEST_PERCENT = 25


class Pool(Spec):
    """Give `loans` or `portfolio`."""

    loans: int | None = Field(default=None, ge=1, le=MOST_LOANS)
    """So many copies of the request's loan, all open today, each with its own lives and house."""
    portfolio: PortfolioField | None = None
    """A stored portfolio's id or, on the command line and in Python, a tape's path."""
    index: DatasetField | None = None
    """A house price history, to bring a portfolio's appraisals up to date. Else they stand."""
    funding_rate: Rate | None = None
    """What the lender pays for its money, compounded yearly. It replaces `assumptions.funding`."""
    debt_to_balance: Annotated[float, decimal(0, 3)] = 1.0
    """On loans that are already running: the lender's own debt today over their balance."""
    mortality_adjustments: tuple[Adjustment, ...] = Field(default=(), max_length=3)
    """Added to each mortality model's own, for the pool's lives but not for `improvement` or
    `projection` triggers. So a stored table can be shocked against fixed triggers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("loans", "portfolio")
        if self.index and not self.portfolio:
            raise InputError("index", "is for the appraisals of a portfolio")
        return self


class NormalApproximation(Spec):
    """For a security on survivors: the count is taken as normal, given the path of mortality."""

    kind: Literal["normal_approximation"] = "normal_approximation"
    paths: int | None = Field(default=None, ge=100, le=MAX_PATHS)
    """For whatever else is random. By default 32,768."""
    seed: int = Field(default=0, ge=0, lt=2**53)


class SecuritisationRequest(DatedRequest):
    """A pool of one loan many times over, or a portfolio, and the security to price on it."""

    borrowers: Borrowers | None = None
    """Of each loan. Like `property` and `contract`, it goes with `pool.loans`."""
    property: Property | None = None
    contract: Contract | None = None
    assumptions: AssumptionsField
    pool: Pool
    security: Security
    method: Annotated[Auto | ClosedForm | MonteCarlo | NormalApproximation, OneOf()] = Auto()
    """A `target_error` is that of the premium."""
    risk: Tails | None = None
    """Ask for the lender's VaR with and without the hedge. `{}` gives 95%. The pool is then
    simulated even if the premium is exact, so the investors' losses and the reserve come too."""

    def loan(self) -> Loan | None:
        if self.borrowers is None or self.property is None or self.contract is None:
            return None
        lives = lives_of(self.borrowers, self.valuation_date)
        return Loan(lives, self.property.value, self.contract)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("borrowers", "property", "contract"):
            if self.pool.loans and getattr(self, name) is None:
                raise InputError(name, "is required, unless pool.portfolio is given")
            if self.pool.portfolio and getattr(self, name) is not None:
                raise InputError(name, "cannot be given: pool.portfolio has the loans")
        if self.contract:
            refuse_blanks(self.contract)
            running = any(part.kind == "outstanding" for part in self.contract.parts.values())
            if self.pool.debt_to_balance != 1 and not running:
                raise InputError("pool.debt_to_balance", "needs a plan with an outstanding balance")
        self._check_coupon()
        reverts = bool(self.contract and self.contract.settlement.kind == "reversion")
        assumed = self.assumptions.for_reversions() if reverts else self.assumptions
        if isinstance(self.security, OnSurvivors) and assumed.exits.rules:
            cause = "cannot go with a security on survivors, whose count must not follow the market"
            raise InputError("assumptions.exits.behaviour", f"{cause}; use exits.prepayment")
        if isinstance(self.security, OnSurvivors):
            self._check_counts(self.security)
        elif isinstance(self.method, ClosedForm | NormalApproximation):
            cause = f"cannot be {self.method.kind}: the aggregate loss is simulated; use auto"
            raise InputError("method.kind", cause)
        if isinstance(self.method, MonteCarlo) and self.method.evaluator == "surface":
            raise InputError("method.evaluator", "cannot be surface: a pool is drawn path by path")
        if getattr(self.assumptions.house, "own_volatility", 0):
            raise InputError(
                "assumptions.house.own_volatility",
                "is drawn once a path, so every house in the pool would share it; set it to 0 "
                "and give assumptions.idiosyncratic_volatility, which is drawn for each house",
            )
        return self

    def _check_coupon(self) -> None:
        """Refuse a rate or a percentage where an amount belongs."""
        coupon, face = self.security.coupon, getattr(self.security, "face", 0)
        cause = "is an amount a year, not a rate"
        if coupon <= _HIGHEST_PERCENT and coupon < face / 1000:
            rate = coupon if coupon < _HIGHEST_PERCENT / 100 else coupon / 100
            likely = f"for {100 * rate:g}% of the face, write {rate * face:.12g}"
            raise InputError("security.coupon", f"{cause}; {likely}")
        if not face and coupon < 1 and (not self.property or self.property.value >= 1000):
            raise InputError("security.coupon", f"{cause}; multiply it by the notional amount")

    def _check_counts(self, security: OnSurvivors) -> None:
        if self.pool.loans is None:
            cause = "needs a pool of equal loans; on a portfolio, use loss_bond or loss_swap"
            raise InputError("security.kind", cause)
        triggers = security.triggers if isinstance(security.triggers, tuple) else ()
        if self.pool.loans > 1 and 0 < max(triggers, default=0) < 1:
            raise InputError("security.triggers", "are numbers of open loans, not shares of them")
