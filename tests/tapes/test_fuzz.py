"""Damaged tapes give loans, rejections or an InputError, and nothing else."""

import random

import pytest

from revmort.errors import InputError
from revmort.tapes.synthetic import synthetic_tape
from tests.tapes.files import AS_OF, as_csv, as_parquet, causes, contracts, read, values

TABLE = synthetic_tape(8, seed=3, kind="mixed")
ROWS = [TABLE.column_names, *(list(row.values()) for row in TABLE.to_pylist())]
ODD = ["", " ", "-", "0", "-0", "1", "6", "1e308", "-1e308", "1e-320", "nan", "inf", "9" * 400, "%"]
ODD += ["(", "()", "£", "5%", "1,5", "1.234", "01/02/03", "29/02/00", "0000-00-00", "9999-12-31"]
ODD += [
    "0001-01-01",
    "99999",
    "\u0663",
    "\uff17\uff10",
    "\u00b2",
    "{0}",
    ";",
    "[]",
    "a\nb",
    "#REF!",
]
SPLINTERS = [b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"\t", b" ", b', "', b"\xef\xbb\xbf"]


def read_or_refuse(content, chance):
    try:
        reading = read(content, as_of=chance.choice([None, AS_OF]))
    except InputError as error:
        assert str(error).isprintable()  # noqa: PT017
        return None
    assert len(contracts(reading)) == reading.summary.loans
    assert not causes(reading).keys() & values(reading, "row")
    return reading


def spliced(content, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(content))
        content = content[:at] + chance.choice(SPLINTERS) + content[at + chance.randint(0, 2) :]
    return content


@pytest.mark.parametrize("seed", range(3))
def test_odd_cells_lose_no_row_in_silence(seed):
    chance, read_through = random.Random(seed), 0
    for _ in range(25):
        rows = [list(row) for row in ROWS]
        for _ in range(chance.randint(1, 10)):
            chance.choice(rows[1:])[chance.randrange(len(rows[0]))] = chance.choice(ODD)
        if reading := read_or_refuse(as_csv(rows), chance):
            assert reading.summary.loans + reading.summary.rejected == len(TABLE)
            read_through += 1
    assert read_through > 12


@pytest.mark.parametrize("content", [as_csv(ROWS), as_parquet(TABLE)], ids=["text", "parquet"])
def test_damaged_bytes_never_crash_the_reader(content):
    chance = random.Random(0)
    outcomes = {read_or_refuse(spliced(content, chance), chance) is None for _ in range(60)}
    assert outcomes == {True, False}
