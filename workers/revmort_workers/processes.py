"""A worker as one process for each queue, which start and stop together."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait

from revmort_workers.queues import QueueName

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def side_by_side(work: Callable[[QueueName], None], queue_names: Sequence[QueueName]) -> int:
    """Return the exit code. If one ends the others are told to, so that a restart mends it."""
    fork = multiprocessing.get_context("fork")
    processes = [
        fork.Process(target=work, args=(queue_name,), name=queue_name) for queue_name in queue_names
    ]
    for process in processes:
        process.start()
    told = False

    def stop(*_: object) -> None:
        nonlocal told
        told = True
        for process in processes:
            process.terminate()

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    while not told and all(process.is_alive() for process in processes):
        # Not for ever: a dead process's own children would keep its sentinel open.
        wait([process.sentinel for process in processes], 1)
    if not told:
        stop()
    for process in processes:
        process.join()
    return int(any(process.exitcode not in (0, -signal.SIGTERM) for process in processes))
