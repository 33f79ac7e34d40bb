"""A file's columns before their meaning is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revmort.base.arrays import Flags, Floats, Integers
from revmort.errors import InputError
from revmort.readers.numbers import Cell, is_missing
from revmort.readers.sheets import FileLimits, Row

LIMITS = FileLimits(rows=2_000_000, columns=500, cells=120_000_000, unpacked_bytes=2**30)


def refuse_oversize(rows: int, columns: int, size: int) -> None:
    for count, most, what in (
        (rows, LIMITS.rows, "rows"),
        (columns, LIMITS.columns, "columns"),
        (rows * columns, LIMITS.cells, "cells"),
        (size, LIMITS.unpacked_bytes, "bytes"),
    ):
        if count > most:
            raise InputError("file", f"has more than {most:,} {what}")


def array_of(values: Any) -> Any:
    return values.to_numpy(zero_copy_only=False)


def matches(text: Any, pattern: str) -> Flags:
    return array_of(pc.match_substring_regex(text, pattern))


def is_blank(cell: str) -> bool:
    """Whether a cell stands for no value. A formula that failed had one, so it is not blank."""
    return is_missing(cell) and (not cell.startswith("#") or cell.lower() in ("#n/a", "#na"))


@dataclass(frozen=True)
class Cells:
    """One column. A cell is trimmed text, or a number that a workbook or Parquet stores as such."""

    text: Any
    """An Arrow array of strings without nulls, empty where the cell is empty or stored."""
    stored: Floats | None = None
    """NaN where the cell is not a stored number."""

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        if float not in set(map(type, cells)):
            return cls(pa.array(cells, pa.string()))
        text = pa.array([cell if isinstance(cell, str) else "" for cell in cells], pa.string())
        return cls(text, np.array([np.nan if isinstance(cell, str) else cell for cell in cells]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        text = pa.concat_arrays([part.text for part in parts])
        if all(part.stored is None for part in parts):
            return cls(text)
        return cls(text, np.concatenate([part.numbers() for part in parts]))

    def __len__(self) -> int:
        return len(self.text)

    def take(self, places: Integers) -> Self:
        stored = None if self.stored is None else self.stored[places]
        return type(self)(self.text.take(places), stored)

    def numbers(self) -> Floats:
        return np.full(len(self), np.nan) if self.stored is None else self.stored.copy()

    def is_stored(self) -> Flags:
        return np.zeros(len(self), bool) if self.stored is None else ~np.isnan(self.stored)

    def has_text(self) -> Flags:
        return array_of(pc.binary_length(self.text)) > 0

    def filled(self) -> Flags:
        return self.has_text() | self.is_stored()

    def written(self) -> Any:
        """Every cell as text, with whole numbers in full and without a decimal point."""
        if self.stored is None:
            return self.text
        whole = (np.abs(self.stored) < 2**63) & (self.stored == np.floor(self.stored))
        integers = pa.array(np.where(whole, self.stored, 0).astype(np.int64), mask=~whole)
        others = pa.array(self.stored, mask=whole | np.isnan(self.stored))
        return pc.coalesce(integers.cast(pa.string()), others.cast(pa.string()), self.text)

    def shown(self, place: int) -> str:
        return self.take(np.array([place])).written()[0].as_py()


def distinct(text: Any) -> tuple[list[str], Integers]:
    """The different texts in a column, and each cell's place among them."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), array_of(encoded.indices)


@dataclass
class Grid:
    """The rows below a tape's headings. Columns are let go as they are read, to save memory."""

    header: Row
    rows: Integers
    """Each row's number in the file."""
    columns: dict[int, Cells]
    """By place, from 0."""
    widths: Integers | None = None
    """How many cells each row of a text file has, empty ones included."""
    above: Sequence[Row] = ()

    def keep(self, kept: Flags) -> None:
        if kept.all():
            return
        places = np.flatnonzero(kept)
        self.rows = self.rows[places]
        self.widths = None if self.widths is None else self.widths[places]
        for place in self.columns:
            self.columns[place] = self.columns[place].take(places)
