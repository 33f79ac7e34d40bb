"""Yield curves, with maturities across (Treasury, Bank of England) or down (EIOPA)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from revmort.base.spec import parse
from revmort.data.datasets import Quoting, ReadOptions, Units
from revmort.errors import InputError
from revmort.models.rates.curve import ZeroCurve
from revmort.readers.dated import Dates, find_dated
from revmort.readers.layout import NoTable
from revmort.readers.maturities import find_by_maturity, maturities_across, maturities_down
from revmort.readers.names import listed, plain, words
from revmort.readers.numbers import is_missing
from revmort.readers.rate_units import HIGHEST_RATE, LOWEST_RATE, decimal_rates
from revmort.readers.reading import Reading, ReadLog
from revmort.readers.sheets import Row
from revmort.readers.table import Column, Table

_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "monthly": 12}
_COMPOUNDING: dict[Quoting, str] = {
    "continuous": r"\bcontinuous",
    "semiannual": r"\bsemi ?annual|\bbond equivalent",
    "monthly": r"\bmonthly compound|\bcompound\w* monthly",
    "annual": r"\bannual(ly)? (compound|effective)|\b(compound\w*|effective) annual",
}
_ZERO = re.compile(r"\b(zero|spot)\b")
_TREASURY_TENOR = re.compile(r"(?i)[\d.]+ ?(mo|month|yr)|D?GS\d+(MO?)?|BC_\d+(MONTH|YEAR)")
_EIOPA_CODE = re.compile(r"[A-Z]{2,4}_(\d\d?)_(\d\d?)_(\d{4})_")


@dataclass(frozen=True)
class _Custom:
    """What a publisher's layout says of its rates."""

    units: Units | None = None
    compounding: Quoting | None = None
    par: bool = False


_TREASURY = _Custom("percent", "semiannual", par=True)
_BANK_OF_ENGLAND = _Custom("percent", "continuous")
_EIOPA = _Custom("decimal", "annual")


@dataclass(frozen=True)
class Curves:
    """A table of curves: one in each row if `across` has maturities, else in each column."""

    table: Table
    across: dict[Column, float]
    dates: Dates | None
    maturity: Column | None


def find_curves(rows: Sequence[Row], options: ReadOptions, log: ReadLog) -> Curves:
    try:
        dated, dates = find_dated(rows, options, ReadLog(dict(log.facts)))
        if across := maturities_across(dated, dates.column):
            table, dates = find_dated(rows, options, log)
            return Curves(table, across, dates, None)
    except NoTable:
        dates = None
    table, maturity = find_by_maturity(rows, options, log)
    return Curves(table, {}, dates, maturity)


def read_curve(found: Curves) -> Reading:
    table, options, log = found.table.in_region(), found.table.options, found.table.log
    if found.dates:
        table = _on_one_date(table, found)
    elif options.date:
        raise InputError("date", "the file has no column of dates to choose from")
    if found.maturity:
        others = (found.maturity, found.dates.column if found.dates else None)
        columns = [_rate_column(table, others)]
        log.columns.update(maturity=found.maturity.name, rate=columns[0].name)
        maturities = maturities_down(table, found.maturity)
        table.refuse_mixed_regions(maturities, *others)
        places = table.by_key(maturities, lambda years: f"maturity {years:g}")
    else:
        if options.column:
            raise InputError("column", "the file has a curve in each row; date chooses among them")
        columns, maturities = [*found.across], [*found.across.values()]
        log.columns["rates"] = f"{columns[0].name} to {columns[-1].name}"
        places = {years: place for place, years in enumerate(maturities)}

    about = " ".join(words(f"{table.title} {log.facts.get('sheet') or ''}"))
    said = f"{about} {' '.join(words(columns[0].heading))}"
    _check_it_discounts(table, columns, said)
    custom = _publisher(table, columns, said)
    if found.maturity and re.search(r"(?i)discount factor|^(df|discount)$", columns[0].heading):
        rates, custom = _from_discount_factors(table, columns[0], maturities), _Custom()
        options = options.replace(yields="zero", compounding="continuous")
    else:
        by_column = decimal_rates(table, columns, max(maturities), custom.units)
        rates = [rate for column in by_column for rate in column]
    points = {t: rate for t in sorted(places) if t and (rate := rates[places[t]]) is not None}
    if not points:
        raise InputError("column", f"'{columns[0].name}' has no rates")
    if blank := [f"{years:.4g}" for years in sorted(places) if years and years not in points]:
        log.skipped.append(f"maturities without a rate, in years: {listed(blank, 10, quote='')}")
    curve = _zero_curve(points, said, custom, options, log)
    return log.reading("zero_curve", len(points), curve=curve)


def _on_one_date(table: Table, found: Curves) -> Table:
    assert found.dates
    days = [one.day.isoformat() for one in found.dates.read(table)]
    columns = found.across or table.numeric(found.dates.column, found.maturity)
    quoted = {
        day
        for day, row in zip(days, table.body, strict=True)
        if not all(is_missing(row.at(column.place)) for column in columns)
    }
    if not quoted:
        raise InputError("file", "has no rates")
    day = table.options.date or max(quoted)
    has = f"the file has curves from {min(quoted)} to {max(quoted)}"
    if day not in quoted:
        before = max((other for other in quoted if other < day), default=None)
        hint = f", and the last before it is {before}" if before else ""
        raise InputError("date", f"there is no curve for {day}: {has}{hint}")
    if not table.options.date and len(quoted) > 1:
        table.log.choices.append(f"{has}, and the latest is taken; date chooses another")
    table.log.facts["date"] = day
    table = table.only(row for row, of in zip(table.body, days, strict=True) if of == day)
    if not found.across:
        return table
    table.refuse_mixed_regions([day] * len(table.body), found.dates.column)
    return table.only([table.body[table.by_key([day] * len(table.body))[day]]])


