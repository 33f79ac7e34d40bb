"""Whether a series holds the levels that its kind calls for."""

import re

import numpy as np

from revmort.base.units import MONTHS_IN
from revmort.data.datasets import Series
from revmort.errors import InputError
from revmort.readers.names import words
from revmort.readers.reading import ReadLog
from revmort.readers.table import Column

RATE_NAME = re.compile(
    r"[DW]?(GS|TB)\d+[A-Z]{0,2}|IR[A-Z0-9]{6,}156N|FEDFUNDS|DFF|MORTGAGE\d\dUS|[\d.]+ (Mo|Month|Yr)"
)
"""FRED's and the Treasury's names for their rates."""
_TRANSFORMS = {
    "CHG": "changes",
    "CH1": "changes from a year before",
    "PCH": "percentage changes",
    "PC1": "percentage changes from a year before",
    "PCA": "yearly rates of change",
    "CCH": "continuous rates of change",
    "CCA": "continuous yearly rates of change",
    "LOG": "logarithms",
}
_TRANSFORMED = re.compile(rf"(?i)\w+_({'|'.join(_TRANSFORMS)})(_\d{{8}})?")
_CHANGES = {"change", "changes", "chg", "difference", "diff", "log"}
_RATES = {"yield", "yields", "interest", "rate", "rates"}
_PRICES = {"price", "prices", "index", "hpi", "value"}
_MOST_VOLATILITY = 0.2
"""Of growth over a year. Case-Shiller's index of ten cities, with its boom and bust, has 0.08."""
_FEWEST_YEARS = 3


def transform_of(column: Column) -> str | None:
    """What FRED's suffix says that a column holds in place of levels."""
    found = (_TRANSFORMED.fullmatch(str(label)) for label in column.labels)
    return next((_TRANSFORMS[one[1].upper()] for one in found if one), None)


def refuse_transformed(column: Column) -> None:
    if held := transform_of(column):
        cause = f"'{column.name}' holds {held}, as FRED's suffix says, and levels are needed"
        raise InputError("column", f"{cause}; download the series in its own units")


def warn_unless_rates(column: Column, log: ReadLog) -> None:
    if _CHANGES.intersection(words(column.heading)):
        message = f"'{column.name}' is read as the level of a rate, but is headed like its changes"
        log.warn("not_levels", message)


def warn_unless_house_prices(column: Column, series: Series, log: ReadLog) -> None:
    said, lag = set(words(column.heading)), 12 // MONTHS_IN[series.period]
    logs = np.log(series.values)
    growth = logs[lag:] - logs[:-lag]
    jumps = any(warning.code == "sudden_jump" for warning in log.warnings)
    if RATE_NAME.fullmatch(column.name) or (said & _RATES and not said & _PRICES):
        cause = "it is headed like a rate"
    elif len(growth) >= _FEWEST_YEARS * lag and growth.std() > _MOST_VOLATILITY and not jumps:
        cause = f"its yearly volatility is {growth.std():.0%}, far above an index's"
    else:
        return
    message = f"'{column.name}' does not look like house prices: {cause}; check kind and column"
    log.warn("not_house_prices", message)
