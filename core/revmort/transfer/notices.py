"""What a reader should know before relying on a security's price."""

import numpy as np

from revmort.base.counting import counted
from revmort.base.results import Notice
from revmort.loans.checks import guard_warnings, reversion_warnings, steady_lives_warnings
from revmort.tapes.tape import Tape
from revmort.transfer.benefits import Benefits
from revmort.transfer.deal import Deal
from revmort.transfer.securities import OnLosses, OnSurvivors

_FEW_PAYING_PATHS = 100


def notices(deal: Deal, found: Benefits) -> list[Notice]:
    assumptions, security, census = deal.basis.assumptions, deal.request.security, found.census
    said = {}
    if assumptions.mortality.projection == "central" and deal.basis.lives.can_vary:
        said["longevity_not_simulated"] = (
            "Mortality follows its central projection, so the risk that all lives lengthen "
            "together is not priced: set assumptions.mortality.projection to simulated."
        )
    if isinstance(security, OnLosses) and not assumptions.idiosyncratic_volatility:
        said["no_own_risk"] = (
            "Every house follows the index exactly, so losses are probably understated: set "
            "assumptions.idiosyncratic_volatility."
        )
    if isinstance(security, OnSurvivors) and isinstance(security.triggers, tuple):
        loans = deal.request.pool.loans or 0
        if above := [year for year, count in enumerate(security.triggers, 1) if count > loans]:
            said["triggers_above_pool"] = (
                f"The trigger is above the pool's {counted(loans, 'loan')} in "
                f"{counted(len(above), 'year')}, first in year {above[0]}, and nothing can be paid "
                "then: check security.triggers and pool.loans."
            )
    if census.insured:
        said["insured_loans"] = (
            f"The pool has {counted(census.insured, 'insured loan')}, whose loss is that of the "
            "lender and the insurer together, so premiums and claims between the two are not "
            "counted."
        )
    rejected = deal.loans.summary.rejected if isinstance(deal.loans, Tape) else 0
    if census.unpriced or rejected:
        said["loans_left_out"] = (
            f"The pool leaves out {counted(census.unpriced, 'loan')} that could not be priced, "
            f"and {counted(rejected, 'row')} of the tape that could not be read."
        )
    if census.stale:
        said["old_appraisals"] = (
            f"The pool has {counted(census.stale, 'house')} last valued more than a year ago, and "
            "taken to be worth the same today: give a pool.index that reaches the valuation date."
        )
    paying = sum(np.count_nonzero((batch.claims > 0).any(axis=0)) for batch in found.paths)
    if deal.priced_on_paths and paying < _FEW_PAYING_PATHS:
        said["few_paying_paths"] = (
            f"The security pays on only {paying} paths, so neither the premium nor its standard "
            "error is reliable: use more paths, or check the triggers."
        )
    own = [Notice(code=code, message=message) for code, message in said.items()]
    own += [*steady_lives_warnings(deal.basis.lives), *guard_warnings(found.guarded_share)]
    own += reversion_warnings(assumptions) if census.reversions else []
    return list(dict.fromkeys([*deal.basis.market.process.warnings, *deal.warnings, *own]))
