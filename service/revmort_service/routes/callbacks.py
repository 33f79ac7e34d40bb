"""The addresses that events are sent to, and the log of what was sent."""

from datetime import UTC, datetime
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from revmort.base.results import Output
from revmort.base.spec import Spec, parse
from revmort.base.units import Name
from revmort_service.access import Admin, Reader
from revmort_service.answers import answer, created
from revmort_service.backend import Served
from revmort_service.idempotency import KEY_HEADER, ONCE, make_once
from revmort_service.inputs import Body, json_object
from revmort_service.limits import check_callbacks
from revmort_service.listing import Paging, absent, get_record, list_records, page_of, query_of
from revmort_service.openapi import documented
from revmort_store import callbacks, records, tables
from revmort_store.idempotency import Remember
from revmort_workers.addresses import permitted
from revmort_workers.webhooks import Failure

router = APIRouter(prefix="/v1/callbacks", tags=["Events"])


class NewCallback(Spec):
    url: str = Field(max_length=2000)
    """On a host that the operator has listed."""
    description: Name | None = None
    only: Literal["runs"] | None = None
    """With `runs`, it gets the events of schedules' runs and no others."""


class Callback(Output):
    id: str
    url: str
    description: str | None
    only: Literal["runs"] | None
    disabled_at: datetime | None
    """When its receiver answered 410, after which it is sent nothing."""
    created_at: datetime


class CallbackWithSecret(Callback):
    secret: str
    """Checks the signatures. No other route shows it."""


class DeliveryAttempt(Output):
    at: datetime
    status_code: int | None
    error: Failure | None
    """Null if it was delivered. `no_outcome` is an attempt under way, or whose sender died."""
    seconds: float | None


class Delivery(Output):
    event_id: str
    status: callbacks.Status
    attempts: tuple[DeliveryAttempt, ...]
    next_attempt_at: datetime | None
    created_at: datetime


class DeliveryFilter(Paging):
    status: callbacks.Status | None = None


@router.post("", summary="Have events sent to an address")
@documented({201: CallbackWithSecret}, body=NewCallback, headers=ONCE, conflicts=True)
def create_callback(tenant: Admin, backend: Served, request: Request, body: Body) -> Response:
    """Each event from now on is posted to it, signed as Standard Webhooks specifies."""
    data = json_object(body)

    def make(remember: Remember) -> str:
        new = parse(NewCallback, data)
        permitted(new.url, backend.settings.callable_hosts)
        with backend.database.write() as connection:
            check_callbacks(connection, backend.settings, tenant)
            id = callbacks.create(connection, tenant, **new.model_dump())
            remember(connection, id)
        return id

    id = make_once(backend, tenant, request.headers.get(KEY_HEADER), data, make, tables.callbacks)
    return created(request, get_record(backend, tenant, tables.callbacks, CallbackWithSecret, id))


@router.get("", summary="List callbacks")
@documented({200: page_of(Callback)}, query=Paging)
def list_callbacks(tenant: Reader, backend: Served, request: Request) -> Response:
    return list_records(backend, tenant, tables.callbacks, Callback, Paging, request)


@router.get("/{id}", summary="Get a callback")
@documented({200: Callback})
def get_callback(tenant: Reader, backend: Served, id: str) -> Response:
    return answer(get_record(backend, tenant, tables.callbacks, Callback, id))


@router.get("/{id}/deliveries", summary="List what a callback was sent, with each attempt")
@documented({200: page_of(Delivery)}, query=DeliveryFilter)
def list_deliveries(tenant: Reader, backend: Served, request: Request, id: str) -> Response:
    get_record(backend, tenant, tables.callbacks, Callback, id)
    query = {**dict(query_of(request, DeliveryFilter)), "callback_id": id}
    with backend.database.read() as connection:
        columns = ["id", "status", "attempts", "due", "created_at"]
        rows, cursor = records.page(connection, tables.deliveries, tenant, columns, **query)
    return answer({"items": list(map(_delivery, rows)), "next_cursor": cursor})


@router.delete("/{id}", summary="Delete a callback")
@documented({204: None})
def delete_callback(tenant: Admin, backend: Served, id: str) -> Response:
    """With its log, and whatever it has yet to be sent."""
    with backend.database.write() as connection:
        if not callbacks.delete(connection, tenant, id):
            raise absent(tables.callbacks)
    return Response(status_code=204)


def _delivery(row: tables.Record) -> Delivery:
    id, due = row.pop("id"), row.pop("due")
    return Delivery(event_id=id, next_attempt_at=due and datetime.fromtimestamp(due, UTC), **row)
