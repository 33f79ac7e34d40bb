"""Any document laid out from its structure: results that have no view, and every request."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from revmort.exports.tables import Facts, ResultTable, is_amount, tables_of
from revmort_service.figures import (
    Document,
    column_format,
    formats_of,
    is_figure,
    is_simulated,
    label,
    under,
    written,
)
from revmort_service.markup import Content, Html, tag
from revmort_service.reports.blocks import ReportColumn, card, facts, folded, table, tile, tiles

_IN_THE_HEADING = {"method", "measure", "assumption_set"}
_CODED = {"kind", "measure", "measure_change", "timing", "compounding", "for", "factor", "role"}
_CODED |= {"sex", "guarantee", "frequency", "period", "projection", "target", "views", "sampling"}
_MOST_TILES = 4


def result_outline(result: Document) -> Iterator[Content]:
    parts = tables_of({name: part for name, part in result.items() if name not in _IN_THE_HEADING})

    def heading(name: str) -> str:
        measured = result.get("measure") and name.endswith("probability")
        return f"{label(name)} ({under(result['measure'])})" if measured else label(name)

    for part in parts:
        if isinstance(part, Facts):
            formats = formats_of(part.values, is_simulated(result))
            shown: dict[str, Content] = {
                heading(name): formats[name](value) if name in formats else _as_given(name, value)
                for name, value in part.values.items()
            }
            amounts = list(map(heading, formats))
            if amounts and not part.path:
                yield tiles([tile(name, shown.pop(name)) for name in amounts[:_MOST_TILES]])
            if shown:
                yield card(label(" ".join(part.path) or "summary"), facts(shown), half=True)
    for part in parts:
        if isinstance(part, ResultTable):
            lines = zip(*part.columns.values(), strict=True)
            rows = [dict(zip(part.columns, line, strict=True)) for line in lines]
            columns = (_column(name, heading(name), part.columns[name]) for name in part.columns)
            yield card(label(part.name), table(rows, *columns))


def _column(name: str, heading: str, values: list[Any]) -> ReportColumn:
    present = [value for value in values if value is not None]
    if all(map(is_amount, present)):
        return ReportColumn(name, column_format(values), heading)
    style = "number" if all(map(is_figure, present)) else "text"
    return ReportColumn(lambda row: _as_given(name, row[name]), heading=heading, style=style)


def request_outline(request: Document, heading: str = "Inputs and assumptions") -> Html:
    """Every input that has a value. The JSON has what long lists leave out."""
    groups: dict[str, dict[str, str]] = {}
    for title, part in (("Request", request), ("Assumptions", request.get("assumptions") or {})):
        rest = groups[title] = {}
        for name, value in part.items():
            leaves = dict(_leaves(name, value)) if name != "assumptions" else {}
            if len(leaves) > 4 and isinstance(value, Mapping):
                groups[label(name)] = {p.removeprefix(f"{name}."): v for p, v in leaves.items()}
            else:
                rest |= leaves
    blocks = (
        tag("div", tag("h4", title), facts({label(path): text for path, text in pairs.items()}))
        for title, pairs in groups.items()
        if pairs
    )
    return folded(
        heading,
        tag("div.columns", blocks),
        tag(
            "details.source",
            tag("summary", "The whole request as JSON"),
            tag("pre", json.dumps(request, indent=2, ensure_ascii=False), tabindex=0),
        ),
    )


def _leaves(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = dict(enumerate(value, start=1))
        if len(value) > 1:  # In a list of several, what is zero would bury what is not.
            value = {n: {k: v for k, v in item.items() if v != 0} for n, item in value.items()}
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _leaves(f"{path}.{name}", part)
    elif value not in (None, []):
        yield path, _as_given(path, value)


def _as_given(path: str, value: Any) -> str:
    coded = path.rpartition(".")[2] in _CODED
    if coded and isinstance(value, list):
        return written([_as_given(path, item) for item in value])
    text = written(value)
    return label(text) if isinstance(value, bool) or (coded and isinstance(value, str)) else text
