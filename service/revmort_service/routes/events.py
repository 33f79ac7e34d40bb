"""One list that follows all of a tenant's work."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from revmort.base.results import Output
from revmort.errors import InputError
from revmort_service.access import Reader
from revmort_service.answers import answer
from revmort_service.backend import Served
from revmort_service.listing import Paging, query_of
from revmort_service.openapi import documented
from revmort_service.waiting import Wait, prefer
from revmort_store import events

router = APIRouter(prefix="/v1/events", tags=["Events"])


class EventPage(Output):
    """Oldest first."""

    items: list[events.Event]
    next_cursor: str
    """Never null. Keep it, and send it as `cursor` to get whatever has ended since."""


@router.get("", summary="Follow jobs and runs as they end")
@documented({200: EventPage}, query=Paging, headers=prefer("there is an event"))
async def list_events(tenant: Reader, backend: Served, request: Request) -> Response:
    """Without a cursor it starts from the oldest event that is kept."""
    query, wait = query_of(request, Paging), Wait(request, backend)
    position = _position(query.cursor)
    while True:
        items, last = await run_in_threadpool(
            events.after, backend.database, tenant, position, query.limit
        )
        if items or not await wait.goes_on():
            return answer({"items": items, "next_cursor": f"after_{last}"}, 200, wait.headers)


def _position(cursor: str | None) -> int:
    if found := re.fullmatch(r"after_([0-9]{1,18})", cursor or "after_0"):
        return int(found[1])
    raise InputError("cursor", "is not the next_cursor of an earlier page of events")
