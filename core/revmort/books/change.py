"""Why a book's value moved between two runs.

The first run is turned into the second one step at a time, and the book is valued after each. So
the parts add up to the whole, and each depends on the order, which is that of `Cause`.
"""

from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

from pydantic import Field

from revmort.base.results import ENGINE_VERSION, Amount, Notice, Output, Result
from revmort.base.spec import Request, Spec, parse
from revmort.base.tasks import Chunks, Monitor, Task
from revmort.base.units import Cash, Date, Money, Name
from revmort.books.book import Book
from revmort.books.expected_exits import ExitExperience, ExpectedExits
from revmort.books.notices import undated_warnings
from revmort.books.steps import Cause, states_between
from revmort.books.totals import Tally
from revmort.books.valuation import BookValuation, BookValuationRequest
from revmort.engine.figures import Figures
from revmort.errors import InputError, within
from revmort.numerics.packing import pack, unpack
from revmort.provenance.notices import resting_on
from revmort.provenance.tracing import under
from revmort.sources import Sources

NO_SHARED_LOANS = "no_shared_loans"
_EXPLAINED = ("net_value", "guarantee")


class CashPaid(Spec):
    """What changed hands in a period."""

    repayments: Money = 0.0
    """Received: from loans that ended, and as part payments."""
    advances: Money = 0.0
    """Paid out: on new loans, and as payments and draws on the others."""


class BookChangeRequest(Request):
    """Two valuations of a book: the ids of their jobs or, on the command line, saved results."""

    from_: Name = Field(alias="from")
    to: Name
    cash: CashPaid | None = None
    """Between the two. By default, what was given with the uploads of their tapes."""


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


class CashResult(Output):
    repayments: Cash
    advances: Cash
    gain: Amount
    """The change in net value, plus `repayments`, less `advances`."""


class BookChange(Result):
    start: RunSummary
    end: RunSummary
    net_value_change: Amount
    guarantee_change: Amount
    steps: tuple[Step, ...]
    """In the order in which they were taken. They add up to the changes."""
    exits: ExitExperience | None = None
    """The step `loans_gone` in two parts. Null where the runs have one tape, or no dates."""
    cash: CashResult | None = None
    """Null where none was given."""
    request: BookChangeRequest


def plan(request: BookChangeRequest, sources: Sources) -> Task[BookChange]:
    runs = []
    for field, reference in (("from", request.from_), ("to", request.to)):
        with within(field):
            kind, result = sources.result(reference)
            if kind != "book_valuation":
                raise InputError("", f"is a {kind}, and the valuation of a portfolio is needed")
            runs.append(parse(BookValuation, result, sources))
    books, reindexed = [], False
    for field, run, other in zip(("from", "to"), runs, runs[::-1], strict=True):
        asked = _with_indices_at_hand(run.request, other.request, sources)
        reindexed |= asked != run.request
        with within(field):
            books.append(Book.of(asked, asked.assumptions, asked.method, sources))
    if books[0].day and books[1].day and books[1].day < books[0].day:
        raise InputError(
            "to", f"is valued at {books[1].day}, before from, which is at {books[0].day}"
        )
    states = states_between(books[0], books[1], (runs[0].rejected > 0, runs[1].rejected > 0))
    distinct = list({id(state): state for state in states.values()}.values())
    pieces = [state.book.pieces() for state in distinct]
    work = [(state, piece) for state, own in zip(distinct, pieces, strict=True) for piece in own]
    expected = ExpectedExits.between(*books)
    cash = request.cash.model_dump() if request.cash else None
    cash = cash or sources.cash_between(books[0].tape.id, books[1].tape.id)

    def value(number: int, monitor: Monitor) -> bytes:
        state, piece = work[number]
        loans = state.load(piece)
        by_loan = state.book.value(loans, monitor).by_loan
        arrays = Tally.of(loans, by_loan).arrays()
        if expected and state is states["time_passing"]:
            arrays |= expected.arrays(piece, loans, by_loan, monitor.stage(1, 1))
        return pack(arrays)

    def merge(chunks: Iterable[bytes], monitor: Monitor) -> BookChange:
        found = map(unpack, chunks)
        by_state = {
            id(state): list(islice(found, len(own)))
            for state, own in zip(distinct, pieces, strict=True)
        }
        tallies = {cause: Tally.merged(by_state[id(state)]) for cause, state in states.items()}
        undated = [notice for book in books for notice in undated_warnings(book)]
        change = _explained(request, runs, tallies, undated[:1], reindexed)
        if expected:
            parts = by_state[id(states["time_passing"])]
            exits = expected.against(parts, tallies["time_passing"], tallies["loans_gone"])
            change = change.replace(exits=exits)
        if cash:
            change = change.replace(cash=_with_cash(change.net_value_change, **cash))
        return resting_on(change, [*under("from", runs[0].sources), *under("to", runs[1].sources)])

    return Chunks(len(work), value, merge).task()


def _with_indices_at_hand(
    own: BookValuationRequest, other: BookValuationRequest, sources: Sources
) -> BookValuationRequest:
    """An index that has been deleted gives way to the other run's, or to none."""

    def at_hand(index: Any, *spares: Any) -> Any:
        if index is None or not sources.has_lost(index):
            return index
        return at_hand(*spares) if spares else None

    spare = {name: region.index for name, region in other.regions.items()}
    regions = {
        name: region.replace(index=at_hand(region.index, spare.get(name)))
        for name, region in own.regions.items()
    }
    return own.model_copy(update={"index": at_hand(own.index, other.index), "regions": regions})


def _with_cash(change: Amount, repayments: float = 0.0, advances: float = 0.0) -> CashResult:
    gain = change.replace(value=change.value + repayments - advances)
    return CashResult(repayments=repayments, advances=advances, gain=gain)


def _plus(step: Step, loans: int, more: dict[str, Amount]) -> Step:
    own = {name: getattr(step, name) for name in more}
    amounts = {name: own[name].replace(value=own[name].value + more[name].value) for name in more}
    return step.replace(loans=step.loans + loans, **amounts)


def _explained(
    request: BookChangeRequest,
    runs: list[BookValuation],
    tallies: dict[Any, Tally],
    undated: list[Notice],
    reindexed: bool,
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
    if tallies["time_passing"].loans and not tallies["loans_gone"].loans:
        message = "The two runs have no loan in common, so they may not be of the same book."
        warnings.append(Notice(code=NO_SHARED_LOANS, message=message))
    if odd := [s.cause for s in steps if s.loans and s.cause not in ("loans_gone", "loans_added")]:
        where = " and ".join(f"'{cause.replace('_', ' ')}'" for cause in odd)
        message = f"Some loans were priced in one run only. Their value is under {where}."
        warnings.append(Notice(code="loans_left_out", message=message))
    rest = {name: Amount(value=recorded[name].value - whole[name].value) for name in recorded}
    loans = runs[1].loans - runs[0].loans - sum(step.loans for step in steps)
    if reindexed:
        message = (
            "A run's index has been deleted, so the steps use the other run's, or none. They "
            "still add up, but how the change is shared among them is approximate."
        )
        warnings.append(Notice(code="index_deleted", message=message))
    if any(run.engine_version != ENGINE_VERSION for run in runs):
        steps.append(Step(cause="engine_version", loans=loans, **rest))
        message = (
            "A run was made on another engine version; the last step is what that accounts for."
        )
        warnings.append(Notice(code="other_engine_version", message=message))
    elif reindexed:
        steps = [
            _plus(step, loans, rest) if step.cause == "house_prices" else step for step in steps
        ]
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
