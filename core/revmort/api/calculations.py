"""Every calculation, registered once. Its route, its job and its command follow from its entry.

Listing them imports nothing heavy, so that the command line starts at once.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, get_args, get_type_hints

from revmort.errors import InputError

if TYPE_CHECKING:
    from revmort.base.results import Result
    from revmort.base.spec import Request
    from revmort.base.tasks import Task
    from revmort.sources import Sources

_IMPORTING = threading.RLock()
"""Importing a kernel changes numba's cache folder for a moment, so imports must not overlap."""


@dataclass(frozen=True)
class Calculation:
    kind: str
    command: str
    route: str
    summary: str
    module: str
    """Holds `plan(request, sources) -> Task[Result]`, whose annotations give the two types."""

    @cached_property
    def plan(self) -> Callable[[Any, "Sources"], "Task[Result]"]:
        """Checks a request quickly, raising `InputError`, and returns the work to do."""
        with _IMPORTING:
            return import_module(f"revmort.{self.module}").plan

    @cached_property
    def request_type(self) -> Any:
        return get_type_hints(self.plan, include_extras=True)["request"]

    @cached_property
    def result_type(self) -> type["Result"]:
        return get_args(get_type_hints(self.plan)["return"])[0]

    @property
    def values_loans(self) -> bool:
        """Whether it has a result for each loan of a portfolio."""
        return "{portfolio}" in self.route

    def parse(self, data: Any, sources: "Sources", today: date | None = None) -> "Request":
        """Validate and resolve a request. `today` fills a `valuation_date` that was left out."""
        from revmort.base.spec import parse

        dated = "valuation_date" in getattr(self.request_type, "model_fields", ())
        if today and dated and isinstance(data, Mapping) and data.get("valuation_date") is None:
            data = {**data, "valuation_date": today}
        request = parse(self.request_type, data, sources)
        if getattr(getattr(request, "method", None), "paths_per_loan", 0) and not self.values_loans:
            raise InputError("method.paths_per_loan", "is for the valuation of a book; give paths")
        return request


CALCULATIONS = {
    calculation.kind: calculation
    for calculation in (
        Calculation(
            "valuation",
            "value",
            "/v1/valuations",
            "Value a loan and its guarantee",
            "loans.valuation",
        ),
        Calculation("quote", "quote", "/v1/quotes", "Solve for one term of a loan", "loans.quote"),
        Calculation(
            "rate_sheet",
            "rate-sheet",
            "/v1/rate-sheets",
            "Quote a grid of ages, households and rates",
            "loans.rate_sheet",
        ),
        Calculation(
            "sensitivities",
            "sensitivities",
            "/v1/sensitivities",
            "Measure how a loan's value moves with its assumptions",
            "loans.sensitivities",
        ),
        Calculation(
            "hecm_quote",
            "hecm-quote",
            "/v1/hecm/quotes",
            "Quote a US HECM under HUD's rules",
            "regulation.hecm.quote",
        ),
        Calculation(
            "loan_cost",
            "loan-cost",
            "/v1/hecm/loan-costs",
            "Find the Total Annual Loan Cost rates to disclose",
            "regulation.loan_cost_disclosure",
        ),
        Calculation(
            "effective_value_test",
            "effective-value",
            "/v1/effective-value-tests",
            "Run the UK Effective Value Test on a loan",
            "regulation.effective_value_of_loan",
        ),
        Calculation("fit", "fit", "/v1/fits", "Fit a model to data", "calibration.fits"),
        Calculation(
            "diagnostics",
            "diagnose",
            "/v1/diagnostics",
            "Test a house price index, and a model fitted to it",
            "calibration.diagnosis",
        ),
        Calculation(
            "projection",
            "project",
            "/v1/projections",
            "Project a model as a fan of percentiles",
            "calibration.projection",
        ),
        Calculation(
            "comparison",
            "compare",
            "/v1/comparisons",
            "Rank house price models by fit, and price a loan under each",
            "calibration.comparison",
        ),
        Calculation(
            "book_valuation",
            "value-book",
            "/v1/portfolios/{portfolio}/valuations",
            "Value every loan of a portfolio",
            "books.valuation",
        ),
        Calculation(
            "book_effective_value_test",
            "effective-value-book",
            "/v1/portfolios/{portfolio}/effective-value-tests",
            "Run the UK Effective Value Test on a portfolio",
            "regulation.effective_value_of_book",
        ),
        Calculation(
            "book_change",
            "explain",
            "/v1/book-changes",
            "Explain the change between two valuations of a portfolio",
            "books.change",
        ),
        Calculation(
            "securitisation",
            "securitise",
            "/v1/securitisations",
            "Price a bond or swap that passes on a pool's risk",
            "transfer.securitisation",
        ),
        Calculation(
            "claim_forecast",
            "forecast-claims",
            "/v1/claim-forecasts",
            "Forecast an insurer's claims from its own experience",
            "transfer.claim_forecast",
        ),
        Calculation(
            "longevity_price",
            "longevity-price",
            "/v1/longevity-prices",
            "Find the price of longevity risk in an annuity's price",
            "transfer.longevity_price",
        ),
        Calculation(
            "rerun", "rerun", "/v1/reruns", "Run a stored result again and compare", "api.rerun"
        ),
    )
}
