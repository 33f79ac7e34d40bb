"""Axes: their range, and round numbers to mark on them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from revmort_service.figures import NUMBER, NumberFormat

_ABBREVIATIONS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e4, "k"))


@dataclass(frozen=True)
class Axis:
    title: str
    unit: NumberFormat = NUMBER
    from_zero: bool = False
    named: Callable[[float], str] | None = None
    """What a tooltip calls a place on the horizontal axis. By default, the title and the number."""

    tick: Callable[[float], str] | None = None
    """Names ticks, and places in tooltips, where they are not numbers."""

    def name_of(self, place: float) -> str:
        named = self.named or self.tick
        return named(place) if named else f"{self.title} {self.unit.text(place)}"


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    step: float
    axis: Axis

    @classmethod
    def over(cls, axis: Axis, values: Sequence[float], widened: bool) -> "Scale":
        """With `widened`, it ends on round numbers."""
        values = [*values, 0] if axis.from_zero or not values else values
        low, high = min(values), max(values)
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
            margin = abs(high) / 10 if abs(high) > 1e-9 else 1 / axis.unit.scale
            low, high = low - margin * (low != 0), high + margin
        rough = (high - low) / 6
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough)
        if axis.unit.decimals == 0:
            step = max(step, 1)
        if widened:
            low, high = step * math.floor(low / step + 1e-9), step * math.ceil(high / step - 1e-9)
        return cls(low, high, step, axis)

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def ticks(self) -> list[tuple[float, str]]:
        if self.axis.tick:
            ends = (self.low, round((self.low + self.high) / 2), self.high)
            return [(self.percent(end), self.axis.tick(end)) for end in dict.fromkeys(ends)]
        unit, size = replace(self.axis.unit, signed=False), max(-self.low, self.high)
        for least, suffix in _ABBREVIATIONS:
            if size >= least and unit.grouped and not unit.suffix:
                unit = replace(unit, scale=1 / (1e3 if suffix == "k" else least), suffix=suffix)
        decimals = max(0, -math.floor(math.log10(self.step * unit.scale) + 1e-9))
        unit = replace(unit, decimals=decimals)
        first, last = self.low / self.step - 1e-9, self.high / self.step + 1e-9
        places = [self.step * n for n in range(math.ceil(first), math.floor(last) + 1)]
        return [(self.percent(place), unit.text(place) if place else "0") for place in places]
