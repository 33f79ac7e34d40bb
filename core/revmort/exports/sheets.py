"""A result's tables as sheets of plain cells: an amount becomes a value and its error."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from revmort.base.units import Unit
from revmort.exports.tables import (
    Document,
    Facts,
    ResultTable,
    is_amount,
    label,
    tables_of,
    warnings_of,
)

_FIGURE = ("field", "value", "std_error")


@dataclass(frozen=True)
class Tab:
    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]
    """Of numbers, texts, dates, flags and None. A row may stop short."""
    title: str | None = None
    """For a sheet whose headings are data, and so do not say what the cells are."""
    unit: Unit = Unit.PLAIN
    """Of the floats that are not a `Quantity`."""


def sheets_of(document: Document) -> list[Tab]:
    """The summary, each list of rows, the warnings, and the request under `assumptions`."""
    found = tables_of(document)
    summary = [
        row
        for facts in found
        if isinstance(facts, Facts)
        for name, value in facts.values.items()
        for row in _lines(".".join((*facts.path, name)), value)
    ]
    summary += _lines("engine_version", document.get("engine_version"))
    return [
        Tab("summary", _FIGURE, summary),
        *(_sheet(table) for table in found if isinstance(table, ResultTable)),
        Tab("warnings", ("code", "message"), warnings_of(document)),
        Tab("assumptions", _FIGURE[:2], list(_lines("", document.get("request")))),
    ]


def grids_of(document: Document) -> Iterator[Tab]:
    """For a rate sheet, ages by households at each rate. Any other result has none."""
    request, cells = document.get("request") or {}, document.get("cells")
    if not cells or "households" not in request:
        return
    figure = "solution" if request.get("solve") else "guarantee"
    shown = request["solve"]["for"] if request.get("solve") else figure
    term = "margin" if (request["contract"]["interest"] or {}).get("kind") == "floating" else "rate"
    households = list(dict.fromkeys(cell["household"] for cell in cells))
    by_rate: dict[float | None, dict[float, dict[str, float | None]]] = {}
    for cell in cells:
        row = by_rate.setdefault(cell["rate"], {}).setdefault(cell["age"], {})
        row[cell["household"]] = cell[figure] and cell[figure]["value"]
    for rate, ages in by_rate.items():
        name = "Grid" if rate is None else f"{label(term)} {100 * rate:g}%"
        at = "" if rate is None else f", at a {term} of {100 * rate:g}%"
        rows = [[age, *map(row.get, households)] for age, row in ages.items()]
        yield Tab(name, ("age", *households), rows, f"{label(shown)} by age and household{at}")


def _sheet(table: ResultTable) -> Tab:
    columns: dict[str, list[Any]] = {}
    for name, cells in table.columns.items():
        if all(cell is None or is_amount(cell) for cell in cells):
            columns[name] = [cell and cell["value"] for cell in cells]
            columns[f"{name}_std_error"] = [cell and cell["std_error"] for cell in cells]
        else:
            columns[name] = list(map(_cell, cells))
    return Tab(table.name, list(columns), list(zip(*columns.values(), strict=True)))


def _cell(value: Any) -> Any:
    if is_amount(value):
        return value["value"]
    if isinstance(value, list):
        return "; ".join(str(_cell(part)) for part in value)
    return str(value) if isinstance(value, dict) else value


def _lines(field: str, value: Any) -> Iterator[list[Any]]:
    """A line for each single value, named by its path in the JSON."""
    if is_amount(value):
        yield [field, value["value"], value["std_error"]]
    elif isinstance(value, dict):
        for name, part in value.items():
            yield from _lines(f"{field}.{name}" if field else name, part)
    elif isinstance(value, list):
        for place, part in enumerate(value):
            yield from _lines(f"{field}[{place}]", part)
    elif value is not None:
        yield [field, value]
