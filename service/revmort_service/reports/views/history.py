"""A portfolio's values over time."""

from collections.abc import Iterator, Sequence
from datetime import date

from revmort_service.figures import COUNT, MONEY, Document, label
from revmort_service.markup import Content
from revmort_service.reports.blocks import ReportColumn, card, folded, table
from revmort_service.reports.charts import Axis, Line, chart

_DAYS = Axis("Valuation date", COUNT, tick=lambda day: date.fromordinal(round(day)).isoformat())


def history(entries: Sequence[Document]) -> Iterator[Content]:
    """`entries` are newest first."""
    latest = {e["valuation_date"].toordinal(): e for e in reversed(entries) if e["valuation_date"]}
    if len(days := sorted(latest)) < 2:
        yield card("Values over time", note="They are drawn once two dates have been valued.")
    else:
        for name in ("net_value", "guarantee"):
            values = [latest[day][name] for day in days]
            drawn = chart(_DAYS, Axis("Present value", MONEY), [Line(label(name), days, values)])
            note = "The latest valuation at each date, whatever its assumptions."
            yield card(label(name), drawn, note=note, half=True)
    yield folded(
        "The figures",
        table(
            entries,
            ReportColumn(
                lambda entry: str(entry["valuation_date"] or ""), heading="Valuation date"
            ),
            ReportColumn("assumption_set", heading="Based on"),
            *(ReportColumn(name, COUNT) for name in ("version", "loans", "rejected")),
            *(ReportColumn(name, MONEY) for name in ("net_value", "guarantee")),
        ),
    )
