"""Numbers and names as the terminal and reports write them. A simulated figure has its error."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from revmort.base.units import Unit
from revmort.exports import tables
from revmort_service.markup import Html, joined, tag

Document = Mapping[str, Any]
Figure = Document | float | None
"""An amount with its error, a plain number, or nothing."""

_ROUNDING_NOISE = 1e-9
_MOST_LISTED = 6
_SPELLINGS = {
    spelling.lower().replace("-", " "): spelling
    for spelling in (
        *("ARMA-EGARCH", "ARMA-GARCH"),  # Before their parts, since the first match wins.
        *("ADF", "ARCH", "ARMA", "CBD", "CIR", "EGARCH", "GARCH", "GBM", "LM", "NIG"),
        *("Hull-White", "Jarque-Bera", "Lee-Carter", "Ljung-Box", "Phillips-Perron", "Monte Carlo"),
    )
}
_SPELT = re.compile(rf"\b({'|'.join(_SPELLINGS)})\b", re.IGNORECASE)


def value_of(figure: Figure) -> float:
    return figure["value"] if isinstance(figure, Mapping) else figure or 0.0


def error_of(figure: Figure) -> float:
    error = figure["std_error"] if isinstance(figure, Mapping) else 0.0
    return error if error > _ROUNDING_NOISE else 0.0


@dataclass(frozen=True)
class NumberFormat:
    decimals: int | None = None
    """By default, enough for `digits` significant ones."""
    digits: int = 4
    fewest_decimals: int = 0
    scale: float = 1
    prefix: str = ""
    suffix: str = ""
    grouped: bool = True
    signed: bool = False
    cents: bool = False
    """Whether amounts from 1 to 1,000 have two decimals."""

    def suiting(self, figures: Iterable[Figure]) -> Self:
        """With one number of decimals, so that a column lines up."""
        if self.decimals is not None:
            return self
        size = self.scale * max((max(abs(value_of(f)), error_of(f)) for f in figures), default=0)
        if size < (1e-4 if self.cents or self.suffix else 1e-14):
            return replace(self, decimals=self.fewest_decimals)
        if self.cents and 1 <= size < 1000:
            return replace(self, decimals=2)
        needed = self.digits - 1 - math.floor(math.log10(size))
        return replace(self, decimals=max(self.fewest_decimals, needed))

    def parts(self, figure: Figure) -> tuple[str, str]:
        """The value and its error. The error is rounded up, so that it never reads as none."""
        if figure is None:
            return "\N{EN DASH}", ""
        decimals = self.suiting([figure]).decimals or 0
        value = round(self.scale * value_of(figure), decimals)
        error = math.ceil(round(self.scale * error_of(figure) * 10**decimals, 10)) / 10**decimals
        sign = "\N{MINUS SIGN}" if value < 0 else "+" if self.signed and value else ""
        form = f"{',' * self.grouped}.{decimals}f"
        return (
            f"{sign}{self.prefix}{abs(value):{form}}{self.suffix}",
            f"± {error:{form}}{self.suffix}" if error else "",
        )

    def text(self, figure: Figure) -> str:
        return " ".join(self.parts(figure)).strip()

    def __call__(self, figure: Figure) -> Html:
        value, error = self.parts(figure)
        return joined([value, [" ", tag("span.error", error)] if error else None])


MONEY = NumberFormat(cents=True)
CENTS = NumberFormat(2)
CHANGE = replace(MONEY, signed=True)
DOLLARS = NumberFormat(0, prefix="$")
DOLLARS_AND_CENTS = NumberFormat(2, prefix="$")
PERCENT = NumberFormat(digits=2, fewest_decimals=2, scale=100, suffix="%")
RATE = NumberFormat(digits=2, fewest_decimals=3, scale=100, suffix="%")
NUMBER = NumberFormat()
COUNT = NumberFormat(0)
COUNT_CHANGE = NumberFormat(0, signed=True)
YEAR = NumberFormat(0, grouped=False)

_FORMATS = {Unit.MONEY: MONEY, Unit.PERCENT: PERCENT, Unit.RATE: RATE}


def unit_of(figure: Any) -> Unit:
    """As `quantities.with_units` marked it. Otherwise an amount is money."""
    if tables.is_amount(figure):
        return getattr(figure["value"], "unit", Unit.MONEY)
    return getattr(figure, "unit", Unit.PLAIN)


def is_figure(value: Any) -> bool:
    return tables.is_amount(value) or (isinstance(value, int | float) and type(value) is not bool)


def is_simulated(value: Any) -> bool:
    if tables.is_amount(value):
        return bool(error_of(value))
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(map(is_simulated, parts))


def column_format(amounts: Sequence[Figure]) -> NumberFormat:
    """One precision for amounts of one unit, some of which may be missing."""
    unit = unit_of(next(filter(None, amounts), None))
    return _FORMATS.get(unit, NUMBER).suiting(amounts)


def formats_of(fields: Document, simulated: bool) -> dict[str, NumberFormat]:
    """For each amount among the fields. Money has one precision, cents in an exact result."""
    amounts = {name: value for name, value in fields.items() if tables.is_amount(value)}
    money = [amount for amount in amounts.values() if unit_of(amount) is Unit.MONEY]
    shared = column_format(money) if simulated else CENTS
    return {
        name: shared if unit_of(amount) is Unit.MONEY else column_format([amount])
        for name, amount in amounts.items()
    }


def written(value: Any) -> str:
    """Any value by itself. A number without an error has its cents, or six digits."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if unit_of(value) is Unit.COUNT:
        return f"{value:,}"
    if isinstance(value, float):
        return _exact(value)
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return f"{len(value):,} rows of {len(value[0]):,} values"
        if len(value) > _MOST_LISTED:
            first, second, last = map(written, (value[0], value[1], value[-1]))
            return f"{first}; {second}; ...; {last} ({len(value):,} values)"
        return "; ".join(map(written, value))
    if tables.is_amount(value):
        return column_format([value]).text(value)
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {written(part)}" for name, part in value.items()) + ")"
    return str(value)


def _exact(number: float) -> str:
    unit = unit_of(number)
    if unit in (Unit.PERCENT, Unit.RATE):
        return level(number)
    return f"{number:z,.2f}" if unit is Unit.MONEY or abs(number) >= 1000 else f"{number:.6g}"


def level(share: float) -> str:
    return f"{100 * share:.6g}%"


def label(name: str) -> str:
    return _SPELT.sub(lambda found: _SPELLINGS[found[0].lower()], tables.label(name))


def under(measure: str | None) -> str:
    """What must stand beside a probability or a percentile that depends on the measure."""
    return "risk-neutral" if measure == "risk_neutral" else "real-world"
