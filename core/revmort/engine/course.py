"""What each stage of the projection is given."""

from typing import NamedTuple

from revmort.base.arrays import Floats
from revmort.engine.balance import Ledger
from revmort.engine.exits import Cohort, ExitBasis
from revmort.engine.output import Sums
from revmort.engine.prices import Prices
from revmort.engine.terms import Records
from revmort.numerics.vectors import Numbers


class Basis(NamedTuple):
    """The assumptions that are not in the market or the lives."""

    exits: ExitBasis
    last_exit: int
    """The last month in which exits are followed."""
    delay: int
    """The longest wait for a settlement."""
    condition: Floats
    """By month, the house's price over its valuation, were the index not to move."""
    spread_discounts: Floats


class Course(NamedTuple):
    """One cohort of one loan, on one tile of the market, once its ledger has been run."""

    loan: Records
    tranches: int
    charges: Floats
    cohort: Cohort
    ledger: Ledger
    basis: Basis
    prices: Prices
    tile: int
    funding: Numbers
    """By month, what 1 of the lender's debt grows to. Empty without a funding rate."""
    totals: Numbers
    """The loan's own, by figure."""
    out: Sums
