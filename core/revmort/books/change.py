"""Why a book's value moved between two runs.

The first run is turned into the second one step at a time, and the book is valued after each. So
the parts add up to the whole, and each depends on the order, which is that of `Cause`.
"""

from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

from pydantic import Field

from revmort.base.results import ENGINE_VERSION, Amount, Notice, Output, Result
from revmort.base.spec import Request, parse
from revmort.base.tasks import Chunks, Monitor, Task
from revmort.base.units import Date, Name
from revmort.books.book import Book
from revmort.books.notices import undated_warnings
from revmort.books.steps import Cause, states_between
from revmort.books.totals import Tally
from revmort.books.valuation import BookValuation
from revmort.engine.figures import Figures
from revmort.errors import InputError, within
from revmort.numerics.packing import pack, unpack
from revmort.sources import Sources

_EXPLAINED = ("net_value", "guarantee")


class BookChangeRequest(Request):
    """Two valuations of a book: the ids of their jobs or, on the command line, saved results."""

    from_: Name = Field(alias="from")
    to: Name


class RunSummary(Output):
    valuation_date: Date | None
    loans: int
    rejected: int
    net_value: Amount
    guarantee: Amount


class Step(Output):
    """What one cause changed."""

    cause: Cause
    loans: int
    net_value: Amount
    guarantee: Amount


class BookChange(Result):
    start: RunSummary
    end: RunSummary
    net_value_change: Amount
    guarantee_change: Amount
    steps: tuple[Step, ...]
    """In the order in which they were taken. They add up to the changes."""
    request: BookChangeRequest


def plan(request: BookChangeRequest, sources: Sources) -> Task[BookChange]:
    runs, books = [], []
    for field, reference in (("from", request.from_), ("to", request.to)):
        with within(field):
            kind, result = sources.result(reference)
            if kind != "book_valuation":
                raise InputError("", f"is a {kind}, and the valuation of a portfolio is needed")
            runs.append(run := parse(BookValuation, result, sources))
            books.append(Book.of(run.request, run.request.assumptions, run.request.method, sources))
    if books[0].day and books[1].day and books[1].day < books[0].day:
        raise InputError(
            "to", f"is valued at {books[1].day}, before from, which is at {books[0].day}"
        )
    states = states_between(books[0], books[1], (runs[0].rejected > 0, runs[1].rejected > 0))
    distinct = list({id(state): state for state in states.values()}.values())
    pieces = [state.book.pieces() for state in distinct]
    work = [(state, piece) for state, own in zip(distinct, pieces, strict=True) for piece in own]

    def value(number: int, monitor: Monitor) -> bytes:
        state, piece = work[number]
        loans = state.load(piece)
        return pack(Tally.of(loans, state.book.value(loans, monitor).by_loan).arrays())

    def merge(chunks: Iterable[bytes], monitor: Monitor) -> BookChange:
        found = map(unpack, chunks)
        by_state = {
            id(state): Tally.merged(islice(found, len(own)))
            for state, own in zip(distinct, pieces, strict=True)
        }
        tallies = {cause: by_state[id(state)] for cause, state in states.items()}
        undated = [notice for book in books for notice in undated_warnings(book)]
        return _explained(request, runs, tallies, undated[:1])

    return Chunks(len(work), value, merge).task()


def _explained(
    request: BookChangeRequest,
    runs: list[BookValuation],
    tallies: dict[Any, Tally],
    undated: list[Notice],
) -> BookChange:
    steps = []
    for (_, before), (cause, after) in pairwise(tallies.items()):
        change = Figures(after.figures - before.figures).amounts(_EXPLAINED)
        steps.append(Step(cause=cause, loans=after.loans - before.loans, **change))
    whole = Figures(after.figures - tallies["start"].figures).amounts(_EXPLAINED)
    recorded = {
        name: whole[name].replace(value=getattr(runs[1], name).value - getattr(runs[0], name).value)
        for name in _EXPLAINED
    }
    warnings = [*undated]
    if odd := [s.cause for s in steps if s.loans and s.cause not in ("loans_gone", "loans_added")]:
        where = " and ".join(f"'{cause.replace('_', ' ')}'" for cause in odd)
        message = f"Some loans were priced in one run only. Their value is under {where}."
        warnings.append(Notice(code="loans_left_out", message=message))
    if any(run.engine_version != ENGINE_VERSION for run in runs):
        rest = {name: Amount(value=recorded[name].value - whole[name].value) for name in recorded}
        loans = runs[1].loans - runs[0].loans - sum(step.loans for step in steps)
        steps.append(Step(cause="engine_version", loans=loans, **rest))
        message = (
            "A run was made on another engine version; the last step is what that accounts for."
        )
        warnings.append(Notice(code="other_engine_version", message=message))
    start, end = (
        RunSummary(
            valuation_date=run.request.valuation_date,
            loans=run.loans,
            rejected=run.rejected,
            net_value=run.net_value,
            guarantee=run.guarantee,
        )
        for run in runs
    )
    return BookChange(
        start=start,
        end=end,
        net_value_change=recorded["net_value"],
        guarantee_change=recorded["guarantee"],
        steps=tuple(steps),
        warnings=tuple(warnings),
        request=request,
    )
