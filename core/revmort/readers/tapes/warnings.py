"""Warnings about accepted loans that may not be priced as their lender means."""

from collections.abc import Mapping

import numpy as np

from revmort.readers.names import words
from revmort.readers.tapes.cells import Cells
from revmort.readers.tapes.choices import rate_type_in
from revmort.readers.tapes.loans import TapeLoans
from revmort.readers.tapes.ratios import CHARGES


def warn_of_assumptions(loans: TapeLoans, others: Mapping[str, Cells]) -> None:
    headings, warn = loans.log.columns, loans.warn
    unsexed = loans.couples & ~loans.has("sex_2")
    if "sex" in headings:
        unsexed |= ~loans.has("sex")
    else:
        loans.log.warn("sex_assumed", "The tape has no column of sexes, so lives are unisex")
    warn(unsexed, "sex_assumed", "a life whose sex is not given is unisex")
    warn(
        loans.nonzero("credit_line") & ~loans.nonzero("line_draw_share"),
        "credit_line_not_drawn",
        "a credit line without a line_draw_share is valued as if it were never drawn",
    )
    warn(
        loans["plan"].among("line_of_credit") & ~loans.has("credit_line"),
        "credit_line_missing",
        "a line_of_credit plan without a credit_line is valued as if it were fully drawn",
    )
    warn(
        loans["plan"].among("term") & loans.nonzero("premium"),
        "term_falls_due",
        "a term plan falls due when its payments end; a HECM's goes on, and is a split_term",
    )
    warn(
        loans.has(CHARGES) & ~loans.has("start_date") & ~loans.has("elapsed_months"),
        "loan_year_assumed",
        "without start_date or elapsed_months, early repayment charges begin at their first year",
    )
    warn(
        loans.nonzero("appreciation_share") & ~loans.has("base_value"),
        "base_value_assumed",
        "without a base_value, only appreciation above property_value is shared",
    )
    value = loans["property_value"]
    warn(
        (value < 5000) | (np.divide(loans["balance"], 3) > value),
        "amounts_doubtful",
        "the house is worth less than 5,000 or than a third of the balance; check their units",
    )
    warn(
        (loans["rate"] > 0.2) | ((loans["rate"] < 0.01) & ~loans.has("reversion_share")),
        "rate_doubtful",
        "the rate is below 1% or above 20% a year; check its units",
    )
    headed_monthly = {"note", "mer", "monthly"}.intersection(words(headings.get("rate", "")))
    if headed_monthly and "compounding" not in headings:
        loans.log.warn(
            "compounding_assumed",
            f"'{headings['rate']}' was taken to compound yearly; if it is monthly, add a column "
            "of compounding",
        )
    for name, cells in others.items():
        if {"type", "product", "basis"} & set(words(name)) and len(cells.text.unique()) <= 1000:
            warn(
                rate_type_in(cells)[1] & ~loans.has("margin"),
                "rate_taken_as_fixed",
                f"'{name}' speaks of a floating rate, but without a margin the rate is fixed",
            )
    if not loans.options.as_of:
        warn(
            loans.has("birth_date") | loans.has("birth_date_2") | loans.has("start_date"),
            "undated_tape",
            "the tape has no as_of, so ages and loan years that come from dates move with the "
            "valuation date while balances stand still; set as_of to the date of the balances",
        )
        for age, born in (("age", "birth_date"), ("age_2", "birth_date_2")):
            if age in headings and born in headings and loans.has(born).any():
                loans.log.choices.append(f"{born} is used where {age} is given too")
