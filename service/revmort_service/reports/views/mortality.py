"""A mortality fit beside its data, and the forecast of its period indices."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from revmort_service.figures import NUMBER, PERCENT, YEAR, Document
from revmort_service.markup import Html
from revmort_service.reports.blocks import card
from revmort_service.reports.charts import Axis, Dots, Line, Mark, chart
from revmort_service.reports.views.fans import fan

_RATE = "Deaths for each year lived"
_INDICES = {"period_index[0]": "Period index: level", "period_index[1]": "Period index: slope"}


def review_cards(result: Document) -> Iterator[Html]:
    if not (review := result.get("review")):
        return
    last = review["last_year"]
    ages, year = Axis("Age", YEAR), last[0]["year"]
    yield card(
        f"Death rates in {year}",
        chart(ages, Axis(_RATE, PERCENT, from_zero=True), _rates(last, "age")),
        note=f"A projection starts from the {result['request']['model']['jump_off']} rates.",
        half=True,
    )
    seen = [row for row in last if row["observed"]]
    gaps = [row["fitted"] / row["observed"] - 1 for row in seen]
    dots = Dots("Gap", [row["age"] for row in seen], gaps)
    gap = Axis("Fitted over observed, less 1", PERCENT, from_zero=True)
    yield card(f"Fitted against observed in {year}", chart(ages, gap, [dots]), half=True)
    for age, rows in groupby(review["by_year"], lambda row: row["age"]):
        drawn = chart(Axis("Year", YEAR), Axis(_RATE, PERCENT), _rates(list(rows), "year"))
        yield card(f"Death rates at age {age}", drawn, half=True)
    for name, rows in groupby(review["forecast"], lambda row: row["name"]):
        yield _forecast(name, list(rows), result["parameters"])


def _rates(rows: Sequence[Document], across: str) -> list[Mark]:
    seen = [row for row in rows if row["observed"] is not None]
    return [
        Line("Fitted", [row[across] for row in rows], [row["fitted"] for row in rows]),
        Dots(
            "Observed", [row[across] for row in seen], [row["observed"] for row in seen], "orange"
        ),
    ]


def _forecast(name: str, rows: Sequence[Document], parameters: Sequence[Document]) -> Html:
    past = {
        int(each["name"][len(name) + 1 : -1]): each["value"]
        for each in parameters
        if each["name"].startswith(f"{name}(")
    }
    marks = fan([row["year"] for row in rows], rows, "Forecast")
    marks.append(Line("Fitted", list(past), list(past.values()), "orange"))
    return card(
        _INDICES.get(name, "Period index"),
        chart(Axis("Year", YEAR), Axis("k", NUMBER), marks),
        note="A random walk with drift. The band takes the drift and volatility as known.",
        half=name in _INDICES,
    )
