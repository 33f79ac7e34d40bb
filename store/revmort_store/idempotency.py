"""What each idempotency key made. A key belongs to one tenant and one table, and lasts as long
as its record.
"""

from collections.abc import Callable, Sequence

import sqlalchemy as sa

from revmort_store import records
from revmort_store.database import insert_new
from revmort_store.tables import Record, idempotency_keys, jobs

Remember = Callable[[sa.Connection, str], None]
"""Takes a record's id, as the last step of the transaction that makes it."""


def find(connection: sa.Connection, table: sa.Table, tenant: str, key: str) -> Record | None:
    """The `id` of the record, and the `fingerprint` of the request that made it."""
    holder, scope = (jobs, {}) if table is jobs else (idempotency_keys, {"table_name": table.name})
    columns = ["id", "fingerprint"]
    return records.find(connection, holder, tenant, columns, idempotency_key=key, **scope)


def take(
    connection: sa.Connection, table: sa.Table, tenant: str, key: str, fingerprint: str, id: str
) -> bool:
    """False if another request has the key. A job takes its key as it is added."""
    scope = {"tenant": tenant, "table_name": table.name, "idempotency_key": key}
    return insert_new(connection, idempotency_keys, **scope, fingerprint=fingerprint, id=id)


def forget(connection: sa.Connection, table: sa.Table, tenant: str, ids: Sequence[str]) -> None:
    """Free the keys of records that are being deleted."""
    keys = sa.delete(idempotency_keys).filter_by(tenant=tenant, table_name=table.name)
    connection.execute(keys.where(idempotency_keys.c.id.in_(ids)))
