"""A workbook as a grid: its sheet of loans, its headings and its columns."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
from defusedxml import ElementTree

from revmort.data.datasets import ReadOptions
from revmort.errors import InputError
from revmort.readers.names import listed, match, plain
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import Row, Sheet, open_sheets
from revmort.readers.tapes.cells import LIMITS, Cells, Grid
from revmort.readers.tapes.headings import find_header, likeness, top_of
from revmort.readers.tapes.options import TapeOptions

# A workbook is laid out whole in memory, cell by cell.
_WORKBOOK_LIMITS = replace(LIMITS, cells=25_000_000, seconds=300)
_BATCH = 10_000
_CELL = re.compile(
    rb"<(?:\w{1,9}:)?c (?P<attributes>[^<>]{0,200}[^<>/])>\s{0,40}"
    rb"(?P<formula><(?:\w{1,9}:)?f\b[^<>]{0,200}(?:/>|>[^<]{0,9000}</(?:\w{1,9}:)?f>))?\s{0,40}"
    rb"(?:<(?:\w{1,9}:)?v>(?P<value>[^<]{0,40}))?"
)
_SIGN = re.compile(rb"""t=["']e["']|f[> ]""")
_CHUNK = 2**22


def workbook_grid(content: bytes, options: TapeOptions, log: ReadLog) -> Grid:
    sheet = _choose_sheet(open_sheets(content, ReadOptions(), _WORKBOOK_LIMITS), options, log)
    log.facts["sheet"] = sheet.name
    top = top_of(sheet.rows(), options)
    header = find_header(top, options)
    above = top[: top.index(header)]
    failed = _failed_cells(content, sheet.name) if log.facts["format"] == "xlsx" else {}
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


def _failed_cells(content: bytes, sheet: str) -> dict[int, dict[int, str]]:
    """What to show, by row number and column place, for an xlsx sheet's errors and for formulas
    that were never worked out.

    The workbook library gives them as empty, and an empty margin would make a loan a fixed one.
    """
    found: dict[int, dict[int, str]] = {}
    try:
        book = zipfile.ZipFile(io.BytesIO(content))
        for piece in _whole_rows(book, _member(book, sheet)):
            for row, place, text in _failed(piece) if _SIGN.search(piece) else ():
                found.setdefault(row, {})[place] = text
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, ValueError):
        raise InputError("file", "is a damaged or incomplete workbook") from None
    return found


def _member(book: zipfile.ZipFile, sheet: str) -> str:
    members = {name.lower().replace("\\", "/"): name for name in book.namelist()}

    def elements(path: str) -> list[dict[str, str]]:
        with book.open(members[path]) as file:
            root = ElementTree.fromstring(file.read(_CHUNK))
        return [{key.rpartition("}")[2]: value for key, value in e.items()} for e in root.iter()]

    sheets = {plain(e["name"]): e["id"] for e in elements("xl/workbook.xml") if "sheetId" in e}
    links = {e["Id"]: e["Target"] for e in elements("xl/_rels/workbook.xml.rels") if "Id" in e}
    return members["xl/" + links[sheets[sheet]].lower().removeprefix("/").removeprefix("xl/")]


def _whole_rows(book: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    rest = b""
    with book.open(member) as file:
        while chunk := file.read(_CHUNK):
            piece, _, rest = (rest[-_CHUNK:] + chunk).rpartition(b"row>")
            yield piece


def _failed(xml: bytes) -> Iterator[tuple[int, int, str]]:
    for cell in _CELL.finditer(xml):
        attributes = cell["attributes"].replace(b"'", b'"')
        uncomputed = cell["formula"] and not cell["value"] and b't="str"' not in attributes
        if not uncomputed and b't="e"' not in attributes:
            continue
        if at := re.search(rb'\br="([A-Z]{1,3})([0-9]{1,7})"', attributes):
            column = sum(26**power * (letter - 64) for power, letter in enumerate(at[1][::-1]))
            text = (cell["value"] or b"#formula without a saved value").decode(errors="replace")
            yield int(at[2]), column - 1, text
