"""A tape's own date, where a column or a title gives it."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from revmort.errors import InputError
from revmort.readers.dates import ORDERS, is_date, stamp
from revmort.readers.names import plain, words
from revmort.readers.reading import ReadLog
from revmort.readers.tapes.cells import Cells, Grid
from revmort.readers.tapes.days import read_days
from revmort.readers.tapes.headings import dismissed
from revmort.readers.tapes.options import TapeOptions
from revmort.readers.tapes.rejections import Rejections
from revmort.readers.tapes.vocabulary import key_of

_WHOSE = "(data|pool|portfolio|tape|balances?)?"
_HEADING = rf"{_WHOSE}(asof|asat|cutoff)(date)?|(tape|report|reporting|balance)date"
_TAKEN = "(extract|extraction|snapshot|position)"
_EXTRACTED = rf"{_WHOSE}({_TAKEN}date|extracted(on|at)?)|dateof{_WHOSE}{_TAKEN}|dateextracted"
"""Second best, since a month's closing balances can be extracted some days later."""
_PERHAPS = (
    r"(run|file|data|export|effective|statement|processing|calculation)?date|dateof(report|data)"
    r"|(report|reporting)?(period|month|quarter|year)end(ing)?(date)?|report(ing)?(period|month)"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?i)\b(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}|{_DAY}[- ]?{_MONTH}[-, ]*\d\d(?:\d\d)?"
    rf"|{_MONTH} (?:{_DAY},? )?\d{{4}}|(?:19|20)\d{{6}}|q[1-4] \d{{4}})(?!\d)"
)
_CUE = re.compile(
    r"\b(as (at|of)|cut ?off|(balance|reporting|tape) date|balances at)( date| the)?$"
)
_OTHER_SUBJECT = re.compile(r"\b(valu|apprais|index|price|hpi|rates?\b)")


def tape_date(
    grid: Grid, headings: Sequence[str], read: Mapping[str, int], options: TapeOptions, log: ReadLog
) -> date | None:
    """The `as_of` option or, without it, the date in a column headed like it or in a title."""
    if options.as_of:
        return options.as_of

    def headed(pattern: str) -> list[tuple[str, Cells]]:
        found = (p for p in grid.columns if re.fullmatch(pattern, key_of(headings[p])))
        return [(plain(headings[p]), grid.columns[p]) for p in found if p not in put_aside]

    put_aside = dismissed(headings, options)
    titles = [" ".join(plain(c, 300) for c in row.cells[:40] if c != "") for row in grid.above]
    titles = [title for title in (*titles, headings[read["balance"]]) if _DATE.search(title)]
    stated = {day: title for title in titles for day in _stated_in(title, options)}
    if day := _in_columns(headed(_HEADING), grid, options, log):
        if stated and day not in stated:
            title = plain(next(iter(stated.values())))
            message = f"as_of is {day}, from a column, but the tape also says '{title}'"
            log.warn("date_not_read", f"{message}; set as_of to the date of its balances")
        return day
    if len(stated) == 1:
        ((day, title),) = stated.items()
        log.choices.append(f"as_of is {day}, from '{plain(title)}'")
        return day
    if not stated and (day := _in_columns(headed(_EXTRACTED), grid, options, log)):
        return day
    maybe = [heading for heading, cells in headed(_PERHAPS) if _is_one_date(cells)]
    if maybe := maybe + titles:
        log.warn(
            "date_not_read",
            f"'{plain(maybe[0])}' may date the tape, but does not plainly. If it does, set as_of; "
            "without it the ages and balances hold at any valuation date",
        )
    return None


def _in_columns(
    columns: Sequence[tuple[str, Cells]], grid: Grid, options: TapeOptions, log: ReadLog
) -> date | None:
    found: dict[date, str] = {}
    for heading, cells in columns:
        log.columns["as_of"], unread = heading, Rejections(grid.rows)
        days = read_days({"as_of": cells}, options, unread, log)["as_of"]
        found |= dict.fromkeys(np.unique(days[~np.isnat(days)]).tolist(), heading)
        if len(found) > 1 or not unread.accepted.all():
            cause = f"is needed, because '{heading}' does not give one date for the tape"
            raise InputError("as_of", cause)
    for day, heading in found.items():
        log.columns["as_of"] = heading
        log.choices.append(f"as_of is {day}, from '{heading}'")
        return day
    log.columns.pop("as_of", None)
    return None


def _stated_in(title: str, options: TapeOptions) -> list[date]:
    """The days that a title says the tape is as at. One that can be read in two ways gives both."""
    orders = (options.date_order,) if options.date_order else ORDERS[:2]
    days = []
    for written in _DATE.finditer(title):
        before = " ".join(words(title[: written.start()]))
        if _CUE.search(before) and not _OTHER_SUBJECT.search(before):
            found = (stamp(written[0], order) for order in orders)
            days += [one.day for one in found if one and one.span == "day"]
    return days


def _is_one_date(cells: Cells) -> bool:
    texts = [text for text in cells.written().unique()[:3].to_pylist() if text]
    return len(texts) == 1 and is_date(texts[0])
