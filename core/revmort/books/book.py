"""One tape under one set of assumptions, cut into pieces that can be valued anywhere."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Flags, Integers
from revmort.base.spec import suggest
from revmort.base.tasks import Monitor
from revmort.books.request import PortfolioRequest
from revmort.data.datasets import Series
from revmort.engine.books.kernels import Sums
from revmort.engine.books.lives import BookLives
from revmort.engine.books.pricing import BookPricer
from revmort.engine.method import ClosedForm, Method, MethodUsed
from revmort.engine.surface_store import SurfaceStore
from revmort.errors import InputError, within
from revmort.loans.shifts import Shifts
from revmort.models.house import HouseModel
from revmort.readers.names import region_key
from revmort.sources import Sources
from revmort.tapes.ageing import periods_between, rows_at
from revmort.tapes.appraisals import reappraised
from revmort.tapes.rows import Rows
from revmort.tapes.tape import Tape

MAX_LOAN_PATHS = 10**11
_PIECE_COST = 1_000_000  # In ordinary loans valued: about ten seconds.


@dataclass(frozen=True)
class Piece:
    block: int
    part: int = 0
    parts: int = 1


@dataclass(frozen=True)
class Loans:
    """A piece's loans at the valuation date."""

    table: Any
    """Their rows of the tape, as it was read."""
    rows: Rows
    regions: Integers
    """Places in the tape's regions; one past the last for a loan with none."""
    faults: dict[int, str]
    """Why each loan that is left out is, by its place."""
    stale: int = 0
    """How many appraisals should have been brought up to date, and were not."""

    @property
    def priced(self) -> Flags:
        priced = np.ones(len(self.rows), bool)
        priced[list(self.faults)] = False
        return priced

    def where(self, kept: Flags) -> Self:
        places = np.cumsum(kept) - 1
        faults = {int(places[place]): cause for place, cause in self.faults.items() if kept[place]}
        return type(self)(self.table.filter(kept), self.rows.take(kept), self.regions[kept], faults)


