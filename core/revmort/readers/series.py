"""House price indices and histories of an interest rate, checked to be levels of that kind."""

import re
from collections.abc import Sequence

import numpy as np

from revmort.base.counting import counted
from revmort.base.units import MONTHS_IN, month_name, month_number
from revmort.data.datasets import DatasetKind, Series, Units
from revmort.errors import InputError
from revmort.readers.dated import Dates
from revmort.readers.dates import Stamp
from revmort.readers.names import listed, plain, words
from revmort.readers.numbers import is_missing, whole
from revmort.readers.periods import evenly_spaced, is_daily
from revmort.readers.rate_units import decimal_rates
from revmort.readers.reading import Reading, ReadLog
from revmort.readers.table import Column, Table

_NOT_LEVELS = {"%", "percent", "percentage", "change", "growth", "return", "returns", "volume"}
_NOT_LEVELS |= {"previous", "transactions", "stderr", "rstderr", "error"}
_NOT_LEVELS |= {"pch", "pc1", "pca", "chg", "ch1", "cch", "cca", "log"}  # Of FRED, among others.
_NOT_VALUES = {"year", "yr", "month", "quarter", "qtr", "id", "row", "unnamed0", "indexlevel0"}
_SMALLEST_PRICE, _LARGEST_PRICE = 1e-9, 1e15
_RATE_NAME = re.compile(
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


def read_series(table: Table, dates: Dates, kind: DatasetKind) -> Reading:
    table = table.in_region()
    found = dates.read(table)
    table.refuse_mixed_regions(found, dates.column, dates.part)
    column = _value_column(table, dates, kind)
    _refuse_transformed(column)
    table.log.columns["value"] = column.name
    table, found = _selected(table, found, column)

    if kind == "house_prices":
        (values,) = table.numbers([column])
        _check_prices(table, column, values)
    else:
        years = (max(found).month - min(found).month + 1) / 12
        from_fred = dates.column.is_called({"observationdate"})
        known = from_fred or _RATE_NAME.fullmatch(column.name)
        publisher: Units | None = "percent" if known else None
        (values,) = decimal_rates(table, [column], years, publisher)

    daily = is_daily(found)
    keys = [one.day.isoformat() if daily else month_name(one.month) for one in found]
    kept = ((place, values[place]) for place in table.by_key(keys).values())
    observed = sorted((found[place], value) for place, value in kept if value is not None)
    series = evenly_spaced(observed, kind == "house_prices", table.options, table.log)
    if kind == "house_prices":
        _warn_unless_house_prices(column, series, table.log)
    else:
        _warn_unless_rates(column, table.log)
    table.log.facts.update(period=series.period, start=series.start, end=series.end)
    return table.log.reading(kind, len(series.values), series=series)


def _value_column(table: Table, dates: Dates, kind: DatasetKind) -> Column:
    if table.options.column:
        column = table.named(table.options.column)
        if column in (dates.column, dates.part):
            raise InputError("column", f"'{column.name}' holds the dates, not the values")
        return column
    numeric = table.numeric(dates.column, dates.part, *table.labelling())
    candidates = [c for c in numeric if not c.is_called(_NOT_VALUES) and not _counts_rows(table, c)]
    if candidates and all(map(_transform_of, candidates)):
        _refuse_transformed(candidates[0])
    if kind == "interest_rates":
        if transformed := [c.name for c in candidates if _transform_of(c)]:
            table.log.skipped.append(f"columns that are not levels: {listed(transformed, 10)}")
        candidates = [c for c in candidates if not _transform_of(c)]
        return table.the_one(candidates, "rates")
    candidates = [c for c in candidates if not _NOT_LEVELS.intersection(words(c.heading))]
    headline = table.called({"housepriceindexallpropertytypes"}) or (
        table.called({"areacode"}) and table.called({"averageprice"}) and table.called({"index"})
    )
    column = headline or table.the_one(candidates, "prices")
    if len(numeric) > 1:
        why = "the headline index" if headline else "the only one of price levels"
        table.log.choices.append(f"column '{column.name}' is {why}; column chooses another")
    return column


def _counts_rows(table: Table, column: Column) -> bool:
    """Whether it is the unnamed 0, 1, 2 that pandas and R write down the left."""
    if column.labels or column.place:
        return False
    first = [whole(row.at(0)) for row in table.body[:3]]
    return first in ([0, 1, 2], [1, 2, 3])


def _selected(table: Table, found: Sequence[Stamp], column: Column) -> tuple[Table, list[Stamp]]:
    """The rows from `start` to `end` that have a value, and their dates."""
    options, skipped = table.options, table.log.skipped
    rows = list(zip(table.body, found, strict=True))
    # The ONS lists a series by year, then by quarter, then by month, in one column.
    spans = {one.span for one in found}
    if len(spans) > 1 and "day" not in spans:
        span = options.period if options.period in spans else min(spans)
        rows = [(row, one) for row, one in rows if one.span == span]
        skipped.append(f"{counted(len(found) - len(rows), 'row')} not for a {span}")
    low = month_number(options.start) if options.start else 0
    high = month_number(options.end) if options.end else month_number("9999-12")
    inside = [(row, one) for row, one in rows if low <= one.month <= high]
    if not inside:
        first, last = month_name(min(found).month), month_name(max(found).month)
        option = "end" if high < min(found).month else "start"
        raise InputError(option, f"selects nothing: the file runs from {first} to {last}")
    if len(inside) < len(rows):
        skipped.append(f"{counted(len(rows) - len(inside), 'row')} outside start and end")
    filled = [(row, one) for row, one in inside if not is_missing(row.at(column.place))]
    if not filled:
        raise InputError("column", f"'{column.name}' has no values")
    if blank := [row.number for row, _ in inside if is_missing(row.at(column.place))]:
        skipped.append(f"rows without a value: {listed(blank, 10, quote='')}")
    return table.only(row for row, _ in filled), [one for _, one in filled]


def _check_prices(table: Table, column: Column, values: Sequence[float | None]) -> None:
    for (row, cell), value in zip(table.cells(column), values, strict=True):
        if str(cell).endswith("%") or not _SMALLEST_PRICE <= (value or 0) <= _LARGEST_PRICE:
            raise InputError(
                "column",
                f"'{plain(cell)}' in row {row} of '{column.name}' is not a positive price or "
                "index level; name another column, or leave the row out with start or end",
            )


def _transform_of(column: Column) -> str | None:
    """What FRED's suffix says that a column holds in place of levels."""
    found = (_TRANSFORMED.fullmatch(str(label)) for label in column.labels)
    return next((_TRANSFORMS[one[1].upper()] for one in found if one), None)


def _refuse_transformed(column: Column) -> None:
    if held := _transform_of(column):
        cause = f"'{column.name}' holds {held}, as FRED's suffix says, and levels are needed"
        raise InputError("column", f"{cause}; download the series in its own units")


def _warn_unless_rates(column: Column, log: ReadLog) -> None:
    if _CHANGES.intersection(words(column.heading)):
        message = f"'{column.name}' is read as the level of a rate, but is headed like its changes"
        log.warn("not_levels", message)


def _warn_unless_house_prices(column: Column, series: Series, log: ReadLog) -> None:
    said, lag = set(words(column.heading)), 12 // MONTHS_IN[series.period]
    logs = np.log(series.values)
    growth = logs[lag:] - logs[:-lag]
    jumps = any(warning.code == "sudden_jump" for warning in log.warnings)
    if _RATE_NAME.fullmatch(column.name) or (said & _RATES and not said & _PRICES):
        cause = "it is headed like a rate"
    elif len(growth) >= _FEWEST_YEARS * lag and growth.std() > _MOST_VOLATILITY and not jumps:
        cause = f"its yearly volatility is {growth.std():.0%}, far above an index's"
    else:
        return
    message = f"'{column.name}' does not look like house prices: {cause}; check kind and column"
    log.warn("not_house_prices", message)
