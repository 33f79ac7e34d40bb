"""A table that has been found: choosing its columns and rows, and reading their numbers."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self, TypeVar

from revmort.base.counting import counted
from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.names import listed, located, match, not_found, plain, squashed
from revmort.readers.numbers import (
    LABEL,
    Cell,
    NumberCells,
    decimal_mark,
    is_missing,
    is_number,
    number,
)
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Column:
    place: int
    labels: tuple[Cell, ...]
    """Its cells in the rows of headings, from the top."""

    @cached_property
    def heading(self) -> str:
        """All its labels that are words, or if it has none, those that are numbers."""
        texts = [label for label in self.labels if not is_number(label)]
        return " ".join(plain(label, 200) for label in texts or self.labels)

    @property
    def name(self) -> str:
        """What to call it in a message, which `column` will accept."""
        if not self.labels:
            return f"#{self.place + 1}"
        wordy = len(self.heading) > 45 or any("_" in str(label) for label in self.labels[1:])
        return plain(self.labels[0]) if wordy else self.heading

    def is_called(self, names: Collection[str]) -> bool:
        return any(squashed(label) in names for label in self.labels)


def _distinct_names(columns: Sequence[Column]) -> list[str]:
    uses = Counter(column.name for column in columns)
    return [c.name if uses[c.name] == 1 else f"{c.name} #{c.place + 1}" for c in columns]


@dataclass(frozen=True)
class Table:
    title: str
    """The text above the headings."""
    headers: Sequence[Row]
    columns: Sequence[Column]
    body: Sequence[Row]
    options: ReadOptions
    log: ReadLog

    def cells(self, column: Column) -> list[tuple[int, Cell]]:
        """A column's cells, each with its row's number."""
        return [(row.number, row.at(column.place)) for row in self.body]

    def only(self, rows: Iterable[Row]) -> Self:
        return replace(self, body=list(rows))

    def called(self, names: Collection[str]) -> Column | None:
        """The first column that has one of these squashed names."""
        return next((column for column in self.columns if column.is_called(names)), None)

    def _share_of_numbers(self, column: Column) -> float | None:
        cells = (row.at(column.place) for row in self.body)
        filled = list(islice((cell for cell in cells if not is_missing(cell)), 50))
        return sum(map(is_number, filled)) / len(filled) if filled else None

    def numeric(self, *but: Column | None) -> list[Column]:
        """The columns that mostly hold numbers."""
        left_out = set(but)
        others = (column for column in self.columns if column not in left_out)
        return [column for column in others if (self._share_of_numbers(column) or 0) >= 0.5]

    def labelling(self, *but: Column | None) -> list[Column]:
        """The columns that hold text, or codes for places."""
        return [
            column
            for column in self.columns
            if column not in but
            and (
                self._share_of_numbers(column) == 0
                or re.search(r"(?i)(\b|_)(id|code|fips|cbsa|msa|zip)\b", column.heading)
            )
        ]

    def named(self, wanted: str, option: str = "column") -> Column:
        """The column that a user's option names."""
        position = re.fullmatch(r"(?:.* )?#([0-9]{1,5})", wanted.strip())
        if position and 1 <= int(position[1]) <= len(self.columns):
            return self.columns[int(position[1]) - 1]
        columns = [column for column in self.columns if column.labels]
        known = [
            [name, column.name, column.heading, *map(plain, column.labels)]
            for name, column in zip(_distinct_names(columns), columns, strict=True)
        ]
        return columns[match(option, wanted, known)]

    def the_one(self, candidates: Sequence[Column], what: str) -> Column:
        """The only candidate, or a message that lists them."""
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            names = listed(_distinct_names(candidates))
            cause = f"several columns could hold the {what}"
            raise InputError("column", f"{cause}; name one of {names}")
        names = listed(column.name for column in self.columns)
        raise InputError("column", f"no column plainly holds the {what}; the file has {names}")

    def in_region(self) -> Self:
        """The rows that have each of the labels in the `region` option."""
        if not (region := self.options.region):
            return self
        rows, places = self.body, [column.place for column in self.labelling()]
        for wanted in filter(str.strip, region.split(";")):
            labels = [dict.fromkeys(row.at(place) for row in rows) for place in places]
            key = squashed(wanted)
            hits = {cell for cells in labels for cell in cells if squashed(plain(cell, 500)) == key}
            if not key or not hits:
                names = [plain(cell) for cells in labels for cell in cells if cell != ""]
                raise not_found("region", wanted, names)
            rows = [row for row in rows if any(row.at(place) in hits for place in places)]
        self.log.facts["region"] = plain(region, 500)
        if len(rows) < len(self.body):
            others = counted(len(self.body) - len(rows), "row")
            self.log.skipped.append(f"{others} of other regions")
        return self.only(rows)

    def refuse_mixed_regions(self, keys: Sequence[Hashable], *but: Column | None) -> None:
        """Ask for a `region` where keys are repeated under different labels."""
        repeats = len(keys) - len(set(keys))
        if repeats < min(3, len(keys) / 2) or not repeats:
            return
        choices = []
        for column in self.labelling(*but):
            cells = [cell for _, cell in self.cells(column)]
            told_apart = len(set(zip(keys, cells, strict=True))) - len(set(keys))
            if told_apart >= min(3, repeats):
                choices.append(f"'{column.name}' has {listed(dict.fromkeys(cells), 30)}")
        if choices:
            raise InputError("region", f"the file holds several series: {'; '.join(choices[:5])}")

    def by_key(self, keys: Sequence[_Key], show: Callable[[_Key], object] = str) -> dict[_Key, int]:
        """The place in the body of each key's row. `duplicates` decides between repeats."""
        places: dict[_Key, int] = {}
        repeats, kept = [], self.options.duplicates
        for place, key in enumerate(keys):
            if key in places:
                repeats.append((key, self.body[places[key]].number, self.body[place].number))
            if key not in places or kept == "last":
                places[key] = place
        if repeats:
            some = (f"{show(key)} is in rows {one} and {two}" for key, one, two in repeats)
            found = listed(some, 5, quote="")
            if kept in (None, "refuse"):
                raise InputError("duplicates", f"{found}; set duplicates to first or last")
            self.log.skipped.append(f"all but the {kept} of repeated rows: {found}")
        return places

    def numbers(
        self, columns: Sequence[Column], largest: float = math.inf
    ) -> list[list[float | None]]:
        """Each column's numbers as written, with None where one is missing."""
        cells = [self.cells(column) for column in columns]
        together = [cell for column in cells for cell in column]
        mark = self.options.decimal_mark or decimal_mark([NumberCells(together, largest)], self.log)
        if any(isinstance(cell, str) and not is_missing(cell) for _, cell in together):
            self.log.facts["decimal_mark"] = mark
        values = [[number(cell, mark) for _, cell in column] for column in cells]
        for column, written, found in zip(columns, cells, values, strict=True):
            for (row, cell), value in zip(written, found, strict=True):
                unread = value is None or (value < 0 and LABEL.fullmatch(str(cell)))
                if unread and not is_missing(cell):
                    fault = f"{located(cell, row, column.name)} is not a number"
                    if is_number(cell):
                        raise InputError("decimal_mark", f"{fault} with a decimal {mark}")
                    raise InputError("file", fault)
        return values
