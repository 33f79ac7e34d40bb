"""Any result's JSON as tables, found from its structure alone, and as sheets of plain cells."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from revmort.base.units import Unit

Document = Mapping[str, Any]

_LEFT_OUT = {"request", "warnings", "sources", "engine_version"}
_INITIALS = {"aic", "bic", "ar", "ma", "hecm", "cpr"}
_FIGURE = ("field", "value", "std_error")


class Quantity(float):
    """A number that carries its field's unit into any table."""

    unit: Unit

    def __new__(cls, value: float, unit: Unit) -> Self:
        made = super().__new__(cls, value)
        made.unit = unit
        return made


@dataclass(frozen=True)
class Facts:
    """The single values of one object. Those of the result itself have an empty `path`."""

    path: tuple[str, ...]
    values: dict[str, Any]


@dataclass(frozen=True)
class ResultTable:
    """A list of rows. An object inside a row gives columns named like `lender.profit`."""

    path: tuple[str, ...]
    columns: dict[str, list[Any]]

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def tables_of(document: Document, path: tuple[str, ...] = ()) -> list[Facts | ResultTable]:
    """In the document's order, less empty fields, the request and warnings. Values are kept."""
    fields = {
        name: value
        for name, value in document.items()
        if name not in _LEFT_OUT and value not in (None, [], {})
    }
    simple = {n: v for n, v in fields.items() if not _is_group(v) and not _is_rows(v)}
    found: list[Facts | ResultTable] = [Facts(path, simple)] if simple else []
    for name, value in fields.items():
        if _is_group(value):
            found += tables_of(value, (*path, name))
        elif _is_rows(value):
            found += _tables((*path, name), value)
    return found


def warnings_of(document: Any) -> list[tuple[str, str]]:
    """The code and message of each distinct warning, at any depth."""
    found = []
    if isinstance(document, dict):
        found += [(each.get("code"), each["message"]) for each in document.get("warnings") or ()]
    if isinstance(document, dict | list):
        # A result repeats the warnings of its sources.
        parts = {**document, "sources": None}.values() if isinstance(document, dict) else document
        for part in parts:
            found += warnings_of(part) if isinstance(part, dict | list) else []
    distinct: list[tuple[str, str]] = []
    for code, message in found:  # A result may repeat a part's warning, after that part's name.
        if not any(code == seen and text.endswith(message) for seen, text in distinct):
            distinct.append((code, message))
    return distinct


def is_amount(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"value", "std_error"}


def label(name: str) -> str:
    """A field's name as a heading."""
    words = name.replace("_", " ").replace(".", " ").split(" ")
    text = " ".join(word.upper() if word in _INITIALS else word for word in words)
    return text[:1].upper() + text[1:]


def _is_group(value: Any) -> bool:
    return isinstance(value, dict) and not is_amount(value)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_group, value))


def _tables(path: tuple[str, ...], rows: Sequence[Document]) -> Iterator[ResultTable]:
    """Rows inside rows make a table of their own, led by what names the outer row."""
    flat = [dict(_flattened(row)) for row in rows]
    names = dict.fromkeys(name for row in flat for name in row)
    columns: dict[str, list[Any]] = {name: [row.get(name) for row in flat] for name in names}
    inner = {name: columns.pop(name) for name in names if any(map(_is_rows, columns[name]))}
    filled = {n: cells for n, cells in columns.items() if any(c not in (None, []) for c in cells)}
    if filled:
        yield ResultTable(path, filled)
    keys = _naming(filled) if filled else {"number": list(range(1, len(rows) + 1))}
    for name, lists in inner.items():
        led = [
            {f"{path[-1]}.{key}" if key in row else key: keys[key][place] for key in keys} | row
            for place, own in enumerate(lists)
            for row in own or ()
        ]
        yield from _tables((*path, name), led)


def _naming(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The fewest leading columns, up to three, that tell the rows apart."""
    keys: dict[str, list[Any]] = {}
    for name, cells in list(columns.items())[:3]:
        keys[name] = cells
        if len(set(map(repr, zip(*keys.values(), strict=True)))) == len(cells):
            break
    return keys


def _flattened(row: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in row.items():
        if name in _LEFT_OUT:
            continue
        if _is_group(value):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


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


def sources_of(document: Document) -> list[Tab]:
    """What a result rests on, as one sheet or none."""
    names = ("field", "kind", "id", "name", "version", "latest_version", "date", "through")
    rows = [[source[name] for name in names] for source in document.get("sources") or ()]
    return [Tab("sources", names, rows)] if rows else []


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
    """An amount becomes a value and its error."""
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
