"""Schedules and their runs. A due time is taken by a conditional update, and has one row."""

import secrets
from datetime import UTC, datetime
from typing import Any, Literal

import sqlalchemy as sa

from revmort_store import history, idempotency, jobs, tables
from revmort_store.database import clock
from revmort_store.tables import Record, runs, schedules

Trigger = Literal["clock", "request"]

_MOST_AT_ONCE = 200


def present(connection: sa.Connection) -> datetime:
    """By the database's clock, so that schedulers agree."""
    seconds = connection.execute(sa.select(clock(connection))).scalar_one()
    return datetime.fromtimestamp(seconds, UTC)


def create(connection: sa.Connection, tenant: str, **values: Any) -> str:
    id = "schedule_" + secrets.token_hex(12)
    connection.execute(sa.insert(schedules), {"id": id, "tenant": tenant, **values})
    return id


def pause(connection: sa.Connection, tenant: str, id: str) -> None:
    schedule = sa.update(schedules).filter_by(tenant=tenant, id=id)
    connection.execute(schedule.values(paused=True, next_due_at=None))


def resume(connection: sa.Connection, tenant: str, id: str, next_due_at: datetime | None) -> None:
    schedule = sa.update(schedules).filter_by(tenant=tenant, id=id, paused=True)
    connection.execute(schedule.values(paused=False, next_due_at=next_due_at))


def delete(connection: sa.Connection, tenant: str, id: str) -> None:
    connection.execute(sa.delete(schedules).filter_by(tenant=tenant, id=id))
    idempotency.forget(connection, schedules, tenant, [id])


def due(connection: sa.Connection, now: datetime) -> list[Record]:
    """Of every tenant."""
    query = sa.select(schedules).where(schedules.c.next_due_at <= now)
    rows = connection.execute(query.order_by(schedules.c.next_due_at).limit(_MOST_AT_ONCE))
    return [dict(row) for row in rows.mappings()]


def take_due_time(connection: sa.Connection, schedule: Record, next_due: datetime | None) -> bool:
    """Move a schedule on from the due time that it was read with. Of any callers, one does."""
    seen = {name: schedule[name] for name in ("tenant", "id", "next_due_at")}
    moved = sa.update(schedules).filter_by(**seen).values(next_due_at=next_due)
    return connection.execute(moved).rowcount > 0


def add_run(
    connection: sa.Connection, schedule: Record, job_id: str, due_at: datetime, trigger: Trigger
) -> None:
    owner = {"tenant": schedule["tenant"], "schedule_id": schedule["id"]}
    values = {"id": job_id, "due_at": due_at, "trigger": trigger, "fits": []}
    connection.execute(sa.insert(runs), owner | values)


def has_run(connection: sa.Connection, schedule: Record, due_at: datetime) -> bool:
    query = sa.select(runs.c.id).filter_by(schedule_id=schedule["id"], due_at=due_at)
    return connection.scalar(query) is not None


def note_fits(connection: sa.Connection, tenant: str, job_id: str, fits: list[Record]) -> None:
    connection.execute(sa.update(runs).filter_by(tenant=tenant, id=job_id).values(fits=fits))


def outcomes(connection: sa.Connection, tenant: str, ids: list[str]) -> dict[str, Record]:
    """The status and error of each run's job."""
    job = tables.jobs.c
    query = sa.select(job.id, job.status, job.error).where(job.tenant == tenant, job.id.in_(ids))
    return {
        id: {"status": status, "error": error} for id, status, error in connection.execute(query)
    }


def unsettled(connection: sa.Connection) -> list[Record]:
    """Runs that have ended, and are the earliest of their schedule that has yet to be settled."""
    earlier = runs.alias()
    ahead = sa.exists().where(
        earlier.c.schedule_id == runs.c.schedule_id,
        earlier.c.due_at < runs.c.due_at,
        earlier.c.settled == sa.false(),
    )
    status = tables.jobs.c.status
    query = _with_jobs(*runs.c["id", "tenant", "schedule_id", "due_at"], status).where(
        runs.c.settled == sa.false(), status.not_in(jobs.UNFINISHED), ~ahead
    )
    return [dict(row) for row in connection.execute(query.limit(_MOST_AT_ONCE)).mappings()]


def settle(connection: sa.Connection, run: Record, stale_after: float) -> str | None:
    """Queue, once, the job that explains a run's change from the last that succeeded."""
    row = sa.update(runs).filter_by(tenant=run["tenant"], id=run["id"])
    taken = connection.execute(row.filter_by(settled=False).values(settled=True)).rowcount
    before = _with_jobs(runs.c.id).where(
        runs.c.schedule_id == run["schedule_id"],
        runs.c.due_at < run["due_at"],
        tables.jobs.c.status == "succeeded",
    )
    previous = connection.scalar(before.order_by(runs.c.due_at.desc()).limit(1))
    if not (taken and previous and run["status"] == "succeeded"):
        return None
    order = jobs.JobOrder(run["tenant"], "book_change", {"from": previous, "to": run["id"]})
    if id := jobs.enqueue(connection, order, stale_after):
        connection.execute(row.values(change_job_id=id))
        history.link_change(connection, run["tenant"], run["id"], id, replace=True)
    return id


def _with_jobs(*columns: Any) -> sa.Select[Any]:
    same = (tables.jobs.c.id == runs.c.id) & (tables.jobs.c.tenant == runs.c.tenant)
    return sa.select(*columns).select_from(runs.join(tables.jobs, same))
