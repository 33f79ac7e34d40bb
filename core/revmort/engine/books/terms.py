"""Rows and assumptions in the form that the ladder reads."""

from typing import Any

import numpy as np

from revmort.base.arrays import Floats, Integers
from revmort.base.units import compounded
from revmort.engine.books.ladder import TERMS, Basis
from revmort.engine.books.lives import NOBODY, BookLives, Households
from revmort.models.rates.base import RatePaths
from revmort.tapes.rows import CHOICES, Rows

_FOR_EVER = 10_000


def basis_of(lives: BookLives, months: int) -> Basis:
    assumptions, every = lives.assumptions, np.arange(months + 1)
    return Basis(
        lives.shares,
        lives.forces,
        lives.years,
        (1 - np.array(assumptions.exits.prepayment or (0.0,))) ** (1 / 12),
        {"month_end": 0, "mid_year": 6, "year_end": 12}[assumptions.exits.timing],
        assumptions.sale.delay_months,
        1 - assumptions.sale.cost,
        assumptions.condition(every).flatten(),
        np.exp(-assumptions.discount_spread * every / 12),
    )


def households_of(rows: Rows, lives: BookLives, random_lives: bool) -> tuple[Households, Integers]:
    """The kinds of household, and each loan's. On a central projection one kind serves for all."""
    if not random_lives:
        return Households.of(lives, np.full((len(rows), 2), NOBODY))
    pairs = [lives.kinds(rows[f"sex{n}"], rows[f"age{n}"]) for n in ("", "_2")]
    return Households.of(lives, np.column_stack(pairs))


def ladder_terms(rows: Rows, households: Integers) -> tuple[Any, Floats, Integers]:
    """Each loan's terms, its early repayment charges, and the kinds of floating index in use."""

    def given(name: str, otherwise: Any) -> Floats:
        return np.where(np.isnan(rows[name]), otherwise, rows[name])

    floating = rows.floating
    codes = (3 * rows["index_months"] + rows["compounding"]).astype(int)
    kinds = np.unique(codes[floating])
    payments_end = rows["next_payment_months"] + given("remaining_months", _FOR_EVER)
    months = np.round(12 * np.column_stack([rows["age"], given("age_2", 0)]), 6)
    charges = np.ascontiguousarray(rows["early_repayment_charges"])
    fields = {
        "house": rows["property_value"],
        "unprotected": 1 - rows["protected_equity"],
        "balance": rows["balance"],
        "payment": rows["payment"],
        "fee": rows["servicing_fee"],
        "premium": rows["premium"],
        "rate": rows["rate"],
        "margin": given("margin", 0),
        "reset_cap": given("reset_cap", np.inf),
        "cap": given("rate_cap", np.inf),
        "floor": given("rate_floor", -np.inf),
        "line": rows["credit_line"] * (rows["line_draw_share"] > 0),
        "line_growth": given("line_growth", -1),
        "line_share": rows["line_draw_share"],
        "compounding": rows["compounding"],
        "index": np.where(floating, np.searchsorted(kinds, codes), -1),
        "first_reset": given("next_reset_months", rows["reset_months"]),
        "reset_months": rows["reset_months"],
        "first_payment": rows["next_payment_months"],
        "payments_end": np.where(rows.chooses("plan", "tenure"), _FOR_EVER, payments_end),
        "payments_apart": np.where(rows.chooses("payment_frequency", "yearly"), 12, 1),
        "term": np.where(rows.chooses("plan", "term"), payments_end, 0),
        "elapsed": rows["elapsed_months"],
        "guarantee": rows["guarantee"],
        "charged": charges.any(axis=1),
        "household": households,
        "sexes": np.column_stack(
            [rows["sex"], np.where(np.isnan(rows["age_2"]), -1, rows["sex_2"])]
        ),
        "ages": months // 12,
        "months_since": months % 12,
    }
    loans = np.empty(len(rows), TERMS)
    for name, values in fields.items():
        loans[name] = values
    return loans, charges, kinds


def floating_indices(kinds: Integers, rates: RatePaths, columns: int) -> Floats:
    indices = np.empty((len(kinds), len(rates.accrued), columns))
    for index, kind in zip(indices, kinds.tolist(), strict=True):
        compounding: Any = CHOICES["compounding"][kind % 3]
        index[:] = compounded(rates.zero_rates(kind // 3), compounding)
    return indices
