"""Run a stored result again from its record, and say whether the numbers are the same."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from revmort.api.calculations import CALCULATIONS
from revmort.base.results import ENGINE_VERSION, Notice, Output, Result, Source
from revmort.base.spec import Request, parse
from revmort.base.tasks import Chunks, Monitor, Task
from revmort.base.units import Name
from revmort.errors import InputError, join_fields, within
from revmort.provenance.notices import resting_on
from revmort.provenance.tracing import under
from revmort.sources import Sources

_MOST_LISTED = 200
_ROUNDING = 1e-9


class RerunRequest(Request):
    job: Name
    """The id of a job that succeeded or, on the command line, the path of a saved result."""


class Difference(Output):
    field: str
    recorded: float | None
    now: float | None
    difference: float | None


class Rerun(Result):
    calculation: str
    same: bool
    """Whether every number is as recorded, to the nine digits that processors agree on."""
    recorded_engine_version: str
    numbers: int
    """How many were compared."""
    differences: tuple[Difference, ...]
    """The first 200, totals before details."""
    request: RerunRequest


def plan(request: RerunRequest, sources: Sources) -> Task[Rerun]:
    with within("job"):
        kind, recorded = sources.result(request.job)
        if kind == "rerun":
            raise InputError("", "is itself a rerun; give the job that it ran again")
        calculation = CALCULATIONS[kind]
        with within("request"):
            task = calculation.plan(calculation.parse(recorded["request"], sources), sources)

    def compared(result: Result) -> Rerun:
        rerun = _compare(request, kind, recorded, result.model_dump(mode="json"))
        return resting_on(rerun, under("job", parse(list[Source], recorded.get("sources", []))))

    if (chunks := task.chunks) is None:
        return Task(lambda monitor: compared(task.run(monitor)), task.quick)

    def run_quietly(number: int, monitor: Monitor) -> bytes:
        return chunks.run(number, replace(monitor, rows=lambda parquet: None))

    def merge(pieces: Iterable[bytes], monitor: Monitor) -> Rerun:
        return compared(chunks.merge(pieces, monitor))

    return Chunks(chunks.count, run_quietly, merge).task()


def _compare(
    request: RerunRequest, kind: str, recorded: Mapping[str, Any], now: Mapping[str, Any]
) -> Rerun:
    before, after = dict(_numbers(recorded)), dict(_numbers(now))
    differences = []
    for field in sorted(before, key=lambda field: field.count("[")):
        old, new = before[field], after.get(field)
        # An error is only known as well as the value that it belongs to.
        scale = abs(before.get(field.removesuffix("std_error") + "value", old))
        if new is None or not math.isclose(
            old, new, rel_tol=_ROUNDING, abs_tol=_ROUNDING * max(scale, 1e-3)
        ):
            change = None if new is None else new - old
            differences.append(Difference(field=field, recorded=old, now=new, difference=change))
    warnings, version = [], recorded["engine_version"]
    if version != ENGINE_VERSION:
        message = f"The record is from engine version {version}, and this is {ENGINE_VERSION}."
        warnings.append(Notice(code="other_engine_version", message=message))
    return Rerun(
        calculation=kind,
        same=not differences,
        recorded_engine_version=version,
        numbers=len(before),
        differences=tuple(differences[:_MOST_LISTED]),
        warnings=tuple(warnings),
        request=request,
    )


def _numbers(node: Any, path: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(node, Mapping):
        for name, value in node.items():
            if name not in ("request", "sources"):
                yield from _numbers(value, join_fields(path, name))
    elif isinstance(node, list):
        for place, value in enumerate(node):
            yield from _numbers(value, f"{path}[{place}]")
    elif isinstance(node, int | float):
        yield path, float(node)
