"""How much work there is, over all tenants."""

from dataclasses import dataclass

import sqlalchemy as sa

from revmort_store.database import clock
from revmort_store.tables import chunks, deliveries, jobs, now


@dataclass(frozen=True)
class Workload:
    jobs: dict[tuple[str, str], int]
    """Counts by kind and status."""
    chunks: dict[str, int]
    """Counts by status."""
    leases: dict[str, int]
    """Pieces of work that a live worker holds, by queue."""
    deliveries: dict[str, int]
    """Counts by status, of the events that callbacks have not had."""
    retried: int
    """Unfinished jobs and chunks that have lost a worker."""
    longest_wait: float
    """The age in seconds of the oldest queued job."""


def measure(connection: sa.Connection) -> Workload:
    count = sa.func.count()
    by_kind = sa.select(jobs.c.kind, jobs.c.status, count).group_by(jobs.c.kind, jobs.c.status)
    by_status = sa.select(chunks.c.status, count).group_by(chunks.c.status)
    oldest = connection.scalar(sa.select(sa.func.min(jobs.c.created_at)).filter_by(status="queued"))
    owed = sa.select(deliveries.c.status, count).where(deliveries.c.status != "delivered")
    leases, retried = {}, 0
    for table in (jobs, chunks):
        queued, running = table.c.status == "queued", table.c.status == "running"
        held = running & (table.c.due > clock(connection))
        again = (queued & (table.c.attempts > 0)) | (running & (table.c.attempts > 1))
        leases[table.name] = connection.execute(sa.select(count).where(held)).scalar_one()
        retried += connection.execute(sa.select(count).where(again)).scalar_one()
    return Workload(
        jobs={(kind, status): n for kind, status, n in connection.execute(by_kind)},
        chunks={row.status: row[1] for row in connection.execute(by_status)},
        leases=leases,
        deliveries={row[0]: row[1] for row in connection.execute(owed.group_by("status"))},
        retried=retried,
        longest_wait=max((now() - oldest).total_seconds(), 0.0) if oldest else 0.0,
    )
