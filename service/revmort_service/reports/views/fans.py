"""Percentiles over time, as nested bands around a median."""

from collections.abc import Sequence

from revmort_service.figures import Document
from revmort_service.reports.charts import Band, Line, Mark


def fan(xs: Sequence[float], percentiles: Sequence[Document], median: str = "Median") -> list[Mark]:
    """Each of `percentiles` has keys like `p5` and `p99.5`, and perhaps others."""
    names = sorted((n for n in percentiles[0] if n.startswith("p")), key=lambda n: float(n[1:]))
    series = {name: [row[name] for row in percentiles] for name in names}
    marks: list[Mark] = []
    while len(names) > 1:
        low, *names, high = names
        name = f"{low[1:]}% to {high[1:]}%"
        marks.append(Band(name, xs, series[high], "mid" if marks else "pale", lows=series[low]))
    for name in names:
        marks.append(Line(median if name == "p50" else f"{name[1:]}%", xs, series[name]))
    return marks
