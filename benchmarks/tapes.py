"""Seeded tapes of invented American loans, as `pyarrow.Table`s.

The people and houses are those of a synthetic tape: ages have fractions, and over a third of the
loans are to couples. Rows are independent, so a tape's first rows are a fair sample of it.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revmort.exports import loans_file
from revmort.tapes.synthetic import synthetic_tape

HULL_WHITE = {
    "kind": "hull_white",
    "speed": 0.05,
    "volatility": 0.01,
    "curve": {"kind": "zero_curve", "maturities": [1, 10, 30], "rates": [0.035, 0.04, 0.043]},
}
US = {"base": "us-2026-12"}
US_HULL_WHITE = US | {"rates": HULL_WHITE}
_PEOPLE = ("loan_id", "age", "sex", "age_2", "sex_2", "property_value", "region")


def fixed_lump_sums(count, seed=1):
    return _hecms(count, seed, {"lump_sum": 1})


def floating_lines(count, seed=2):
    """They reset each month, between a floor and a lifetime cap."""
    return _hecms(count, seed, {"line_of_credit": 1}, floating=True)


def tenure_with_spouses(count, seed=3):
    """At fixed rates. Payments stop with the borrower, and the loan waits for the spouse."""
    return _hecms(count, seed, {"tenure": 1}, spouses=1)


def mixed_hecms(count, seed=4):
    """All but the lump sums float. Three in ten of those reset yearly, by two points at most."""
    plans = {"line_of_credit": 0.76, "lump_sum": 0.12, "tenure": 0.07, "split_term": 0.05}
    return _hecms(count, seed, plans, floating=True, yearly_resets=0.3, spouses=0.03)


def tranches(count, seed=5):
    """Uninsured. Each has two or three fixed rates, and pays back an amount or some interest."""
    columns, random = _people(count, seed)
    owed = columns["property_value"] * _limit(columns) * random.uniform(0.35, 0.9, count)
    third, level = random.random(count) < 0.4, random.random(count) < 0.7

    def rates():
        return np.round(random.uniform(0.045, 0.085, count), 4)

    columns |= {
        "balance": np.round(0.7 * owed, 2),
        "rate": rates(),
        "balance_2": np.round(owed * random.uniform(0.1, 0.3, count), 2),
        "rate_2": rates(),
        "balance_3": _only(third, np.round(owed * random.uniform(0.05, 0.2, count), 2)),
        "rate_3": _only(third, rates()),
        "part_payment": _only(level, np.ceil(owed * random.uniform(0.005, 0.03, count) / 12)),
        "interest_paid_share": _only(~level, random.choice([0.25, 0.5], count)),
    }
    return _table(columns)


def whole_aged(tape):
    """The same loans, with each life at its age last birthday."""
    for name in ("age", "age_2"):
        tape = tape.set_column(tape.column_names.index(name), name, pc.floor(tape[name]))
    return tape


def marked(tape, count):
    """With a column `sample` that is `first` in the first rows, to ask for their totals."""
    return tape.append_column("sample", _words(np.arange(len(tape)) < count, "rest", "first"))


def csv(tape):
    return b"".join(loans_file([tape], "csv"))


def _people(count, seed):
    tape = synthetic_tape(count, seed, "floating_tenure")
    numbers = {name: tape[name].to_numpy() for name in ("age", "age_2", "property_value")}
    return {name: tape[name] for name in _PEOPLE} | numbers, np.random.default_rng([seed, 1])


def _limit(columns):
    """About what a HECM of some years' standing may owe, as a share of the house."""
    return np.interp(np.fmin(columns["age"], columns["age_2"]), [55, 75, 95], [0.32, 0.46, 0.68])


def _hecms(count, seed, plans, floating=False, yearly_resets=0.0, spouses=0.0):
    """`plans` has each plan's share of the loans. Lump sums never float."""
    columns, random = _people(count, seed)

    def some(share):
        return random.random(count) < share

    spouse = some(spouses)
    younger = np.round(np.maximum(columns["age"] - random.uniform(2, 16, count), 55), 2)
    other_sex = pc.if_else(pc.equal(columns["sex"], "male"), "female", "male")
    columns["age_2"] = np.where(spouse, younger, columns["age_2"])
    columns["sex_2"] = pc.if_else(spouse, other_sex, columns["sex_2"])

    picks = random.choice(len(plans), count, p=list(plans.values()))
    plan = np.array(list(plans))[picks]
    lump, line, term = plan == "lump_sum", plan == "line_of_credit", plan == "split_term"
    limit = columns["property_value"] * _limit(columns) * random.lognormal(0, 0.15, count)
    drawn = np.where(lump, random.uniform(0.6, 1, count), random.uniform(0.15, 0.85, count))
    unused, months_left = limit * (1 - drawn), 12 * random.integers(2, 16, count)
    months = np.where(term, months_left, 12 * np.maximum(100 - columns["age"], 5))
    level_payment = unused * 0.005 / (1 - 1.005**-months)

    floats, yearly = floating & ~lump, some(yearly_resets)
    margin = random.integers(12, 25, count) / 800
    current = margin + random.uniform(0.033, 0.039, count)
    rate = np.round(np.where(floats, current, random.uniform(0.04, 0.08, count)), 4)
    period, headroom = np.where(yearly, 12, 1), np.where(yearly | some(0.6), 0.05, 0.1)
    columns |= {
        "non_borrowing_spouse": _words(spouse, None, "yes"),
        "balance": np.round(limit * drawn, 2),
        "rate": rate,
        "compounding": pa.repeat("monthly", count),
        "margin": _only(floats, margin),
        "index_months": _only(floats, period),
        "reset_months": _only(floats, period),
        "next_reset_months": _only(floats, random.integers(1, period + 1)),
        "reset_cap": _only(floats & yearly, 0.02),
        "rate_cap": _only(floats, np.round(rate + headroom - random.uniform(0, 0.03, count), 4)),
        "rate_floor": _only(floats, margin),
        "plan": _words(picks, *plans),
        "payment": _only(~lump & ~line, np.round(level_payment, 2)),
        "remaining_months": _only(term, months_left),
        "credit_line": _only(line, np.round(unused, 2)),
        "line_draw_share": _only(line, np.round(random.uniform(0.03, 0.25, count), 2)),
        "premium": np.where(some(0.3), 0.0125, 0.005),
        "servicing_fee": _only(some(0.4), random.choice([25, 30, 35], count)),
        "guarantee": pa.repeat("on_sale", count),
    }
    return _table(columns)


def _only(rows, values):
    return np.where(rows, values, np.nan)


def _words(picks, *names):
    return pa.array(names, pa.string()).take(picks.astype(np.int8))


def _table(columns):
    """NaN becomes an empty cell, and a column of nothing else is left out."""
    arrays = {
        name: pa.array(values, mask=np.isnan(values)) if isinstance(values, np.ndarray) else values
        for name, values in columns.items()
    }
    kept = {n: a for n, a in arrays.items() if n in _PEOPLE or a.null_count < len(a)}
    return pa.table(kept)
