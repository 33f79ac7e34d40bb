"""Prices reverse mortgages and the no-negative-equity guarantee inside them.

Each function takes what its HTTP route takes, as a mapping or as the path of a JSON file, and
returns the same result. In a request, a file's path may stand for a dataset, a table or a model.
"""

from revmort.api.functions import (
    compare,
    diagnose,
    effective_value,
    effective_value_book,
    explain,
    fit,
    forecast_claims,
    hecm_quote,
    loan_cost,
    longevity_price,
    project,
    quote,
    rate_sheet,
    read,
    read_tape,
    rerun,
    securitise,
    sensitivities,
    value,
    value_book,
)
from revmort.errors import Cancelled, InputError

__all__ = [
    "Cancelled",
    "InputError",
    "compare",
    "diagnose",
    "effective_value",
    "effective_value_book",
    "explain",
    "fit",
    "forecast_claims",
    "hecm_quote",
    "loan_cost",
    "longevity_price",
    "project",
    "quote",
    "rate_sheet",
    "read",
    "read_tape",
    "rerun",
    "securitise",
    "sensitivities",
    "value",
    "value_book",
]
