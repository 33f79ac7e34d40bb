"""A book's valuation with `horizon_risk`, against the same valuation without it."""

import tempfile
from pathlib import Path

from benchmarks import tapes
from benchmarks.books import DAY, fresh_seed
from benchmarks.measuring import Row, in_turn, scaled
from revmort.api.calculations import CALCULATIONS
from revmort.api.local_files import LocalFiles
from revmort.base.tasks import Monitor

LOGNORMAL = tapes.US | {"house": {"kind": "gbm", "volatility": 0.1, "log_drift": 0.04}}
CASES = (
    ("fixed loans under a lognormal index", tapes.fixed_lump_sums, 100_000, LOGNORMAL, 10),
    ("fixed loans under GARCH", tapes.fixed_lump_sums, 100_000, tapes.US, None),
    ("floating lines under Hull-White", tapes.floating_lines, 10_000, tapes.US_HULL_WHITE, None),
)


class Book(LocalFiles):
    """A tape that is read once, so that reading it is not timed."""

    def __init__(self, table):
        with tempfile.TemporaryDirectory() as folder:
            super().__init__(Path(folder))
            (Path(folder) / "tape.csv").write_bytes(tapes.csv(table))
            self.read = super().portfolio("tape.csv")

    def portfolio(self, reference):
        return self.read

    def valued(self, assumptions, **more):
        request = {"portfolio": "tape", "valuation_date": str(DAY), "assumptions": assumptions}
        request |= {"method": {"kind": "auto", "seed": fresh_seed()}, **more}
        calculation = CALCULATIONS["book_valuation"]
        return calculation.plan(calculation.parse(request, self), self).run(Monitor())


def row(work, book, assumptions, most):
    (plain, _), (whole, result) = in_turn(
        lambda: book.valued(assumptions),
        lambda: book.valued(assumptions, horizon_risk={}),
        rounds=2,
    )
    risk, proxy = result.horizon_risk[-1].value_at_risk, result.horizon_loss.proxy
    detail = f"{whole:.3g} s against {plain:.3g} s; the 99.5% VaR's error is "
    detail += f"{risk.std_error / risk.value:.2%}"
    if proxy:
        detail += f"; the proxy's is {proxy.error / risk.value:.2%}, on {proxy.fitted_to} outcomes"
    met = most and whole <= most * plain
    return Row(work, f"{whole / plain:.1f}x as long", f"{most}x" if most else "", met, detail)


def measure(data, scale=1.0):
    for work, tape, loans, assumptions, most in CASES:
        count = scaled(loans, scale)
        yield row(f"horizon_risk on {count:,} {work}", Book(tape(count)), assumptions, most)
