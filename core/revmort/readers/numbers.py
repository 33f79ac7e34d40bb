"""Numbers as people write them: decimal marks, thousands, currency signs, percent and blanks."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

from revmort.data.datasets import DecimalMark, Units
from revmort.errors import InputError
from revmort.readers.names import plain, words
from revmort.readers.reading import Trail

Cell: TypeAlias = str | float
"""Trimmed text, or a finite number from a workbook. A workbook's dates come as ISO text."""

PER_UNIT: dict[Units, float] = {
    "decimal": 1,
    "percent": 100,
    "per_thousand": 1000,
    "basis_points": 10_000,
}

_MISSING = {"", ".", "..", "...", "-", "--", "\u2013", "\u2014", ":", "*", "[x]", "[z]", "[c]"}
_MISSING |= {"na", "n/a", "n.a.", "nan", "nd", "null", "none", "#n/a", "#na"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_NUMBER = re.compile(
    r"(?P<sign>[-+\u2212\u2013]?)(?:(?:US|AU|A|C|NZ|HK)?[$£€¥] ?)?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '\u2019](?=[0-9]{3}))*)(?P<power>[eE][-+]?[0-9]{1,3})?"
    r"(?: ?(?P<percent>%)| ?[$£€¥])?"
)
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(?:[, '\u2019]\d{3})+)(?:\.(\d*))?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(?:[. '\u2019]\d{3})+)(?:,(\d*))?"),
}
_BARE = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual mark for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def number(cell: Cell, mark: DecimalMark = "point") -> float | None:
    """The finite number in a cell, as written (`4%` is 4), or None."""
    if not isinstance(cell, str):
        return cell
    if mark == "point" and _BARE.fullmatch(cell):
        return float(cell)
    found = _NUMBER.fullmatch(cell) if len(cell) < 80 else None
    parts = found and _SPELLINGS[mark].fullmatch(found["digits"])
    if not found or not parts or (found["sign"] and found["late_sign"]):
        return None
    units = "".join(filter(str.isdigit, parts[1]))
    value = float(f"{units or 0}.{parts[2] or 0}{found['power'] or ''}")
    if not math.isfinite(value):
        return None
    return -value if found["late_sign"] or found["sign"] not in "+" else value


def is_number(cell: Cell) -> bool:
    return number(cell) is not None or number(cell, "comma") is not None


def whole(cell: Cell) -> int | None:
    """The whole number in a cell that holds a year, an age or the like: 65, 65.0 or 65,0."""
    value = number(cell.replace(",", ".") if isinstance(cell, str) else cell)
    return int(value) if value is not None and value.is_integer() else None


def decimal_mark(
    cells: Sequence[tuple[int, Cell]], trail: Trail, largest: float = math.inf
) -> DecimalMark:
    """The decimal mark of some cells, each with its row. No value should exceed `largest`.

    Most values read only one way. Where all are like 1.234, the separator's custom decides, as
    long as every value has the mark; otherwise the user must.
    """
    unclear: list[tuple[int, str]] = []
    unmarked = False
    for row, cell in cells:
        if not isinstance(cell, str):
            continue
        by_point, by_comma = number(cell), number(cell, "comma")
        if by_point == by_comma:
            unmarked = unmarked or by_point is not None
        elif by_comma is None or (by_point is not None and abs(by_comma) > largest > abs(by_point)):
            return "point"
        elif by_point is None or abs(by_point) > largest > abs(by_comma):
            return "comma"
        else:
            unclear.append((row, cell))
    if not unclear:
        return "point"
    row, cell = unclear[0]
    written: DecimalMark = "point" if "." in cell else "comma"
    separator = trail.facts.get("separator")
    doubt = (
        f"'{plain(cell)}' in row {row} could be {number(cell):.12g} or {number(cell, 'comma'):.12g}"
    )
    remedy = "set decimal_mark to point or comma"
    alike = not unmarked and all(("." in other) == ("." in cell) for _, other in unclear)
    if written == "point" and (separator == "comma" or (alike and separator != "semicolon")):
        return "point"
    if written == "comma" and any(sign in cell for sign in "$£¥"):
        return "point"
    if alike and separator == "semicolon":
        if written == "point":
            trail.warn(
                "decimal_mark_assumed", f"{doubt}. The first was taken; to be sure, {remedy}"
            )
        return written
    raise InputError("decimal_mark", f"{doubt}; {remedy}")


def marked_units(cells: Sequence[tuple[int, Cell]]) -> Units | None:
    """`percent` where the numbers carry the sign. Some with it and some without are refused."""
    signed = {
        str(cell).endswith("%"): (row, cell)
        for row, cell in cells
        if number(cell) != 0 and is_number(cell)
    }
    if len(signed) == 2:
        (row, cell), (other_row, other) = signed[True], signed[False]
        raise InputError(
            "units",
            f"'{plain(cell)}' in row {row} has a percent sign and '{plain(other)}' in row "
            f"{other_row} has none; say which units those without are in",
        )
    return "percent" if True in signed else None


def stated_units(heading: str) -> Units | None:
    """The units that a heading or a title names."""
    said = f" {' '.join(words(heading))} "
    if "\u2030" in heading or re.search(r" per (1 ?000|thousand|mille) | 1 ?000 ?q", said):
        return "per_thousand"
    if re.search(r" (bps?|basis points?) ", said):
        return "basis_points"
    # A title such as "at 2.3 percent interest" gives a figure, not units.
    if re.search(r"(?<![0-9]) (%|percent|percentage|per cent|pct) ", said):
        return "percent"
    return "decimal" if re.search(r" (decimals?|fractions?) ", said) else None
