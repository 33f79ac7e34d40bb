"""What a benchmark reports, and how work is timed."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One figure. `met` is None where there is no target."""

    work: str
    figure: str
    target: str = ""
    met: bool | None = None
    detail: str = ""
    agree: bool = True
    """Whether both sides gave the same answer."""


def ratio(
    work: str, ours: float, theirs: float, target: float | None, unit: str = "s", agree: bool = True
) -> Row:
    times = theirs / ours
    detail = f"{ours:.3g} {unit} against {theirs:.3g} {unit}"
    if target is None:
        return Row(work, f"{times:.1f}x", detail=detail, agree=agree)
    return Row(work, f"{times:.1f}x", f"{target:g}x", times >= target, detail, agree)


def scaled(count: int, scale: float, least: int = 8) -> int:
    return max(round(count * scale), least)


def scaled_paths(scale: float, paths: int | None = None) -> dict[str, int]:
    """For a method. At full size and without `paths`, the choice is left to revmort."""
    if scale < 1:
        return {"paths": scaled(paths or 32_768, scale, 256)}
    return {"paths": paths} if paths else {}


def timed(
    work: Callable[[], T], runs: int = 3, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, T]:
    """The least time of some runs after a first one, and the answer."""
    answer, times = work(), []
    for _ in range(runs):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times), answer


def in_turn(*works: Callable[[], object], rounds: int = 6) -> list[tuple[float, Any]]:
    """The least time and the answer of each. They take turns, since a machine's speed drifts."""
    found = [(math.inf, None)] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            start = time.perf_counter()
            answer = work()
            found[place] = min(time.perf_counter() - start, found[place][0]), answer
    return found


def close(first: float, first_error: float, second: float, second_error: float) -> bool:
    return bool(abs(first - second) <= 4 * np.hypot(first_error, second_error))


def same_mean(first: np.ndarray, second: np.ndarray) -> bool:
    errors = [sample.std() / np.sqrt(len(sample)) for sample in (first, second)]
    return close(first.mean(), errors[0], second.mean(), errors[1])
