"""Delivers events to callbacks. Any number of servers and schedulers may do so at once.

Each address with something due has a thread of its own, which holds no connection to the database
while it waits. So a slow receiver holds up only its own events.
"""

import logging
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

from revmort.errors import InputError
from revmort_store import callbacks, events
from revmort_store.database import UNAVAILABLE, Database
from revmort_store.tables import Record
from revmort_workers import webhooks
from revmort_workers.addresses import permitted
from revmort_workers.settings import Settings

log = logging.getLogger(__name__)

_HOUR = 3600
PAUSES = (5, 30, 300, 1800, *(hours * _HOUR for hours in (2, 5, 10, 14, 20, 24)))
"""Seconds between attempts."""
_ROUND_SECONDS = 0.5


class Courier:
    def __init__(self, database: Database, settings: Settings, stop: threading.Event) -> None:
        self._database, self._settings, self._stop = database, settings, stop
        self._hosts = settings.callable_hosts
        self._busy: dict[str, threading.Thread] = {}
        self._barred: set[str] = set()

    def start(self) -> None:
        """Work until told to stop, unless callbacks are off."""
        if self._hosts:
            threading.Thread(target=self._make_rounds, daemon=True).start()

    def deliver(self, callback: Record) -> None:
        """Send what is due. One failure ends the turn, so an ailing receiver is not flooded."""
        try:
            # Checked again, since the operator may have taken the host off the list.
            address = permitted(callback["url"], self._hosts)
        except InputError:
            log.warning("%s: held back, since its host is no longer listed", callback["id"])
            self._barred.add(callback["id"])
            return
        tenant, seconds = callback["tenant"], self._settings.callback_timeout_seconds
        lease = self._settings.lease_seconds
        while not self._stop.is_set():
            with self._database.write(lease) as connection:
                attempt = callbacks.begin(connection, tenant, callback["id"], seconds + lease / 3)
                event = attempt and events.find(connection, tenant, attempt.event_id)
            if not attempt or not event:
                return
            started = time.monotonic()
            outcome = webhooks.send(address, callback["secret"], event, seconds)
            self._record(attempt, outcome, time.monotonic() - started)
            if outcome.error:
                return

    def _record(self, attempt: callbacks.Attempt, outcome: webhooks.Outcome, took: float) -> None:
        gone = outcome.status_code == HTTPStatus.GONE
        pause = None if gone else _pause(attempt.number, outcome.retry_after)
        entry = {"error": outcome.error, "status_code": outcome.status_code}
        with self._database.write(self._settings.lease_seconds) as connection:
            if gone:
                callbacks.disable(connection, attempt.tenant, attempt.callback_id)
            callbacks.finish(connection, attempt, entry | {"seconds": round(took, 3)}, pause)
        level, ending = logging.INFO, "delivered"
        if outcome.error:
            level, ending = (logging.WARNING, "put off") if pause else (logging.ERROR, "given up")
        fields = {"tenant": attempt.tenant, "attempt": attempt.number, **entry}
        names = (attempt.callback_id, attempt.event_id, ending)
        log.log(level, "%s: %s %s", *names, extra={"fields": fields})

    def _make_rounds(self) -> None:
        while not self._stop.wait(_ROUND_SECONDS):
            with _outlasting_faults():
                self._busy = {id: thread for id, thread in self._busy.items() if thread.is_alive()}
                with self._database.read() as connection:
                    waiting = callbacks.with_work(connection)
                for callback in waiting:
                    if (id := callback["id"]) not in self._busy and id not in self._barred:
                        turn = _outlasting_faults()(self.deliver)
                        self._busy[id] = threading.Thread(target=turn, args=[callback], daemon=True)
                        self._busy[id].start()


def _pause(attempts: int, asked: float) -> float | None:
    """Before the next attempt, if there is to be one. It varies, so that retries spread out."""
    if attempts > len(PAUSES):
        return None
    return max(PAUSES[attempts - 1], min(asked, PAUSES[-1])) * random.uniform(1, 1.1)


@contextmanager
def _outlasting_faults() -> Iterator[None]:
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("Callbacks wait for the database: %s", error)
    except Exception:
        log.exception("Sending callbacks failed")
