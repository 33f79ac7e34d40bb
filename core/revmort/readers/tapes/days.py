"""Columns of dates. Each different spelling is read once, and one order serves the whole file."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow.compute as pc

from revmort.data.datasets import DateOrder
from revmort.errors import InputError
from revmort.readers.dates import ORDERS, SERIAL_ZERO, date_order, stamp
from revmort.readers.names import located
from revmort.readers.reading import ReadLog
from revmort.readers.tapes.cells import Cells, distinct, is_blank
from revmort.readers.tapes.options import TapeOptions
from revmort.readers.tapes.rejections import Rejections
from revmort.readers.text import trimmed

_TIME = r"[T ][0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[AP]M)?$"
_MOST_SPELLINGS = 150_000
_YOUNGEST_BY_TWO_DIGITS = 40


def _day(cell: str, order: DateOrder, birth: bool, as_of: date | None) -> date | None:
    # The shared reader's serials begin in 1927, and some borrowers were born before that.
    if re.fullmatch(r"[0-9]{5}(\.[0-9]+)?|[3-9][0-9]{3}", cell):
        return SERIAL_ZERO + timedelta(int(float(cell)))
    found = stamp(cell, order)
    if not found or found.span not in (("day",) if birth else ("day", "month")):
        return None
    day = found.day
    recent = day.year >= (as_of.year - _YOUNGEST_BY_TWO_DIGITS if as_of else 0)
    if birth and day.year >= 2000 and recent and str(day.year) not in cell:
        return day.replace(year=day.year - 100) if day != date(2000, 2, 29) else None
    return day


def _readings(cell: str, birth: bool, as_of: date | None) -> list[date | None]:
    """The date in a cell under each order."""
    if len(cell) == 10 and cell[4] == cell[7] == "-":
        try:
            return [date.fromisoformat(cell)] * len(ORDERS)
        except ValueError:
            return [None] * len(ORDERS)
    cell = trimmed(cell)
    if not re.search(r"(?<![0-9])[0-9]{1,2}[\W_]+[0-9]{1,2}[\W_]", cell):
        return [_day(cell, "day_first", birth, as_of)] * len(ORDERS)
    return [_day(cell, order, birth, as_of) for order in ORDERS]


def read_days(
    columns: Mapping[str, Cells], options: TapeOptions, rejections: Rejections, log: ReadLog
) -> dict[str, Any]:
    spellings, tables = {}, {}
    for name, cells in columns.items():
        texts, codes = distinct(pc.replace_substring_regex(cells.written(), _TIME, ""))
        if len(texts) > _MOST_SPELLINGS:
            cause = f"'{log.columns[name]}' has too many different values to be {name}"
            raise InputError("columns", cause)
        readings = [_readings(text, name.startswith("birth"), options.as_of) for text in texts]
        spellings[name], tables[name] = (texts, codes), np.array(readings, "datetime64[D]")

    def where(place: int) -> str:
        name, code = [(name, code) for name in tables for code in range(len(tables[name]))][place]
        texts, codes = spellings[name]
        return located(texts[code], rejections.rows[np.argmax(codes == code)], log.columns[name])

    order: DateOrder = "day_first"
    every = np.concatenate([np.empty((0, len(ORDERS)), "datetime64[D]"), *tables.values()])
    if np.diff(every.view(np.int64)).any():
        headings = [log.columns[name] for name in tables]
        order = options.date_order or date_order(every, headings, where, log)
        log.facts["date_order"] = order
    days = {}
    for name, (texts, codes) in spellings.items():
        found = tables[name][:, ORDERS.index(order)]
        unread = np.isnat(found) & ~np.array([is_blank(text) for text in texts])
        by_no_order = np.isnat(tables[name]).all(axis=1)
        whole = "a whole date, with its day, month and year"
        rejections.add_cells((unread & by_no_order)[codes], name, columns[name], f"is not {whole}")
        cause = f"is not a date when read {order}, as the tape's others are"
        rejections.add_cells(unread[codes], name, columns[name], cause)
        days[name] = found[codes]
    return days
