"""Jobs: look, wait, list and cancel."""

import asyncio
import re
import time
from datetime import datetime
from functools import cache, reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Discriminator, Field, create_model

from revmort.api.calculations import CALCULATIONS, Calculation
from revmort.base.results import Output
from revmort_service.access import Reader, Writer
from revmort_service.answers import answer
from revmort_service.backend import Backend, Served
from revmort_service.listing import Paging, get_record, list_records, page_of
from revmort_service.openapi import Shapes, documented, documented_later
from revmort_store import jobs, tables
from revmort_workers.problems import Problem

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])

MAX_WAIT_SECONDS = 600
PREFER = {
    "Prefer": "`wait=N` holds the answer until the job ends or N seconds pass, "
    f"{MAX_WAIT_SECONDS} at most."
}
_CANCEL_WAIT_SECONDS = 2

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[tuple(CALCULATIONS)]


class JobSummary(Output):
    id: str
    kind: Kind
    status: jobs.Status
    progress: float
    """The share of the work done, from 0 to 1."""
    cancel_requested: bool
    attempts: int
    """How many times a worker has taken it up."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: Problem | None
    """Why it failed."""


class JobFilter(Paging):
    status: jobs.Status | None = None
    kind: Kind | None = None


@cache
def job_of(calculation: Calculation) -> type[JobSummary]:
    fields: dict[str, Any] = {
        "kind": (Literal[calculation.kind], ...),
        "result": (calculation.result_type | None, Field(description="Null until it succeeds.")),
    }
    name = calculation.kind.title().replace("_", "") + "Job"
    return create_model(name, __base__=JobSummary, **fields)


def _any_job() -> Any:
    return Annotated[reduce(or_, map(job_of, CALCULATIONS.values())), Discriminator("kind")]


async def answer_job(
    request: Request,
    backend: Backend,
    tenant: str,
    id: str,
    *,
    ended: int = 200,
    unfinished: int = 202,
    default_wait: float = 0,
    known: tables.Record | None = None,
) -> Response:
    """Answer with a job once it has ended or the wait is over. Waiting holds no thread.

    `known` is the job, where the caller has it and it has ended.
    """
    wait = _preferred_wait(request)
    deadline = time.monotonic() + (default_wait if wait is None else wait)
    headers = {"Location": f"{request.scope['root_path']}{router.prefix}/{id}"}
    if wait is not None:
        headers["Preference-Applied"] = f"wait={wait:g}"
    pause = 0.01
    while True:
        job = known or await run_in_threadpool(
            get_record, backend, tenant, tables.jobs, JobSummary, id, "result"
        )
        if job["status"] not in jobs.UNFINISHED:
            return answer(job, ended, headers)
        left = deadline - time.monotonic()
        if left <= 0 or backend.closing.is_set() or await request.is_disconnected():
            return answer(job, unfinished, {**headers, "Retry-After": "1"})
        await asyncio.sleep(min(pause, left))
        pause = min(pause * 1.06, 0.5)  # So the answer is late by about 3% of the wait.


def _preferred_wait(request: Request) -> float | None:
    """RFC 7240 has a server ignore a preference that it cannot read."""
    preferences = ",".join(request.headers.getlist("prefer")).lower()
    found = re.search(
        r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', preferences
    )
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else None


@router.get("", summary="List jobs, without their results")
@documented({200: page_of(JobSummary)}, query=JobFilter)
def list_jobs(tenant: Reader, backend: Served, request: Request) -> Response:
    return list_records(backend, tenant, tables.jobs, JobSummary, JobFilter, request)


@router.get("/{id}", summary="Get a job, or wait for it")
@documented_later(lambda: Shapes({200: _any_job()}, headers=PREFER))
async def get_job(tenant: Reader, backend: Served, request: Request, id: str) -> Response:
    return await answer_job(request, backend, tenant, id, unfinished=200)


@router.post("/{id}/cancel", summary="Cancel a job")
@documented_later(lambda: Shapes(dict.fromkeys((200, 202), _any_job()), headers=PREFER))
async def cancel_job(tenant: Writer, backend: Served, request: Request, id: str) -> Response:
    """Answers 202 if the work has yet to stop. A job that has already ended stays as it is."""

    def cancel() -> None:
        with backend.database.write() as connection:
            jobs.cancel(connection, tenant, id)

    await run_in_threadpool(cancel)
    return await answer_job(request, backend, tenant, id, default_wait=_CANCEL_WAIT_SECONDS)