def _rate_column(table: Table, others: Sequence[Column | None]) -> Column:
    if table.options.column:
        return table.named(table.options.column)
    numeric = table.numeric(*others)
    spot = [column for column in numeric if {"spot", "zero"}.intersection(words(column.heading))]
    column = table.the_one(spot or numeric, "rates")
    if len(numeric) > 1:
        table.log.choices.append(f"column '{column.name}' is the only one of zero rates")
    return column


def _check_it_discounts(table: Table, columns: Sequence[Column], said: str) -> None:
    options, log = table.options, table.log
    if (other := re.search(r"\b(forward|fwds?|inflation)\b", said)) and not options.yields:
        option = "sheet" if log.facts.get("sheet") else "column"
        cause = f"the table speaks of {other[1]} rates, which are not a zero curve"
        raise InputError(option, f"{cause}; choose the spot rates, or set yields if these are")
    # The Treasury's file of inflation-linked yields has no title, and starts at five years.
    if re.search(r"\breal\b", said) or [c.name for c in columns[:2]] == ["5 YR", "7 YR"]:
        log.warn("real_rates", "these look like real rates, and loans are valued at nominal ones")


def _publisher(table: Table, columns: Sequence[Column], said: str) -> _Custom:
    for label in columns[0].labels:
        if code := _EIOPA_CODE.match(str(label)):
            table.log.facts["date"] = f"{code[3]}-{code[2]:0>2}-{code[1]:0>2}"
            return _EIOPA
    corners = {str(cell).lower() for row in table.headers for cell in row.cells[:3]}
    if "llp" in corners:
        return _EIOPA
    if "years:" in corners or re.search(r"\buk (\w+ ){1,2}spot curve", said):
        return _BANK_OF_ENGLAND
    return _TREASURY if _are_treasury_tenors(columns) and not _ZERO.search(said) else _Custom()


def _are_treasury_tenors(columns: Sequence[Column]) -> bool:
    labelled = (any(_TREASURY_TENOR.fullmatch(str(x)) for x in c.labels) for c in columns)
    return len(columns) > 1 and all(labelled)


def _from_discount_factors(
    table: Table, column: Column, maturities: Sequence[float]
) -> list[float | None]:
    (factors,) = table.numbers([column], largest=10)
    table.log.choices.append(f"the rates are worked out from the factors in '{column.name}'")
    rates: list[float | None] = []
    for (row, cell), factor, years in zip(table.cells(column), factors, maturities, strict=True):
        if factor is not None and not 0 < factor < 2:
            raise InputError("file", f"'{plain(cell)}' in row {row} is not a discount factor")
        rates.append(-math.log(factor) / years if factor and years else None)
    return rates


def _zero_curve(
    points: dict[float, float], said: str, custom: _Custom, options: ReadOptions, log: ReadLog
) -> ZeroCurve:
    par = custom.par or (re.search(r"\b(par|swap)\b", said) and not _ZERO.search(said))
    yields = options.yields or ("par" if par else "zero")
    stated = next((name for name, says in _COMPOUNDING.items() if re.search(says, said)), None)
    compounding = options.compounding or stated or custom.compounding
    if yields == "par" and compounding in (None, "continuous"):
        cause = "par yields need the coupons' frequency: annual, semiannual or monthly"
        raise InputError("compounding", cause)
    if not compounding:
        compounding = "annual"
        log.warn(
            "compounding_assumed",
            "the file does not say how its rates are compounded, so they are read as zero rates "
            "compounded annually; if they are not, set compounding or yields",
        )
    log.facts.update(yields=yields, compounding=compounding)
    rates = [*points.values()]
    if yields == "par":
        rates, compounding = bootstrap([*points], rates, _TIMES_A_YEAR[compounding]), "continuous"
        log.choices.append("the par yields are bootstrapped to zero rates")
    elif compounding == "semiannual":
        rates, compounding = [2 * math.log1p(rate / 2) for rate in rates], "continuous"
    try:
        return parse(
            ZeroCurve, {"maturities": [*points], "rates": rates, "compounding": compounding}
        )
    except InputError as error:
        raise InputError("file", f"gives no usable curve: {error.faults[0]}") from None


def bootstrap(maturities: Sequence[float], yields: Sequence[float], coupons: int) -> list[float]:
    """The continuously compounded zero rates at which each par bond is worth 1.

    A bond pays `coupons` times a year, counted back from its maturity, and a short first period
    earns in proportion. So one within a single period earns simple interest, as a Treasury bill's
    bond-equivalent yield does. Forward rates are constant between maturities, as in `ZeroCurve`,
    which therefore reprices the bonds exactly.
    """
    from scipy.optimize import brentq

    times, accrued = [0.0], [0.0]

    def excess(rate: float, maturity: float, coupon: float) -> float:
        paid = maturity - np.arange(math.ceil(maturity * coupons - 1e-9))[::-1] / coupons
        discounts = np.exp(-np.interp(paid, [*times, maturity], [*accrued, rate * maturity]))
        return float(coupon * np.diff(paid, prepend=0) @ discounts + discounts[-1] - 1)

    for bond in zip(maturities, yields, strict=True):
        if excess(LOWEST_RATE, *bond) * excess(HIGHEST_RATE, *bond) > 0:
            cause = f"no zero rate gives a par yield of {bond[1]:.3%} at {bond[0]:g} years"
            raise InputError("yields", f"{cause} after the shorter ones")
        accrued.append(bond[0] * brentq(excess, LOWEST_RATE, HIGHEST_RATE, args=bond, xtol=1e-15))
        times.append(bond[0])
    return [total / time for total, time in zip(accrued[1:], times[1:], strict=True)]
