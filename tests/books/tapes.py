"""Small books built in memory, and their loans as single valuation requests."""

import numpy as np
import pyarrow as pa

import revmort
from revmort.api.calculations import CALCULATIONS
from revmort.base.tasks import Monitor
from revmort.data.datasets import Series
from revmort.models.rates.curve import FlatRate
from revmort.readers.reading import Reading
from revmort.sources import Sources
from revmort.tapes.rows import summarise
from revmort.tapes.tape import COLUMNS, Tape, arrow_schema, block_from_bytes
from tests.loans import example
from tests.tapes.contracts import terms_in

PLAIN = {
    "age": 70.0,
    "sex": "female",
    "property_value": 400_000.0,
    "balance": 140_000.0,
    "rate": 0.06,
}
FLOATING = {"margin": 0.025, "reset_cap": 0.01, "rate_cap": 0.08, "rate_floor": 0.05}
ORDINARY = [
    {},
    {"age": 81.37, "sex": "unisex", "compounding": "monthly", "balance": 300_000.0},
    {
        "age": 66.5,
        "age_2": 71.91,
        "sex_2": "male",
        "protected_equity": 0.2,
        "compounding": "continuous",
    },
    {"age": 109.5, "balance": 390_000.0},
    {
        "age": 75.0,
        "age_2": 62.2,
        "sex_2": "unisex",
        "non_borrowing_spouse": True,
        "guarantee": "none",
    },
    {
        "plan": "tenure",
        "payment": 900.0,
        "premium": 0.005,
        "servicing_fee": 30.0,
        "guarantee": "on_sale",
    },
    {"plan": "term", "payment": 1500.0, "remaining_months": 135},
    {"plan": "term", "payment": 100.0, "remaining_months": 900, "age": 95.0},
    {
        "plan": "split_term",
        "payment": 9000.0,
        "payment_frequency": "yearly",
        "remaining_months": 96,
        "next_payment_months": 5,
    },
    {"plan": "line_of_credit", "credit_line": 80_000.0, "line_draw_share": 0.15},
    {
        "plan": "line_of_credit",
        "credit_line": 80_000.0,
        "line_draw_share": 0.15,
        "line_growth": 0.02,
    },
    {
        "early_repayment_charges": [0.08] * 10 + [0.04] * 9,
        "elapsed_months": 31,
        "balance": 330_000.0,
        "age_2": 73.0,
    },
    {**FLOATING, "plan": "tenure", "payment": 700.0, "premium": 0.005, "next_reset_months": 4},
    {"margin": 0.02, "index_months": 1, "reset_months": 1, "compounding": "monthly", "age": 85.0},
]
SPECIAL = [
    {"balance_2": 40_000.0, "rate_2": 0.08, "part_payment": 200.0, "age": 77.7},
    {"appreciation_share": 0.25, "base_value": 350_000.0, "interest_paid_share": 0.2},
    {"age": 84.0, "age_2": 80.0, "non_borrowing_spouse": True, "plan": "tenure", "payment": 2000.0},
    {**FLOATING, "age": 88.0, "appreciation_share": 0.1, "balance": 250_000.0},
]
REVERSION = {"reversion_share": 0.6, "redemption": True, "plan": "tenure", "payment": 500.0}
TODAY = FlatRate(rate=0.04).forward_path(0)


def tape(loans, as_of=None, block_rows=1000, rejected=0, id="tape"):
    defaults = {name: column.default for name, column in COLUMNS.items()}
    rows = [
        {**defaults, **PLAIN, "row": n + 2, "loan_id": f"L{n}", **loan}
        for n, loan in enumerate(loans)
    ]
    others = sorted({name for row in rows for name in row} - COLUMNS.keys())
    table = pa.Table.from_pylist(
        rows, pa.schema([*arrow_schema(), *((n, pa.string()) for n in others)])
    )
    blocks = [table.slice(first, block_rows) for first in range(0, len(rows), block_rows)]
    return Tape(id, summarise(blocks, as_of, rejected, others), blocks.__getitem__)


class Memory(Sources):
    def __init__(self, **named):
        self.named = named

    def portfolio(self, reference):
        return self.named[reference]

    def dataset(self, reference, kind):
        start, values = self.named[reference]
        return Reading.model_construct(series=Series(period="month", start=start, values=values))

    def result(self, reference):
        return self.named[reference]

    def run(self, kind, request, threads=2):
        """The result, and the results for each loan."""
        calculation, tables = CALCULATIONS[kind], []
        monitor = Monitor(threads=threads, rows=lambda rows: tables.append(block_from_bytes(rows)))
        result = calculation.plan(calculation.parse(request, self), self).run(monitor)
        return result, pa.concat_tables(tables).to_pylist() if tables else []


def book_request(portfolio="tape", **changes):
    request = example(portfolio=portfolio, **changes)
    return {
        name: part
        for name, part in request.items()
        if name not in ("borrowers", "property", "contract")
    }


def value_book(book, **changes):
    return Memory(tape=book if isinstance(book, Tape) else tape(book)).run(
        "book_valuation", book_request(**changes)
    )


def value_singly(loans, **changes):
    rows = tape(loans).block(0).to_pylist()
    return [revmort.value(example(**changes) | terms_in(row)) for row in rows]


def many(count, seed=0, **terms):
    rng = np.random.default_rng(seed)
    return [
        {
            "age": rng.uniform(62, 92),
            "sex": ("female", "male")[n % 2],
            "age_2": rng.uniform(62, 92) if n % 3 == 0 else None,
            "sex_2": "male",
            "balance": rng.uniform(80_000, 300_000),
            "region": ("North", "South", "West")[n % 3],
            **terms,
        }
        for n in range(count)
    ]
