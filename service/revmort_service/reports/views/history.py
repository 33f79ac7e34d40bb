"""A portfolio's values over time."""

from collections.abc import Iterator, Sequence
from datetime import date

from revmort_service.figures import COUNT, MONEY, Document, label
from revmort_service.markup import Content, Html
from revmort_service.reports.blocks import ReportColumn, card, folded, table
from revmort_service.reports.charts import Axis, Line, chart

_DAYS = Axis("Valuation date", COUNT, tick=lambda day: date.fromordinal(round(day)).isoformat())
_DATE = ReportColumn(
    lambda entry: str(entry["valuation_date"] or ""), heading="Valuation date", style="nowrap"
)
_DRAWN = "At each date: the official valuation, or else the last scheduled one, or else the last."


def history(entries: Sequence[Document]) -> Iterator[Content]:
    """`entries` are newest first."""
    series = [entry for entry in entries if not entry["what_if"]]
    what_ifs = [entry for entry in entries if entry["what_if"]]
    yield from _charts(series or what_ifs, _DRAWN if series else "The last what-if at each date.")
    if official := [entry for entry in series if entry["official"]]:
        yield card("Official valuations", _figures(official))
    failed = [{**entry, **flag} for entry in series for flag in entry["flags"]]
    if failed:
        check = ReportColumn(lambda row: label(row["check"]), heading="Check", style="nowrap")
        found = ReportColumn("message", heading="Found", style="prose")
        yield card("Checks that failed", table(_by_date(failed), _DATE, check, found))
    if series:
        yield folded("The figures", _figures(series))
    if what_ifs:
        note = "Valued by hand, with overrides or on another set than the schedules'."
        yield folded("What-ifs", _figures(what_ifs), note=note)


def _charts(entries: Sequence[Document], note: str) -> Iterator[Html]:
    ranked = sorted(entries, key=lambda e: (e["official"], bool(e["schedule_id"]), e["created_at"]))
    standing = {e["valuation_date"].toordinal(): e for e in ranked if e["valuation_date"]}
    if len(days := sorted(standing)) < 2:
        yield card("Values over time", note="They are drawn once two dates have been valued.")
        return
    for name in ("net_value", "guarantee"):
        values = [standing[day][name] for day in days]
        drawn = chart(_DAYS, Axis("Present value", MONEY), [Line(label(name), days, values)])
        yield card(label(name), drawn, note=note, half=True)


def _by_date(entries: Sequence[Document]) -> list[Document]:
    return sorted(entries, key=lambda entry: entry["valuation_date"] or date.min, reverse=True)


def _figures(entries: Sequence[Document]) -> Html:
    def basis(entry: Document) -> str:
        changed = ", ".join(entry["overrides"])
        return (entry["assumption_set"] or "") + (f", with other {changed}" if changed else "")

    def marks(entry: Document) -> str:
        return ", ".join(label(name) for name in ("official", "flagged") if entry[name])

    return table(
        _by_date(entries),
        _DATE,
        ReportColumn(basis, heading="Based on"),
        *(ReportColumn(name, COUNT) for name in ("version", "loans", "rejected")),
        *(ReportColumn(name, MONEY) for name in ("balance", "net_value", "guarantee")),
        *([ReportColumn(marks, heading="Marks")] if any(map(marks, entries)) else []),
    )
