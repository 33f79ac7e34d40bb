"""Elementary functions as plain arithmetic.

A loop that calls the C library's `exp` or `log` runs one value at a time. These have no call and
no branch, so the compiler vectorises the loop around them for whichever processor it is on.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from revmort.numerics.compiled import inlined

_LN2 = 0.6931471805599453
_ROUNDER = 6755399441055744.0  # Adding 1.5 * 2**52 leaves the nearest integer in the low bits.


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


_bits = _reinterpretation(types.float64, types.int64)
_double = _reinterpretation(types.int64, types.float64)
_single_bits = _reinterpretation(types.float32, types.int32)
_single = _reinterpretation(types.int32, types.float32)


@inlined
def exp(x: float) -> float:
    """e**x to a relative 1e-12, with x held within +-700."""
    x = min(max(x, -700.0), 700.0)
    shifted = x * (1 / _LN2) + _ROUNDER
    r = x - (shifted - _ROUNDER) * _LN2
    r2 = r * r  # Estrin's scheme: short chains of operations, which the processor overlaps.
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800)
    series = low + r4 * (middle + r4 * high)
    return series * _double((_bits(shifted) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number, to an absolute 1e-12."""
    bits = _bits(x)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52  # Leaves a mantissa within a factor sqrt(2) of 1.
    mantissa = _double(bits - (power << 52))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    z2 = z * z
    series = (1 / 3 + z * (1 / 5)) + z2 * ((1 / 7 + z * (1 / 9)) + z2 * (1 / 11 + z * (1 / 13)))
    return float(np.int32(power)) * _LN2 + 2 * s * (1 + z * series)


@inlined
def single_log(x: np.float32) -> np.float32:
    """`log` in single precision, where twice as many values fit a vector."""
    f = np.float32
    bits = _single_bits(x)
    power = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    mantissa = _single(np.int32(bits - (power << 23)))
    s = (mantissa - f(1)) / (mantissa + f(1))
    z = s * s
    series = f(2) + z * (f(2 / 3) + z * (f(2 / 5) + z * (f(2 / 7) + z * f(2 / 9))))
    return f(power) * f(_LN2) + s * series


@inlined
def single_decay(x: np.float32) -> np.float32:
    """e**-x in single precision, for x from 0. Beyond 75 it stays level."""
    f = np.float32
    power = min(x, f(75)) * f(-1 / _LN2)
    whole = np.int32(power - f(0.5))
    r = (power - f(whole)) * f(_LN2)
    r2 = r * r
    series = (f(1) + r) + r2 * (
        (f(1 / 2) + r * f(1 / 6)) + r2 * (f(1 / 24) + r * f(1 / 120) + r2 * f(1 / 720))
    )
    return series * _single(np.int32((whole + 127) << 23))


@inlined
def _scaled_tail(x: float) -> float:
    """The normal tail beyond |x| over exp(-x**2 / 2), a least-squares fit good to 1e-10."""
    t = 4 / (4 + min(abs(x), 40.0))
    t2 = t * t
    t4 = t2 * t2
    a = (0.09973557121125874 + t * 0.09973553100637182) + t2 * (
        0.09350249098323396 + t * 0.0810372934190184
    )
    b = (0.06341674280522216 + t * 0.044182770479842925) + t2 * (
        0.017621718619011798 + t * 0.030346504414394234
    )
    c = (-0.06626932154685511 + t * 0.11175126920033059) + t2 * (
        -0.153585383858872 + t * 0.11556560370590388
    )
    d = -0.04373569126960463 + t * 0.006694900846872362
    return t * ((a + t4 * b) + t4 * t4 * (c + t4 * d))


@inlined
def normal_cdf(x: float) -> float:
    tail = exp(-min(x * x, 1200.0) / 2) * _scaled_tail(x)
    return tail if x < 0 else 1 - tail


@inlined
def black_put(strike: float, mean: float, d: float, deviation: float) -> float:
    """K N(d) - F N(d - s) for a lognormal of mean F, where d = log(K / F) / s + s / 2.

    K times the density at d is F times the density at d - s, so one exponential serves both.
    """
    e = d - deviation
    first, second = _scaled_tail(d), _scaled_tail(e)
    tails = (first if d < 0 else -first) + (-second if e < 0 else second)
    whole = (0.0 if d < 0 else strike) - (0.0 if e < 0 else mean)
    return max(whole + strike * exp(-min(d * d, 1200.0) / 2) * tails, 0.0)


@inlined
def _single_scaled_tail(x: np.float32) -> np.float32:
    f = np.float32
    t = f(4) / (f(4) + min(abs(x), f(13.5)))
    t2 = t * t
    low = (f(0.0996376095) + t * f(0.101272684)) + t2 * (f(0.0837828737) + t * f(0.112340535))
    high = (f(0.0118164749) + t * f(0.0744431507)) + t2 * (f(0.0465503903) + t * f(-0.0298439516))
    return t * (low + t2 * t2 * high)


@inlined
def single_black_put(cover: np.float32, d: np.float32, deviation: np.float32) -> np.float32:
    """`black_put` over its strike, to 1e-6, where `cover` is the mean over the strike."""
    f = np.float32
    density = single_decay(f(0.5) * d * d)
    e = d - deviation
    first, second = _single_scaled_tail(d), _single_scaled_tail(e)
    tails = (first if d < 0 else -first) + (-second if e < 0 else second)
    return max((f(0) if d < 0 else f(1)) - (f(0) if e < 0 else cover) + density * tails, f(0))
