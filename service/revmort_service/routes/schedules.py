"""Valuations of a portfolio by the clock."""

from datetime import datetime
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from revmort.api.calculations import CALCULATIONS
from revmort.base.results import Notice, Output
from revmort.base.spec import parse
from revmort.base.units import Name
from revmort.books.valuation import BookValuationRequest
from revmort.calibration.fits import FitRequest
from revmort.errors import InputError, within
from revmort_service.access import Admin, Reader, Writer
from revmort_service.answers import answer, created
from revmort_service.backend import Backend, Served
from revmort_service.idempotency import KEY_HEADER, ONCE, make_once, once
from revmort_service.inputs import Body, json_object
from revmort_service.limits import check_queue, check_schedules
from revmort_service.listing import Paging, get_record, list_records, page_of, query_of
from revmort_service.openapi import documented
from revmort_service.routes.calculations import JOB_HEADERS
from revmort_service.routes.jobs import answer_job, job_of
from revmort_store import jobs, records, schedules, tables
from revmort_store.idempotency import Remember
from revmort_store.sources import StoredSources
from revmort_workers import runs
from revmort_workers.cron import Timetable
from revmort_workers.plans import plan_of
from revmort_workers.problems import Problem
from revmort_workers.queues import announce
from revmort_workers.refits import replaced_by

router = APIRouter(prefix="/v1/schedules", tags=["Schedules"])

_RUN_JOB = job_of(CALCULATIONS[runs.KIND])


class NewSchedule(BookValuationRequest):
    """A book's valuation request, and when to run it. Each run looks up its names afresh."""

    valuation_date: None = None
    """Leave it out: each run's is its due date in `time_zone`."""
    description: Name | None = None
    """A note of what it is for."""
    cron: str = Field(max_length=200, examples=["30 1 * * *"])
    """Minute, hour, day, month and weekday."""
    time_zone: Name = Field(default="UTC", examples=["Europe/London"])
    refit: tuple[FitRequest, ...] = Field(default=(), max_length=5)
    """Fits to make before each run, whose models replace those of the assumptions for that run."""


class ScheduleSummary(Output):
    id: str
    description: str | None
    cron: str
    time_zone: str
    portfolio: str
    paused: bool
    next_due_at: datetime | None
    """Null while it is paused."""
    created_at: datetime


class Schedule(ScheduleSummary):
    request: dict[str, Any]
    """The valuation's request as it was given, with its names unresolved."""
    refit: tuple[dict[str, Any], ...]


class ScheduleFilter(Paging):
    portfolio: Name | None = None
    """As the schedule names it."""


class RunFit(Output):
    replaces: str
    """The field of the assumptions, such as `house` or `mortality.female`."""
    job_id: str
    model_id: str
    datasets: dict[str, str]
    warnings: tuple[Notice, ...]


class _RunFields(Output):
    due_at: datetime
    trigger: schedules.Trigger
    fits: tuple[RunFit, ...]
    """Those that `refit` asked for, once they are made."""
    change_job_id: str | None
    """The `book_change` job that explains the change from the last run that succeeded."""
    created_at: datetime


class ScheduleRun(_RunFields):
    job_id: str
    status: jobs.Status
    error: Problem | None


@router.post("", summary="Value a portfolio on a schedule")
@documented({201: Schedule}, body=NewSchedule, headers=ONCE, conflicts=True)
def create_schedule(tenant: Writer, backend: Served, request: Request, body: Body) -> Response:
    """The request is checked now, as its first run would be."""
    data, key = json_object(body), request.headers.get(KEY_HEADER)
    make = partial(_make_schedule, backend, tenant, data)
    id = make_once(backend, tenant, key, data, make, tables.schedules)
    return created(request, _schedule(backend, tenant, id))


def _make_schedule(backend: Backend, tenant: str, data: dict[str, Any], remember: Remember) -> str:
    sources = StoredSources(backend.database, tenant)
    if data.get("valuation_date") is not None:
        raise InputError("valuation_date", "cannot be given: each run's is its due date")
    new: NewSchedule = parse(NewSchedule, data, sources)
    timetable, now = Timetable(new.cron, new.time_zone), _present(backend)
    timetable.check(now)
    first = timetable.after(now)
    schedule = {
        **new.model_dump(include={"description", "cron", "time_zone", "portfolio"}),
        "tenant": tenant,
        "next_due_at": first,
        "request": {name: data[name] for name in data if name in BookValuationRequest.model_fields},
        "refit": data.get("refit", []),
    }
    plan_of(runs.resolve(schedule, timetable.day(first or now), sources), sources)
    _check_refit(new, sources)
    with backend.database.write() as connection:
        check_schedules(connection, backend.settings, tenant)
        id = schedules.create(connection, **schedule)
        remember(connection, id)
    return id


