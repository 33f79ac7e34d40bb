"""Runs one job or one chunk, in the same way in the server's threads and in a Celery worker."""

import logging
import threading
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import replace
from functools import partial

from revmort.base.results import ENGINE_VERSION
from revmort.base.tasks import Monitor
from revmort.errors import InputError
from revmort_store import chunks, jobs
from revmort_store.blocks import Blocks
from revmort_store.database import UNAVAILABLE, Database
from revmort_store.sources import StoredSources
from revmort_store.surfaces import StoredSurfaces
from revmort_workers.leases import Ending, Hold, Holder
from revmort_workers.logs import job_id
from revmort_workers.plans import Plan, Plans, plan_of
from revmort_workers.queues import MOST_CALLS, NEXT_CHUNK, QueueUnavailableError
from revmort_workers.refits import refit
from revmort_workers.settings import Settings

log = logging.getLogger(__name__)


class Runner:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._plans = Plans(database)
        self.stopping = threading.Event()
        """Once set, running work stops at its next report and goes back to the queue."""
        self._holder = Holder(database, settings, self.stopping)

    def run(self, message: str, publish: Callable[[str], None] = lambda message: None) -> None:
        """Run a job if it is still queued, or the next chunk if there is one.

        So a repeated message does no harm. `publish` takes the messages for the work that follows.
        """
        copy_context().run(self._run, message, publish)  # So that the log's job id ends with it.

    def _run(self, message: str, publish: Callable[[str], None]) -> None:
        stores: list[StoredSurfaces] = []
        job_id.set(None if message == NEXT_CHUNK else message)
        try:
            if message == NEXT_CHUNK:
                calls = self._run_chunk(stores)
            else:
                calls = self._run_job(message, stores)
            self._call_for_chunks(calls, publish)
            for store in stores:  # Only now, when no one is waiting for it.
                store.flush(self._settings.max_surfaces)
        except UNAVAILABLE as error:
            log.warning("%s: left to the sweeper, for want of the database: %s", message, error)
        except Exception:
            log.exception("%s: left to the sweeper", message)

    def _run_job(self, id: str, stores: list[StoredSurfaces]) -> int:
        """Return the number of chunks that it was cut into."""
        seconds, count = self._settings.lease_seconds, 0
        with self._holder.write() as connection:
            claim = jobs.claim(connection, id, seconds)
        if not claim:
            return 0
        log.info("%s: started a %s", id, claim.order.kind)
        sources = StoredSources(self._database, claim.order.tenant)
        stores.append(sources.surfaces)

        def work(monitor: Monitor) -> Ending:
            nonlocal count
            order = refit(self._database, claim, monitor) if claim.order.refit else claim.order
            task = plan_of(order, sources).task
            if task.chunks:
                count = task.chunks.count
                return partial(chunks.split, claim=claim, count=count)
            return partial(
                jobs.succeed, claim=replace(claim, order=order), result=task.run(monitor)
            )

        hold = Hold(
            id,
            lambda connection, done: jobs.renew(connection, claim, done, seconds),
            lambda connection, error: jobs.fail(connection, claim, error),
            lambda connection: jobs.release(connection, claim),
        )
        self._holder.carry_out(hold, work)
        return count

    def _run_chunk(self, stores: list[StoredSurfaces], merge_of: str | None = None) -> int:
        """Return 1 if there was one, since more may be waiting.

        Whoever ends a job's last chunk merges at once, so the job never waits for a surface to be
        stored.
        """
        seconds = self._settings.lease_seconds
        with self._holder.write() as connection:
            claim = chunks.claim(connection, seconds, merge_of)
        if not claim:
            return 0
        job_id.set(claim.job_id)

        def work(monitor: Monitor) -> Ending:
            if claim.engine_version != ENGINE_VERSION:
                raise InputError("", "was begun on another version of the engine; send it again")
            plan = self._plans.get(claim.tenant, claim.job_id)
            stores.append(plan.sources.surfaces)
            return (self._merge if claim.merges else _piece)(claim, plan, monitor)

        hold = Hold(
            f"{claim.job_id}, chunk {claim.number}",
            lambda connection, done: chunks.renew(connection, claim, done, seconds),
            lambda connection, error: chunks.fail(connection, claim, error),
            lambda connection: chunks.release(connection, claim),
        )
        log.info("%s: started", hold.name)
        self._holder.carry_out(hold, work)
        if not claim.merges and not self.stopping.is_set():
            self._run_chunk(stores, claim.job_id)
        return 1

    def _merge(self, claim: chunks.ChunkClaim, plan: Plan, monitor: Monitor) -> Ending:
        assert plan.task.chunks
        self._plans.forget(claim.job_id)
        outputs = Blocks(claim.tenant, claim.job_id, "outputs")

        def output(number: int) -> bytes:
            monitor.report(0)
            return outputs.content(self._database, number)

        result = plan.task.chunks.merge(map(output, range(claim.total)), monitor)
        return partial(chunks.succeed, claim=claim, order=plan.order, result=result)

    def _call_for_chunks(self, most: int, publish: Callable[[str], None]) -> None:
        if not most:
            return
        with self._database.read() as connection:
            queued = chunks.count_queued(connection, min(most, MOST_CALLS))
        try:
            for _ in range(queued):
                publish(NEXT_CHUNK)
        except QueueUnavailableError as error:
            log.warning("Chunks are left to the sweeper, for want of the broker: %s", error)


def _piece(claim: chunks.ChunkClaim, plan: Plan, monitor: Monitor) -> Ending:
    import pyarrow as pa
    import pyarrow.parquet as pq

    assert plan.task.chunks
    assert plan.task.chunks.count == claim.total, "a request is always cut up in the same way"
    tables: list[bytes] = []
    output = plan.task.chunks.run(claim.number, replace(monitor, rows=tables.append))
    loans = (tables[0], pq.read_metadata(pa.BufferReader(tables[0])).num_rows) if tables else None
    return partial(chunks.finish, claim=claim, output=output, loans=loans)
