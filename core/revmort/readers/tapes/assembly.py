"""The steps of reading a tape, from its grid to its blocks."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revmort.base.arrays import Integers
from revmort.errors import InputError
from revmort.readers.names import plain
from revmort.readers.reading import ReadLog
from revmort.readers.sheets import binary_format
from revmort.readers.tapes import body, labels
from revmort.readers.tapes.cells import LIMITS, Cells, Grid
from revmort.readers.tapes.checks import check_dates, check_lives, check_terms
from revmort.readers.tapes.choices import WORDED, Choice, rate_type_in, read_choice
from revmort.readers.tapes.dating import read_days, tape_date
from revmort.readers.tapes.delimited import text_grid
from revmort.readers.tapes.figures import find_decimal_mark, read_plain
from revmort.readers.tapes.headings import assign, dismissed, headings_of, other_names
from revmort.readers.tapes.loans import TapeLoans
from revmort.readers.tapes.options import TapeOptions, TapeReadAs, TapeReading
from revmort.readers.tapes.parquet import parquet_grid
from revmort.readers.tapes.ratios import CHARGES, RATIOS, read_charges, read_ratio
from revmort.readers.tapes.rejections import Rejections
from revmort.readers.tapes.warnings import warn_of_assumptions, warn_of_unread
from revmort.readers.tapes.workbook import workbook_grid
from revmort.tapes.rows import summarise
from revmort.tapes.tape import BLOCK_ROWS, COLUMNS, arrow_schema


def assemble(content: bytes, options: TapeOptions) -> TapeReading:
    log = ReadLog()
    grid = _open_grid(content, options, log)
    headings = headings_of(grid)
    places = assign(headings, options, log)
    body.pass_over_titles(grid, options, log)
    body.keep_loans(grid, places, options, log)
    if not len(grid.rows):
        raise InputError("file", f"has no loans below its headings in row {grid.header.number}")
    rejections = Rejections(grid.rows)
    body.reject_ragged(grid, rejections, log)

    cells = {name: grid.columns.pop(place) for name, place in places.items()}
    options = options.replace(as_of=tape_date(grid, headings, places, options, log))
    loans = TapeLoans({"row": grid.rows}, options, rejections, log)
    _read_columns(cells, loans)
    check_lives(loans)
    check_terms(loans)
    check_dates(loans)
    if not rejections.accepted.any():
        raise rejections.refusal()

    rejected = rejections.table(loans["loan_id"])
    left = [place for place, left in grid.columns.items() if headings[place] or left.filled().any()]
    unexplained = sorted(set(left) - dismissed(headings, options))
    warn_of_unread(loans, {headings[place]: grid.columns[place] for place in unexplained})
    others = {name: grid.columns.pop(place) for name, place in other_names(headings, left).items()}
    warn_of_assumptions(loans, others)
    names = tuple(others)
    blocks = _blocks(loans, others)
    read_as = TapeReadAs(
        **log.facts,
        header_row=grid.header.number,
        rows=(int(grid.rows[0]), int(grid.rows[-1])),
        columns=log.columns,
        choices=tuple(log.choices),
        skipped=tuple(log.skipped),
    )
    summary = summarise(blocks, options.as_of, len(rejected), names)
    return TapeReading(summary, blocks, rejected, read_as, tuple(log.warnings))


def _open_grid(content: bytes, options: TapeOptions, log: ReadLog) -> Grid:
    form = binary_format(content, LIMITS)
    log.facts["format"] = form or "text"
    if options.sheet and form in (None, "parquet"):
        raise InputError("sheet", f"'{plain(options.sheet)}' is not there: the file is no workbook")
    if form is None:
        return text_grid(content, options, log)
    if form == "parquet":
        return parquet_grid(content)
    return workbook_grid(content, options, log)


def _read_columns(cells: dict[str, Cells], loans: TapeLoans) -> None:
    """Type each column, and let go of its cells."""
    columns, rejections, log = loans.columns, loans.rejections, loans.log

    def of_type(*types: str) -> list[str]:
        return [name for name, column in COLUMNS.items() if column.type in types and name in cells]

    for name in ("loan_id", "region"):
        if name in cells and not loans.options.encoding:
            labels.refuse_garbled(name, cells[name], rejections, log)
    columns["loan_id"] = labels.read_ids(cells.pop("loan_id"), rejections)
    if "region" in cells:
        columns["region"] = labels.read_regions(cells.pop("region"), rejections, log)
    for name in WORDED:
        if name in cells:
            columns[name] = read_choice(name, cells[name], rejections)
    if "plan" in cells:
        kind, (fixed, floating) = loans["rate_type"], rate_type_in(cells["plan"])
        differ = (fixed & kind.among("floating")) | (floating & kind.among("fixed"))
        loans.reject(differ, "rate_type", "disagrees with plan")
        kind.set(fixed, "fixed")
        kind.set(floating, "floating")
    days = {name: cells.pop(name) for name in of_type("date")}
    columns.update(read_days(days, loans.options, rejections, log))

    numeric = {name: cells.pop(name) for name in of_type("number", "whole")}
    mark = find_decimal_mark(numeric, loans)
    for name in list(numeric):
        read = read_ratio if name in RATIOS else read_plain
        columns[name] = read(name, numeric.pop(name), mark, loans)
    if CHARGES in cells:
        columns[CHARGES] = read_charges(cells[CHARGES], mark, loans)
    cells.clear()


def _blocks(loans: TapeLoans, others: dict[str, Cells]) -> list[Any]:
    kept = np.flatnonzero(loans.rejections.accepted)
    parts = np.split(kept, range(BLOCK_ROWS, len(kept), BLOCK_ROWS))
    arrays = {}
    for field in arrow_schema():
        values = loans.columns.pop(field.name, None)
        if values is None:  # One array serves every block.
            same = pa.repeat(pa.scalar(COLUMNS[field.name].default, field.type), len(parts[0]))
            arrays[field.name] = [same[: len(part)] for part in parts]
        else:
            arrays[field.name] = [_array(field, values, part) for part in parts]
    for name in list(others):
        text = pc.replace_substring(others.pop(name).written(), "\0", "")
        text = pc.if_else(pc.equal(text, ""), None, text)
        arrays[name] = [text.take(part) for part in parts]
    return [
        pa.table(list(block), names=list(arrays)) for block in zip(*arrays.values(), strict=True)
    ]


def _array(field: Any, values: Any, places: Integers) -> Any:
    default = COLUMNS[field.name].default
    if isinstance(values, Choice):
        names = [name == "yes" for name in values.names] if default is False else values.names
        codes = values.codes[places]
        return pa.array([default, *names], field.type).take(codes + 1)
    if isinstance(values, pa.DictionaryArray):
        return values.dictionary.take(values.indices.take(places))
    if isinstance(values, pa.Array):
        return values.take(places)
    some = values[places]
    array = pa.array(some, mask=np.isnan(some)).cast(field.type)
    return array if default is None else array.fill_null(default)
