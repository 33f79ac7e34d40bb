"""Squared returns, described as in Table 1 of Huang, Yang and Chang (2020)."""

from revmort.base.arrays import Floats
from revmort.base.results import Output
from revmort.calibration.diagnostics.descriptions import Summary, standardised, summarise, varies
from revmort.calibration.diagnostics.hypotheses import (
    Findings,
    HypothesisTest,
    ljung_box,
    robust_ljung_box,
    shape_tests,
)


class SquaredReturns(Output):
    """Of the squares of the returns themselves, with no mean taken off first."""

    summary: Summary
    tests: tuple[HypothesisTest, ...]


def squared_returns(findings: Findings, returns: Floats, lags: int) -> SquaredReturns | None:
    """None where all returns are of one size. Warnings go to `findings`, and tests do not."""
    if not varies((returns / returns.std()) ** 2):
        return None
    squares, own = returns**2, Findings(findings.significance, warnings=findings.warnings)
    scores = standardised(squares)
    shape_tests(own, "squared_returns", scores)
    ljung_box(own, "ljung_box", "squared_returns", scores, lags)
    robust_ljung_box(own, "squared_returns", scores, lags)
    return SquaredReturns(summary=summarise("squared_returns", squares), tests=tuple(own.tests))
