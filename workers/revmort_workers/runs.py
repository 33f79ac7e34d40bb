"""The runs of schedules: making their jobs, and explaining each one's change."""

import logging
from dataclasses import replace
from datetime import date, datetime

import sqlalchemy as sa

from revmort.api.calculations import CALCULATIONS
from revmort.errors import InputError, within
from revmort_store import jobs, schedules
from revmort_store.database import UNAVAILABLE, Database
from revmort_store.pinning import pinned
from revmort_store.sources import StoredSources
from revmort_store.tables import Record
from revmort_workers.cron import Timetable
from revmort_workers.problems import CRASHED, invalid_input
from revmort_workers.settings import Settings

log = logging.getLogger(__name__)

KIND = "book_valuation"


def resolve(schedule: Record, day: date, sources: StoredSources) -> jobs.JobOrder:
    """A run's job, with every name fixed to what it means now."""
    request = pinned(CALCULATIONS[KIND].parse(schedule["request"], sources, day), sources)
    fits = []
    for place, fit in enumerate(schedule["refit"]):
        with within(f"refit[{place}]"):
            exact = pinned(CALCULATIONS["fit"].parse(fit, sources), sources)
        fits.append(exact.model_dump(mode="json"))
    return jobs.JobOrder(
        schedule["tenant"], KIND, request.model_dump(mode="json"), refit=fits or None
    )


def start_due(database: Database, settings: Settings, now: datetime | None = None) -> list[str]:
    """Queue a run of each schedule that is due, for its latest due time. Return the jobs' ids."""
    with database.read() as connection:
        now = now or schedules.present(connection)
        due = schedules.due(connection, now)
    ids = []
    for schedule in due:
        try:
            timetable = _timetable(schedule)
            due_at = timetable.last_due(schedule["next_due_at"], now)
            next_due = timetable.after(now)
        except Exception:
            # Such as a zone that this machine lacks. Its run fails too, and the others go on.
            log.exception("%s: stopped, since its due times cannot be found", schedule["id"])
            due_at, next_due = schedule["next_due_at"], None
        order, error = _order(database, schedule, due_at)
        with database.write() as connection:
            taken = schedules.take_due_time(connection, schedule, next_due)
            if taken and not schedules.has_run(connection, schedule, due_at):
                id = _add(connection, order, error, settings)
                assert id, "only an idempotency key keeps a job out"
                schedules.add_run(connection, schedule, id, due_at, "clock")
                log.info("%s: started for %s, due at %s", id, schedule["id"], due_at)
                ids.append(id)
    return ids


def start_now(
    database: Database,
    settings: Settings,
    schedule: Record,
    key: str | None = None,
    fingerprint: str | None = None,
) -> str | None:
    """Queue a run and return its job's id, or None if the idempotency key is taken."""
    with database.read() as connection:
        due_at = schedules.present(connection)
    order, error = _order(database, schedule, due_at)
    order = replace(order, idempotency_key=key, fingerprint=fingerprint)
    with database.write() as connection:
        while schedules.has_run(connection, schedule, due_at):  # SQLite's clock has milliseconds.
            due_at = schedules.present(connection)
        if id := _add(connection, order, error, settings):
            schedules.add_run(connection, schedule, id, due_at, "request")
    return id


def explain_changes(database: Database, settings: Settings) -> list[str]:
    """Queue a `book_change` for each run that has succeeded, in the order of their due times."""
    with database.read() as connection:
        ended = schedules.unsettled(connection)
    ids = []
    for run in ended:
        with database.write() as connection:
            ids.append(schedules.settle(connection, run, settings.stale_seconds))
    return [id for id in ids if id]


def _timetable(schedule: Record) -> Timetable:
    return Timetable(schedule["cron"], schedule["time_zone"])


def _order(
    database: Database, schedule: Record, due_at: datetime
) -> tuple[jobs.JobOrder, Record | None]:
    """The job and, if it cannot start, the reason."""
    tenant = schedule["tenant"]
    labels = {"schedule_id": schedule["id"], "reference": schedule["request"].get("reference")}
    try:
        day = _timetable(schedule).day(due_at)
        order = resolve(schedule, day, StoredSources(database, tenant))
        return replace(order, **labels), None
    except InputError as error:
        cause = invalid_input(error)
    except UNAVAILABLE:
        raise
    except Exception:
        log.exception("%s: its run could not be prepared", schedule["id"])
        cause = CRASHED
    return jobs.JobOrder(tenant, KIND, schedule["request"], **labels), cause.model_dump()


def _add(
    connection: sa.Connection, order: jobs.JobOrder, error: Record | None, settings: Settings
) -> str | None:
    if error:
        return jobs.record_failure(connection, order, error)
    return jobs.enqueue(connection, order, settings.stale_seconds)