@dataclass(frozen=True)
class Book:
    tape: Tape
    day: date | None
    assumptions: Assumptions
    method: Method
    indices: tuple[Series | None, ...]
    """For each of the tape's regions, and then for loans with none."""
    houses: Mapping[str, HouseModel]
    """Of the regions that have their own, by `region_key`."""
    surfaces: SurfaceStore
    shifts: Shifts = field(default_factory=Shifts)

    @classmethod
    def of(
        cls, request: PortfolioRequest, assumptions: Assumptions, method: Method, sources: Sources
    ) -> Self:
        with within("portfolio"):
            tape = sources.portfolio(request.portfolio)
        day, as_of, names = request.valuation_date, tape.summary.as_of, tape.summary.regions
        if day and as_of and day < as_of:
            raise InputError("valuation_date", f"is before the date of the tape, {as_of}")
        if getattr(method, "target_error", None):
            raise InputError("method.target_error", "is for one loan; give paths for a book")
        keys = [region_key(name) for name in names]
        if request.regions and names and set(keys).isdisjoint(map(region_key, request.regions)):
            name = next(iter(request.regions))
            raise InputError(
                "regions", f"names none of the tape's: for '{name}', {suggest(name, names[:50])}"
            )

        def series(reference: Any, path: str) -> Series | None:
            with within(path):
                return sources.dataset(reference, "house_prices").series if reference else None

        general = series(request.index, "index")
        own = {
            region_key(name): series(r.index, f"regions.{name}.index")
            for name, r in request.regions.items()
        }
        indices = (*(own.get(key) or general for key in keys), general)
        houses = {region_key(name): r.house for name, r in request.regions.items() if r.house}
        book = cls(tape, day or as_of, assumptions, method, indices, houses, sources.surfaces)
        book.check()
        return book

    def check(self) -> None:
        floating = sum(block.floating for block in self.tape.summary.blocks)
        if (
            floating
            and self.assumptions.rates.stochastic
            and getattr(self.method, "evaluator", "") == "surface"
        ):
            cause = "cannot be surface: the book's floating balances depend on the path of rates"
            raise InputError("method.evaluator", cause)
        following = sum(map(self._following, range(len(self.tape.summary.blocks))))
        if following * (paths := self.pricers[0].pricer.sample.paths) > MAX_LOAN_PATHS:
            cause = f"{paths:,} paths for each of {following:,} loans that are valued path by path"
            raise InputError("method.paths", f"{cause} is more than {MAX_LOAN_PATHS:,} in all")

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    @cached_property
    def pricers(self) -> list[BookPricer]:
        """For each of the tape's regions, and then for loans with none. Equal ones are shared."""
        year = self.day.year if self.day else None
        models = [
            self.houses.get(region_key(name), self.assumptions.house)
            for name in self.tape.summary.regions
        ]
        lives, by_model = BookLives.of(self.assumptions, year, self._least_age), {}
        moved = None
        for model in dict.fromkeys([self.assumptions.house, *models]):
            pricer = BookPricer.of(
                lives, self.assumptions.replace(house=model), self.method, self.surfaces
            )
            if self.shifts != Shifts():
                shifted = self.shifts.apply(pricer.pricer)
                moved = moved or BookLives.of(shifted, year, self._least_age)
                pricer = BookPricer.of(
                    moved, shifted, self.method, SurfaceStore(self.surfaces.owner)
                )
            by_model[model] = pricer
        return [by_model[model] for model in (*models, self.assumptions.house)]

    @property
    def _least_age(self) -> float:
        summary, ages = self.tape.summary, [130.0]
        if summary.least_age is not None:
            ages.append(summary.least_age)
        if summary.latest_birth_date and self.day:
            born = np.array([summary.latest_birth_date], "datetime64[D]")
            ages.append(float(periods_between(born, self.day, 12)[0]))
        return max(min(ages), 0)

    @property
    def distinct_pricers(self) -> list[BookPricer]:
        return list({id(pricer): pricer for pricer in self.pricers}.values())

    def method_used(self, also_simulates: bool = False) -> MethodUsed:
        pricer = max((each.pricer for each in self.pricers), key=lambda each: not each.exact)
        if any(map(self._following, range(len(self.tape.summary.blocks)))):
            pricer = replace(pricer, evaluator="path_by_path")
        return pricer.method_used(also_simulates and not isinstance(self.method, ClosedForm))

    def _following(self, block: int) -> int:
        """How many of a block's loans are valued path by path."""
        counts = self.tape.summary.blocks[block]
        if self.pricers[0].pricer.evaluator == "path_by_path":
            return counts.loans
        return counts.floating if self.assumptions.rates.stochastic else 0

    def pieces(self, following_only: bool = False) -> list[Piece]:
        pieces = []
        for block, counts in enumerate(self.tape.summary.blocks):
            following = self._following(block)
            special = min(
                counts.special if following == counts.loans else counts.special_floating, following
            )
            along_paths = (0.2 * following + 3 * special) * self.pricers[0].pricer.sample.paths
            cost = (
                along_paths if following_only else along_paths + counts.loans + 150 * counts.special
            )
            parts = min(int(np.ceil(cost / _PIECE_COST)), counts.loans)
            pieces += [Piece(block, part, parts) for part in range(parts)]
        return pieces

    def load(self, piece: Piece) -> Loans:
        import pyarrow as pa
        import pyarrow.compute as pc

        block, summary = self.tape.block(piece.block), self.tape.summary
        first, end = (len(block) * part // piece.parts for part in (piece.part, piece.part + 1))
        table = block.slice(first, end - first)
        names = pa.array(summary.regions, pa.string())
        regions = pc.index_in(table["region"], names).fill_null(len(names)).to_numpy().astype(int)
        rows = rows_at(table, summary.as_of, self.day)
        rows, stale, faults = reappraised(rows, regions, self.indices, summary.as_of, self.day)
        return Loans(table, rows, regions, faults | self.pricers[0].faults(rows), stale)

    def by_pricer(self, loans: Loans) -> Iterator[tuple[BookPricer, Integers]]:
        for pricer in self.distinct_pricers:
            uses = np.array([each is pricer for each in self.pricers])
            if (places := np.flatnonzero(uses[loans.regions] & loans.priced)).size:
                yield pricer, places

    def value(self, loans: Loans, monitor: Monitor) -> Sums:
        """A loan that is left out is worth 0 here."""
        sums, done = self.pricers[0].empty_sums(len(loans.rows)), 0
        for pricer, places in self.by_pricer(loans):
            if len(places) == len(loans.rows):
                return pricer.value(loans.rows, monitor)
            stage = monitor.stage(done / len(loans.rows), (done + len(places)) / len(loans.rows))
            found = pricer.value(loans.rows.take(places), stage)
            sums.by_loan[places] = found.by_loan
            sums.by_month[:] += found.by_month
            done += len(places)
        return sums
