"""Life tables: those of the ONS, the SSA and the Human Mortality Database, and plain lists of q."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from revmort.base.units import Sex
from revmort.data.datasets import ReadOptions, Units
from revmort.errors import InputError
from revmort.models.mortality.table import LifeTable
from revmort.readers.ages import ByAge, ages_in, parts_by_sex, refuse_gaps, years_of
from revmort.readers.names import plain, sex_in, words
from revmort.readers.numbers import marked_units, stated_units
from revmort.readers.rate_units import in_decimals
from revmort.readers.reading import Reading, ReadLog
from revmort.readers.table import Column, Table

_Years = tuple[int, int]

_Q = re.compile(
    r"\b(1000 ?)?1?q ?x?\b|\bprobability of (death|dying)|\bdeath probabilit|\bmortality\b"
)
_CENTRAL = re.compile(r"\bm ?x\b|\bcentral\b")
_SURVIVORS = re.compile(r"\bl ?x\b|\bsurvivors\b|\bnumber (of lives|surviving)")
_OTHER = re.compile(r"\b[adept] ?x\b|expectancy|\bdeaths\b|exposure|population|improvement")
_SURELY_PROJECTED = 2045
_BOTH_HMD_SEXES = ["year", "age", "female", "male", "total"]


def read_life_table(found: ByAge) -> Reading:
    table, options, log = found.table, found.table.options, found.table.log
    headings = [" ".join(words(column.heading)) for column in table.columns]
    if headings == _BOTH_HMD_SEXES and not options.column:
        cause = "is laid out as deaths, exposures or central rates, and has no column of q(x)"
        raise InputError("kind", f"the file {cause}; if it does hold q(x), name the column")
    across = found.across
    if across and not options.column:
        year = choose_year([(year, year) for year in across], table.title, options, log)
        columns = [across[year[0]]]
    else:
        columns = _q_columns(found)
        if found.year:
            spans = years_of(table, found.year)
            year = choose_year(set(spans), table.title, options, log)
            table = table.only(row for row, of in zip(table.body, spans, strict=True) if of == year)
        elif options.year and "years" not in log.facts:
            raise InputError("year", "the file does not give its table a year")
    parts = parts_by_sex(found, table, columns)
    probabilities = {
        sex: _probabilities(part, _age_beside(found, column), column)
        for sex, (part, column) in parts.items()
    }
    return life_tables(probabilities, log)


def choose_year(
    spans: Collection[_Years], title: str, options: ReadOptions, log: ReadLog
) -> _Years:
    """The period centred on the option's year, or else the latest."""
    first, last = min(spans), max(spans)
    has = f"the file has tables from {_shown(first)} to {_shown(last)}"
    if options.year:
        centred = [span for span in spans if sum(span) // 2 == options.year]
        holding = centred or [span for span in spans if span[0] <= options.year <= span[1]]
        if not holding:
            raise InputError("year", f"there is no table for {options.year}: {has}")
        last = max(holding)
    elif len(spans) > 1:
        if last[1] >= _SURELY_PROJECTED or {"cohort", "projected"}.intersection(words(title)):
            raise InputError("year", f"{has}, projected or by year of birth; name the one to use")
        log.choices.append(f"{has}, and the latest is taken; year chooses another")
    log.facts["years"] = last
    return last


def _shown(span: _Years) -> str:
    return "-".join(map(str, sorted({*span})))


def _says(column: Column, pattern: re.Pattern[str]) -> bool:
    return any(pattern.search(" ".join(words(label))) for label in column.labels[-2:])


def _q_columns(found: ByAge) -> list[Column]:
    values = found.values
    if wanted := found.table.options.column:
        # One heading can stand over each sex's column.
        same = [c for c in values if wanted.strip() in map(plain, c.labels[-1:])]
        sexed = [c for c in values if words(wanted) == words(c.heading)[:1] and sex_in(c.heading)]
        q = [column for column in sexed if _says(column, _Q)]
        return same or (q if len(q) == 1 else [found.table.named(wanted)])
    q = [column for column in values if _says(column, _Q) and not _says(column, _CENTRAL)]
    lettered = [column for column in q if re.search(r"\bq ?x?\b", " ".join(words(column.heading)))]
    survivors = [c for c in values if _says(c, _SURVIVORS) and "L" not in c.heading.split()[-1][:1]]
    unnamed = [c for c in values if not any(_says(c, p) for p in (_OTHER, _CENTRAL, _SURVIVORS))]
    central = [column for column in values if _says(column, _CENTRAL)]
    sexed = [column for column in unnamed if sex_in(column.heading)]
    return lettered or q or survivors or central or sexed or unnamed


def _age_beside(found: ByAge, column: Column) -> Column:
    """Tables side by side each have their own ages: under the same group, or else to the left."""
    name = words(found.age.labels[-1])
    ages = [c for c in found.table.columns if c.labels and words(c.labels[-1]) == name]
    grouped = [c for c in ages if c.labels[:-1] == column.labels[:-1]] or ages
    return next((c for c in reversed(grouped) if c.place < column.place), grouped[0])


def _probabilities(table: Table, age_column: Column, column: Column) -> dict[int, float | None]:
    log = table.log
    table = table.only(row for row in table.body if row.at(age_column.place) != "")
    ages = ages_in(table, age_column)
    table.refuse_mixed_regions(ages, age_column)
    places = table.by_key(ages, lambda age: f"age {age}")
    is_q = _says(column, _Q) and not _says(column, _CENTRAL)
    if _says(column, _SURVIVORS) and not is_q:
        (numbers,) = table.numbers([column])
        log.choices.append(f"q is worked out from the survivors in '{column.name}'")
        return _from_survivors({age: numbers[place] for age, place in places.items()})

    (numbers,) = table.numbers([column], largest=1000)
    cells = table.cells(column)
    log.facts["units"] = units = table.options.units or _units(table, column, numbers)
    central = _says(column, _CENTRAL)
    if central:
        log.choices.append(f"q is 1 - exp(-m), from the central rates in '{column.name}'")
    q: dict[int, float | None] = dict.fromkeys(places)
    for age, place in places.items():
        (row, cell), value = cells[place], numbers[place]
        if value is not None:
            rate = in_decimals(value, cell, units)
            if rate < 0 or (rate > 1 and not central):
                raise InputError(
                    "units",
                    f"'{plain(cell)}' in row {row} of '{column.name}' is not a probability when "
                    f"read as {units}; set units to percent or per_thousand, or name a column",
                )
            q[age] = -math.expm1(-rate) if central else rate
    return q


def _units(table: Table, column: Column, numbers: Sequence[float | None]) -> Units:
    if marked := marked_units(table.cells(column)):
        return marked
    headed = stated_units(column.heading)
    if max((value or 0 for value in numbers), default=0) > 1:
        return headed or stated_units(table.title) or "decimal"
    if headed not in (None, "decimal"):
        # A workbook stores the 4% that it shows as 0.04.
        cause = f"'{column.name}' is headed as {headed}, but has no value above 1"
        raise InputError("units", f"{cause}; set units to decimal or {headed}")
    return "decimal"


def _from_survivors(alive: Mapping[int, float | None]) -> dict[int, float | None]:
    q: dict[int, float | None] = {}
    for age, now in alive.items():
        later = alive.get(age + 1)
        if now and later is not None and not 0 <= later <= now:
            raise InputError("file", f"has {later:g} survivors at {age + 1} but {now:g} at {age}")
        if now:
            q[age] = None if later is None else 1 - later / now
    return q


def life_tables(probabilities: Mapping[Sex, Mapping[int, float | None]], log: ReadLog) -> Reading:
    """The tables for q by sex and age, where None is a blank."""
    tables = {sex: _closed(sex, q, log) for sex, q in probabilities.items()}
    first = min(table.first_age for table in tables.values())
    last = max(table.first_age + len(table.q) - 1 for table in tables.values())
    log.facts["ages"] = (first, last)
    return log.reading("life_table", last - first + 1, tables=tables)


def _closed(sex: Sex, given: Mapping[int, float | None], log: ReadLog) -> LifeTable:
    # Zeros after the last q only fill the column: nobody is immortal.
    last = max((age for age, value in given.items() if value), default=None)
    if last is None:
        raise InputError("column", "holds no probability of death above 0")
    by_age = {age: v for age, v in sorted(given.items()) if v is not None and age <= last}
    refuse_gaps("age", [*by_age])
    first, q = min(by_age), tuple(by_age.values())
    third = len(q) // 3
    if third and last > 70 and fmean(q[-third:]) < 0.9 * fmean(q[:third]):
        cause = f"falls from {q[0]:g} at age {first} to {q[-1]:g} at {last}"
        raise InputError("column", f"{cause}, so it does not hold probabilities of death")
    table = "the table" if sex == "unisex" else f"the {sex} table"
    if min(given) < first:
        log.skipped.append(f"ages below {first}, where {table} is blank")
    if max(given) > last:
        log.skipped.append(f"ages above {last}, where {table} is blank")
    if q[-1] < 1:
        log.warn(
            "table_closed",
            f"{table} ends at age {last} with q = {q[-1]:.6g}; it is closed there, so that q "
            f"counts as 1 and everyone who reaches {last} leaves",
        )
    return LifeTable(first_age=first, q=q)
