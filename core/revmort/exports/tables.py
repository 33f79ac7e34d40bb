"""Any result's JSON as tables, found from its structure alone. Values stay as they are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from revmort.base.units import Unit

Document = Mapping[str, Any]

_LEFT_OUT = {"request", "warnings", "engine_version"}
_INITIALS = {"aic", "bic", "ar", "ma", "hecm"}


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
    """In the document's order, less empty fields, the request and the warnings."""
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
        for part in document.values() if isinstance(document, dict) else document:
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
