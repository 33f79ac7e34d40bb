"""Loan tapes as they were read. The file itself is not kept."""

import hashlib
import json
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from revmort.base.results import Notice
from revmort.provenance import revisions
from revmort.provenance.revisions import TapeTotals
from revmort.tapes.tape import BLOCK_ROWS, block_to_bytes
from revmort_store import records, versions
from revmort_store.blocks import BlockGoneError, Blocks
from revmort_store.database import Database, latest_today
from revmort_store.idempotency import Remember
from revmort_store.tables import Record, portfolios

if TYPE_CHECKING:
    from revmort.readers.tapes import TapeReading

FIRST_REJECTIONS = 100
CASH = ("repayments", "advances")
"""Among an upload's options."""


def save(
    database: Database,
    tenant: str,
    name: str | None,
    file_name: str | None,
    content: bytes,
    options: Record,
    reading: "TapeReading",
    remember: Remember | None = None,
) -> str:
    """Return the portfolio's id. The same file, read the same way, adds nothing."""
    summary, rejections = reading.summary, reading.rejections
    doubts = _doubts(database, tenant, name, reading)
    row: Record = {
        "tenant": tenant,
        "name": name,
        "file_name": file_name,
        "size": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
        "options": options,
        "as_of": summary.as_of,
        "loans": summary.loans,
        "rejected": summary.rejected,
        "summary": summary.model_dump(mode="json"),
        "read_as": reading.read_as.model_dump(mode="json"),
        "warnings": [notice.model_dump() for notice in (*reading.warnings, *doubts)],
        "rejections": rejections.slice(0, FIRST_REJECTIONS).to_pylist(),
    }
    digest = json.dumps([row[field] for field in ("sha256", "options", "summary", "read_as")])
    # Packed before the transaction, which on SQLite keeps every other writer waiting.
    loans = [(block_to_bytes(block), len(block)) for block in reading.blocks]
    parts = (rejections.slice(first, BLOCK_ROWS) for first in range(0, len(rejections), BLOCK_ROWS))
    rejected = [(block_to_bytes(part), len(part)) for part in parts]
    with database.write() as connection:
        id, new = versions.add(connection, portfolios, "book_", digest, row)
        packed = {Blocks(tenant, id, "loans"): loans, Blocks(tenant, id, "rejections"): rejected}
        for blocks, contents in packed.items() if new else ():
            for number, (parquet, rows) in enumerate(contents):
                blocks.add(connection, number, parquet, rows)
        if remember:
            remember(connection, id)
    return id


def cash_between(
    connection: sa.Connection, tenant: str, first: str, second: str
) -> dict[str, float]:
    """What came with the versions after `first`, up to `second`. Empty if none of them gave any.

    A tape's cash is that since the last tape of an earlier date. So a later version of the same
    date corrects it, and is not added to it.
    """
    columns = ("name", "version", "as_of", "options")
    start, end = (
        records.find(connection, portfolios, tenant, columns, id=id) for id in (first, second)
    )
    if not (start and end) or first == second:
        return {}
    if not end["name"] or start["name"] != end["name"]:
        return {name: end["options"][name] for name in CASH if end["options"].get(name) is not None}
    query = sa.select(*portfolios.c[columns]).filter_by(tenant=tenant, name=end["name"])
    rows = connection.execute(query.order_by(portfolios.c.version)).all()

    def until(tape: Record, name: str) -> dict[Any, tuple[int, float]]:
        return {
            row.as_of or row.version: (row.version, row.options[name])
            for row in rows
            if row.version <= tape["version"] and name in row.options
            if not (row.as_of and tape["as_of"] and row.as_of > tape["as_of"])
        }

    cash = {}
    for name in CASH:
        before, after = (set(until(tape, name).values()) for tape in (start, end))
        if before != after:
            cash[name] = sum(x for _, x in after - before) - sum(x for _, x in before - after)
    return cash


def _doubts(
    database: Database, tenant: str, name: str | None, reading: "TapeReading"
) -> list[Notice]:
    def totals(row: Record) -> TapeTotals:
        return TapeTotals.of(row["as_of"], Blocks(tenant, row["id"], "loans").tables(database))

    with database.read() as connection:
        future = revisions.future_warnings(reading.summary.as_of, latest_today(connection))
        rows = versions.last_few(connection, portfolios, tenant, name, "as_of", "warnings")
    earlier = [(f"{name}@{row['version']}", row["warnings"], partial(totals, row)) for row in rows]
    new = TapeTotals.of(reading.summary.as_of, reading.blocks)
    with suppress(BlockGoneError):
        return future + revisions.compared(new, earlier, revisions.compare_tapes)
    return future
