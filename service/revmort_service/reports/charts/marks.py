"""What a chart can draw. Each mark is one path in a square of 100, whose y runs downwards."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import ClassVar, Literal

from revmort_service.figures import Figure, NumberFormat, value_of
from revmort_service.reports.charts.axes import Scale

Tone = Literal["blue", "orange", "green", "purple", "grey", "red", "pale", "mid"]
_TONES: tuple[Tone, ...] = ("blue", "orange", "green", "purple", "grey", "red")


@dataclass(frozen=True)
class Mark(ABC):
    shape: ClassVar[str]
    name: str
    xs: Sequence[float]
    ys: Sequence[Figure]
    tone: Tone = "blue"

    def across(self) -> Sequence[float]:
        return self.xs

    def up(self) -> Sequence[float]:
        return [value_of(y) for y in self.ys]

    def readings(self, unit: NumberFormat) -> Iterable[str]:
        """What a tooltip says at each of `xs`."""
        return map(unit.suiting(self.ys).text, self.ys)

    @abstractmethod
    def path(self, x: Scale, y: Scale) -> str:
        """Its SVG path data."""


def _points(xs: Iterable[float], ys: Iterable[Figure], x: Scale, y: Scale) -> list[str]:
    pairs = zip(xs, ys, strict=True)
    return [f"{x.percent(a):g} {100 - y.percent(value_of(b)):.4g}" for a, b in pairs]


@dataclass(frozen=True)
class Line(Mark):
    shape = "line"

    def path(self, x: Scale, y: Scale) -> str:
        return "M" + "L".join(_points(self.xs, self.ys, x, y)) + "h0"


@dataclass(frozen=True)
class Dots(Mark):
    shape = "dots"

    def path(self, x: Scale, y: Scale) -> str:
        return "".join(f"M{point}h.001" for point in _points(self.xs, self.ys, x, y))


@dataclass(frozen=True)
class Band(Mark):
    """From `lows` up to `ys`."""

    shape = "area"
    lows: Sequence[Figure] = field(kw_only=True)

    def up(self) -> Sequence[float]:
        return [value_of(y) for y in (*self.lows, *self.ys)]

    def readings(self, unit: NumberFormat) -> Iterable[str]:
        text = unit.suiting(self.ys).text
        return (f"{text(a)} to {text(b)}" for a, b in zip(self.lows, self.ys, strict=True))

    def path(self, x: Scale, y: Scale) -> str:
        around = _points(self.xs, self.ys, x, y) + _points(self.xs, self.lows, x, y)[::-1]
        return "M" + "L".join(around) + "Z"


@dataclass(frozen=True)
class Bars(Mark):
    shape = "area"
    width: float = 0.8
    bases: Sequence[float] | None = None

    def across(self) -> Sequence[float]:
        return [place + side * self.width * 0.625 for place in self.xs for side in (-1, 1)]

    def up(self) -> Sequence[float]:
        return [end for span in self._spans() for end in span]

    def _spans(self) -> list[tuple[float, float]]:
        bases = self.bases or [0.0] * len(self.ys)
        return [(base, base + value_of(y)) for base, y in zip(bases, self.ys, strict=True)]

    def path(self, x: Scale, y: Scale) -> str:
        def bar(place: float, base: float, top: float) -> str:
            left, right = place - self.width / 2, place + self.width / 2
            corners = _points((left, left, right, right), (base, top, top, base), x, y)
            return "M" + "L".join(corners) + "Z"

        return "".join(bar(at, *span) for at, span in zip(self.xs, self._spans(), strict=True))


def stacked(xs: Sequence[float], series: Mapping[str, Sequence[Figure]]) -> list[Mark]:
    """Bars on top of each other, without the series that are zero throughout."""
    marks: list[Mark] = []
    bases = [0.0] * len(xs)
    for (name, ys), tone in zip(series.items(), cycle(_TONES)):
        if any(map(value_of, ys)):
            marks.append(Bars(name, xs, ys, tone, bases=bases))
            bases = [base + value_of(y) for base, y in zip(bases, ys, strict=True)]
    return marks
