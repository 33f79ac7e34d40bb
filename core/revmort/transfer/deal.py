"""A checked request: what must be simulated for it, and on how many paths it can be."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from revmort.base.results import Notice
from revmort.books.ageing import least_age
from revmort.contracts.interest import FixedInterest
from revmort.contracts.loan import Loan
from revmort.data.datasets import Series
from revmort.engine.dispersion import refuse_absurd_dispersion
from revmort.engine.lives import Lives
from revmort.engine.market import Market
from revmort.engine.method import DEFAULT_PATHS, Auto, ClosedForm, MonteCarlo
from revmort.engine.pricer import Pricer
from revmort.errors import InputError, within
from revmort.loans.checks import assumption_warnings, cut_off_warnings
from revmort.loans.risk import Tails
from revmort.numerics.batches import Sample
from revmort.sources import Sources
from revmort.tapes.tape import Tape
from revmort.transfer import portfolio
from revmort.transfer.basis import PoolBasis
from revmort.transfer.longevity import adjusted
from revmort.transfer.request import NormalApproximation, SecuritisationRequest
from revmort.transfer.securities import OnLosses, PercentileTriggers

MOST_LOAN_PATHS = 10**10
"""For equal loans whose houses have their own risk. Without it, only their numbers are drawn."""
MOST_PATH_YEARS = 20_000_000
"""Every path's years are held at once, to take percentiles of."""

_LEAST_PATHS = 128
_FIRST_TRIAL = 4096


@dataclass(frozen=True)
class Deal:
    request: SecuritisationRequest
    basis: PoolBasis
    loans: Loan | Tape
    """One of the equal loans, or the portfolio."""
    index: Series | None
    warnings: tuple[Notice, ...]
    """About the loans themselves."""

    @classmethod
    def of(cls, request: SecuritisationRequest, sources: Sources) -> Self:
        pool, day = request.pool, request.valuation_date
        with within("pool.mortality_adjustments"):
            mortality = adjusted(request.assumptions.mortality, pool.mortality_adjustments)
        assumptions = request.assumptions.model_copy(update={"mortality": mortality})
        loans: Loan | Tape
        index = None
        if loan := request.loan():
            pricer = Pricer.of([loan], assumptions, day, Auto())
            loans, lives = loan, pricer.lives
            run_off = (pricer.months - assumptions.longest_delay) // 12
            warnings = (*assumption_warnings(pricer), *cut_off_warnings(loan.lives, pricer))
        else:
            with within("pool.portfolio"):
                loans = sources.portfolio(pool.portfolio or "")
            if pool.index:
                with within("pool.index"):
                    index = sources.dataset(pool.index, "house_prices").series
            warnings = loans.warnings
            day = day or loans.summary.as_of
            lives = Lives.from_age(least_age(loans.summary, day), assumptions, day)
            run_off = int(lives.years.max())
        funding = assumptions.funding
        if pool.funding_rate is not None:
            funding = FixedInterest(rate=pool.funding_rate)
        years = max(request.security.years, run_off if request.risk else 0)
        with within("assumptions"):
            market, rate = Market.of(assumptions), request.security.discount_rate
            basis = PoolBasis(market, lives, years, funding, pool.debt_to_balance, rate)
            refuse_absurd_dispersion(market, basis.months)
        deal = cls(request, basis, loans, index, warnings)
        deal._check_method()
        return deal

    @property
    def rejected(self) -> int:
        return self.loans.summary.rejected if isinstance(self.loans, Tape) else 0

    @property
    def normal(self) -> bool:
        return isinstance(self.request.method, NormalApproximation)

    @property
    def priced_on_paths(self) -> bool:
        """Whether the premium is a mean over simulated pools."""
        request = self.request
        asked = isinstance(request.method, MonteCarlo) or isinstance(request.security, OnLosses)
        return asked or (self.basis.lives.random and not self.normal)

    @property
    def draws_pool(self) -> bool:
        return self.priced_on_paths or self.request.risk is not None

    @property
    def simulates(self) -> bool:
        return self.draws_pool or self.basis.lives.random or not self.basis.market.has_closed_form

    @property
    def exact(self) -> bool:
        """Whether the premium is free of sampling error."""
        agreed = getattr(self.request.security, "amounts_per_loan", None)
        known = bool(agreed) or self.basis.market.has_closed_form
        return known and not (self.priced_on_paths or self.basis.lives.random)

    @property
    def target_error(self) -> float | None:
        return None if self.exact else getattr(self.request.method, "target_error", None)

    @cached_property
    def most_paths(self) -> int:
        most, assumptions = MOST_PATH_YEARS * 12 // self.basis.months, self.basis.assumptions
        if isinstance(self.loans, Tape):
            day = self.request.valuation_date
            return min(most, portfolio.most_paths(self.loans, day, self.basis))
        if self.draws_pool and assumptions.idiosyncratic_volatility:
            return min(most, MOST_LOAN_PATHS // (self.request.pool.loans or 1))
        return most

    @property
    def sample(self) -> Sample:
        """By default the usual number of paths, or the greatest power of two within the limits."""
        method = self.request.method
        if isinstance(method, ClosedForm):
            return Sample(DEFAULT_PATHS, 0)
        usual = _FIRST_TRIAL if self.target_error else DEFAULT_PATHS
        fitting = min(usual, 1 << self.most_paths.bit_length() >> 1)
        needed = (risk.paths_needed() for risk in self._tails().values())
        return Sample(method.paths or max(fitting, _LEAST_PATHS, *needed), method.seed)

    def _tails(self) -> dict[str, Tails]:
        risk, triggers = self.request.risk, self.request.security.triggers
        tails = {"risk.levels": risk} if risk else {}
        if isinstance(triggers, PercentileTriggers):
            tails["security.triggers.level"] = Tails(levels=(max(triggers.level, 0.5),))
        return tails

    def _check_method(self) -> None:
        if isinstance(self.request.method, ClosedForm) and self.simulates:
            cause = "the house price or the rates have none"
            if self.request.risk or self.basis.lives.random:
                cause = f"{'risk' if self.request.risk else 'mortality'} is simulated"
            raise InputError("method.kind", f"cannot be closed_form: {cause}; use auto")
        paths = self.sample.paths
        for field, tail in self._tails().items():
            tail.check(paths, field)
        if self.simulates and paths > self.most_paths:
            limit = f"{MOST_LOAN_PATHS:,}"
            if isinstance(self.loans, Tape):
                limit = (
                    f"{portfolio.MOST_LOAN_PATHS:,} (a loan counts {portfolio.SLOW_LOAN} times if "
                    "its mortality is simulated, or its balance or funding depends on random rates)"
                )
            raise InputError(
                "method.paths",
                f"this pool allows {self.most_paths:,} paths, not {paths:,}: years x paths is "
                f"limited to {MOST_PATH_YEARS:,}, and loans x paths to {limit}",
            )
