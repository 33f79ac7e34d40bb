"""Wang, Valdez and Piggott's bond on aggregate loss, 1,000 loans on 10,000 paths, against numpy.

The numpy side steps a year at a time in single precision, keeps each block in cache, and draws
nothing for a house once it is sold. It is timed twice: on the paper's model, where every house
takes its own shock each year, and with the engine's shortcut of one lognormal factor at the sale.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import close, ratio, timed
from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.base.tasks import Monitor
from revmort.models.mortality.adjustments import BetaShocks
from revmort.transfer.request import SecuritisationRequest
from revmort.transfer.securitisation import plan

EXAMPLE = Path(__file__).parent.parent / "examples/papers/wang_2007_loss_bond.json"
LOANS, PATHS, YEARS, BLOCK = 1000, 10_000, 38, 250
LOAN, HOUSE, COUPON, OWN = 50_000, 100_000, 6.5e6, 0.08


def market(random, q):
    """Years by paths: the lender's debt, the balance, the index's growth and the loans that end."""
    rates, rate = np.empty((YEARS, PATHS)), 0.0416
    for year, shock in enumerate(random.standard_normal((YEARS, PATHS))):
        rates[year] = rate = rate + 0.5757 * (0.048825 - rate) + 0.047891 * shock
    debt, balance = (LOAN * np.cumprod(1 + rates + spread, axis=0) for spread in (0.0375, 0.07))
    growth = np.exp(0.034 + 0.1003 * random.standard_normal((YEARS, PATHS)))
    shares = random.beta(*BetaShocks(mean=0.01).shape, (YEARS, PATHS))
    leaving = np.minimum(1.3 * (1 - (1 - q[:, None]) ** (1 - shares)), 1)
    ended, still = np.empty((YEARS, PATHS), int), np.full(PATHS, LOANS)
    for year in range(YEARS):
        ended[year] = random.binomial(still, leaving[year])
        still -= ended[year]
    return debt, balance.astype(np.float32), growth.astype(np.float32), ended


def with_yearly_shocks(random, balance, growth, ended):
    """What is recovered each year. Houses are ranked so that the last to be sold come first."""
    recovered = np.empty((YEARS, PATHS))
    left = ended[::-1].cumsum(axis=0)[::-1]
    for start in range(0, PATHS, BLOCK):
        block = slice(start, start + BLOCK)
        houses = np.full((LOANS, BLOCK), HOUSE, np.float32)
        for year in range(YEARS):
            before = left[year, block]
            after = before - ended[year, block]
            shocks = random.standard_normal((before.max(), BLOCK), np.float32)
            shocks *= OWN
            shocks += growth[year, block]
            houses[: before.max()] *= shocks
            ranks = np.arange(after.min(), before.max())[:, None]
            repaid = np.minimum(houses[after.min() : before.max()], balance[year, block])
            recovered[year, block] = (repaid * ((ranks >= after) & (ranks < before))).sum(axis=0)
    return recovered


def with_one_factor(random, balance, growth, ended):
    recovered = np.zeros((YEARS, PATHS))
    for year, index in enumerate(HOUSE * growth.cumprod(axis=0)):
        counts, variance = ended[year], OWN**2 * (year + 1)
        houses = random.standard_normal(counts.sum(), np.float32)
        houses *= variance**0.5
        np.exp(houses, out=houses)
        houses *= np.repeat(index * np.float32(np.exp(-variance / 2)), counts)
        np.minimum(houses, np.repeat(balance[year], counts), out=houses)
        some = counts > 0
        recovered[year, some] = np.add.reduceat(houses, (counts.cumsum() - counts)[some])
    return recovered


def with_numpy(q, recover):
    random = np.random.Generator(np.random.SFC64(1))
    debt, balance, growth, ended = market(random, q)
    losses = ended * debt - recover(random, balance, growth, ended)
    triggers = np.maximum(np.quantile(losses, 0.95, axis=1, keepdims=True), 0)
    benefits = 1.065 ** -np.arange(1.0, YEARS + 1) @ np.clip(losses - triggers, 0, COUPON)
    return benefits.mean(), benefits.std() / PATHS**0.5, triggers[:, 0]


def measure(data):
    files = LocalFiles(data)
    example = json.loads(EXAMPLE.read_text().replace('"data/', '"'))
    request = parse(SecuritisationRequest, example, files)
    q = request.assumptions.mortality.male.death_probabilities(62, None, None)[:YEARS, 0]

    ours, bond = timed(lambda: plan(request, files).run(Monitor(threads=1)), 5)
    triggers = np.array([year.trigger.value for year in bond.schedule])
    for name, recover, target in (
        ("numpy on the paper's model", with_yearly_shocks, 3),
        ("numpy with one factor a house", with_one_factor, None),
    ):
        theirs, (premium, error, levels) = timed(partial(with_numpy, q, recover), 2)
        agree = close(premium, error, bond.premium.value, bond.premium.std_error)
        agree &= np.abs(levels - triggers).max() < 0.05 * levels.max()
        yield ratio(
            f"A bond on 1,000 loans' losses, against {name}", ours, theirs, target, agree=agree
        )
    scaled = theirs * (error / bond.premium.std_error) ** 2
    yield ratio("The last, for the same standard error", ours, scaled, None)
