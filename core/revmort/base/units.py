"""The kinds of number that fields hold: their units, and bounds that catch a slip of units."""

import re
from datetime import date
from enum import Enum, auto
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from revmort.base.arrays import Floats


class Unit(Enum):
    """Declared on a field. Otherwise an `Amount` is money, an int a count and a float plain."""

    MONEY = auto()
    PERCENT = auto()
    RATE = auto()
    COUNT = auto()
    ORDINAL = auto()
    PLAIN = auto()
    SOLVED = auto()
    """That of the term which the request solves for."""


_T = TypeVar("_T")
Percent = Annotated[_T, Unit.PERCENT]
PerYear = Annotated[_T, Unit.RATE]
Plain = Annotated[_T, Unit.PLAIN]
Solved = Annotated[_T, Unit.SOLVED]
Cash = Annotated[float, Unit.MONEY]
Ordinal = Annotated[int, Unit.ORDINAL]


def decimal(low: float, high: float, unit: Unit = Unit.PERCENT) -> Any:
    """Bound a decimal, and suggest the likely value when it was typed as a percentage."""

    def check(value: float) -> float:
        if low <= value <= high:
            return value
        message = f"must be a decimal from {low:g} to {high:g}, not {value:g}"
        if low <= value / 100 <= high:
            message += f"; for {value:g}% write {value / 100:g}"
        raise ValueError(message)

    field = Field(json_schema_extra={"minimum": low, "maximum": high})
    field.metadata += [AfterValidator(check), unit]
    return field


Rate = Annotated[float, decimal(-0.2, 0.4, Unit.RATE)]
Volatility = Annotated[float, decimal(0, 0.99)]
Share = Annotated[float, decimal(0, 1)]
Money = Annotated[Cash, Field(ge=0, le=1e13)]
PositiveMoney = Annotated[Cash, Field(ge=0.01, le=1e13)]
Name = Annotated[str, Field(min_length=1, max_length=500)]
Reference = Annotated[str, Field(max_length=255)]
Month = Annotated[str, Field(pattern=r"^[12][0-9]{3}-(0[1-9]|1[0-2])$", examples=["1995-01"])]


def _written_date(value: Any) -> Any:
    # Pydantic would read 19560301 as seconds since 1970.
    if not isinstance(value, date) and not re.match(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("must be a date written like 1956-03-31")
    return value


Date = Annotated[
    date, Field(ge=date(1800, 1, 1), le=date(2300, 1, 1)), BeforeValidator(_written_date)
]
Months = Annotated[int, Field(ge=0, le=1200)]
PositiveMonths = Annotated[int, Field(ge=1, le=1200)]

Frequency = Literal["monthly", "yearly"]
MONTHS_APART: dict[Frequency, int] = {"monthly": 1, "yearly": 12}
Sex = Literal["female", "male", "unisex"]
Compounding = Literal["annual", "monthly", "continuous"]
TIMES_A_YEAR: dict[Compounding, int] = {"annual": 1, "monthly": 12}
Period = Literal["month", "quarter", "year"]
MONTHS_IN: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}
OLDEST_AGE = 130


def continuous(rate: float | Floats, compounding: Compounding) -> Any:
    """The continuously compounded rate that grows money as `rate` does."""
    times = TIMES_A_YEAR.get(compounding)
    return times * np.log1p(rate / times) if times else rate


def compounded(force: float | Floats, compounding: Compounding) -> Any:
    """The inverse of `continuous`."""
    times = TIMES_A_YEAR.get(compounding)
    return times * np.expm1(force / times) if times else force


def month_number(month: str) -> int:
    """Months since January of year 0, for a `YYYY-MM`."""
    return 12 * int(month[:4]) + int(month[5:7]) - 1


def month_name(number: int) -> str:
    """The inverse of `month_number`."""
    return f"{number // 12:04d}-{number % 12 + 1:02d}"
