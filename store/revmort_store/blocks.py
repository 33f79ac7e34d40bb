"""Large values as numbered blocks, so that no one need hold more than one in memory."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from revmort.errors import InputError
from revmort.tapes.tape import block_from_bytes
from revmort_store.database import Database
from revmort_store.tables import Record, blocks

Role = Literal["loans", "rejections", "results", "outputs", "surface"]
"""A portfolio's loans and rejected rows and a job's results for each loan, all as Parquet; what a
job's chunks gave; and the pieces of a surface."""


class BlockGoneError(Exception):
    """A block was deleted while it was still being read, as when its job is cancelled."""


@dataclass(frozen=True)
class Blocks:
    """Those that one record has in one role."""

    tenant: str
    owner: str
    role: Role

    def add(
        self, connection: sa.Connection, number: int, content: bytes, rows: int | None = None
    ) -> None:
        values = {**vars(self), "number": number, "rows": rows, "content": content}
        connection.execute(sa.insert(blocks), values)

    def delete(self, connection: sa.Connection) -> None:
        connection.execute(sa.delete(blocks).filter_by(**vars(self)))

    def sizes(self, database: Database) -> dict[int, int]:
        """The count of rows in each, by its number, in order."""
        with database.read() as connection:
            found = connection.execute(self._select("number", "rows"))
            return {block.number: block.rows for block in found}

    def joined(self, connection: sa.Connection) -> bytes:
        """In one statement, so that it is whole or empty whatever is deleted meanwhile."""
        return b"".join(connection.scalars(self._select("content")))

    def content(self, database: Database, number: int) -> bytes:
        with database.read() as connection:
            content = connection.scalar(self._select("content").filter_by(number=number))
        if content is None:
            raise BlockGoneError(f"block {number} of the {self.role} of {self.owner}")
        return content

    def table(self, database: Database, number: int) -> Any:
        return block_from_bytes(self.content(database, number))

    def tables(self, database: Database) -> Iterator[Any]:
        return (self.table(database, number) for number in self.sizes(database))

    def page(
        self, database: Database, limit: int, cursor: str | None
    ) -> tuple[list[Record], str | None]:
        """Rows in their order, and the cursor of the next page. Blocks never change under it."""
        if cursor and not re.fullmatch(r"[0-9]{1,12}", cursor):
            raise InputError("cursor", "is not the next_cursor of an earlier page")
        start, passed = int(cursor or 0), 0
        rows: list[Record] = []
        for number, size in self.sizes(database).items():
            if len(rows) < limit and passed + size > start:
                table = self.table(database, number)
                rows += table.slice(max(start - passed, 0), limit - len(rows)).to_pylist()
            passed += size
        return rows, str(start + limit) if start + limit < passed else None

    def _select(self, *columns: str) -> sa.Select[Any]:
        query = sa.select(*(blocks.c[name] for name in columns)).filter_by(**vars(self))
        return query.order_by(blocks.c.number).execution_options(binary=True)
