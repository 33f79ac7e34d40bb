"""A book's figures: for each loan, and added up."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.books.book import Loans
from revmort.engine.books.ladder import FIGURES
from revmort.errors import InputError
from revmort.numerics.batches import BATCHES, amounts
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
        [_RECIPES.get(name, {name: 1}).get(figure, 0) for figure in FIGURES]
        for name in BookTotals.model_fields
    ],
    float,
)


def reported(figures: Floats) -> Floats:
    """From the engine's figures to those of `BookTotals`, on the last axis but one."""
    return _WEIGHTS @ figures


def total_amounts(figures: Floats) -> dict[str, Amount]:
    return dict(zip(BookTotals.model_fields, amounts(reported(figures)), strict=True))


@dataclass(frozen=True)
class Tally:
    """Adds up over pieces."""

    figures: Floats
    """Figures by batches."""
    counts: Floats
    """Loans valued, loans left out, balances, property values, and stale appraisals."""
    unpriced: tuple[Unpriced, ...] = ()

    @classmethod
    def zero(cls) -> Self:
        return cls(np.zeros((len(FIGURES), BATCHES)), np.zeros(5))

    @classmethod
    def of(cls, loans: Loans, by_loan: Floats) -> Self:
        unpriced = tuple(
            Unpriced(
                row=int(loans.rows["row"][place]),
                loan_id=loans.table["loan_id"][place].as_py(),
                cause=cause,
            )
            for place, cause in sorted(loans.faults.items())[:MOST_LISTED]
        )
        return cls(
            by_loan.sum(axis=0), np.append(loan_counts(loans).sum(axis=0), loans.stale), unpriced
        )

    def __add__(self, other: Self) -> Self:
        unpriced = (*self.unpriced, *other.unpriced)[:MOST_LISTED]
        return type(self)(self.figures + other.figures, self.counts + other.counts, unpriced)

    @property
    def loans(self) -> int:
        return int(self.counts[0])

    @property
    def left_out(self) -> int:
        return int(self.counts[1])

    def refuse_empty(self) -> None:
        if not self.loans:
            first = self.unpriced[0]
            raise InputError(
                "portfolio", f"has no loan that can be priced; row {first.row}: {first.cause}"
            )

    def arrays(self) -> dict[str, Any]:
        unpriced = [each.model_dump_json() for each in self.unpriced]
        return {"figures": self.figures, "counts": self.counts, "unpriced": np.array(unpriced, str)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        unpriced = tuple(Unpriced.model_validate_json(str(text)) for text in arrays["unpriced"])
        return cls(arrays["figures"], arrays["counts"], unpriced)


def loan_counts(loans: Loans) -> Floats:
    """For each loan: whether it is valued, whether it is left out, its balance and its house."""
    rows, priced = loans.rows, loans.priced
    balance = rows["balance"] + rows["balance_2"] + rows["balance_3"]
    return np.column_stack([priced, ~priced, balance * priced, rows["property_value"] * priced])


def loan_table(loans: Loans, by_loan: Floats) -> Any:
    """A row of results for each loan. One that is left out has a `cause` and no amounts."""
    import pyarrow as pa

    rows, missing = loans.rows, ~loans.priced
    means, errors = np.empty((2, len(rows), len(_WEIGHTS)))
    for first in range(0, len(rows), 512):  # Small enough to stay in the processor's cache.
        part = slice(first, first + 512)
        values = reported(by_loan[part])
        moves = values - values[:, :, :1]
        shift = moves.sum(axis=2) / BATCHES
        means[part] = values[:, :, 0] + shift
        spread = np.einsum("lfb,lfb->lf", moves, moves) - BATCHES * shift**2
        errors[part] = np.sqrt(spread.clip(min=0) / (BATCHES * (BATCHES - 1)))
    errors[errors <= 1e-14 * np.abs(means)] = 0
    columns = {
        **{name: loans.table[name] for name in ("row", "loan_id", "region")},
        "age": rows["age"],
        "balance": rows["balance"] + rows["balance_2"] + rows["balance_3"],
        "property_value": rows["property_value"],
    }
    for place, name in enumerate(BookTotals.model_fields):
        columns[name] = pa.array(means[:, place], mask=missing)
        columns[f"{name}_std_error"] = pa.array(errors[:, place], mask=missing)
    causes = pa.array(
        [loans.faults.get(place) for place in range(len(rows))]
        if loans.faults
        else pa.nulls(len(rows))
    )
    return pa.table({**columns, "cause": causes.cast(pa.string())})
