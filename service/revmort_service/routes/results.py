"""A job's result as a file, and a book's results for each loan."""

import re
from collections.abc import AsyncIterator
from typing import Any, Literal, get_args

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, create_model

from revmort.base.results import Output
from revmort.base.spec import Spec
from revmort.base.units import Name
from revmort.books.totals import BookTotals
from revmort.errors import InputError
from revmort.exports import MEDIA_TYPES, LoanFormat, ResultFormat, loans_file, result_file
from revmort.tapes.labels import LoanLabels
from revmort_service.access import Reader
from revmort_service.answers import answer
from revmort_service.backend import Backend, Served
from revmort_service.limits import limits_of
from revmort_service.listing import Paging, get_record, page_of, query_of
from revmort_service.openapi import documented
from revmort_service.quantities import with_units
from revmort_service.routes.jobs import JobSummary
from revmort_store import records, tables
from revmort_store.blocks import Blocks
from revmort_store.sources import StoredSources

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])


class ResultOptions(Spec):
    format: ResultFormat = "json"
    table: Name | None = None
    """For csv: a list of rows such as `cash_flows`, or `summary`, `warnings` or `assumptions`. By
    default, the main table."""


class LoanOptions(Paging):
    format: Literal["json", LoanFormat] = "json"
    """JSON comes by the page. The others hold every loan, its run and the tape's own columns."""


_AMOUNTS: dict[str, Any] = {
    column: (float | None, ...)
    for name in BookTotals.model_fields
    for column in (name, f"{name}_std_error")
}
LoanResult = create_model(
    "LoanResult",
    __base__=Output,
    __doc__="One loan at the valuation date. Its amounts add up to the book's.",
    row=(int, Field(description="In the tape's file.")),
    loan_id=(str, ...),
    region=(str | None, ...),
    age=(float | None, ...),
    balance=(float, ...),
    property_value=(float, ...),
    **_AMOUNTS,
    cause=(str | None, Field(description="Why it could not be priced. It then has no amounts.")),
)


@router.get("/{id}/result", summary="Get a job's result as JSON, CSV or a workbook")
@documented({200: dict[str, Any]}, query=ResultOptions, downloads=("csv", "xlsx"))
def get_result(tenant: Reader, backend: Served, request: Request, id: str) -> Response:
    """A workbook has a summary, a sheet for each list of rows, the warnings and the assumptions."""
    job = succeeded_job(backend, tenant, id, "result")
    options = query_of(request, ResultOptions)
    result = with_units(job["kind"], job["result"]) if options.format == "xlsx" else job["result"]
    content = result_file(result, options.format, options.table)
    headers = download_headers(options.format, job["kind"], id, options.table)
    return Response(content, 200, headers, MEDIA_TYPES[options.format])


async def _export_turn(tenant: Reader, request: Request) -> AsyncIterator[None]:
    """A file keeps its turn until it has been sent. A page of JSON needs none."""
    if request.query_params.get("format") not in get_args(LoanFormat):
        yield
        return
    async with limits_of(request).exports.take(tenant):
        yield


@router.get(
    "/{id}/loans",
    summary="Get a book's results for each loan",
    dependencies=[Depends(_export_turn)],
)
@documented(
    {200: page_of(LoanResult, "In the tape's order.")},
    query=LoanOptions,
    downloads=get_args(LoanFormat),
)
def list_loans(tenant: Reader, backend: Served, request: Request, id: str) -> Response:
    job, options = succeeded_job(backend, tenant, id), query_of(request, LoanOptions)
    blocks = Blocks(tenant, id, "results")
    if not blocks.sizes(backend.database):
        raise HTTPException(404, f"A job of the kind {job['kind']} has no results for each loan.")
    if options.format == "json":
        rows, cursor = blocks.page(backend.database, options.limit, options.cursor)
        return answer({"items": rows, "next_cursor": cursor})
    if paging := options.model_fields_set & {"limit", "cursor"}:
        raise InputError(min(paging), "is only for the format json; a file holds every loan")
    labelled = map(_labels(backend, tenant, job).add_to, blocks.tables(backend.database))
    pieces = loans_file(labelled, options.format)
    headers = download_headers(options.format, job["kind"], id, "loans")
    return StreamingResponse(pieces, 200, headers, MEDIA_TYPES[options.format])


def _labels(backend: Backend, tenant: str, job: tables.Record) -> LoanLabels:
    """The lender's own columns are read from the tape, and so are deleted with it."""
    id = job["portfolio"]
    with backend.database.read() as connection:
        found = records.find(connection, tables.portfolios, tenant, ["name", "version"], id=id)
    facts = {"valuation_date": job["valuation_date"], "job_id": job["id"], "portfolio_id": id}
    facts |= {f"portfolio_{name}": found and found[name] for name in ("name", "version")}
    return LoanLabels(
        facts, StoredSources(backend.database, tenant).portfolio(id) if found else None
    )


def succeeded_job(backend: Backend, tenant: str, id: str, *more: str) -> tables.Record:
    job = get_record(backend, tenant, tables.jobs, JobSummary, id, *more)
    if job["status"] != "succeeded":
        raise HTTPException(409, f"The job has no result: its status is {job['status']}.")
    return job


def download_headers(format: str, *parts: str | None) -> dict[str, str]:
    name = re.sub(r"[^A-Za-z0-9_-]", "-", "-".join(filter(None, parts)))
    return {
        "Content-Disposition": f'attachment; filename="{name}.{format}"',
        "X-Content-Type-Options": "nosniff",
    }
