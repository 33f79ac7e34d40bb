"""House price paths on one core, draws included, against numpy, arch and QuantLib.

We and numpy keep the whole risk-neutral log index of an AR(1)-GARCH(1,1) model under the Esscher
transform. numpy draws from its fastest generator in single precision, and is timed at the block
size that suits it best.
"""

import math
from functools import partial

import numpy as np

from benchmarks.measuring import close, in_turn, ratio, same_mean
from revmort.models.house import ArmaGarch
from revmort.models.house.gbm import Gbm
from revmort.numerics.draws import Draws

GROWTH = 0.03 / 12
INTERCEPT, AR, OMEGA, ALPHA, BETA = 0.003, 0.4, 2e-5, 0.05, 0.85
SHAPE = 1.5
INTENSITY, SIZE, SPREAD, PERSISTENCE, FEEDBACK = 0.15, -0.01, 0.02, 0.9, 0.4
PATHS, MONTHS, BLOCK = 8192, 480, 256
NUMPY_BLOCKS = (2048, 8192)

GARCH = ArmaGarch(intercept=INTERCEPT, ar=[AR], omega=OMEGA, alpha=[ALPHA], beta=[BETA])
JUMPS = {
    "kind": "autoregressive",
    "intensity": INTENSITY,
    "mean": SIZE,
    "volatility": SPREAD,
    "persistence": PERSISTENCE,
    "feedback": FEEDBACK,
}


def normals(generator, count):
    return generator.standard_normal(count, np.float32)


def normal_residuals(generator, gap, variance, state):
    return gap - variance / 2 + np.sqrt(variance) * normals(generator, len(gap))


def nig_residuals(generator, gap, variance, state):
    delta, alpha_squared = np.sqrt(SHAPE * variance), SHAPE / variance
    u = gap / delta
    beta = u / 2 * np.sqrt(4 * alpha_squared / (1 + u * u) - 1) - 0.5
    gamma = np.sqrt(alpha_squared - beta * beta)
    # Michael, Schucany and Haas's method, written out, is quicker than `generator.wald`.
    w = normals(generator, len(gap)) ** 2 / (2 * delta * gamma)
    root = 1 + w + np.sqrt(w * (w + 2))
    smaller = generator.random(len(gap), np.float32) * (1 + root) <= root
    mixing = delta / gamma * np.where(smaller, 1 / root, root)
    return beta * mixing + np.sqrt(mixing) * normals(generator, len(gap))


def jump_residuals(generator, gap, variance, state):
    intensity, square = state.get("intensity", INTENSITY), SPREAD**2
    reach = 1 / math.hypot(SIZE, SPREAD)
    tilt = np.clip(gap / (variance + intensity / reach**2) - 0.5, -1.5 * reach, 1.5 * reach)
    for _ in range(30):
        mean = SIZE + tilt * square
        rate = intensity * np.exp(tilt * (SIZE + mean) / 2)
        next_rate = rate * np.exp(mean + square / 2)
        miss = (tilt + 0.5) * variance - SIZE * intensity + next_rate - rate - gap
        if np.abs(miss).max() < 1e-7:
            break
        slope = variance + next_rate * (mean + square) - rate * mean
        bend = next_rate * ((mean + square) ** 2 + square) - rate * (mean * mean + square)
        step = miss / np.maximum(slope - miss * bend / (2 * slope), slope / 2)
        tilt -= np.clip(step, -reach, reach)
    counts = generator.poisson(rate)
    total = variance + counts * square
    residuals = tilt * total + (counts - intensity) * SIZE
    residuals += np.sqrt(total) * normals(generator, len(gap))

    prior, density, counted, centred = 1.0, 0.0, 0.0, residuals + intensity * SIZE
    for count in range(100):
        precision = 1 / (variance + count * square)
        peak = prior * np.sqrt(precision)
        term = peak * np.exp(-0.5 * (centred - count * SIZE) ** 2 * precision)
        density, counted = density + term, counted + count * term
        prior = prior * intensity / (count + 1)
        if count > 4 and (peak * intensity < 1e-6 * (count + 1) * density).all():
            break
    surprise = counted / density - intensity
    state["intensity"] = INTENSITY + PERSISTENCE * (intensity - INTENSITY) + FEEDBACK * surprise
    return residuals


