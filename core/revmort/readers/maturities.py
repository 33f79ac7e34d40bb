"""Finding a curve's maturities, in a row of headings or in a column."""

import re
from collections.abc import Sequence

from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.layout import Key, NoTable, find_table
from revmort.readers.names import plain, squashed, words
from revmort.readers.numbers import Cell, is_number, ungrouped
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row
from revmort.readers.table import Column, Table

_TENOR = re.compile(
    r"(?:bc_|d?gs(?=\d))?([0-9]{1,5}(?:[.,][0-9]{1,9})?)[ _-]?"
    r"(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?|)"
)
_IN_A_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}
_UNIT_WORDS = {"days": "d", "weeks": "w", "months": "m", "month": "m"}
_HEADINGS = {"maturity", "maturities", "term", "tenor", "years", "year", "months", "days", "t"}
_HEADINGS |= {"duration", "time"}
_LONGEST = 200


def _tenor(cell: Cell) -> float | None:
    """The years in a label that has its own unit, such as `3 Mo`, `10Y` or FRED's `DGS10`."""
    text = str(cell).lower()
    found = _TENOR.fullmatch(text)
    if not found or not (found[2] or "gs" in text):
        return None
    return float(found[1].replace(",", ".")) / _IN_A_YEAR[found[2][:1] or "y"]


def _per_year(heading: object) -> float:
    return _IN_A_YEAR[next((_UNIT_WORDS[w] for w in words(heading) if w in _UNIT_WORDS), "y")]


def maturities_across(table: Table, dates: Column) -> dict[Column, float]:
    """The years to maturity of each column, from the lowest row of headings that has them."""
    numeric = table.numeric(dates)
    for row in reversed(table.headers):
        found = {}
        for column in table.columns:
            cell = row.at(column.place)
            bare = ungrouped(cell)
            years = _tenor(cell) if bare is None else bare / _per_year(row.at(dates.place))
            if column != dates and years is not None:
                found[column] = years
        if len(found) > 1 and 2 * len(found) >= len(numeric):
            for column in numeric:
                if column not in found:
                    table.log.skipped.append(f"column '{column.name}', which is no maturity")
            if len(set(found.values())) < len(found):
                raise InputError("file", f"row {row.number} has the same maturity twice")
            if not all(0 <= years <= _LONGEST for years in found.values()):
                raise NoTable("file", f"row {row.number} does not hold maturities in years")
            return found
    return {}


def find_by_maturity(
    rows: Sequence[Row], options: ReadOptions, log: ReadLog
) -> tuple[Table, Column]:
    """A table with a column of maturities: headed as such, written like 10Y, or EIOPA's."""
    top = rows[:60]
    headed = [
        place
        for row in top
        if len(row.cells) > 1
        for place, cell in enumerate(row.cells)
        if _HEADINGS.intersection(words(cell)[:1]) and len(words(cell)) <= 4
    ]
    eiopa = [p for row in top for p, cell in enumerate(row.cells) if squashed(cell) == "llp"]
    spelt = [p for row in top for p, cell in enumerate(row.cells[:2]) if _tenor(cell) is not None]
    for place in [*dict.fromkeys(eiopa + headed + spelt)][:5]:
        key = Key(place, lambda cell: is_number(cell) or _tenor(cell) is not None, "a maturity")
        try:
            table = find_table(rows, key, options, log)
        except NoTable:
            continue
        return table, table.columns[place]
    cause = "has no maturities: neither a column headed Maturity or Term, nor headings like 10 Yr"
    raise NoTable("file", cause)


def maturities_down(table: Table, column: Column) -> list[float]:
    bare = table.only(row for row in table.body if is_number(row.at(column.place)))
    per_year = _per_year(column.heading)
    (numbers,) = bare.numbers([column], largest=_LONGEST * per_year)
    by_row = {
        row.number: (value or 0) / per_year for row, value in zip(bare.body, numbers, strict=True)
    }
    found = []
    for row, cell in table.cells(column):
        years = by_row.get(row, _tenor(cell))
        if years is None or not 0 <= years <= _LONGEST:
            cause = f"'{plain(cell)}' in row {row} is not a maturity of up to {_LONGEST} years"
            raise InputError("file", f"{cause}; head the column Months or Days if it is in those")
        found.append(years)
    if by_row and per_year == 1 and not {"year", "years"} & set(words(column.heading)):
        longer = [years for years in found if years > 12]
        if len(longer) > 1 and all(years % 6 == 0 for years in longer) and min(longer) < 30:
            cause = f"'{column.name}' runs {longer[0]:g}, {longer[1]:g} as months do"
            raise InputError("file", f"{cause}; head it Months or Years")
    return found
