"""One tape under one set of assumptions, cut into pieces that can be valued anywhere."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, Self

import numpy as np

from revmort.assumptions.fields import Assumptions
from revmort.base.arrays import Flags, Integers
from revmort.base.spec import suggest
from revmort.base.tasks import Monitor
from revmort.books.ageing import least_age, rows_at
from revmort.books.request import PortfolioRequest
from revmort.contracts.interest import FloatingInterest
from revmort.data.datasets import Series
from revmort.engine.evaluation import Hands, Values, Wanted
from revmort.engine.lives import Lives
from revmort.engine.market import Market
from revmort.engine.method import ClosedForm, Method, MethodUsed, choose_evaluator
from revmort.engine.pricer import Pricer
from revmort.engine.surface_store import SurfaceStore
from revmort.engine.tape_terms import terms_of_rows, uncovered_lives
from revmort.engine.terms import Loans
from revmort.errors import InputError, within
from revmort.loans.shifts import Shifts
from revmort.models.house import HouseModel
from revmort.models.rates.base import RatePaths
from revmort.numerics.batches import BATCHES
from revmort.readers.names import region_key
from revmort.sources import Sources
from revmort.tapes.appraisals import reappraised
from revmort.tapes.rows import Rows
from revmort.tapes.tape import BlockSummary, Tape

MAX_LOAN_PATHS = 10**11
_CHOSEN_LOAN_PATHS, _LEAST_CHOSEN = 2**20, 64
"""A book that chooses aims at so many paths over all its path-dependent loans."""
_PIECE_COST = 500_000  # In loans with certain balances: about ten seconds of one core.
_PATH_COST, _SPOUSE_COST = 0.06, 150
_TOTALS = Wanted()


@dataclass(frozen=True)
class Piece:
    block: int
    part: int = 0
    parts: int = 1


@dataclass(frozen=True)
class BookLoans:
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

    def without_own_spreads(self) -> Self:
        return replace(
            self, rows=self.rows.updated(discount_spread=np.full(len(self.rows), np.nan))
        )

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
        reverts = (not block["reversion_share"].null_count for block in tape.blocks())
        if assumptions.exits.rules and all(reverts):
            assumptions = assumptions.for_reversions()
        book = cls(tape, day or as_of, assumptions, method, indices, houses, sources.surfaces)
        book.check()
        return book

    def check(self, paths: int | None = None) -> None:
        """That it can be valued, with so many paths for each loan or with its own number."""
        paths = paths or self.paths_per_loan or 0
        if (loans := self.path_dependent_loans) * paths > MAX_LOAN_PATHS:
            cause = f"{paths:,} paths for each of {loans:,} loans that are valued path by path"
            raise InputError("method.paths", f"{cause} is more than {MAX_LOAN_PATHS:,} in all")

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    @cached_property
    def pricers(self) -> list[Pricer]:
        """For each of the tape's regions, and then for loans with none. Equal ones are shared.

        They are for loans whose balances are certain.
        """
        summary, general = self.tape.summary, self.assumptions
        models = [self.houses.get(region_key(name), general.house) for name in summary.regions]
        lives_under = cache(partial(Lives.from_age, least_age(summary, self.day), day=self.day))

        def pricer_for(assumptions: Assumptions, store: SurfaceStore) -> Pricer:
            lives = lives_under(
                general.replace(exits=assumptions.exits, mortality=assumptions.mortality)
            )
            years = int(lives.years.max())
            return Pricer.over(lives, years, False, assumptions, self.method).sharing(store)

        by_model = {}
        for model in dict.fromkeys([general.house, *models]):
            pricer = pricer_for(general.replace(house=model), self.surfaces)
            if self.shifts != Shifts():
                pricer = pricer_for(self.shifts.apply(pricer), SurfaceStore(self.surfaces.owner))
            by_model[model] = pricer
        return [by_model[model] for model in (*models, general.house)]

    @property
    def distinct_pricers(self) -> list[Pricer]:
        return list({id(pricer): pricer for pricer in self.pricers}.values())

    @cached_property
    def _todays_rates(self) -> RatePaths:
        """Before any stress, which comes after the book has been brought up to date."""
        return Market.of(self.assumptions).forward_rates(0)

    def method_used(self, also_simulates: bool = False) -> MethodUsed:
        pricer = max(self.pricers, key=lambda each: not each.exact)
        if self.path_dependent_loans:
            pricer = replace(pricer, evaluator="path_by_path")
        used = pricer.method_used(also_simulates and not isinstance(self.method, ClosedForm))
        return used.replace(paths_per_loan=self.paths_per_loan)

    def _needs_paths(self, floats: bool) -> bool:
        pricer = self.pricers[0]
        floats = floats or isinstance(self.assumptions.funding, FloatingInterest)
        chosen = choose_evaluator(self.method, pricer.market, floats, pricer.lives.random)
        return chosen == "path_by_path"

    def path_dependent(self, rows: Rows) -> Flags:
        floating = rows.floating
        return np.where(
            floating, floating.any() and self._needs_paths(True), self._needs_paths(False)
        )

    def _path_dependent_in(self, block: BlockSummary) -> tuple[int, int]:
        """How many loans are, and how many of those have advances that stop for a spouse."""
        if self._needs_paths(False):
            return block.loans, block.special
        floats = block.floating and self._needs_paths(True)
        return (block.floating, block.special_floating) if floats else (0, 0)

    @property
    def path_dependent_loans(self) -> int:
        return sum(self._path_dependent_in(block)[0] for block in self.tape.summary.blocks)

    @cached_property
    def paths_per_loan(self) -> int | None:
        """None where no loan depends on the path."""
        if not (loans := self.path_dependent_loans) or isinstance(self.method, ClosedForm):
            return None
        paths, wanted = self.pricers[0].sample.paths, self.method.paths_per_loan
        if not wanted and not self.method.paths:
            wanted = max(1 << (_CHOSEN_LOAN_PATHS // loans).bit_length(), _LEAST_CHOSEN)
        return min(-(-(wanted or paths) // BATCHES) * BATCHES, paths)

    def pieces(self, paths: int | None = None) -> list[Piece]:
        """With `paths` they are for risk: of the path-dependent loans alone, each on so many."""
        for_risk, paths = paths is not None, paths or self.paths_per_loan or 0
        pieces = []
        for number, block in enumerate(self.tape.summary.blocks):
            loans, spouses = self._path_dependent_in(block)
            cost = _PATH_COST * paths * (loans + spouses * (30 if for_risk else 1))
            if not for_risk:
                cost += block.loans + _SPOUSE_COST * (block.special - spouses)
            parts = min(int(np.ceil(cost / _PIECE_COST)), block.loans)
            pieces += [Piece(number, part, parts) for part in range(parts)]
        return pieces

    def load(self, piece: Piece) -> BookLoans:
        import pyarrow as pa
        import pyarrow.compute as pc

        block, summary = self.tape.block(piece.block), self.tape.summary
        first, end = (len(block) * part // piece.parts for part in (piece.part, piece.part + 1))
        table = block.slice(first, end - first)
        names = pa.array(summary.regions, pa.string())
        regions = pc.index_in(table["region"], names).fill_null(len(names)).to_numpy().astype(int)
        rows = rows_at(table, summary.as_of, self.day, self._todays_rates)
        rows, stale, faults = reappraised(rows, regions, self.indices, summary.as_of, self.day)
        faults |= uncovered_lives(rows, self.pricers[0].lives)
        return BookLoans(table, rows, regions, faults, stale)

    def value(
        self,
        loans: BookLoans,
        monitor: Monitor,
        wanted: Wanted = _TOTALS,
        terms: Loans | None = None,
    ) -> Values:
        """A loan that is left out is worth 0 here. `terms` replace the loans' own."""
        values, count = wanted.zeros(len(loans.rows), self.pricers[0].months), len(loans.rows)
        if not count:
            return values
        terms = terms or terms_of_rows(loans.rows, self.assumptions)
        on_paths = self.path_dependent(loans.rows)
        costs = np.where(on_paths, _PATH_COST * (self.paths_per_loan or 0), 1) * loans.priced
        done = 0.0
        for pricer, needs_paths in product(self.distinct_pricers, (False, True)):
            uses = np.array([each is pricer for each in self.pricers])[loans.regions]
            if not (places := np.flatnonzero(uses & loans.priced & (on_paths == needs_paths))).size:
                continue
            stage = monitor.stage(done, done := done + costs[places].sum() / costs.sum())
            hands = None
            if needs_paths:
                pricer = replace(pricer, evaluator="path_by_path")
                hands = self._hands(loans.table["loan_id"].take(places))
            if len(places) == count:
                return pricer.value(terms, wanted, stage, hands)
            found = pricer.value(terms.take(places), wanted, stage, hands)
            values.by_loan[places] = found.by_loan
            values.add_totals(found)
        return values

    def _hands(self, ids: Any) -> Hands | None:
        """A loan's paths follow from its id, so other loans' coming and going never moves it."""
        if self.paths_per_loan in (None, self.pricers[0].sample.paths):
            return None
        keys = np.array([zlib.crc32(id.encode()) for id in ids.to_pylist()])
        return Hands(self.paths_per_loan or 0, keys)
