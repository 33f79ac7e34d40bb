"""Surfaces kept in the database, so that processes which share no disk simulate a market once."""

from collections.abc import Callable

import sqlalchemy as sa

from revmort.engine.surface_store import SurfaceStore
from revmort_store import records
from revmort_store.blocks import Blocks
from revmort_store.database import Database, insert_new
from revmort_store.tables import now, surfaces

_PIECE_BYTES = 4 * 2**20  # A driver and a database each make copies of a value as it passes.


class StoredSurfaces(SurfaceStore):
    """One tenant's. What is `put` waits in memory for `flush`."""

    def __init__(self, database: Database, tenant: str) -> None:
        super().__init__(tenant)
        self._database = database
        self._waiting: dict[str, Callable[[], bytes]] = {}

    def get(self, key: str) -> bytes | None:
        with self._database.read() as connection:
            content = self._blocks(key).joined(connection)
        if content:
            with self._database.write() as connection:
                surface = sa.update(surfaces).filter_by(tenant=self.owner, id=key)
                connection.execute(surface.values(used_at=now()))
        return content or None

    def put(self, key: str, content: Callable[[], bytes]) -> None:
        self._waiting[key] = content

    def flush(self, most_kept: int) -> None:
        """Write what the database lacks, and drop the least lately used beyond `most_kept`."""
        for key in list(self._waiting):
            make = self._waiting.pop(key, None)  # Another thread may have taken it.
            if make and most_kept and not self._has(key):
                self._write(key, make(), most_kept)

    def _has(self, key: str) -> bool:
        with self._database.read() as connection:
            return bool(records.find(connection, surfaces, self.owner, ["id"], id=key))

    def _write(self, key: str, content: bytes, most_kept: int) -> None:
        with self._database.write() as connection:
            if not insert_new(connection, surfaces, id=key, tenant=self.owner, size=len(content)):
                return
            for number, first in enumerate(range(0, len(content), _PIECE_BYTES)):
                self._blocks(key).add(connection, number, content[first : first + _PIECE_BYTES])
            kept = sa.select(surfaces.c.id).filter_by(tenant=self.owner)
            oldest = kept.order_by(surfaces.c.used_at.desc()).offset(most_kept)
            for old in sorted(connection.scalars(oldest)):
                connection.execute(sa.delete(surfaces).filter_by(tenant=self.owner, id=old))
                self._blocks(old).delete(connection)

    def _blocks(self, key: str) -> Blocks:
        return Blocks(self.owner, key, "surface")
