"""Valuations of a portfolio by the clock."""

from datetime import date, datetime
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import Field, create_model

from revmort.base.field_docs import description
from revmort.base.results import Output
from revmort.base.spec import Spec, parse
from revmort.base.units import Name
from revmort.books.valuation import BookValuationRequest
from revmort.calibration.fits import FitRequest
from revmort.errors import InputError, within
from revmort_service.access import Admin, Reader, Writer
from revmort_service.answers import RefusedError, answer, created
from revmort_service.backend import Backend, Served
from revmort_service.idempotency import KEY_HEADER, ONCE, make_once
from revmort_service.inputs import Body, json_object
from revmort_service.limits import check_schedules
from revmort_service.listing import Paging, get_record, page_of, query_of
from revmort_service.openapi import documented
from revmort_service.routes.runs import ScheduleRun
from revmort_store import records, schedules, tables
from revmort_store.checks import Checks
from revmort_store.database import present
from revmort_store.idempotency import Remember
from revmort_store.sources import StoredSources
from revmort_workers import runs
from revmort_workers.cron import Offset, Timetable
from revmort_workers.refits import replaced_by

router = APIRouter(prefix="/v1/schedules", tags=["Schedules"])

_OWN = ("description", "cron", "time_zone", "valuation_offset", "wait_for_tape_hours", "checks")


class NewSchedule(BookValuationRequest):
    """A book's valuation request, and when to run it. Each run looks up its names afresh."""

    valuation_date: None = None
    """Leave it out: each run's is its due date in `time_zone`, less `valuation_offset`."""
    description: Name | None = None
    """A note of what it is for."""
    cron: str = Field(max_length=200, examples=["30 1 * * *"])
    """Minute, hour, day, month and weekday."""
    time_zone: Name = Field(default="UTC", examples=["Europe/London"])
    refit: tuple[FitRequest, ...] = Field(default=(), max_length=5)
    """Fits to make before each run, whose models replace those of the assumptions for that run."""
    valuation_offset: Offset = "none"
    """Values at the last such day before the due date."""
    wait_for_tape_hours: float | None = Field(default=None, gt=0, le=24 * 31)
    """How long a run waits for a tape of its valuation date. Then it is flagged, and goes ahead."""
    checks: Checks = Checks()


_EDITS: dict[str, Any] = {
    name: (
        field.rebuild_annotation() | None,
        Field(default_factory=dict, description=description(NewSchedule, name)),
    )
    for name, field in NewSchedule.model_fields.items()
    if name != "valuation_date"
}
ScheduleEdit = create_model(
    "ScheduleEdit",
    __base__=Spec,
    __doc__="Each field that is given replaces the schedule's, whole. Null restores its default.",
    **_EDITS,
)


class _Timing(Output):
    id: str
    description: str | None
    cron: str
    time_zone: str
    portfolio: str
    paused: bool
    next_due_at: datetime | None
    """Null while it is paused."""
    created_at: datetime
    revision: int
    """From 1, and one more after each edit."""
    valuation_offset: Offset
    wait_for_tape_hours: float | None
    waiting_for: date | None
    """While the run that is due waits: the date of the tape that it wants."""
    waiting_until: datetime | None


class ScheduleSummary(_Timing):
    last_run: ScheduleRun | None
    last_success: ScheduleRun | None


class Schedule(ScheduleSummary):
    request: dict[str, Any]
    """The valuation's request as it was given, with its names unresolved."""
    refit: tuple[dict[str, Any], ...]
    checks: Checks


class ScheduleFilter(Paging):
    portfolio: Name | None = None
    """As the schedule names it."""


@router.post("", summary="Value a portfolio on a schedule")
@documented({201: Schedule}, body=NewSchedule, headers=ONCE, conflicts=True)
def create_schedule(tenant: Writer, backend: Served, request: Request, body: Body) -> Response:
    """The request is checked now, as its first run would be."""
    data, key = json_object(body), request.headers.get(KEY_HEADER)
    make = partial(_make_schedule, backend, tenant, data)
    id = make_once(backend, tenant, key, data, make, tables.schedules)
    return created(request, _schedule(backend, tenant, id))


