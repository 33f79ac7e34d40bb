"""A loan as the engine sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from revmort.base.units import Sex
from revmort.contracts.borrowers import Borrower
from revmort.contracts.contract import Contract
from revmort.errors import within


@dataclass(frozen=True)
class Life:
    age: float
    sex: Sex
    borrows: bool = True


@dataclass(frozen=True)
class Loan:
    lives: tuple[Life, ...]
    house_value: float
    contract: Contract
    discount_spread: float | None = None
    """Its own, in place of the assumptions'."""


def lives_of(borrowers: Sequence[Borrower], day: date | None) -> tuple[Life, ...]:
    lives = []
    for place, borrower in enumerate(borrowers):
        with within(f"borrowers[{place}]"):
            lives.append(Life(borrower.age_on(day), borrower.sex, borrower.role == "borrower"))
    return tuple(lives)
