"""A book's figures: for each loan, and added up."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.books.book import BookLoans
from revmort.engine.figures import BOOK_FIGURES, FIGURES
from revmort.errors import InputError
from revmort.numerics.batches import amounts, means_and_errors
from revmort.tapes.tape import Unpriced

MOST_LISTED = 100


class BookTotals(Output):
    """Present values, as in the valuation of one loan."""

    guarantee: Amount
    loan_without_guarantee: Amount
    loan: Amount
    premiums: Amount
    net_liability: Amount
    advances: Amount
    equity_share: Amount
    early_repayment_charges: Amount
    net_value: Amount
    """To lender and insurer together: `loan`, `equity_share` and the charges, less `advances`."""
    lender_value: Amount
    """To the lender alone, who passes on the premiums of insured loans and is paid their claims."""


_RECIPES = {
    "loan": {"loan_without_guarantee": 1, "guarantee": -1},
    "net_liability": {"guarantee": 1, "premiums": -1},
    "net_value": {
        "loan_without_guarantee": 1,
        "guarantee": -1,
        "equity_share": 1,
        "early_repayment_charges": 1,
        "advances": -1,
    },
}
_RECIPES["lender_value"] = {**_RECIPES["net_value"], "insured_claims": 1, "premiums": -1}
_WEIGHTS = np.array(
    [
        [_RECIPES.get(name, {name: 1}).get(figure, 0) for figure in FIGURES[:BOOK_FIGURES]]
        for name in BookTotals.model_fields
    ],
    float,
)


def reported(figures: Floats) -> Floats:
    """From the engine's figures to those of `BookTotals`, on the last axis but one."""
    return _WEIGHTS @ figures[..., :BOOK_FIGURES, :]


def total_amounts(figures: Floats) -> dict[str, Amount]:
    return dict(zip(BookTotals.model_fields, amounts(reported(figures)), strict=True))


class Counts(NamedTuple):
    """Of one loan, or added up."""

    loans: Any
    left_out: Any
    balance: Any
    property_value: Any
    reversions: Any

    @classmethod
    def of(cls, loans: BookLoans) -> Self:
        rows, priced = loans.rows, loans.priced
        reversions = priced & ~np.isnan(rows["reversion_share"])
        return cls(priced, ~priced, rows.owed * priced, rows["property_value"] * priced, reversions)


@dataclass(frozen=True)
class Tally:
    """Adds up over pieces."""

    figures: Floats
    """Figures by batches."""
    counts: Counts
    stale: int
    """How many appraisals could not be brought up to date."""
    unpriced: tuple[Unpriced, ...]

    @classmethod
    def of(cls, loans: BookLoans, by_loan: Floats) -> Self:
        unpriced = tuple(
            Unpriced(
                row=int(loans.rows["row"][place]),
                loan_id=loans.table["loan_id"][place].as_py(),
                cause=cause,
            )
            for place, cause in sorted(loans.faults.items())[:MOST_LISTED]
        )
        counts = Counts(*np.sum(Counts.of(loans), axis=1))
        return cls(by_loan.sum(axis=0), counts, loans.stale, unpriced)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.figures + other.figures,
            Counts(*np.add(self.counts, other.counts)),
            self.stale + other.stale,
            (*self.unpriced, *other.unpriced)[:MOST_LISTED],
        )

    @property
    def loans(self) -> int:
        return int(self.counts.loans)

    @property
    def left_out(self) -> int:
        return int(self.counts.left_out)

    def refuse_empty(self) -> None:
        if not self.loans:
            first = self.unpriced[0]
            raise InputError(
                "portfolio", f"has no loan that can be priced; row {first.row}: {first.cause}"
            )

    def arrays(self) -> dict[str, Any]:
        unpriced = [each.model_dump_json() for each in self.unpriced]
        return {**vars(self), "unpriced": np.array(unpriced, str)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        unpriced = tuple(Unpriced.model_validate_json(str(text)) for text in arrays["unpriced"])
        return cls(arrays["figures"], Counts(*arrays["counts"]), int(arrays["stale"]), unpriced)

    @classmethod
    def merged(cls, pieces: Iterable[dict[str, Any]]) -> Self:
        return reduce(add, map(cls.from_arrays, pieces))


def loan_table(loans: BookLoans, by_loan: Floats) -> Any:
    """A row of results for each loan. One that is left out has a `cause` and no amounts."""
    import pyarrow as pa

    rows, missing = loans.rows, ~loans.priced
    means, errors = np.empty((2, len(_WEIGHTS), len(rows)))
    for first in range(0, len(rows), 256):  # Small enough to stay in the processor's cache.
        part = slice(first, first + 256)
        means[:, part], errors[:, part] = means_and_errors(reported(by_loan[part])).T
    columns = {
        **{name: loans.table[name] for name in ("row", "loan_id", "region")},
        "age": rows["age"],
        "balance": rows.owed,
        "property_value": rows["property_value"],
    }
    for place, name in enumerate(BookTotals.model_fields):
        columns[name] = pa.array(means[place], mask=missing)
        columns[f"{name}_std_error"] = pa.array(errors[place], mask=missing)
    causes = pa.array(
        [loans.faults.get(place) for place in range(len(rows))]
        if loans.faults
        else pa.nulls(len(rows))
    )
    return pa.table({**columns, "cause": causes.cast(pa.string())})
