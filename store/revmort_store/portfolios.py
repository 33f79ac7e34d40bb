"""Loan tapes as they were read. The file itself is not kept."""

import hashlib
import json
from typing import TYPE_CHECKING

from revmort.tapes.tape import BLOCK_ROWS, block_to_bytes
from revmort_store import versions
from revmort_store.blocks import Blocks
from revmort_store.database import Database
from revmort_store.idempotency import Remember
from revmort_store.tables import Record, portfolios

if TYPE_CHECKING:
    from revmort.readers.tapes import TapeReading

FIRST_REJECTIONS = 100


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
        "warnings": [notice.model_dump() for notice in reading.warnings],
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
