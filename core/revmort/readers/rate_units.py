"""Whether interest rates are percentages or decimals."""

from collections.abc import Sequence
from itertools import chain

from revmort.data.datasets import Units
from revmort.errors import InputError
from revmort.readers.names import plain
from revmort.readers.numbers import PER_UNIT, Cell, marked_units, stated_units
from revmort.readers.table import Column, Table

LOWEST_RATE, HIGHEST_RATE = -0.2, 0.4
_SURELY_PERCENT = 0.5
_LIKELY_DECIMAL = 0.2
_LONG_YEARS = 10


def in_decimals(value: float, cell: Cell, units: Units) -> float:
    """Rounded so that 4.1 percent is 0.041, and not the float next to it."""
    return float(f"{value / PER_UNIT['percent' if str(cell).endswith('%') else units]:.15g}")


def decimal_rates(
    table: Table, columns: Sequence[Column], years: float, publisher: Units | None
) -> list[list[float | None]]:
    """Each column's rates as decimals. They cover `years` of history or of maturity.

    The units come from the option, percent signs, the headings, the `publisher`'s layout or the
    title, in that order; failing those, from the size of the numbers where it leaves no doubt.
    """
    values = table.numbers(columns, largest=100)
    entries = [
        [(value, row, cell) for value, (row, cell) in zip(found, table.cells(column), strict=True)]
        for found, column in zip(values, columns, strict=True)
    ]
    present = [(value, row, cell) for value, row, cell in chain(*entries) if value is not None]
    if not present:
        return values
    largest, row, cell = max(present, key=lambda item: abs(item[0]))
    # No market's rates have stayed between 0 and 0.2% for so long, or so far along a curve.
    small = abs(largest) < _LIKELY_DECIMAL
    like_decimals = small and years >= _LONG_YEARS and min(value for value, *_ in present) > 0
    doubt = InputError(
        "units",
        f"'{plain(cell)}' in row {row} could be {largest:g}% or {100 * largest:g}%; set units to "
        "percent or decimal",
    )
    units = table.options.units or marked_units([(row, cell) for _, row, cell in present])
    if not units:
        headed = stated_units(" ".join(column.heading for column in columns))
        units = headed or publisher or stated_units(table.title)
        # A workbook stores the 4% that it shows as 0.04, even under a heading with a percent sign.
        stored = small and isinstance(cell, float) and not publisher
        if units == "percent" and (stored or like_decimals):
            raise doubt
    if not units:
        if abs(largest) > _SURELY_PERCENT:
            units = "percent"
        elif like_decimals:
            units = "decimal"
        else:
            raise doubt
        table.log.choices.append(f"units are {units}, since the largest rate is {largest:g}")
    table.log.facts["units"] = units
    for value, row, cell in present:
        if not LOWEST_RATE <= (rate := in_decimals(value, cell, units)) <= HIGHEST_RATE:
            cause = f"'{plain(cell)}' in row {row}, read as {units}, is {100 * rate:.6g}% a year"
            span = f"{LOWEST_RATE:.0%} to {HIGHEST_RATE:.0%}"
            raise InputError("units", f"{cause}; rates run from {span}")
    return [
        [None if value is None else in_decimals(value, cell, units) for value, _, cell in column]
        for column in entries
    ]
