"""A view for each kind of result that has charts of its own."""

from collections.abc import Callable

from revmort_service.figures import Document
from revmort_service.markup import Content
from revmort_service.reports.views import books, diagnostics, hecm, loan, models, securitisation

VIEWS: dict[str, tuple[str, Callable[[Document], Content]]] = {
    "valuation": ("Loan valuation", loan.valuation),
    "quote": ("Quote", loan.quote),
    "hecm_quote": ("HECM quote", hecm.quote),
    "loan_cost": ("Total Annual Loan Cost", hecm.loan_cost),
    "fit": ("Fitted model", models.fit),
    "projection": ("Projection", models.projection),
    "comparison": ("Comparison of models", models.comparison),
    "diagnostics": ("Diagnostics", diagnostics.diagnostics),
    "book_valuation": ("Book valuation", books.valuation),
    "book_change": ("Change in a book's value", books.change),
    "securitisation": ("Securitisation", securitisation.securitisation),
}
