"""The addresses that a tenant's events are sent to, and the delivery of each event to each."""

import sqlalchemy as sa

from revmort_store.tables import Record, callbacks, deliveries

_WANTING = sa.select(callbacks.c.id, callbacks.c.only).filter_by(tenant=sa.bindparam("tenant"))


def owe(connection: sa.Connection, event: Record) -> None:
    """Queue an event for each address that wants it."""
    owed = {name: event[name] for name in ("id", "tenant", "created_at")}
    owed |= {"status": "pending", "due": 0.0, "attempts": []}
    for id, only in connection.execute(_WANTING, {"tenant": event["tenant"]}).all():
        if only != "runs" or event["schedule_id"]:
            connection.execute(sa.insert(deliveries), owed | {"callback_id": id})
