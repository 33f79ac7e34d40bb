"""A chart: its legend, grid, marks and tooltips."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from revmort_service.markup import Html, tag
from revmort_service.reports.charts.axes import Axis, Scale
from revmort_service.reports.charts.marks import Mark

_MOST_TOOLTIPS = 150
_LETTER_WIDTH, _LINE_HEIGHT, _PADDING = 6.1, 16, 8


@dataclass(frozen=True)
class Marker:
    """A labelled upright line."""

    place: float
    text: str


def chart(x: Axis, y: Axis, marks: Sequence[Mark], markers: Sequence[Marker] = ()) -> Html:
    places = [at for mark in marks for at in mark.across()] + [each.place for each in markers]
    across = Scale.over(x, places, widened=False)
    up = Scale.over(y, [value for mark in marks for value in mark.up()], widened=True)
    paths = (tag(f"path.{m.shape}.{m.tone}", d=m.path(across, up)) for m in marks if m.xs)
    keys = [tag("li", tag(f"i.{mark.shape}.{mark.tone}"), mark.name) for mark in marks]
    plot = tag(
        "svg.plot",
        _grid(across, up),
        tag("svg", paths, viewBox="0 0 100 100", preserveAspectRatio="none", aria_hidden="true"),
        (_marker(marker, across, row) for row, marker in enumerate(markers)),
        tag("g", _tooltips(marks, x, y, across), aria_hidden="true"),
        role="img",
        aria_label=f"{y.title} by {x.title.lower()}: {', '.join(mark.name for mark in marks)}",
    )
    return tag(
        "figure.chart",
        tag("figcaption", tag("span", y.title), tag("ul.legend", keys) if len(keys) > 1 else None),
        plot,
        tag("p.across", x.title),
    )


def _grid(across: Scale, up: Scale) -> Iterator[Html]:
    for percent, text in up.ticks():
        height = f"{100 - percent:g}%"
        style = "line.zero" if text == "0" else "line.grid"
        yield tag(style, x1=0, x2="100%", y1=height, y2=height)
        yield tag("text.tick", text, x=-8, y=height, dy=4, text_anchor="end")
    for percent, text in across.ticks():
        yield _upright("line.grid", percent)
        anchor = {0.0: "start", 100.0: "end"}.get(percent, "middle") if len(text) > 6 else "middle"
        yield tag("text.tick", text, x=f"{percent:g}%", y="100%", dy=17, text_anchor=anchor)


def _upright(style: str, percent: float) -> Html:
    return tag(style, x1=f"{percent:g}%", x2=f"{percent:g}%", y1=0, y2="100%")


def _marker(marker: Marker, across: Scale, row: int) -> Html:
    percent = across.percent(marker.place)
    shift, anchor = (-6, "end") if percent > 50 else (6, "start")
    top = 14 + row * _LINE_HEIGHT
    text = tag("text", marker.text, x=f"{percent:g}%", y=top, dx=shift, text_anchor=anchor)
    return tag("g.marker", _upright("line", percent), text)


def _tooltips(marks: Sequence[Mark], x: Axis, y: Axis, across: Scale) -> Iterator[Html]:
    readings = defaultdict(list)
    for mark in reversed(marks):
        for place, reading in zip(mark.xs, mark.readings(y.unit), strict=True):
            readings[place].append(f"{mark.name}: {reading}")
    places = sorted(readings)[:: len(readings) // _MOST_TOOLTIPS + 1]
    edges = [0, *(across.percent((a + b) / 2) for a, b in pairwise(places)), 100]
    for place, (left, right) in zip(places, pairwise(edges), strict=False):
        percent = across.percent(place)
        yield tag(
            "g.slot",
            tag("rect", x=f"{left:g}%", width=f"{right - left:.2f}%", height="100%"),
            tag(
                "g.tip",
                _upright("line", percent),
                _box([x.name_of(place), *readings[place]], on_left=percent > 50),
            ),
        )


def _box(lines: list[str], on_left: bool) -> Html:
    width = round(_LETTER_WIDTH * max(map(len, lines))) + 2 * _PADDING
    start = 4 if on_left else -4 - width
    return tag(
        "svg",
        tag("rect", x=start, y=4, width=width, height=_LINE_HEIGHT * len(lines) + 12, rx=4),
        (
            tag("text", line, x=start + _PADDING, y=6 + _LINE_HEIGHT * row)
            for row, line in enumerate(lines, start=1)
        ),
        x=0 if on_left else "100%",
    )
