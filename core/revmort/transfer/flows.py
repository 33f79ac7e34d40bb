"""A security's prices and its expected cash flows, from its expected benefits."""

import numpy as np

from revmort.base.arrays import Floats
from revmort.base.results import Amount, Output
from revmort.base.units import Ordinal, Percent, Plain
from revmort.numerics.batches import amount, amounts, yearly_rows
from revmort.transfer.benefits import Benefits
from revmort.transfer.securities import Bond, Security, Swap


class SecurityYear(Output):
    """Expected amounts at the year's end, not discounted but for the last."""

    year: Ordinal
    trigger: Amount
    open_loans: Plain[Amount]
    pool_loss: Amount | None
    """On the loans settled in the year. Null unless the pool was simulated."""
    loss_per_loan: Amount | None
    """For a security on survivors, like the next two: the loss on a loan that ends now."""
    loss_growth: Amount | None
    """What one more year adds to that loss, after discounting."""
    amount_per_loan: Amount | None
    """The benefit for each loan above the trigger."""
    benefit_probability: Percent[Amount]
    benefit: Amount
    """To the lender."""
    coupon: Amount
    """To the investors."""
    present_benefit: Amount
    """These add up to the premium."""


class SecurityCashFlow(Output):
    """Expected cash from the security at the year's end; year 0 is today. Receipts are positive."""

    year: Ordinal
    lender: Amount
    investors: Amount
    vehicle_receipts: Amount
    """For a bond, the premium and the price, and then what the straight bond pays. For a swap,
    the two fixed payments."""
    vehicle_payments: Amount
    """The straight bond's price, then benefits, coupons and the face. They equal its receipts."""


class SwapLegs(Output):
    annuity: Plain[Amount]
    """The present value of 1 at each year's end."""
    lender_payment: Amount
    """The fair payment a year for the benefits: the premium over the annuity."""
    investor_payment: Amount
    """The fair payment a year for the coupons."""
    value_to_lender: Amount
    """The premium less the present value of the agreed payments."""
    value_to_investors: Amount


def promised(security: Security) -> Floats:
    """A column of what the straight bond pays each year. A swap has no face."""
    flows = np.full((security.years, 1), security.coupon)
    flows[-1] += security.face if isinstance(security, Bond) else 0
    return flows


def lender_payment(security: Security, premium: Floats, discounts: Floats) -> Floats:
    """By batch: a bond's premium, or what the lender pays each year on a swap."""
    if not isinstance(security, Swap):
        return premium
    agreed = security.agreed_payment
    return premium / discounts.sum() if agreed is None else np.array([agreed])


def swap_legs(security: Security, premium: Floats, discounts: Floats) -> SwapLegs | None:
    if not isinstance(security, Swap):
        return None
    annuity = discounts.sum()
    value = (premium / annuity - lender_payment(security, premium, discounts)) * annuity
    return SwapLegs(
        annuity=Amount(value=annuity),
        lender_payment=amount(premium / annuity),
        investor_payment=amount(security.coupon - premium / annuity),
        value_to_lender=amount(value),
        value_to_investors=amount(-value),
    )


def yield_spread(flows: Floats, straight: float, premium: Amount) -> Amount | None:
    """The yearly yield of the promised flows at the price, less their yield at the straight's."""
    from scipy.optimize import brentq

    years = np.arange(1, len(flows) + 1)[:, None]

    def worth(force: float) -> Floats:
        return flows * np.exp(-force * years)

    def force_at(price: float) -> float:
        return float(brentq(lambda force: worth(force).sum() - price, -2, 10, xtol=1e-15))

    if (price := straight - premium.value) <= worth(10).sum():
        return None
    force = force_at(price)
    slope = float((years * worth(force)).sum() / np.exp(force))
    spread = float(np.exp(force) - np.exp(force_at(straight)))
    return Amount(value=spread, std_error=premium.std_error / slope)


def schedule(security: Security, found: Benefits) -> list[SecurityYear]:
    means = found.means
    losses = [batch.losses.mean(axis=1) for batch in found.paths]
    estimates = {
        "open_loans": means.open_loans,
        "pool_loss": np.stack(losses, axis=1) if losses else None,
        "loss_per_loan": found.losses_per_loan,
        "loss_growth": found.loss_growth,
        "amount_per_loan": found.amounts_per_loan,
        "benefit_probability": means.chances,
        "benefit": means.benefits,
        "coupon": security.coupon - means.benefits,
        "present_benefit": means.present_benefits,
    }
    columns = {name: None if rows is None else amounts(rows) for name, rows in estimates.items()}
    return [
        SecurityYear.model_validate(
            {"year": row + 1, "trigger": trigger}
            | {name: column[row] if column else None for name, column in columns.items()}
        )
        for row, trigger in enumerate(found.triggers)
    ]


def cash_flows(security: Security, found: Benefits, discounts: Floats) -> list[SecurityCashFlow]:
    benefits, premium = found.means.benefits, found.means.present_benefits.sum(axis=0)
    payment, flows = lender_payment(security, premium, discounts), promised(security)
    lender, investors = benefits, flows - benefits
    if isinstance(security, Swap):
        first, lender, investors = 1, lender - payment, investors - (security.coupon - payment)
    else:
        straight = (flows * discounts).sum(axis=0)
        lender = np.vstack([-premium, lender])
        first, investors = 0, np.vstack([premium - straight, investors])
        flows = np.vstack([straight, flows])
    vehicle = {"vehicle_receipts": flows, "vehicle_payments": flows}
    return yearly_rows(SecurityCashFlow, first, lender=lender, investors=investors, **vehicle)
