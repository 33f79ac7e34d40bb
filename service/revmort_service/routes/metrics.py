"""Metrics for Prometheus. Requests are this replica's; every replica reports the same work."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

from revmort_service.access import Admin
from revmort_service.backend import Backend, Served
from revmort_service.openapi import documented
from revmort_store import schedules, workload
from revmort_workers.queues import QUEUE_NAMES, QueueUnavailableError

router = APIRouter(tags=["Health"])

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}

_OF_PROCESS = CollectorRegistry()
ProcessCollector(registry=_OF_PROCESS)
_REQUESTS = Counter(
    "revmort_requests", "Requests answered.", ["route", "method", "status"], registry=_OF_PROCESS
)
_SECONDS = Histogram(
    "revmort_request_seconds",
    "Time to answer, with any wait that the caller asked for.",
    ["route", "method"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
    registry=_OF_PROCESS,
)


def observe_request(route_template: str, method: str, status: int, seconds: float) -> None:
    """Give a template such as `/v1/jobs/{id}`, never a path, which is a caller's own text."""
    method = method if method in _METHODS else "other"
    _REQUESTS.labels(route_template, method, status).inc()
    _SECONDS.labels(route_template, method).observe(seconds)


@router.get("/metrics", summary="Metrics for Prometheus", include_in_schema=False)
@documented({200: None})
def get_metrics(_: Admin, backend: Served) -> Response:
    text = generate_latest(_OF_PROCESS) + generate_latest(_Work(backend))
    return Response(text, media_type=_MEDIA_TYPE)


@dataclass(frozen=True)
class _Work(Collector):
    backend: Backend

    def collect(self) -> Iterator[Metric]:
        with self.backend.database.read() as connection:
            work = workload.measure(connection)
            outcomes = schedules.count_by_outcome(connection)
        yield _gauge("schedules", "Unpaused, by how their last run ended.", outcomes, "last_run")
        yield _gauge("jobs", "Jobs on record.", work.jobs, "kind", "status")
        yield _gauge("chunks", "Chunks of unfinished jobs.", work.chunks, "status")
        yield _gauge("leases", "Jobs and chunks that a live worker holds.", work.leases, "lane")
        yield _gauge("deliveries", "Callbacks that have not come.", work.deliveries, "status")
        yield _gauge("retried", "Unfinished work that has lost a worker.", {(): work.retried})
        yield _gauge("queue_age_seconds", "Of the oldest queued job.", {(): work.longest_wait})
        try:
            workers = {
                queue_name: self.backend.queue.workers(queue_name) for queue_name in QUEUE_NAMES
            }
        except QueueUnavailableError:
            workers = {}
        yield _gauge("broker_up", "1 if the broker answers.", {(): bool(workers)})
        yield _gauge("workers", "Workers that are taking work.", workers, "lane")


def _gauge(name: str, meaning: str, values: Mapping[Any, float], *labels: str) -> Metric:
    gauge = GaugeMetricFamily(f"revmort_{name}", meaning, labels=labels)
    for key, value in values.items():
        gauge.add_metric(key if isinstance(key, tuple) else [key], value)
    return gauge
