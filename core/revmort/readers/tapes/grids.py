"""A file of any format as a grid: its sheet, its headings and its columns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np

from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.names import listed, match, plain
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row, Sheet, binary_format, open_sheets
from revmort.readers.tapes.cells import LIMITS, Cells, Grid
from revmort.readers.tapes.delimited import text_grid
from revmort.readers.tapes.failed_cells import failed_cells
from revmort.readers.tapes.headings import find_header, likeness, top_of
from revmort.readers.tapes.options import TapeOptions
from revmort.readers.tapes.parquet import parquet_grid

# A workbook is laid out whole in memory, cell by cell.
_WORKBOOK_LIMITS = replace(LIMITS, cells=25_000_000, seconds=300)
_BATCH = 10_000


def open_grid(content: bytes, options: TapeOptions, log: ReadLog) -> Grid:
    form = binary_format(content, LIMITS)
    log.facts["format"] = form or "text"
    if options.sheet and form in (None, "parquet"):
        raise InputError("sheet", f"'{plain(options.sheet)}' is not there: the file is no workbook")
    if form is None:
        return text_grid(content, options, log)
    if form == "parquet":
        return parquet_grid(content)
    sheet = _choose_sheet(open_sheets(content, ReadOptions(), _WORKBOOK_LIMITS), options, log)
    log.facts["sheet"] = sheet.name
    top = top_of(sheet.rows(), options)
    header = find_header(top, options)
    above = top[: top.index(header)]
    failed = failed_cells(content, sheet.name) if form == "xlsx" else {}
    body = islice(sheet.rows(), len(above) + 1, None)
    return _gathered(header, above, (_with(row, failed.get(row.number)) for row in body))


def _with(row: Row, failed: dict[int, str] | None) -> Row:
    if not failed:
        return row
    width = max(len(row.cells), min(max(failed) + 1, LIMITS.columns))
    return Row(row.number, [failed.get(place, row.at(place)) for place in range(width)])


def _choose_sheet(sheets: Sequence[Sheet], options: TapeOptions, log: ReadLog) -> Sheet:
    if options.sheet:
        return sheets[match("sheet", options.sheet, [[sheet.name] for sheet in sheets])]
    visible = [sheet for sheet in sheets if not sheet.hidden] or sheets
    scores = [
        max((likeness(row, options) for row in top_of(sheet.rows(), options)), default=0)
        for sheet in visible
    ]
    enough = min(max(scores), 3)
    found = [sheet for sheet, score in zip(visible, scores, strict=True) if score >= enough]
    if len(found) > 1:
        names = listed(sheet.name for sheet in found)
        raise InputError("sheet", f"several sheets could hold loans; name one of {names}")
    if others := [sheet.name for sheet in sheets if sheet is not found[0]]:
        log.skipped.append(f"sheets that are hidden or lack a tape's headings: {listed(others)}")
    return found[0]


def _gathered(header: Row, above: Sequence[Row], body: Iterable[Row]) -> Grid:
    numbers: list[int] = []
    batches: list[list[Cells]] = []
    rows = iter(body)
    while batch := list(islice(rows, _BATCH)):
        numbers += [row.number for row in batch]
        columns = zip_longest(*(row.cells for row in batch), fillvalue="")
        batches.append([Cells.of(column) for column in columns])
    width = max(map(len, [header.cells, *batches]))
    for parts in batches:
        parts += [Cells.of([""] * len(parts[0]))] * (width - len(parts))
    joined = dict(enumerate(map(Cells.joined, zip(*batches, strict=True))))
    return Grid(header, np.array(numbers, np.int64), joined, above=above)
