"""House price models' volatility over years, beside the data's."""

from collections.abc import Mapping, Sequence

from revmort.base.counting import counted
from revmort_service.figures import COUNT, PERCENT, Document
from revmort_service.markup import Html
from revmort_service.reports.blocks import ReportColumn, card, table
from revmort_service.reports.charts import Axis, Band, Dots, Line, Mark, chart
from revmort_service.reports.charts.marks import Tone

_TONES: tuple[Tone, ...] = ("orange", "green", "purple", "red", "grey")
_NOTE = (
    "The standard deviation of the log change, over the root of the years. A guarantee rests on "
    "the longest horizon."
)


def volatility_by_horizon(
    models: Mapping[str, Sequence[Document]], title: str = "Volatility over the years"
) -> Html | None:
    """Each model's rows, all on the same index. A result stored without them has no card."""
    if not (rows := next(iter(models.values()), None)):
        return None
    years = [row["years"] for row in rows]
    figures = {name: [row["model"] for row in own] for name, own in models.items()}
    figures = {name: values for name, values in figures.items() if None not in values}
    marks: list[Mark] = []
    if seen := [row for row in rows if row["data"] is not None]:
        xs, data, low, high = (
            [row[name] for row in seen] for name in ("years", "data", "data_low", "data_high")
        )
        marks += [Band("90% interval", xs, high, "pale", lows=low), Dots("Data", xs, data)]
    marks += [
        Line(n, years, ys, tone) for (n, ys), tone in zip(figures.items(), _TONES, strict=False)
    ]
    if not marks:
        return None
    more = f" The chart has the first {len(_TONES)} models." * (len(figures) > len(_TONES))
    figures = {
        "Data": [row["data"] for row in rows],
        "Low end of its interval": [row["data_low"] for row in rows],
        "High end": [row["data_high"] for row in rows],
        **figures,
    }
    lines = [
        {"name": n, **dict(zip(map(str, years), ys, strict=True))} for n, ys in figures.items()
    ]
    columns = (ReportColumn(str(y), PERCENT, counted(y, "year")) for y in years)
    return card(
        title,
        chart(Axis("Years", COUNT), Axis("Volatility a year", PERCENT, from_zero=True), marks),
        table(lines, ReportColumn("name", heading="Of"), *columns),
        note=_NOTE + more,
    )
