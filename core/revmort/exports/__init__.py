"""Results as tables, and tables as files."""

from revmort.exports.files import (
    MEDIA_TYPES,
    LoanFormat,
    ResultFormat,
    loans_file,
    result_file,
)
from revmort.exports.tables import Facts, Quantity, Table, is_amount, label, tables_of, warnings_of

__all__ = [
    "MEDIA_TYPES",
    "Facts",
    "LoanFormat",
    "Quantity",
    "ResultFormat",
    "Table",
    "is_amount",
    "label",
    "loans_file",
    "result_file",
    "tables_of",
    "warnings_of",
]
