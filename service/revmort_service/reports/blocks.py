"""The parts that a report is laid out from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from revmort_service.figures import Document, NumberFormat, error_of, label, value_of
from revmort_service.markup import Content, Html, tag

MOST_ROWS = 600


def card(title: str, *content: Content, note: Content = None, half: bool = False) -> Html:
    """With `half`, it stands beside another where there is room."""
    return tag(
        "section.card.half" if half else "section.card", tag("h3", title), content, _note(note)
    )


def folded(title: str, *content: Content, note: Content = None) -> Html:
    """A card that starts closed on a screen, and is open on paper."""
    return tag("details.card", tag("summary", title), content, _note(note))


def _note(note: Content) -> Html | None:
    return tag("p.note", note) if note else None


def tile(name: str, figure: Content, note: Content = None) -> Html:
    beneath = tag("dd.note", note) if note else None
    return tag("div.tile", tag("dt", name), tag("dd.figure", figure), beneath)


def tiles(*each: Content) -> Html:
    return tag("dl.tiles", each)


def facts(pairs: Mapping[str, Content]) -> Html:
    rows = (tag("div", tag("dt", k), tag("dd", v)) for k, v in pairs.items() if v is not None)
    return tag("dl.facts", rows)


def figures_of(document: Document, unit: NumberFormat, *names: str) -> dict[str, Content]:
    """For `facts`: the named fields, or all of them, to one precision."""
    shown = {name: document[name] for name in names or document if document[name] is not None}
    unit = unit.suiting(shown.values())
    return {label(name): unit(figure) for name, figure in shown.items()}


def warnings(messages: Sequence[str]) -> Html | None:
    """A message that another repeats after naming its source is left out."""
    distinct = [m for m in messages if not any(other.endswith(f": {m}") for other in messages)]
    items = [tag("li", message) for message in dict.fromkeys(distinct)]
    return tag("ul.warnings", items, aria_label="Warnings") if items else None


@dataclass(frozen=True)
class ReportColumn:
    source: str | Callable[[Document], Any]
    """A field of each row, or a function of it."""
    unit: NumberFormat | None = None
    """Without one, the cells are text or markup."""
    heading: str | None = None
    """By default, the field's name."""
    style: str = "text"

    def values(self, rows: Sequence[Document]) -> list[Any]:
        return [self.source(row) if callable(self.source) else row[self.source] for row in rows]

    def head(self) -> Html:
        heading = label(str(self.source)) if self.heading is None else self.heading
        return tag(f"th.{'number' if self.unit else self.style}", heading, scope="col")

    def cells(self, rows: Sequence[Document]) -> Iterator[Html]:
        values = self.values(rows)
        if self.unit is None:
            return (tag(f"td.{self.style}", value) for value in values)
        unit = self.unit.suiting(values)
        return (tag("td.number", unit(value)) for value in values)


def named(field: str, heading: str | None = None) -> ReportColumn:
    """A column of the API's own names, such as `time_passing`, in words."""
    return ReportColumn(lambda row: label(row[field] or ""), heading=heading or label(field))


def columns_in(rows: Sequence[Document], unit: NumberFormat, *names: str) -> list[ReportColumn]:
    """A column for each of these fields that is not zero or null throughout."""
    return [
        ReportColumn(name, unit)
        for name in names
        if any(value_of(row[name]) or error_of(row[name]) for row in rows)
    ]


def table(rows: Sequence[Document], *columns: ReportColumn) -> Html:
    shown = rows[:MOST_ROWS]
    body = (tag("tr", cells) for cells in zip(*(c.cells(shown) for c in columns), strict=True))
    head = tag("thead", tag("tr", (column.head() for column in columns)))
    more = f"The first {len(shown):,} of {len(rows):,} rows. The spreadsheet has them all."
    return tag(
        "div",
        tag("div.scroll", tag("table", head, tag("tbody", body)), tabindex=0),
        _note(more if len(shown) < len(rows) else None),
    )
