"""The embedded queue: threads in the server. Kernels release the GIL, so they run side by side."""

import threading
import time
from queue import SimpleQueue

from revmort_workers.queues import QUEUE_NAMES, QueueName, queue_for
from revmort_workers.runner import Runner

_STOP_SECONDS = 5


class ThreadPoolQueue:
    def __init__(self, runner: Runner, for_jobs: int, for_chunks: int = 1) -> None:
        self._runner = runner
        self._messages: dict[QueueName, SimpleQueue[str | None]] = {
            n: SimpleQueue() for n in QUEUE_NAMES
        }
        sizes = zip(QUEUE_NAMES, (for_jobs, for_chunks), strict=True)
        self._queue_names = [queue_name for queue_name, size in sizes for _ in range(size)]
        self._threads = [
            threading.Thread(target=self._work, args=(queue_name,), daemon=True)
            for queue_name in self._queue_names
        ]
        for thread in self._threads:
            thread.start()

    def publish(self, message: str) -> None:
        self._messages[queue_for(message)].put(message)

    def backlog(self, queue_name: QueueName = "jobs") -> int:
        return self._messages[queue_name].qsize()

    def workers(self, queue_name: QueueName) -> int:
        threads = zip(self._queue_names, self._threads, strict=True)
        return int(any(own == queue_name and thread.is_alive() for own, thread in threads))

    def close(self) -> None:
        """Hand running work back, for the next server to take up."""
        self._runner.stopping.set()
        for queue_name in self._queue_names:
            self._messages[queue_name].put(None)
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _work(self, queue_name: QueueName) -> None:
        while (message := self._messages[queue_name].get()) and not self._runner.stopping.is_set():
            self._runner.run(message, self.publish)
