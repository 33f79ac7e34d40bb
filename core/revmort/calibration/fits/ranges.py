"""The part of a series that a fit asks for, against what the data hold."""

from revmort.base.results import Notice
from revmort.base.units import MONTHS_IN, month_number
from revmort.data.datasets import Series


def range_warnings(series: Series, first: str | None, last: str | None) -> tuple[Notice, ...]:
    """A month within the data's first or last period is not beyond them."""
    beyond = []
    if first and month_number(first) < month_number(series.start):
        beyond.append(f"from is {first}, but the data start in {series.start}")
    if last and month_number(last) >= month_number(series.end) + MONTHS_IN[series.period]:
        beyond.append(f"to is {last}, but the data end in {series.end}")
    message = f"The range was cut to the data: {'; '.join(beyond)}."
    return (Notice(code="range_cut", message=message),) if beyond else ()
