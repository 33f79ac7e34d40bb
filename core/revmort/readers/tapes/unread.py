"""Warnings about columns that are kept as text, but whose cells would change a price."""

import re
from collections.abc import Mapping

from revmort.readers.names import listed, plain
from revmort.readers.tapes.cells import Cells, is_blank, matches
from revmort.readers.tapes.loans import TapeLoans
from revmort.readers.tapes.vocabulary import AMOUNTS, spaced

_ACCRUED = re.compile(
    r"\b(accrued|accumulated|rolled up|capitali[sz]ed|deferred|unpaid) (int|mip|fees|charges)"
    r"|\bint(erest)? (accru|rolled|capitali|outstanding|owed|bal|to date)"
)
_LENT_LATER = re.compile(
    r"\b(further|additional|extra|subsequent|second|top up) (advance|borrowing|loan|lending|draw)"
    r"|\btop ?up\b|\bdraw ?down (bal|amount)"
)
_NOT_OWED = re.compile(r"\b(date|rate|flag|count|number|no|id|available|limit|max|facility)\b|%")
_WHOLE_DEBT = re.compile(r"\b(total|incl?|including|rolled up)\b")
_AMOUNT = r"^[^\pL]*([A-Z]{3})?[^\pL]*[1-9][^\pL]*([A-Z]{3})?$"
_COUPLES = {
    r"joint|single|\b(life|lives|borrowers?|type|basis|product)\b": r"\b(joint|couple)\b",
    r"joint|single|\b(life|lives)\b": r"^jl?$",
    r"^(is )?(joint|couple)( (life|lives|loan|borrowers?))?( flag| ind\w*| y n)?$": (
        r"^(y|yes|true|1)$"
    ),
    r"\b(lives|borrowers|applicants)\b|\b(borrower|life) count": r"^(2|two)$",
}
"""Headings, and the cells under them that speak of two lives."""
_CURRENCY = re.compile(r"\b(currency|ccy)\b")
_SIGNS = {"£": "GBP", "€": "EUR", "STERLING": "GBP", "EURO": "EUR", "US$": "USD"}
_HEADED_CURRENCY = re.compile(r"[£€]|\b(?:GBP|USD|EUR|AUD|CAD)\b")


def warn_of_unread(loans: TapeLoans, others: Mapping[str, Cells]) -> None:
    """`others` are by heading, without those that the `columns` option puts aside."""
    headings = loans.log.columns
    headed = (_HEADED_CURRENCY.findall(headings.get(name, "").upper()) for name in AMOUNTS)
    _warn_of_currencies([sign for signs in headed for sign in signs], "their headings", loans)
    for heading, cells in others.items():
        said, shown = spaced(heading), plain(heading)
        if _CURRENCY.search(said):
            texts = cells.written().filter(loans.rejections.accepted).unique()[:100].to_pylist()
            _warn_of_currencies(texts, f"'{shown}'", loans)
        elif (_ACCRUED.search(said) or _LENT_LATER.search(said)) and not _NOT_OWED.search(said):
            _warn_of_debt(shown, bool(_ACCRUED.search(said)), cells, loans)
        elif couples := [cell for name, cell in _COUPLES.items() if re.search(name, said)]:
            loans.warn(
                matches(cells.written(), "(?i)" + "|".join(couples)) & ~loans.couples,
                "second_life_missing",
                f"'{shown}' speaks of two lives, but only one is given and valued. Name the "
                f"other's column, as in age_2=Heading; if there is none, set columns to {shown}=",
            )


def _warn_of_debt(shown: str, is_interest: bool, cells: Cells, loans: TapeLoans) -> None:
    balance = loans.log.columns["balance"]
    if _WHOLE_DEBT.search(spaced(balance)):
        return
    remedy = "add it to that column"
    free = [n for n in (2, 3) if f"balance_{n}" not in loans.log.columns]
    if free and not is_interest:
        remedy += f", or set columns to balance_{free[0]}={shown};rate_{free[0]}=Heading"
    loans.warn(
        matches(cells.written(), _AMOUNT),
        "column_not_read",
        f"'{shown}' was not read, and '{balance}' is taken as all that is owed. If it is owed on "
        f"top, {remedy}; if not, set columns to {shown}=",
    )


def _warn_of_currencies(texts: list[str], source: str, loans: TapeLoans) -> None:
    named = {_SIGNS.get(text.upper(), text.upper()) for text in texts if not is_blank(text)}
    if any(code.endswith("D") for code in named):  # Some dollar is named.
        named.discard("$")
    if len(named) > 1:
        loans.log.warn(
            "mixed_currencies",
            f"By {source}, amounts are in {listed(sorted(named), 10)}, and are added up as one "
            "currency; convert them, or give a tape for each",
        )
