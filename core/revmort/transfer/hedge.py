"""How much of the risk really goes: distributions over the simulated pools."""

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.base.units import Ordinal, Percent
from revmort.loans.risk import Tails, tail_measures
from revmort.numerics.batches import amount, yearly_rows
from revmort.transfer.benefits import Paths
from revmort.transfer.securities import Security, Swap

_USUAL_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


class InvestorLoss(Output):
    """The present value of the coupons that the investors give up. Its mean is the premium."""

    probability: Percent[Amount]
    """That any coupon is cut."""
    standard_deviation: Amount


class LossPercentile(Output):
    level: Percent[float]
    value_at_risk: Amount
    expected_shortfall: Amount


class LenderRisk(Output):
    """The present value of the pool's losses until its last loan ends. A gain is negative.

    The hedged loss is after the benefits, and after the premium or the swap's payments.
    """

    level: Percent[float]
    value_at_risk: Amount
    hedged_value_at_risk: Amount
    expected_shortfall: Amount
    hedged_expected_shortfall: Amount


class ReserveYear(Output):
    """Means over the paths, with interest to the year's end."""

    year: Ordinal
    reserve: Amount
    """The benefits so far."""
    unexpected_loss: Amount
    """So far, or 0 on a path where there is none. On survivors it is against a pool that keeps to
    the triggers, and counts the loans that are still open; on losses, against the mean loss."""
    over_insurance: Amount
    """What the reserve has beyond the unexpected loss."""
    over_insured_probability: Percent[Amount]


def coupons_given_up(security: Security, paths: list[Paths]) -> list[Floats]:
    """The investors' loss on each path."""
    return [
        ((security.coupon - security.coupons(batch.claims)) * batch.discounts).sum(axis=0)
        for batch in paths
    ]


def investor_loss(losses: list[Floats]) -> InvestorLoss:
    mean = np.concatenate(losses).mean()
    variance = amount(np.array([((batch - mean) ** 2).mean() for batch in losses]))
    deviation = float(np.sqrt(variance.value))
    return InvestorLoss(
        probability=amount(np.array([(batch > 0).mean() for batch in losses])),
        standard_deviation=Amount(
            value=deviation, std_error=variance.std_error / max(2 * deviation, 1e-100)
        ),
    )


def loss_percentiles(losses: list[Floats], asked: tuple[float, ...]) -> list[LossPercentile]:
    """At the levels asked for, and at the usual ones that there are paths enough for."""
    paths = sum(map(len, losses))
    usual = [p for p in _USUAL_LEVELS if Tails(levels=(p,)).paths_needed() <= paths]
    tails = {level: tail_measures(losses, level) for level in sorted({*usual, *asked})}
    return [
        LossPercentile(level=level, value_at_risk=percentile, expected_shortfall=beyond)
        for level, (percentile, beyond) in tails.items()
    ]


def lender_risk(
    security: Security,
    paths: list[Paths],
    weights: list[Floats] | None,
    payment: float,
    levels: tuple[float, ...],
) -> list[LenderRisk]:
    """`payment` is a bond's premium, or the lender's on a swap each year."""
    unhedged, hedged = [batch.whole_loss for batch in paths], []
    for batch in paths:
        benefits = (security.benefits(batch.claims) * batch.discounts).sum(axis=0)
        cost = payment * (batch.discounts.sum(axis=0) if isinstance(security, Swap) else 1)
        hedged.append(batch.whole_loss - benefits + cost)
    rows = []
    for level in levels:
        before, after = (tail_measures(losses, level, weights) for losses in (unhedged, hedged))
        rows.append(
            LenderRisk(
                level=level,
                value_at_risk=before[0],
                hedged_value_at_risk=after[0],
                expected_shortfall=before[1],
                hedged_expected_shortfall=after[1],
            )
        )
    return rows


def reserves(security: Security, paths: list[Paths]) -> list[ReserveYear]:
    """The paper's bound (its eq. 8) is that the reserve is never the greater. It can be."""

    def means(batch: Paths) -> Floats:
        flows = np.stack([security.benefits(batch.claims), batch.unexpected])
        reserve, unexpected = ((flows * batch.discounts).cumsum(axis=1) / batch.discounts).clip(0)
        beyond = reserve - unexpected
        over = beyond > 1e-9 * reserve
        return np.mean([reserve, unexpected, beyond * over, over], axis=2)

    reserve, unexpected, beyond, chance = np.stack([means(batch) for batch in paths], axis=2)
    over = {"over_insurance": beyond, "over_insured_probability": chance}
    return yearly_rows(ReserveYear, reserve=reserve, unexpected_loss=unexpected, **over)
