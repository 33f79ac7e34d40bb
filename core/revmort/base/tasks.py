"""A checked request that is ready to run, and the means to watch and stop it."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R", covariant=True)


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Monitor:
    """`report` takes the share of the work done, often and from any thread.

    It stops the work by raising `Cancelled`. No result depends on `threads`.
    """

    report: Callable[[float], None] = lambda done: None
    threads: int = field(default_factory=available_threads)
    rows: Callable[[bytes], None] = lambda parquet: None
    """Takes the results for each loan of a book, a Parquet table at a time, in order."""

    def stage(self, start: float, end: float) -> "Monitor":
        """A monitor for the part of the work that lies between two shares of the whole."""
        return replace(self, report=lambda done: self.report(start + (end - start) * done))

    def stages(self, count: int) -> list["Monitor"]:
        return [self.stage(stage / count, (stage + 1) / count) for stage in range(count)]

    def over(self, items: Collection[T]) -> Iterator[tuple[T, "Monitor"]]:
        """Each item, with a monitor for its equal share of the work."""
        return zip(items, self.stages(len(items)), strict=True)

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Apply `work` on the threads, keeping the order. The first failure ends the rest."""
        if self.threads == 1 or len(items) == 1:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(self.threads, "revmort")
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Chunks(Generic[R]):
    """Work that is cut up by the request alone, so any number of workers give the same result."""

    count: int
    run: Callable[[int, Monitor], bytes]
    """Does one chunk. It calls the monitor's `rows` at most once."""
    merge: Callable[[Iterable[bytes], Monitor], R]
    """Takes what the chunks gave, in order."""

    def task(self) -> "Task[R]":
        def run(monitor: Monitor) -> R:
            pieces = starmap(self.run, monitor.over(range(self.count)))
            return self.merge(pieces, monitor.stage(1, 1))

        return Task(run, chunks=self)


@dataclass(frozen=True)
class Task(Generic[R]):
    """`run` may still raise `InputError`, for a fault that only the work itself can find."""

    run: Callable[[Monitor], R]
    quick: bool = False
    """Whether it takes milliseconds, so that a caller may as well wait for it."""
    chunks: Chunks[R] | None = None
    """The same work in parts that workers can share, where it is large."""
