"""A bar in each row of a table, for comparisons and waterfalls whose labels are long."""

from collections.abc import Callable, Sequence

from revmort_service.figures import Document
from revmort_service.markup import Html, tag
from revmort_service.reports.blocks import ReportColumn
from revmort_service.reports.charts.axes import Axis, Scale
from revmort_service.reports.charts.marks import Tone


def bar_column(
    rows: Sequence[Document],
    span: Callable[[Document], tuple[float, float] | None],
    tones: tuple[Tone, Tone] = ("blue", "blue"),
) -> ReportColumn:
    """`span` gives where a row's bar starts and ends. `tones` are for a rise and for a fall."""
    ends = [end for row in rows for end in span(row) or ()]
    scale = Scale.over(Axis("", from_zero=True), ends, widened=False)
    zero = f"{scale.percent(0):g}%"

    def bar(row: Document) -> Html | None:
        if not (found := span(row)):
            return None
        left, right = sorted(map(scale.percent, found))
        width = max(right - left, 0.3 * (found[0] != found[1]))
        tone = row.get("tone") or tones[found[1] < found[0]]
        return tag(
            "svg",
            tag(f"rect.area.{tone}", x=f"{left:g}%", width=f"{width:.2f}%", y="20%", height="60%"),
            tag("line.zero", x1=zero, x2=zero, y1=0, y2="100%"),
            aria_hidden="true",
        )

    return ReportColumn(bar, heading="", style="bar")
