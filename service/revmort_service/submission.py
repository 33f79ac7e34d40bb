"""From a calculation's request to its job."""

import time
from collections.abc import Iterable
from datetime import date
from typing import Any

from revmort.api.calculations import Calculation
from revmort.base.results import Result
from revmort.base.tasks import Monitor, Task
from revmort.errors import Cancelled
from revmort.provenance.tracing import trace
from revmort_service.backend import Backend
from revmort_service.idempotency import once
from revmort_service.limits import check_queue
from revmort_store import jobs, tables
from revmort_store.pinning import pinned
from revmort_store.sources import StoredSources
from revmort_workers.queues import announce

QUICK_SECONDS = 1.0
"""Of processor time, that quick work may take in the server."""


def submit(
    backend: Backend,
    tenant: str,
    calculation: Calculation,
    data: Any,
    key: str | None,
    shown: Iterable[str],
) -> tuple[str, tables.Record | None]:
    """Return the id of a committed job and, if it was quick and is done, the job itself.

    That has the columns `shown` and its result, as they were written.
    """
    done = None

    def add(fingerprint: str | None) -> str | None:
        nonlocal done
        sources = StoredSources(backend.database, tenant)
        request = pinned(calculation.parse(data, sources, date.today()), sources)
        task = calculation.plan(request, sources)
        resolved = request.model_dump(mode="json")
        found = [source.model_dump(mode="json") for source in trace(data, request, sources)]
        labels: dict[str, Any] = {"reference": request.reference, "sources": found}
        order = jobs.JobOrder(tenant, calculation.kind, resolved, key, fingerprint, **labels)
        started_at = tables.now()
        result = _run_briefly(task) if task.quick else None
        if result is None:
            return _enqueue(backend, order)
        with backend.database.write() as connection:
            job = jobs.record(connection, order, result, started_at)
        done = job and {name: job[name] for name in (*shown, "result")}
        return job["id"] if job else None

    return once(backend, tenant, key, [calculation.kind, data], add), done


def _run_briefly(task: Task[Result]) -> Result | None:
    """None if the work turns out to be long after all, and so belongs to a worker."""
    spent, last = 0.0, time.thread_time()

    def report(done: float) -> None:
        nonlocal spent, last
        before, last = last, time.thread_time()
        # One long step is an import or a compilation, which the next request will not need.
        spent += min(last - before, QUICK_SECONDS / 3)
        if spent > QUICK_SECONDS:
            raise Cancelled

    try:
        return task.run(Monitor(report, threads=1))
    except Cancelled:
        return None


def _enqueue(backend: Backend, order: jobs.JobOrder) -> str | None:
    with backend.database.write() as connection:
        check_queue(connection, backend.settings, order.tenant)
        id = jobs.enqueue(connection, order, backend.settings.stale_seconds)
    if id:
        announce(backend.queue, id)
    return id
