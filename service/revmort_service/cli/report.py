"""Any result as readable tables, laid out from its structure alone."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from rich import box
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from revmort.exports import tables
from revmort.exports.tables import is_amount, label
from revmort_service.cli.terminal import console, plain
from revmort_service.figures import column_format, formats_of, is_figure, is_simulated, written

_Document = Mapping[str, Any]

_INDENT = 2
_GAP = 3
_SHORT_TABLE = 15
_DETAIL = {"autocorrelations", "quantiles", "series", "loss_distribution", "fits"}
_DETAIL |= {"correlation.residuals", "review.last_year", "review.by_year", "review.forecast"}
_DETAIL |= {"horizon_loss.distribution"}
"""Tables for charts and programs, which would bury the answer."""


@dataclass(frozen=True)
class _Section:
    path: tuple[str, ...]
    body: RenderableType
    small: bool = False
    """Whether it may stand beside its neighbours."""

    def titled(self) -> Group:
        title = [plain(" / ".join(map(label, self.path[-2:])), "bold cyan")] if self.path else []
        return Group(*title, Padding.indent(self.body, _INDENT))


def print_report(document: _Document, every_row: bool = True) -> None:
    """Without `every_row`, a long, wide table of years 1, 2, 3, ... shows every few, and the
    detail is left out.
    """
    screen = console()
    sections = _sections(document, screen.width - _INDENT, every_row)
    blocks: list[RenderableType] = []
    for beside, group in groupby(sections, lambda section: section.small):
        titled = [section.titled() for section in group]
        blocks += [Columns(titled, padding=(1, 2 * _GAP))] if beside else titled
    for number, block in enumerate(blocks):
        if number:
            screen.print()
        screen.print(block)
    if sources := document.get("sources"):
        screen.print()
        screen.print(plain(f"Rests on: {'; '.join(dict.fromkeys(map(_source, sources)))}.", "dim"))
    for message in dict.fromkeys(message for _, message in tables.warnings_of(document)):
        screen.print()
        screen.print(Text.assemble(("Warning: ", "bold yellow"), plain(message)))


def _source(source: _Document) -> str:
    if source["kind"] == "override":
        return f"an override of {source['field']}"
    return source["id"] + (f" ({source['date']})" if source["date"] else "")


def _sections(document: _Document, width: int, every_row: bool) -> Iterator[_Section]:
    left_out, simulated = [], is_simulated(document)
    for part in tables.tables_of(document):
        if not every_row and isinstance(part, tables.ResultTable) and part.name in _DETAIL:
            left_out.append(label(part.name).lower())
        elif isinstance(part, tables.Facts):
            yield _Section(part.path, _facts(part.values, simulated), small=bool(part.path))
        else:
            for number, table in enumerate(_tables(part, width, every_row)):
                yield _Section(() if number else part.path, table)
    if left_out:
        yield _Section((), plain(f"--full also shows: {', '.join(left_out)}.", "dim"))


def _facts(fields: _Document, simulated: bool) -> Table:
    amounts = {
        name: form.parts(fields[name]) for name, form in formats_of(fields, simulated).items()
    }
    numbers = [
        written(value) for value in fields.values() if is_figure(value) and not is_amount(value)
    ]
    width = max(map(len, [*numbers, *(value for value, _ in amounts.values())]), default=0)
    table = Table.grid(padding=(0, _GAP))
    table.add_column(overflow="fold")
    table.add_column(overflow="fold")
    for name, value in fields.items():
        if name in amounts:
            figure, error = amounts[name]
            cell = Text.assemble(
                (_typed(figure).rjust(width), "bold"), (f" {error}".rstrip(), "dim")
            )
        elif isinstance(value, list) and all(isinstance(line, str) for line in value):
            cell = Text("\n").join(map(plain, value))
        else:
            text = _typed(written(value))
            cell = plain(text.rjust(width) if is_figure(value) else text)
        table.add_row(plain(label(name)), cell)
    return table


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        """Headings wrap between words, and long texts anywhere."""
        return min(40, max(plain(text).cell_len for text in (*self.cells, *self.heading.split())))


def _tables(rows: tables.ResultTable, width: int, every_row: bool) -> Iterator[RenderableType]:
    """As many tables as it takes to fit `width`, each led by the columns that name a row."""
    _, *others = rows.columns.items()
    zero = [name for name, cells in others if all(is_amount(c) and not c["value"] for c in cells)]
    columns = [_column(name, cells) for name, cells in rows.columns.items() if name not in zero]
    keys = _keys(columns, width)
    blocks = _split(keys, columns, width)
    if len(blocks) > 1:  # The narrowest split into as many is the most even.
        splits = (_split(keys, columns, narrower) for narrower in range(width // 2, width))
        blocks = next((split for split in splits if len(split) == len(blocks)), blocks)
    shown = list(range(len(rows)))
    counted = columns[0].cells == [str(row + 1) for row in shown]
    if counted and not every_row and len(blocks) > 1 and len(rows) > _SHORT_TABLE:
        step = 5 * math.ceil(len(rows) / 5 / _SHORT_TABLE)
        shown = [0, *shown[step - 1 :: step]]
    yield from (_table(block, shown) for block in blocks)
    notes = [f"Zero throughout: {', '.join(map(label, zero)).lower()}."] if zero else []
    if len(shown) < len(rows):
        notes.append(f"{len(shown)} of {len(rows):,} rows are shown; --full shows them all.")
    if notes:
        yield Text("\n").join(plain(note, "dim") for note in notes)


def _keys(columns: list[_Column], width: int) -> list[_Column]:
    """The fewest leading columns that tell the rows apart, as far as they leave room for more."""
    keys = columns[:1]
    for column in columns[1:]:
        labels = list(zip(*(key.cells for key in keys), strict=True))
        if len(set(labels)) == len(labels) or _width([*keys, column]) > 0.6 * width:
            break
        keys.append(column)
    return keys


def _width(columns: list[_Column]) -> int:
    return sum(column.width + _GAP for column in columns) - _GAP


def _split(keys: list[_Column], columns: list[_Column], width: int) -> list[list[_Column]]:
    blocks = [list(keys)]
    for column in columns[len(keys) :]:
        if len(blocks[-1]) > len(keys) and _width([*blocks[-1], column]) > width:
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _column(name: str, values: list[Any]) -> _Column:
    present = [value for value in values if value is not None]
    if all(map(is_amount, present)):
        return _Column(label(name), _lined_up(values), numeric=True)
    numeric = all(map(is_figure, present))
    return _Column(label(name), [_typed(written(value)) for value in values], numeric)


def _lined_up(amounts: list[Any]) -> list[str]:
    """Padded so that values and errors each line up on the right."""
    form = column_format(amounts)
    parts = [form.parts(amount) if amount else ("", "") for amount in amounts]
    width = max(len(error) for _, error in parts)
    if not width:
        return [_typed(value) for value, _ in parts]
    return [f"{_typed(value)} {error[:1]:1}{error[1:]:>{width - 1}}" for value, error in parts]


def _typed(text: str) -> str:
    """With the hyphen for a minus, which any terminal can show and any program can read."""
    return text.replace("\N{MINUS SIGN}", "-")


def _table(columns: list[_Column], shown: list[int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(
            plain(column.heading),
            justify="right" if column.numeric else "left",
            max_width=column.width,
            overflow="fold",
        )
    for row in shown:
        table.add_row(*(plain(column.cells[row]) for column in columns))
    return table
