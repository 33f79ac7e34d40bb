"""The terms of a contract that a quote can solve for, and the ranges in which to look."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from revmort.base.arrays import Floats
from revmort.contracts.charges import Premiums
from revmort.contracts.contract import Contract
from revmort.contracts.loan import Loan
from revmort.errors import InputError

Solvable = Literal[
    "amount",
    "loan_to_value",
    "payment",
    "rate",
    "margin",
    "premium",
    "upfront_premium",
    "discount_spread",
]

_SIZES = {
    "amount": ("amount", "limit"),
    "loan_to_value": ("amount", "limit"),
    "payment": ("payment",),
}
_PRICES = {
    "rate": ("interest.rate", np.r_[-0.1, -0.05, -0.02:0.12:15j, 0.14, 0.17, 0.2, 0.25, 0.3, 0.4]),
    "margin": ("interest.margin", np.r_[-0.1, -0.05, -0.02:0.1:13j, 0.12, 0.15, 0.2]),
    "premium": ("premiums.yearly", np.r_[0:0.02:9j, 0.03:0.1:8j]),
    "upfront_premium": ("premiums.upfront", np.linspace(0, 0.2, 11)),
    "discount_spread": ("discount_spread", np.r_[-0.05, -0.02:0.06:9j, 0.08, 0.12, 0.16, 0.2]),
}


@dataclass(frozen=True)
class Unknown:
    path: str
    """Of the field, within the contract, or the loan's own `discount_spread`."""
    trials: Floats
    """Rising values that span every plausible solution."""
    largest: bool
    """Which of several solutions serves the borrower best: the most money, or the lowest price."""
    unit: float = 1.0
    """The field's value for a solution of 1."""

    def put(self, loan: Loan, solution: float) -> Loan:
        """The loan with a solution in place. Unvalidated, so a slope may look past a bound."""
        if self.path == "discount_spread":
            return replace(loan, discount_spread=float(solution))
        steps = self.path.replace("[", ".").replace("]", "").split(".")
        return replace(loan, contract=_with(loan.contract, steps, float(solution) * self.unit))


def unknown_of(name: Solvable, part: int | None, loan: Loan) -> Unknown:
    contract = loan.contract
    if name in _SIZES:
        shares = (
            np.geomspace(1e-6, 4, 17)
            if name == "payment"
            else np.array([1e-4, 0.003, 0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.9, 1.2, 2, 4, 10])
        )
        path = _size_path(name, part, contract)
        if name == "loan_to_value":
            return Unknown(path, shares, True, loan.house_value)
        return Unknown(path, shares * min(loan.house_value, 1e12), True)
    if part is not None:
        raise InputError("solve.part", "only chooses among amounts or payments")
    path, trials = _PRICES[name]
    if name in ("rate", "margin") and not hasattr(contract.interest, name):
        needed = "fixed" if name == "rate" else "floating"
        raise InputError("solve.for", f"{name} needs contract.interest of kind {needed}")
    return Unknown(path, trials, False)


def _size_path(name: str, chosen: int | None, contract: Contract) -> str:
    parts = list(contract.parts.items())
    if chosen is not None and chosen >= len(parts):
        raise InputError("solve.part", f"counts from 0, and the plan has {len(parts)}")
    candidates = [
        f"{path}.{field}"
        for path, part in (parts if chosen is None else [parts[chosen]])
        for field in _SIZES[name]
        if field in type(part).model_fields
    ]
    left_out = [path for path in contract.blanks() if path in candidates]
    if not candidates:
        other = "amount" if name == "payment" else "payment"
        raise InputError("solve.for", f"this plan has no {_SIZES[name][0]}; solve for {other}")
    if len(left_out or candidates) > 1:
        raise InputError("solve.part", f"is needed to choose between {', '.join(candidates)}")
    return (left_out or candidates)[0]


def _with(node: Any, steps: list[str], value: float) -> Any:
    if not steps:
        return value
    step, *rest = steps
    if isinstance(node, tuple):
        return (*node[: int(step)], _with(node[int(step)], rest, value), *node[int(step) + 1 :])
    child = getattr(node, step) or (Premiums() if step == "premiums" else None)
    return node.model_copy(update={step: _with(child, rest, value)})
