"""Celery on Redis, used only to deliver messages. State, retries and results are the database's."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from revmort_workers.queues import QueueName, QueueUnavailableError, queue_for
from revmort_workers.settings import Settings

QUEUE = "revmort"
QUEUES = {"jobs": QUEUE, "chunks": "revmort.chunks"}
TASK = "revmort.run"
_ROLL = "revmort.workers."
BEAT_SECONDS = 1
_REST_SECONDS = 5
_TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2, "socket_keepalive": True}


def application(settings: Settings, **transport_options: float) -> Celery:
    app = Celery("revmort", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        broker_connection_retry_on_startup=True,
        # Acknowledgements stay in the worker. One that failed to reach Redis would hold its place
        # for ever, and it is the sweeper that sends a dead worker's message again.
        broker_transport_options={"ack_emulation": False, **_TIMEOUTS, **transport_options},
        task_acks_late=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # A task that kills its worker must not be sent back for ever: the sweeper counts its tries.
        task_reject_on_worker_lost=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_prefetch_multiplier=1,
        worker_proc_alive_timeout=60,
    )
    return app


class CeleryQueue:
    def __init__(self, settings: Settings) -> None:
        self._app = application(settings, max_retries=0)
        self._failed_at = -math.inf
        self._worker_timeout = max(settings.lease_seconds, 3 * BEAT_SECONDS)

    def publish(self, message: str) -> None:
        # Callers who each waited for a frozen broker would take up all of a server's threads.
        if time.monotonic() < self._failed_at + _REST_SECONDS:
            raise QueueUnavailableError
        with self._reaching_broker():
            self._app.send_task(
                TASK, [message], queue=QUEUES[queue_for(message)], ignore_result=True
            )

    def backlog(self, queue_name: QueueName = "jobs") -> int:
        with self._channel() as channel:
            return channel.queue_declare(QUEUES[queue_name]).message_count

    def workers(self, queue_name: QueueName) -> int:
        with self._channel() as channel:
            now, _ = channel.client.time()
            return channel.client.zcount(_ROLL + queue_name, now - self._worker_timeout, "+inf")

    def report(self, queue_name: QueueName, worker: str, present: bool) -> None:
        """Put a worker on the queue's roll, by the broker's clock, or take it off."""
        with self._channel() as channel:
            now, _ = channel.client.time()
            channel.client.zadd(_ROLL + queue_name, {worker: now if present else 0})
            channel.client.zremrangebyscore(_ROLL + queue_name, 0, now - self._worker_timeout - 1)

    def close(self) -> None:
        self._app.close()

    @contextmanager
    def _channel(self) -> Iterator[Any]:
        with self._reaching_broker(), self._app.connection_for_write() as connection:
            yield connection.default_channel

    @contextmanager
    def _reaching_broker(self) -> Iterator[None]:
        try:
            yield
        except (KombuError, RedisError, OSError) as error:
            self._failed_at = time.monotonic()
            raise QueueUnavailableError(str(error)) from error
        self._failed_at = -math.inf
