"""Columns of numbers. The usual spellings are read by Arrow, and the rest one by one."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revmort.base.arrays import Flags, Floats
from revmort.data.datasets import DecimalMark
from revmort.errors import InputError
from revmort.readers.names import listed, plain
from revmort.readers.numbers import number
from revmort.readers.reading import Trail
from revmort.readers.tapes.cells import Cells, array_of, distinct, is_blank, matches
from revmort.readers.tapes.rejections import Rejections
from revmort.readers.tapes.vocabulary import AMOUNTS, LARGE_AMOUNTS
from revmort.readers.text import trimmed

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_CODES = re.compile(r"^(GBP|USD|EUR|AUD|CAD|NZD|CHF) ?| ?(GBP|USD|EUR|AUD|CAD|NZD|CHF)$")
_CURRENCY = r"[$£€¥]|[A-Z]{3}"
_SAMPLE = 500


class Figures(NamedTuple):
    values: Floats
    """As written, so 4% is 4. NaN where the cell is blank or unreadable."""
    unreadable: Flags
    percent: Flags
    money: Flags
    """Whether a cell has a currency sign."""


def _number(cell: str, mark: DecimalMark) -> float | None:
    """Also what accountants write: (1,200) and 1,200- for a negative, and £- for nothing."""
    cell = _CODES.sub("", trimmed(cell[:100]))
    if re.fullmatch(r"[$£€] *-|- *[$£€]", cell):
        return 0.0
    negative = re.fullmatch(r"([$£€]? *)\((.+)\)|()(.*[0-9])-", cell)
    bare = (negative[2] or negative[4]) if negative else cell
    value = number(re.sub(r"(?<=[$£€]) +", "", bare.strip()), mark)
    if negative and value is not None:
        return -value if value >= 0 else None
    return value


def figures_in(cells: Cells, mark: DecimalMark) -> Figures:
    values = cells.numbers()
    unreadable, percent, money = np.isinf(values), *np.zeros((2, len(cells)), bool)
    values[unreadable] = np.nan
    point, thousands = _MARKS[mark]
    fraction = rf"([{point}][0-9]{{1,30}})?"
    left = np.flatnonzero(cells.has_text())
    text = cells.text if len(left) == len(cells) else cells.text.take(left)

    def floats(usual: Any) -> Floats:
        usual = usual if point == "." else pc.replace_substring(usual, point, ".")
        return array_of(usual.cast(pa.float64()))

    bare = matches(text, rf"^-?[0-9]{{1,30}}{fraction}$")
    values[left[bare]] = floats(text.filter(bare))
    left, text = left[~bare], text.filter(~bare)
    percent[left], money[left] = matches(text, "%"), matches(text, _CURRENCY)

    digits = rf"([0-9]{{1,30}}|[1-9][0-9]{{0,2}}([{thousands} ][0-9]{{3}}){{1,9}}){fraction}"
    dressed = matches(text, rf"^([$£€] ?{digits}|{digits}( ?[$£€%])?)$")
    stripped = pc.utf8_trim(text.filter(dressed), "$£€% ")
    for sign in (thousands, " "):
        stripped = pc.replace_substring(stripped, sign, "")
    values[left[dressed]] = floats(stripped)
    left, text = left[~dressed], text.filter(~dressed)

    texts, codes = distinct(text)
    values[left] = np.array([_number(cell, mark) for cell in texts], float)[codes]
    blank = np.array([is_blank(cell) for cell in texts], bool)[codes]
    unreadable[left] = np.isnan(values[left]) & ~blank
    percent[left] |= matches(text, "\uff05")
    read = ~np.isnan(values)
    return Figures(values, unreadable, percent & read, money & read)


def _sample(cells: Cells) -> list[str]:
    places = np.flatnonzero(cells.has_text())
    return cells.text.take(places[:: len(places) // _SAMPLE + 1]).to_pylist()


def find_decimal_mark(
    columns: Mapping[str, Cells], given: DecimalMark | None, rows: Any, trail: Trail
) -> DecimalMark:
    """The mark that most of the file's numbers need. 1.234 proves nothing in a column of money."""
    votes = Counter[DecimalMark]()
    unclear: list[tuple[str, str]] = []
    signs = set()
    samples = {name: _sample(cells) for name, cells in columns.items()}
    for name, sample in samples.items():
        proven = Counter[DecimalMark]()
        doubts = []
        for cell in sample:
            by_point, by_comma = _number(cell, "point"), _number(cell, "comma")
            if by_point is not None or by_comma is not None:
                signs.update(re.findall(r"[$£€¥]", cell))
            if by_point == by_comma:
                continue
            if by_point is None or by_comma is None:
                proven["comma" if by_point is None else "point"] += 1
            elif name not in AMOUNTS:
                proven["point" if "." in cell else "comma"] += 1
            elif re.search(r"[$£].*,", cell):
                proven["point"] += 1
            else:
                doubts.append((name, cell))
        votes += proven
        unclear += [] if proven else doubts
    mark: DecimalMark = given or ("comma" if votes["comma"] > votes["point"] else "point")
    for name, cell in [] if given else unclear:
        # Money is not written to three decimals, whatever the other columns do.
        if votes["comma"] == votes["point"] or _MARKS[mark][0] in cell:
            row = rows[pc.index(columns[name].text, cell).as_py()]
            either = " or ".join(f"{_number(cell, one):.12g}" for one in _MARKS)
            cause = (
                f"'{plain(cell)}' in row {row}, column '{trail.columns[name]}', could be {either}"
            )
            raise InputError("decimal_mark", f"{cause}; set decimal_mark to point or comma")
    if len(signs) > 1:
        message = f"Amounts are in {listed(sorted(signs))}, and are added up as one currency"
        trail.warn("mixed_currencies", message)
    if any(samples.values()):
        trail.facts["decimal_mark"] = mark
    return mark


def reject_unreadable(
    name: str, cells: Cells, found: Figures, mark: DecimalMark, rejections: Rejections
) -> None:
    def cause(cell: str) -> str:
        other = _number(cell, "comma" if mark == "point" else "point") is not None
        return f"'{plain(cell)}' is not a number" + f" with a decimal {mark}" * other

    if found.unreadable.any():
        rejections.add(found.unreadable, name, cause, cells.written())
    if name not in AMOUNTS:
        rejections.add_cells(found.money, name, cells, "is an amount of money, which this is not")


def read_plain(
    name: str, cells: Cells, mark: DecimalMark, given: bool, rejections: Rejections
) -> Floats:
    """Amounts, ages or months. `given` says whether the user chose the mark."""
    found = figures_in(cells, mark)
    reject_unreadable(name, cells, found, mark, rejections)
    rejections.add_cells(found.percent, name, cells, "is a percentage, which this is not")
    if name in LARGE_AMOUNTS and not given and (found.values < 1000).any():
        unclear = matches(
            cells.text, rf"^[^0-9]*[1-9][0-9]{{0,2}}[{_MARKS[mark][0]}][0-9]{{3}}\D*$"
        )
        cause = "could be in thousands or have three decimals; set decimal_mark to be sure"
        rejections.add_cells(unclear, name, cells, cause)
    return found.values
