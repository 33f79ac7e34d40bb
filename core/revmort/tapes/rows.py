"""A tape's rows as columns of numbers, and one row as an ordinary loan."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from revmort.base.arrays import Flags, Integers
from revmort.base.spec import parse
from revmort.contracts.contract import Contract
from revmort.contracts.loan import Life, Loan
from revmort.tapes.tape import COLUMNS, BlockSummary, TapeSummary

CHOICES = {
    "sex": ("female", "male", "unisex"),
    "sex_2": ("female", "male", "unisex"),
    "compounding": ("annual", "monthly", "continuous"),
    "plan": ("lump_sum", "line_of_credit", "tenure", "term", "split_term"),
    "payment_frequency": ("monthly", "yearly"),
    "guarantee": ("on_sale", "always", "none"),
}


@dataclass(frozen=True)
class Rows:
    """An array for each column but `loan_id` and `region`. NaN and NaT stand for empty cells.

    A choice is its place in `CHOICES`, and `early_repayment_charges` has a column for each year.
    """

    columns: dict[str, Any]

    @classmethod
    def of(cls, block: Any) -> Self:
        import pyarrow as pa
        import pyarrow.compute as pc

        columns = {}
        for name, column in COLUMNS.items():
            if name in CHOICES:
                columns[name] = pc.index_in(block[name], pa.array(CHOICES[name])).to_numpy()
            elif column.type == "numbers":
                lengths = pc.list_value_length(block[name]).fill_null(0).to_numpy()
                used = np.arange(lengths.max(initial=0) + 1) < lengths[:, None]
                columns[name] = np.zeros(used.shape)
                columns[name][used] = pc.list_flatten(block[name]).to_numpy()
            elif column.type != "text":
                values = block[name].to_numpy()
                columns[name] = values.astype(float) if column.type == "whole" else values
        return cls(columns)

    def __len__(self) -> int:
        return len(self["row"])

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def take(self, places: Integers | Flags | slice) -> Self:
        return type(self)({name: values[places] for name, values in self.columns.items()})

    def updated(self, **columns: Any) -> Self:
        return type(self)({**self.columns, **columns})

    def chooses(self, name: str, *choices: str) -> Flags:
        return np.isin(self[name], [CHOICES[name].index(choice) for choice in choices])

    @property
    def floating(self) -> Flags:
        return ~np.isnan(self["margin"])

    @property
    def special(self) -> Flags:
        """Whether a loan has terms that the compiled book kernels leave to the general engine."""
        pays_later = (self["payment"] > 0) | (self["credit_line"] * self["line_draw_share"] > 0)
        shares = (
            "balance_2",
            "balance_3",
            "part_payment",
            "interest_paid_share",
            "appreciation_share",
        )
        return (
            np.any([self[name] > 0 for name in shares], axis=0)
            | (self["non_borrowing_spouse"] & pays_later)
            | ~np.isnan(self["reversion_share"])
        )

    def loan(self, place: int) -> Loan:
        """One row as a loan. Its ages and `elapsed_months` must have been set from its dates."""
        row: dict[str, Any] = {}
        for name, values in self.columns.items():
            value = values[place].tolist()
            if name in CHOICES:
                value = CHOICES[name][value]
            row[name] = None if isinstance(value, float) and np.isnan(value) else value
        lives = [Life(row["age"], row["sex"])]
        if row["age_2"] is not None:
            lives.append(Life(row["age_2"], row["sex_2"], not row["non_borrowing_spouse"]))
        return Loan(tuple(lives), row["property_value"], parse(Contract, _contract(row)))


def _contract(row: dict[str, Any]) -> dict[str, Any]:
    def fixed(rate: float) -> dict[str, Any]:
        return {"kind": "fixed", "rate": rate, "compounding": row["compounding"]}

    parts: list[dict[str, Any]] = [{"kind": "outstanding", "balance": row["balance"]}]
    for n in (2, 3):
        if balance := row[f"balance_{n}"]:
            parts.append(
                {"kind": "outstanding", "balance": balance, "interest": fixed(row[f"rate_{n}"])}
            )
    if row["plan"] in ("tenure", "term", "split_term"):
        parts.append(
            {
                "kind": row["plan"],
                "payment": row["payment"],
                "frequency": row["payment_frequency"],
                "deferred_months": row["next_payment_months"],
                **({} if row["plan"] == "tenure" else {"months": row["remaining_months"]}),
            }
        )
    if row["credit_line"] and row["line_draw_share"]:
        parts.append(
            {
                "kind": "line_of_credit",
                "limit": row["credit_line"],
                "growth_rate": row["line_growth"] or 0,
                "grows_with_loan": row["line_growth"] is None,
                "yearly_share": row["line_draw_share"],
            }
        )
    floating = {
        "kind": "floating",
        "margin": row["margin"],
        "compounding": row["compounding"],
        "index_months": row["index_months"],
        "reset_months": row["reset_months"],
        "initial_rate": row["rate"],
        "first_reset_months": row["next_reset_months"],
        "reset_cap": row["reset_cap"],
        "cap": row["rate_cap"],
        "floor": row["rate_floor"],
    }
    paying = {"amount": row["part_payment"], "interest_share": row["interest_paid_share"]}
    return {
        "plan": {"kind": "mixture", "parts": parts},
        "interest": fixed(row["rate"]) if row["margin"] is None else floating,
        "premiums": {"yearly": row["premium"]} if row["premium"] else None,
        "fees": {"servicing": row["servicing_fee"]},
        "part_payments": paying if any(paying.values()) else None,
        "settlement": _settlement(row),
        "elapsed_months": row["elapsed_months"],
    }


def _settlement(row: dict[str, Any]) -> dict[str, Any]:
    if row["reversion_share"] is not None:
        return {
            "kind": "reversion",
            "share": row["reversion_share"],
            "redemption": row["redemption"],
        }
    shared = {"share": row["appreciation_share"], "base_value": row["base_value"]}
    return {
        "kind": "repayment",
        "guarantee": row["guarantee"],
        "protected_equity": row["protected_equity"],
        "shared_appreciation": shared if shared["share"] else None,
        "early_repayment_charges": np.trim_zeros(row["early_repayment_charges"], "b"),
    }


def summarise(
    blocks: Iterable[Any], as_of: date | None, rejected: int, other_columns: Iterable[str]
) -> TapeSummary:
    import pyarrow.compute as pc

    counts, regions, ages, births = [], set(), [], []
    for block in blocks:
        rows = Rows.of(block)
        floating, special = rows.floating, rows.special
        counts.append(
            BlockSummary(
                loans=len(rows),
                floating=int(floating.sum()),
                special=int(special.sum()),
                special_floating=int((floating & special).sum()),
            )
        )
        regions.update(block["region"].drop_null().unique().to_pylist())
        ages += [pc.min(block[name]).as_py() for name in ("age", "age_2")]
        births += [pc.max(block[name]).as_py() for name in ("birth_date", "birth_date_2")]
    return TapeSummary(
        as_of=as_of,
        loans=sum(count.loans for count in counts),
        rejected=rejected,
        blocks=tuple(counts),
        regions=tuple(sorted(regions)),
        other_columns=tuple(other_columns),
        least_age=min((age for age in ages if age is not None), default=None),
        latest_birth_date=max((day for day in births if day is not None), default=None),
    )
