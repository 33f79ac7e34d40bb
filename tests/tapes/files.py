"""Small tapes for the tests, and what the reader makes of them."""

import csv
import io
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from revmort.base.spec import parse
from revmort.contracts.borrowers import Borrower
from revmort.contracts.contract import Contract
from revmort.contracts.loan import Loan, lives_of
from revmort.errors import InputError
from revmort.readers.tapes import TapeOptions, read_tape
from revmort.tapes.rows import Rows
from revmort.tapes.tape import COLUMNS
from tests.tapes.contracts import row_at, terms_in

AS_OF = date(2025, 12, 31)
LEAST = {"age": 70, "sex": "F", "property_value": 300000, "balance": 100000, "rate": 0.06}
HEADINGS = "loan_id,age,sex,property_value,balance,rate"


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(**sheets):
    """A cell that is a tuple is a formula and its saved value."""
    file = io.BytesIO()
    settings = {"in_memory": True, "default_date_format": "dd/mm/yy", "strings_to_formulas": False}
    with xlsxwriter.Workbook(file, settings) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(r, c, cell[0], None, cell[1])
                    else:
                        sheet.write(r, c, cell)
    return file.getvalue()


def as_parquet(table):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file)
    return file.getvalue()


def rows_of(*changes, without=()):
    """A row for each dict of changes to a plain loan, below the headings."""
    filled = [{"loan_id": f"L{n}", **LEAST, **change} for n, change in enumerate(changes, start=1)]
    names = [name for name in {k: 0 for row in filled for k in row} if name not in without]
    return [names, *([row.get(name) for name in names] for row in filled)]


def tape(*changes, without=()):
    return as_csv(rows_of(*changes, without=without))


def column(name, *cells, without=()):
    return tape(*({name: cell} for cell in cells), without=without)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_tape(content, TapeOptions(**options))


def values(reading, name):
    return [value for block in reading.blocks for value in block[name].to_pylist()]


def terms(reading):
    return pa.concat_tables(reading.blocks).select(list(COLUMNS)[1:]).to_pylist()


def causes(reading):
    return {r["row"]: f"{r['field']}: {r['cause']}" for r in reading.rejections.to_pylist()}


def warned(reading):
    return {warning.code: warning.message for warning in reading.warnings}


def refusal(content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    return str(caught.value)


def contracts(reading):
    """Every accepted row as the engine's loan, which raises if one is not valid."""
    loans = []
    for block in reading.blocks:
        rows = Rows.of(block)
        for life in ("", "_2"):
            given = zip(rows[f"age{life}"], rows[f"birth_date{life}"].tolist(), strict=True)
            ages = []
            for age, born in given:
                age = None if np.isnan(age) else age
                absent = life and age is None and born is None
                ages.append(np.nan if absent else Borrower(age=age, birth_date=born).age_on(AS_OF))
            rows = rows.updated(**{f"age{life}": np.array(ages)})
        loans += [loan_at(rows, place) for place in range(len(rows))]
    return loans


def loan_at(rows, place):
    terms = terms_in(row_at(rows, place))
    lives = lives_of([Borrower(**life) for life in terms["borrowers"]], None)
    return Loan(lives, terms["property"]["value"], parse(Contract, terms["contract"]))
