"""The scales on which models are linear, and the rule for ages above those that they describe."""

import numpy as np

from revmort.base.arrays import Floats, Integers

SLOPE_AGES = 15
"""How many of a model's oldest ages set the slope of its extension."""


def q_of_log_force(log_force: Floats) -> Floats:
    """q = 1 - exp(-m), for a force of mortality m that is constant over the year."""
    return -np.expm1(-np.exp(np.minimum(log_force, 10)))


def q_of_logit(logit: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-logit, 700)))


def force_of(q: Floats) -> Floats:
    """The inverse of q = 1 - exp(-m), kept finite at q = 1."""
    return -np.log1p(-np.minimum(q, 1 - 1e-16))


def kannisto_slope(q: Floats) -> float:
    """The least-squares slope of logit m over consecutive ages, or 0 if mortality falls."""
    force = np.clip(force_of(q), 1e-12, 0.99)
    ages = np.arange(len(q)) - (len(q) - 1) / 2
    return max(float(ages @ np.log(force / (1 - force)) / (ages @ ages)), 0.0)


def kannisto(q: Floats, slope: float, years_older: Integers) -> Floats:
    """Carry each row of `q` to a higher age, on a straight line in logit m.

    In Kannisto's law the force m levels off at 1. One that is already higher stays as it is.
    """
    force = force_of(q)
    damping = np.exp(-slope * years_older)[:, None]
    return -np.expm1(-force / (damping + (1 - damping) * np.minimum(force, 1)))