def advance(generator, draw_residuals, gap, variance, state):
    """One month: the next gap and the log index's step. The variance moves in place."""
    residuals = draw_residuals(generator, gap, variance, state)
    steps = residuals - gap
    variance *= BETA
    variance += OMEGA + ALPHA * residuals * residuals
    return (GROWTH * (1 - AR) - INTERCEPT) - AR * steps, steps


def with_numpy(model, draw_residuals, paths, months, block):
    generator, ends = np.random.Generator(np.random.SFC64(1)), []
    for _ in range(paths // block):
        log_index, state = np.zeros((months + 1, block)), {}
        gap = np.full(block, GROWTH - INTERCEPT / (1 - AR))
        variance = np.full(block, model.long_run_variance())
        for month in range(months):
            gap, steps = advance(generator, draw_residuals, gap, variance, state)
            np.add(log_index[month], steps, out=log_index[month + 1])
        ends.append(log_index[-1].copy())
    return np.concatenate(ends)


def with_revmort(model, paths, months, measure="risk_neutral"):
    process = model.process(measure, "esscher", GROWTH)
    growth, ends = np.full((months, 1), GROWTH), []
    for first in range(0, paths, BLOCK):
        draws = Draws(seed=1, paths=BLOCK, first=first)
        block = process.simulate(draws.shocks("house", months), growth, draws)
        ends.append(block.log_index[-1].copy())
    return np.concatenate(ends)


def with_arch(paths):
    """Real-world paths: it has no other measure."""
    from arch.univariate import ARX, Normal
    from arch.univariate import GARCH as ArchGarch

    mean = INTERCEPT / (1 - AR)
    model = ARX(
        np.full(200, mean),
        lags=1,
        volatility=ArchGarch(),
        distribution=Normal(seed=1),
        rescale=False,
    )
    fixed = model.fix([INTERCEPT, AR, OMEGA, ALPHA, BETA])
    forecast = fixed.forecast(horizon=MONTHS, method="simulation", simulations=paths)
    return forecast.simulations.values[-1].sum(axis=1)


def with_quantlib(paths):
    import QuantLib as ql

    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(1)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.13, days)),
    )
    expiry = ql.EuropeanExercise(today + 365 * MONTHS // 12)
    put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 1), expiry)
    engine = ql.MCEuropeanEngine(
        process, "pseudorandom", timeSteps=MONTHS, requiredSamples=paths, seed=1
    )
    put.setPricingEngine(engine)
    return put.NPV(), put.errorEstimate()


def each_step(ours, *peers):
    """Nanoseconds a path-month and the answer: ours, and the quickest peer's.

    Each is a function of a number of paths, with that number.
    """
    sides = [(ours, PATHS), *peers]
    runs = in_turn(*(partial(work, paths) for work, paths in sides))
    first, *rest = (
        (1e9 * seconds / (paths * MONTHS), answer)
        for (seconds, answer), (_, paths) in zip(runs, sides, strict=True)
    )
    return *first, *min(rest, key=lambda run: run[0])


def puts(ends):
    return np.maximum(1 - np.exp(ends), 0)


def measure(data):
    cases = {
        "GARCH": (GARCH, normal_residuals),
        "NIG-GARCH": (GARCH.replace(innovation={"kind": "nig", "shape": SHAPE}), nig_residuals),
        "Autoregressive-jump": (GARCH.replace(jumps=JUMPS), jump_residuals),
    }
    for name, (model, residuals) in cases.items():
        peer = partial(with_numpy, model, residuals, months=MONTHS)
        ours, ends, theirs, their_ends = each_step(
            partial(with_revmort, model, months=MONTHS),
            *((partial(peer, block=size), PATHS) for size in NUMPY_BLOCKS),
        )
        agree = same_mean(puts(ends), puts(their_ends))
        yield ratio(f"{name} paths, against numpy", ours, theirs, 5, "ns", agree)

    real_world = partial(with_revmort, GARCH, months=MONTHS, measure="real_world")
    ours, ends, theirs, their_ends = each_step(real_world, (with_arch, 256), (with_arch, 2048))
    agree = same_mean(ends, their_ends) and same_mean(ends**2, their_ends**2)
    yield ratio("GARCH paths, against arch", ours, theirs, 100, "ns", agree)

    lognormal = partial(with_revmort, Gbm(volatility=0.13), months=MONTHS)
    ours, ends, theirs, put = each_step(lognormal, (with_quantlib, 4096))
    agree = close(*put, puts(ends).mean(), puts(ends).std() / math.sqrt(PATHS))
    yield ratio("Lognormal paths, against QuantLib", ours, theirs, 80, "ns", agree)