def _make_schedule(backend: Backend, tenant: str, data: dict[str, Any], remember: Remember) -> str:
    schedule = _checked(backend, tenant, data)
    with backend.database.write() as connection:
        check_schedules(connection, backend.settings, tenant)
        id = schedules.create(connection, tenant, **schedule)
        remember(connection, id)
    return id


@router.get("", summary="List schedules")
@documented({200: page_of(ScheduleSummary)}, query=ScheduleFilter)
def list_schedules(tenant: Reader, backend: Served, request: Request) -> Response:
    query, columns = dict(query_of(request, ScheduleFilter)), _Timing.model_fields
    with backend.database.read() as connection:
        rows, cursor = records.page(connection, tables.schedules, tenant, columns, **query)
        last = schedules.last_runs(connection, tenant, [row["id"] for row in rows])
    return answer({"items": [row | last[row["id"]] for row in rows], "next_cursor": cursor})


@router.get("/{id}", summary="Get a schedule")
@documented({200: Schedule})
def get_schedule(tenant: Reader, backend: Served, id: str) -> Response:
    return answer(_schedule(backend, tenant, id))


@router.patch("/{id}", summary="Edit a schedule")
@documented({200: Schedule}, body=ScheduleEdit, conflicts=True)
def edit_schedule(tenant: Writer, backend: Served, id: str, body: Body) -> Response:
    """It keeps its id, its runs and its history. A run that has begun goes on as it was."""
    old, changes = _schedule(backend, tenant, id), json_object(body)
    kept = {name: old[name] for name in (*_OWN, "refit")} | old["request"]
    data = {
        name: value
        for name, value in (kept | changes).items()
        if value is not None or name not in NewSchedule.model_fields
    }
    new = _checked(backend, tenant, data)
    if all(new[name] == old[name] for name in ("cron", "time_zone")) and old["next_due_at"]:
        new["next_due_at"] = None
    with backend.database.write() as connection:
        if not schedules.edit(connection, old | {"tenant": tenant}, **new):
            raise RefusedError(409, "It was changed meanwhile; get it, and try again.", "edited")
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


def _schedule(backend: Backend, tenant: str, id: str) -> tables.Record:
    found = get_record(backend, tenant, tables.schedules, _Timing, id, "request", "refit", "checks")
    with backend.database.read() as connection:
        last = schedules.last_runs(connection, tenant, [id])[id]
    return found | last | {"checks": parse(Checks, found["checks"]).model_dump(mode="json")}


def _checked(backend: Backend, tenant: str, data: dict[str, Any]) -> tables.Record:
    """A schedule's columns, once its request has been checked as its first run would be."""
    if data.get("valuation_date") is not None:
        raise InputError("valuation_date", "cannot be given: each run's follows from its due date")
    new: NewSchedule = parse(NewSchedule, data, StoredSources(backend.database, tenant))
    timetable, now = Timetable(new.cron, new.time_zone), _present(backend)
    timetable.check(now)
    first = timetable.after(now)
    schedule = {
        **new.model_dump(mode="json", include={*_OWN, "portfolio"}),
        "next_due_at": first,
        "request": {name: data[name] for name in data if name in BookValuationRequest.model_fields},
        "refit": data.get("refit", []),
    }
    _check_refit(new)
    runs.rehearse(backend.database, schedule | {"tenant": tenant}, timetable.day(first or now))
    if new.wait_for_tape_hours:
        tape = get_record(backend, tenant, tables.portfolios, Output, new.portfolio, "name")
        if tape["name"] != new.portfolio:
            cause = "needs the portfolio's bare name, under which a new tape can come"
            raise InputError("wait_for_tape_hours", cause)
    return schedule


def _present(backend: Backend) -> datetime:
    with backend.database.read() as connection:
        return present(connection)


def _check_refit(new: NewSchedule) -> None:
    replaced = set()
    for place, fit in enumerate(new.refit):
        with within(f"refit[{place}]"):
            if fit.target == "mortality" and "sex" not in fit.model_fields_set:
                raise InputError("sex", "is required, to say whose model the fit replaces")
            if (field := replaced_by(dict(fit))) in replaced:
                raise InputError("", f"replaces {field}, as an earlier fit does")
            replaced.add(field)
