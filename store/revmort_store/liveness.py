"""Telling a frozen Postgres from a slow query.

A frozen server's kernel still acknowledges packets, so no TCP timeout fires, and the server cannot
enforce a timeout of its own. So a query that hears nothing asks whether a new connection is
answered. If it is, the query may take as long as it needs.
"""

import math
import threading
import time
from collections.abc import Generator
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout

_QUIET_SECONDS = 2
"""How long a query waits before it asks, and how long the answer holds."""


class LivenessCheck:
    """Makes one process's connections. Once the server is found frozen, they fail at once."""

    def __init__(self) -> None:
        self._down_until = self._heard_until = -math.inf
        self._asking = threading.Lock()
        self._parameters: dict[str, Any] = {}

    def connect(self, parameters: dict[str, Any]) -> "_Connection":
        self._parameters = parameters
        if self._is_down():
            raise ConnectionTimeout("the server is not answering")
        try:
            connection = _Connection.connect(**parameters)
        except ConnectionTimeout:
            self._down_until = time.monotonic() + _QUIET_SECONDS
            raise
        connection.watch = self
        return connection

    def is_unresponsive(self, waited: float) -> bool:
        if waited > _QUIET_SECONDS:
            with self._asking:
                if time.monotonic() > self._heard_until:
                    self._ask()
        return self._is_down()

    def _ask(self) -> None:
        try:
            self.connect(self._parameters).close()
        except ConnectionTimeout:
            return
        except psycopg.OperationalError:
            pass  # A refusal, such as for too many connections, is an answer.
        self._heard_until = time.monotonic() + _QUIET_SECONDS

    def _is_down(self) -> bool:
        return time.monotonic() < self._down_until


class _Connection(psycopg.Connection[Any]):
    watch: LivenessCheck | None = None

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg sends each step what the socket is ready for, or nothing after a short wait."""
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif self.watch and self.watch.is_unresponsive(time.monotonic() - heard):
                    self.pgconn.finish()
                    raise ConnectionTimeout("the server is not answering")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value
