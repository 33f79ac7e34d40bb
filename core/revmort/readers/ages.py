"""Tables whose rows are ages, as life tables and counts of deaths and exposure are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from revmort.base.units import OLDEST_AGE, Sex
from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.layout import Key, NoTable, find_table
from revmort.readers.names import listed, located, plain, sex_in, squashed
from revmort.readers.numbers import Cell, is_missing, whole
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row
from revmort.readers.table import Column, Table

_AGE = {"age", "x", "ages", "agex", "exactage", "attainedage", "ageyears", "agelastbirthday"}
_AGE |= {"ageinyears", "exactageyears", "attainedageyears", "alter", "edad"}
_YEAR = {"year", "years", "yr", "period", "calendaryear"}
_OPEN = re.compile(r"([0-9]{1,3}) ?(\+|(and|&|or) (over|older|above))", re.IGNORECASE)
_RANGE = re.compile(r"([0-9]{1,4}) ?(?:[-\u2013/]|to) ?([0-9]{1,4})")
_HEADER_SEARCH = 60


@dataclass(frozen=True)
class ByAge:
    table: Table
    age: Column
    year: Column | None
    sex: Column | None

    @property
    def values(self) -> list[Column]:
        """The columns of numbers, other than those that place a row."""
        numeric = self.table.numeric(self.age, self.year, self.sex)
        return [column for column in numeric if not column.is_called(_AGE)]

    @property
    def across(self) -> dict[int, Column]:
        """The columns by year, where years run across the table."""
        labelled = [(years_in(c.labels[-1]) if c.labels else None, c) for c in self.values]
        found = {span[0]: column for span, column in labelled if span and span[0] == span[1]}
        return found if not self.year and len(found) == len(labelled) else {}


def find_by_age(rows: Sequence[Row], options: ReadOptions, log: ReadLog) -> ByAge:
    top = [row for row in rows[:_HEADER_SEARCH] if len(row.cells) > 1]
    if options.header_row:
        top = [row for row in rows if row.number == options.header_row]
    # The last, since a title can use the word too.
    for row in reversed(top):
        places = [place for place, cell in enumerate(row.cells) if squashed(cell) in _AGE]
        if places:
            key = Key(places[0], _is_age, "an age")
            below = [other for other in rows if other.number > row.number]
            if not any(_is_age(other.at(key.column)) for other in below[:5]):
                continue
            table = find_table(_from_header(rows, row, key), key, options, log)
            if key.column >= len(table.columns) or not table.columns[key.column].is_called(_AGE):
                continue
            table = table.in_region()
            age = table.columns[key.column]
            log.columns["age"] = age.name
            return ByAge(table, age, table.called(_YEAR), table.called({"sex", "gender"}))
    for row in top:
        corner, *across = row.cells
        if squashed(corner) in _YEAR and len(across) >= 10 and all(map(_is_age, across)):
            return _turned(rows, row, options, log)
    raise NoTable("file", "has no column headed Age or x, with ages and numbers below it")


def _from_header(rows: Sequence[Row], header: Row, key: Key) -> list[Row]:
    """The rows, without those above the first such header that would pass for data."""
    first = next(row.number for row in rows if row.cells == header.cells)
    return [row for row in rows if row.number >= first or not key.fits(row.at(key.column))]


def _turned(rows: Sequence[Row], header: Row, options: ReadOptions, log: ReadLog) -> ByAge:
    """A table with years down and ages across, turned the usual way."""
    key = Key(0, lambda cell: years_in(cell) is not None, "a year")
    wide = find_table(rows, key, options.model_copy(update={"header_row": header.number}), log)
    wide.numbers(wide.columns[1:], largest=1000)  # While a fault can still name its row.
    years = [Column(place, (row.at(0),)) for place, row in enumerate(wide.body, start=1)]
    body = [
        Row(header.number, [age, *(row.at(place) for row in wide.body)])
        for place, age in enumerate(header.cells[1:], start=1)
    ]
    log.choices.append("ages run across the table and years down it")
    age = Column(0, ("Age",))
    return ByAge(Table(wide.title, [], [age, *years], body, options, log), age, None, None)


def _is_age(cell: Cell) -> bool:
    age = whole(cell)
    if age is not None:
        return 0 <= age <= 200
    grouped = _RANGE.fullmatch(str(cell))
    return bool(_OPEN.fullmatch(str(cell)) or (grouped and len(grouped[1]) < 4))


def is_open(cell: Cell) -> bool:
    """Whether an age stands for all above it too."""
    return bool(_OPEN.fullmatch(str(cell)))


def ages_in(table: Table, column: Column) -> list[int]:
    known: dict[Cell, int] = {}
    for row, cell in table.cells(column):
        if cell not in known:
            spelt = _OPEN.fullmatch(str(cell)) or _RANGE.fullmatch(str(cell))
            age = int(spelt[1]) if spelt else whole(cell)
            # American tables write the year of age 65 as 65-66.
            grouped = spelt and not is_open(cell) and int(spelt[2]) != int(spelt[1]) + 1
            if grouped or age is None or age > OLDEST_AGE:
                what = "is a group of ages" if grouped else f"is not an age up to {OLDEST_AGE}"
                need = "single years of age are needed (in the Human Mortality Database, 1x1)"
                raise InputError("file", f"'{plain(cell)}' in row {row} {what}; {need}")
            known[cell] = age
    return [known[cell] for _, cell in table.cells(column)]


def years_in(cell: Cell) -> tuple[int, int] | None:
    """The first and last year of a label such as 2021, 2021-2023 or 2021-23."""
    spelt = _RANGE.fullmatch(str(cell))
    first = int(spelt[1]) if spelt else whole(str(cell).removeprefix("X"))
    if first is None or not 1000 <= first <= 2999:
        return None
    last = int(str(first)[: 4 - len(spelt[2])] + spelt[2]) if spelt else first
    return first, last + 100 * (last < first)


def years_of(table: Table, column: Column) -> list[tuple[int, int]]:
    table.log.columns["year"] = column.name
    found, span_of = [], cache(years_in)
    for row, cell in table.cells(column):
        if not (span := span_of(cell)):
            raise InputError("file", f"{located(cell, row)} is not a year")
        found.append(span)
    return found


def parts_by_sex(
    found: ByAge, table: Table, columns: Sequence[Column]
) -> dict[Sex, tuple[Table, Column]]:
    """The rows and the column for each sex, from a column of sexes, the headings or the title."""
    parts: dict[Sex, tuple[Table, Column]] = {}
    wanted = table.options.sex
    sexes = [sex_in(column.heading) for column in columns]
    if len(columns) > 1 and all(sexes) and len(set(sexes)) == len(sexes):
        parts = {sex: (table, column) for sex, column in zip(sexes, columns, strict=True) if sex}
    elif found.sex:
        column = table.the_one(columns, "values")
        table.log.columns["sex"] = found.sex.name
        sex_of = cache(sex_in)
        rows: dict[Sex, list[Row]] = {}
        for row in table.body:
            cell = row.at(found.sex.place)
            if not (sex := sex_of(cell)):
                what = "nothing" if is_missing(cell) else f"'{plain(cell)}'"
                cause = f"row {row.number} has {what} for a sex; write female, male or total"
                raise InputError("file", cause)
            rows.setdefault(sex, []).append(row)
        parts = {sex: (table.only(some), column) for sex, some in rows.items()}
    else:
        column = table.the_one(columns, "values")
        sheet = table.log.facts.get("sheet") or ""
        said = sexes[0] or sex_in(table.title) or sex_in(sheet)
        parts = {said or wanted or "unisex": (table, column)}
    if wanted:
        if wanted not in parts:
            raise InputError("sex", f"the file has no {wanted} lives, only {listed(parts)}")
        parts = {wanted: parts[wanted]}
    parts = dict(sorted(parts.items()))
    table.log.columns.update({sex: column.name for sex, (_, column) in parts.items()})
    return parts


def refuse_gaps(what: str, present: Sequence[int]) -> None:
    missing = sorted(set(range(min(present), max(present))) - set(present))
    if missing:
        found = f"has no value for {what} {listed(missing, 10, quote='')}"
        raise InputError("file", f"{found}; every single {what} in its range is needed")
