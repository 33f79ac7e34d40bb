"""Finds every value of one term at which a loan meets a target, on common paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from pydantic import Field

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Notice
from revmort.base.spec import Spec
from revmort.base.tasks import Monitor
from revmort.contracts.loan import Loan
from revmort.engine.cash_flows import repricer
from revmort.engine.figures import Figures
from revmort.engine.pricer import Pricer
from revmort.errors import InputError
from revmort.loans.request import refuse_blanks
from revmort.loans.targets import PremiumsEqualClaims, Target
from revmort.loans.unknowns import Solvable, Unknown, unknown_of
from revmort.numerics.batches import amount

_SCAN_PATHS = 1024
_ZERO = 1e-9


class Solve(Spec):
    term: Solvable = Field(alias="for")
    """`amount` and `loan_to_value` are of a lump sum or a line's limit; `premium` is the yearly."""
    target: Target
    part: int | None = Field(default=None, ge=0)
    """Which part of a mixture, from 0. By default the one whose amount or payment is left out."""

    def unknown(self, loan: Loan) -> Unknown:
        """Check that this can be asked of the loan."""
        unknown = unknown_of(self.term, self.part, loan)
        refuse_blanks(loan.contract, but=unknown.path)
        trial = unknown.put(loan, unknown.trials[-1]).contract
        try:
            trial.replace()
        except InputError as error:
            raise InputError("solve.for", f"cannot be {self.term} here: contract.{error}") from None
        paid = trial.premiums and (trial.premiums.upfront or trial.premiums.yearly)
        if isinstance(self.target, PremiumsEqualClaims) and not paid:
            raise InputError("contract.premiums", "are required for premiums_equal_claims")
        return unknown


@dataclass(frozen=True)
class Solution:
    value: Amount
    others: tuple[Amount, ...]
    loan: Loan
    warnings: tuple[Notice, ...]


class _Gaps:
    """The target's gap, batch by batch, at trial values of the unknown."""

    def __init__(self, target: Target, unknown: Unknown, loan: Loan, monitor: Monitor) -> None:
        self._target, self._unknown, self._loan, self._monitor = target, unknown, loan, monitor
        self._steps = count()
        self._reprice: Callable[[Loan], Figures] | None = None

    def __call__(self, pricer: Pricer, values: Floats | list[float]) -> list[Floats]:
        """Pricers may differ from call to call only where they go path by path."""
        step = next(self._steps)  # How many there will be is not known, so each takes a share.
        left = 0.3 if pricer.evaluator == "surface" else 0.9
        stage = self._monitor.stage(1 - left**step, 1 - left ** (step + 1))
        loans = [self._unknown.put(self._loan, value) for value in values]
        priced = zip(loans, self._price(pricer, loans, stage), strict=True)
        return [self._target.gap(*each) for each in priced]

    def _price(self, pricer: Pricer, loans: list[Loan], monitor: Monitor) -> Iterator[Figures]:
        if pricer.evaluator == "path_by_path":
            yield from pricer.price(loans, monitor)
            return
        if self._reprice is None:
            split = 0.5 if pricer.random_lives else 1.0
            outlook = pricer.outlook(monitor.stage(0, split))
            cases = pricer.exits(loans[0], monitor.stage(split, 1))
            needs = self._target.needs
            self._reprice = repricer(loans[0], cases, outlook, pricer.assumptions, needs)
        for loan in loans:
            yield self._reprice(loan)
            monitor.report(1)


def solve(problem: Solve, loan: Loan, pricer: Pricer, monitor: Monitor) -> Solution:
    """Scan the whole range for changes of sign, then close in on each.

    The error of a solution is that of the gap there, over the gap's slope.
    """
    from scipy.optimize import brentq

    unknown = problem.unknown(loan)
    gaps = _Gaps(problem.target, unknown, loan, monitor)
    known: dict[float, Floats] = {}

    def gap(value: float) -> float:
        if value not in known:
            known[value] = gaps(pricer, [value])[0]
        return amount(known[value]).value

    def scanned(pricer: Pricer) -> dict[float, Floats]:
        return dict(zip(unknown.trials.tolist(), gaps(pricer, unknown.trials), strict=True))

    slow = pricer.evaluator == "path_by_path" and pricer.sample.paths > _SCAN_PATHS
    scan = (
        {v: amount(g).value for v, g in scanned(pricer.with_paths(_SCAN_PATHS)).items()}
        if slow
        else {}
    )
    if not _brackets(scan) or not all(gap(low) * gap(high) < 0 for low, high in _brackets(scan)):
        known |= scanned(pricer)
        scan = {value: gap(value) for value in unknown.trials.tolist()}
    scan |= _between_trials(scan, gap)

    roots = []
    for low, high in _brackets(scan):
        root = brentq(gap, low, high, xtol=(high - low) * (1e-6 if slow else 1e-10))
        miss, error = gap(root), amount(known[root]).std_error
        if error:
            nudge = (high - low) / 200
            before, after = gaps(pricer, [root - nudge, root + nudge])
            error /= max(abs(after.mean() - before.mean()) / (2 * nudge), 1e-300)
        roots.append((Amount(value=root, std_error=error), miss))
    if not roots:
        raise InputError("solve.target", _no_solution(problem, scan))
    (best, miss), *others = roots[::-1] if unknown.largest else roots

    warnings = []
    if others:
        listed = ", ".join(f"{other.value:.6g}" for other, _ in others)
        which = "largest" if unknown.largest else "smallest"
        message = f"The target is also met at {listed}. The solution given is the {which}."
        warnings.append(Notice(code="several_solutions", message=message))
    if abs(miss) > 1e-5:
        found = problem.target.describe(miss)
        message = f"The target is jumped over at the solution, where there is {found}."
        warnings.append(Notice(code="target_not_met_exactly", message=message))
    return Solution(
        best, tuple(o for o, _ in others), unknown.put(loan, best.value), tuple(warnings)
    )


def _brackets(scan: dict[float, float]) -> list[tuple[float, float]]:
    """Neighbouring values with gaps of opposite signs. A gap lost in rounding has no sign."""
    signed = sorted(value for value, gap in scan.items() if abs(gap) > _ZERO)
    return [(low, high) for low, high in pairwise(signed) if scan[low] * scan[high] < 0]


def _between_trials(scan: dict[float, float], gap: Callable[[float], float]) -> dict[float, float]:
    """Look where the gap turns back just short of 0: two solutions may lie between two trials."""
    from scipy.optimize import minimize_scalar

    found, values = {}, sorted(scan)
    for low, middle, high in zip(values, values[1:], values[2:], strict=False):
        sign = np.sign(scan[middle])
        left, nearest, right = (sign * scan[value] for value in (low, middle, high))
        if _ZERO < nearest < min(left, right) - _ZERO and (
            nearest < left + right - 2 * nearest or not _brackets(scan)
        ):
            turn = minimize_scalar(
                lambda value, sign=sign: sign * gap(value),
                bounds=(low, high),
                options={"xatol": (high - low) * 1e-3},
            )
            found[float(turn.x)] = sign * turn.fun
    return found


def _no_solution(problem: Solve, scan: dict[float, float]) -> str:
    span = f"{problem.term} from {min(scan):,.6g} to {max(scan):,.6g}"
    if max(scan.values()) - min(scan.values()) <= _ZERO:
        found = problem.target.describe(scan[min(scan)])
        return f"has no single solution: every {span} gives {found}"
    nearest = min(scan, key=lambda value: abs(scan[value]))
    found = problem.target.describe(scan[nearest])
    return f"has no solution for any {span}; the nearest is {found}, at {nearest:,.6g}"
