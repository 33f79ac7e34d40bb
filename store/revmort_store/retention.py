"""Old jobs, events and surfaces expire. Uploads, models, assumption sets and histories never do."""

from collections import defaultdict
from datetime import timedelta

import sqlalchemy as sa

from revmort_store.database import Database
from revmort_store.deletion import discard_jobs, discard_surfaces
from revmort_store.tables import deliveries, events, jobs, now, surfaces

_MOST_AT_ONCE = 500


def expire(database: Database, job_days: float | None, surface_days: float | None) -> int:
    """Delete some of what is older, and return how many. None keeps for ever.

    Each call is short, so that a sweeper may make it on every round. Any number may run at once.
    """
    count = 0
    for days, last_used, discard in (
        (job_days, jobs.c.finished_at, discard_jobs),
        (surface_days, surfaces.c.used_at, discard_surfaces),
    ):
        if days is None:
            continue
        old = sa.select(*last_used.table.c["tenant", "id"]).order_by(last_used).limit(_MOST_AT_ONCE)
        by_tenant = defaultdict(list)
        with database.read() as connection:
            for tenant, id in connection.execute(old.where(last_used < now() - timedelta(days))):
                by_tenant[tenant].append(id)
        for tenant, ids in by_tenant.items():
            with database.write() as connection:
                discard(connection, tenant, ids)
            count += len(ids)
    return count


def expire_events(database: Database, days: float | None) -> int:
    """Like `expire`. An event takes the log of its deliveries with it."""
    if days is None:
        return 0
    old = sa.select(events.c.id).where(events.c.created_at < now() - timedelta(days))
    with database.read() as connection:
        ids = connection.scalars(old.order_by(events.c.created_at).limit(_MOST_AT_ONCE)).all()
    if ids:
        with database.write() as connection:
            for table in (deliveries, events):
                connection.execute(sa.delete(table).where(table.c.id.in_(ids)))
    return len(ids)
