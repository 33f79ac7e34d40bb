"""A text file as a grid. Arrow splits the regular rows, and the shared reader the others."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from revmort.base.arrays import Integers
from revmort.data.datasets import Separator
from revmort.errors import InputError
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row
from revmort.readers.tapes.cells import Cells, Grid, array_of, matches, refuse_oversize
from revmort.readers.tapes.headings import find_header, likeness, top_of
from revmort.readers.tapes.options import TapeOptions
from revmort.readers.text import SEPARATORS, decode, find_separator, split

_CONTROLS = bytes({*range(32), 127} - set(b"\t\r\n"))
_HEAD_BYTES = 2**21
_BATCH = 20_000

_Part = tuple[Integers, Integers, list[Any]]
"""Some rows' numbers, their counts of cells, and their columns."""


def text_grid(content: bytes, options: TapeOptions, log: ReadLog) -> Grid:
    refuse_oversize(0, 0, len(content))
    content, encoding = _as_utf8(content, options.encoding)
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    separator = find_separator(head, options.separator, partial(_headings, head, options))
    log.facts.update(encoding=encoding, separator=separator)
    top = top_of(_rows(head, separator), options)
    header = find_header(top, options)
    sample = islice(_rows(head, separator), len(top) + 100)
    widths = Counter(len(row.cells) for row in sample if row.number >= header.number)
    width = widths.most_common(1)[0][0]
    lines = max(content.count(b"\n"), content.count(b"\r"))
    refuse_oversize(lines // 4, width, 0)  # A first, loose check: a row may have several lines.

    # Arrow knows neither aligned columns nor a space before a quotation mark.
    if separator == "space" or f'{SEPARATORS[separator]} "' in head:
        parts = list(_batches(_records(content.decode(), separator)))
    else:
        parts = _split_by_arrow(content, separator, width)
    del content
    grid = _merged(parts, header)
    grid.above = top[: top.index(header)]
    _refuse_swallowed_rows(grid, SEPARATORS.get(separator, " "))
    return grid


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Most files need no decoding, which would take three times their size in memory."""
    bare = content.removeprefix(codecs.BOM_UTF8)
    clean = not encoding and len(bare.translate(None, _CONTROLS)) == len(bare)
    if clean and (bare.isascii() or _is_plain_utf8(bare)):
        return bare, "utf-8"
    text, encoding = decode(content, encoding)
    return text.encode(), encoding


def _is_plain_utf8(content: bytes) -> bool:
    try:
        pa.array([content], pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return codecs.BOM_UTF8 not in content and "\u200b".encode() not in content


def _headings(head: str, options: TapeOptions, separator: Separator) -> int:
    try:
        top = top_of(_rows(head, separator), options)
    except InputError:
        return 0
    return max((likeness(row, options) for row in top[-100:]), default=0)


def _records(text: str, separator: Separator) -> Iterator[tuple[int, list[str]]]:
    """Numbered as a spreadsheet does, where a cell of several lines is still one row."""
    return enumerate((cells for _, cells in split(text, separator)), start=1)


def _rows(text: str, separator: Separator) -> Iterator[Row]:
    return (Row(number, cells) for number, cells in _records(text, separator) if any(cells))


def _split_by_arrow(content: bytes, separator: Separator, width: int) -> list[_Part]:
    irregular: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        irregular[row.number] = row.text
        return "skip"

    names = [str(place) for place in range(width)]
    character = SEPARATORS[separator]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            arrow_csv.ParseOptions(
                delimiter=character,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        numbers = np.arange(len(table) + len(irregular)) + 1
        numbers = np.delete(numbers, np.fromiter(irregular, np.int64) - 1)
        records = zip(irregular, csv.reader(irregular.values(), delimiter=character), strict=True)
        return [(numbers, np.full(len(table), width), table.columns), *_batches(records)]
    except (pa.ArrowInvalid, csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
    for _ in split(content.decode(), separator):  # It names the row, where it can.
        pass
    raise InputError("file", "has a quotation mark that is not closed, or too long a row")


def _batches(records: Iterable[tuple[int, list[str]]]) -> Iterator[_Part]:
    records = iter(records)
    while batch := list(islice(records, _BATCH)):
        widths = np.array([len(cells) for _, cells in batch])
        refuse_oversize(0, widths.max(), 0)
        columns = zip_longest(*(cells for _, cells in batch), fillvalue="")
        arrays = [pa.chunked_array([column], pa.string()) for column in columns]
        yield np.array([number for number, _ in batch]), widths, arrays


def _merged(parts: list[_Part], header: Row) -> Grid:
    numbers = np.concatenate([part[0] for part in parts])
    width = max(len(part[2]) for part in parts)
    refuse_oversize(len(numbers) - header.number, width, 0)
    order = np.argsort(numbers, kind="stable")[header.number :]
    columns = {}
    for place in range(width):
        chunks: list[Any] = []
        for rows, _, arrays in parts:
            chunks += arrays.pop(0).chunks if arrays else [pa.repeat("", len(rows))]
        text = pa.concat_arrays(chunks)
        text = text.take(order) if len(parts) > 1 else text[header.number :]
        columns[place] = Cells(pc.utf8_trim_whitespace(text))
    widths = np.concatenate([part[1] for part in parts])
    return Grid(header, numbers[order], columns, widths[order])


def _refuse_swallowed_rows(grid: Grid, character: str) -> None:
    """An unclosed quotation mark makes one cell of the rows after it. An address is shorter."""
    cells_in_a_row = max(len(grid.header.cells) - 1, 1)
    for cells in grid.columns.values():
        data = bytes(cells.text.buffers()[2] or b"")
        if b"\n" not in data and b"\r" not in data:
            continue
        broken = matches(cells.text, r"[\r\n]")
        separators = array_of(pc.count_substring_regex(cells.text, re.escape(character)))
        if len(found := np.flatnonzero(broken & (separators >= cells_in_a_row))):
            cause = f"row {grid.rows[found[0]]} has a quotation mark that is not closed"
            raise InputError("file", cause)