@router.get("", summary="List schedules")
@documented({200: page_of(ScheduleSummary)}, query=ScheduleFilter)
def list_schedules(tenant: Reader, backend: Served, request: Request) -> Response:
    return list_records(backend, tenant, tables.schedules, ScheduleSummary, ScheduleFilter, request)


@router.get("/{id}", summary="Get a schedule")
@documented({200: Schedule})
def get_schedule(tenant: Reader, backend: Served, id: str) -> Response:
    return answer(_schedule(backend, tenant, id))


@router.delete("/{id}", summary="Delete a schedule")
@documented({204: None})
def delete_schedule(tenant: Admin, backend: Served, id: str) -> Response:
    """Its jobs stay, and so do their entries in the portfolio's history."""
    _schedule(backend, tenant, id)
    with backend.database.write() as connection:
        schedules.delete(connection, tenant, id)
    return Response(status_code=204)


@router.post("/{id}/pause", summary="Pause a schedule")
@documented({200: Schedule})
def pause_schedule(tenant: Writer, backend: Served, id: str) -> Response:
    with backend.database.write() as connection:
        schedules.pause(connection, tenant, id)
    return answer(_schedule(backend, tenant, id))


@router.post("/{id}/resume", summary="Resume a schedule")
@documented({200: Schedule})
def resume_schedule(tenant: Writer, backend: Served, id: str) -> Response:
    """The due times that passed while it was paused are not made up."""
    schedule = _schedule(backend, tenant, id)
    next_due = Timetable(schedule["cron"], schedule["time_zone"]).after(_present(backend))
    with backend.database.write() as connection:
        schedules.resume(connection, tenant, id, next_due)
    return answer(_schedule(backend, tenant, id))


@router.post("/{id}/runs", summary="Run a schedule now")
@documented({201: _RUN_JOB, 202: _RUN_JOB}, headers=JOB_HEADERS)
async def create_run(tenant: Writer, backend: Served, request: Request, id: str) -> Response:
    """Answers with the valuation's job. A paused schedule runs too, and no due time moves."""
    key = request.headers.get(KEY_HEADER)

    def start(fingerprint: str | None) -> str | None:
        schedule = _schedule(backend, tenant, id) | {"tenant": tenant}
        with backend.database.read() as connection:
            check_queue(connection, backend.settings, tenant)
        job_id = runs.start_now(backend.database, backend.settings, schedule, key, fingerprint)
        if job_id:
            announce(backend.queue, job_id)
        return job_id

    job_id = await run_in_threadpool(once, backend, tenant, key, ["run", id], start)
    return await answer_job(request, backend, tenant, job_id, ended=201)


@router.get("/{id}/runs", summary="List a schedule's runs")
@documented({200: page_of(ScheduleRun)}, query=Paging)
def list_runs(tenant: Reader, backend: Served, request: Request, id: str) -> Response:
    _schedule(backend, tenant, id)
    query = {**dict(query_of(request, Paging)), "schedule_id": id}
    with backend.database.read() as connection:
        columns = ["id", *_RunFields.model_fields]
        rows, cursor = records.page(connection, tables.runs, tenant, columns, **query)
        outcomes = schedules.outcomes(connection, tenant, [row["id"] for row in rows])
    rows = [row for row in rows if row["id"] in outcomes]  # Less any deleted meanwhile.
    items = [{"job_id": (job := row.pop("id")), **outcomes[job], **row} for row in rows]
    return answer({"items": items, "next_cursor": cursor})


def _schedule(backend: Backend, tenant: str, id: str) -> tables.Record:
    return get_record(backend, tenant, tables.schedules, Schedule, id)


def _present(backend: Backend) -> datetime:
    with backend.database.read() as connection:
        return schedules.present(connection)


def _check_refit(new: NewSchedule, sources: StoredSources) -> None:
    replaced = set()
    for place, fit in enumerate(new.refit):
        with within(f"refit[{place}]"):
            if fit.target == "mortality" and "sex" not in fit.model_fields_set:
                raise InputError("sex", "is required, to say whose model the fit replaces")
            if (field := replaced_by(dict(fit))) in replaced:
                raise InputError("", f"replaces {field}, as an earlier fit does")
            replaced.add(field)
            CALCULATIONS["fit"].plan(fit, sources)
