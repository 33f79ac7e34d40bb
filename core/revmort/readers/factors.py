"""Reads principal limit factors: ages down and rates across, or a row for each age and rate."""

from collections.abc import Sequence
from decimal import Decimal

from revmort.base.money import exact, percent
from revmort.data.principal_limit_factors import FactorTable, nearest_eighth
from revmort.errors import InputError
from revmort.readers.ages import ByAge, ages_in, refuse_gaps
from revmort.readers.names import plain
from revmort.readers.numbers import Cell, is_missing, marked_units, ungrouped
from revmort.readers.table import Column, Table

_RATE = {"rate", "expectedrate", "interestrate", "expectedinterestrate", "eir"}
_FACTOR = {"factor", "plf", "principallimitfactor"}
_HIGHEST_RATE = Decimal("0.4")

_Cells = dict[tuple[int, Decimal], float | None]


def read_factors(found: ByAge) -> FactorTable:
    table, ages = found.table, ages_in(found.table, found.age)
    rate, factor = table.called(_RATE), table.called(_FACTOR)
    if sum(column.is_called(_FACTOR) for column in table.columns) > 1 and rate:
        cause = "has several tables side by side; put them under one Age, Rate and Factor heading"
        raise InputError("file", cause)
    if rate and factor:
        cells = _listed(table, ages, rate, factor)
    else:
        cells = _across(table, ages, found.age)
    refuse_gaps("age", ages)
    if not any(cells.values()):
        raise InputError("file", "has no factors")
    rates, span = sorted({rate for _, rate in cells}), range(min(ages), max(ages) + 1)
    table.log.facts["ages"] = (span[0], span[-1])
    rows = tuple(tuple(cells.get((age, rate)) for rate in rates) for age in span)
    if missing := sum(not factor for row in rows for factor in row):
        message = f"{missing:,} of the table's cells are empty or 0; a quote at one is refused."
        table.log.warn("missing_factors", message)
    return FactorTable(first_age=span[0], rates=tuple(map(float, rates)), factors=rows)


def _across(table: Table, ages: Sequence[int], age: Column) -> _Cells:
    numeric = table.numeric(age)
    columns = [c for c in table.columns if c in numeric or (c != age and _heading(c) != "")]
    if not columns:
        raise InputError("file", "has no columns of factors beside its ages")
    for column in columns:
        if _heading(column) == "":
            raise InputError(
                "file",
                f"column '{column.name}' is not headed by an expected rate, such as 5.125%; a "
                "table with a row for each age and rate needs the headings Age, Rate and Factor",
            )
    rates = _rates([(f"the heading of column {c.place + 1}", _heading(c)) for c in columns])
    if twice := next((rate for rate in rates if rates.count(rate) > 1), None):
        raise InputError("file", f"has two columns for the expected rate {percent(twice)}")
    table.log.columns["factors"] = f"{columns[0].name} to {columns[-1].name}"
    places, factors = table.by_key(ages), _factors(table, columns)
    return {
        (age, rate): column[place]
        for rate, column in zip(rates, factors, strict=True)
        for age, place in places.items()
    }


def _listed(table: Table, ages: Sequence[int], rate: Column, factor: Column) -> _Cells:
    table.log.columns.update(rate=rate.name, factors=factor.name)
    rates = _rates([(f"row {row}", cell) for row, cell in table.cells(rate)])
    keys = list(zip(ages, rates, strict=True))
    places = table.by_key(keys, lambda key: f"age {key[0]} at {percent(key[1])}")
    (factors,) = _factors(table, [factor])
    return {key: factors[place] for key, place in places.items()}


def _heading(column: Column) -> Cell:
    """The lowest of a column's labels that is a number, or nothing."""
    return next((cell for cell in column.labels[::-1] if _written_rate(cell) is not None), "")


def _written_rate(cell: Cell) -> Decimal | None:
    """No rate has thousands, so a comma in one is its decimal mark."""
    value = ungrouped(cell)
    return None if value is None else exact(float(f"{value:.12g}"))


def _rates(cells: Sequence[tuple[str, Cell]]) -> list[Decimal]:
    """They are percentages if marked so, or if any is too large to be a decimal."""
    written = [_written_rate(cell) for _, cell in cells]
    large = any(value and value > _HIGHEST_RATE for value in written)
    rates = []
    for (where, cell), value in zip(cells, written, strict=True):
        rate = value / 100 if value and (large or str(cell).endswith("%")) else value
        if rate is None or not 0 < rate <= _HIGHEST_RATE or rate != nearest_eighth(rate):
            what = "nothing" if is_missing(cell) else f"'{plain(cell)}'"
            need = "an expected rate in whole eighths of a point, such as 5.125%"
            raise InputError("file", f"{where} has {what}, which is not {need}")
        rates.append(rate)
    return rates


def _factors(table: Table, columns: Sequence[Column]) -> list[list[float | None]]:
    """They are percentages if marked so, or if every one is above 1."""
    if table.options.units not in (None, "decimal", "percent"):
        raise InputError("units", "must be decimal or percent for principal limit factors")
    values = table.numbers(columns, largest=100)
    large = all(value > 1 for column in values for value in column if value)
    units = table.options.units or marked_units([cell for c in columns for cell in table.cells(c)])
    units = table.log.facts["units"] = units or ("percent" if large else "decimal")
    for column, found in zip(columns, values, strict=True):
        for place, ((row, cell), value) in enumerate(zip(table.cells(column), found, strict=True)):
            if value is None:
                continue
            scale = 100 if units == "percent" or str(cell).endswith("%") else 1
            found[place] = float(f"{value / scale:.12g}")
            if not 0 <= value <= scale:
                where = f"'{plain(cell)}' in row {row}, column '{column.name}',"
                raise InputError("file", f"{where} read as {units}, is not a factor from 0 to 1")
    return values
