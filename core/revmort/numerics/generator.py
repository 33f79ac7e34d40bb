"""Chris Doty-Humphrey's SFC64 generator, one for each path, advanced together.

It is the algorithm of `numpy.random.SFC64`. Running many side by side lets the generator and the
normal transform vectorise, which numpy's single sequence cannot. Each 64-bit output gives two
draws, for consecutive steps of one path, so a longer run begins with the draws of a shorter one.
"""

import numpy as np
from numpy.typing import NDArray

from revmort.base.arrays import Singles
from revmort.numerics.compiled import inlined, kernel
from revmort.numerics.elementary import single_log

Words = NDArray[np.uint64]


@kernel
def advance(state: Words, out: Words) -> None:
    """Write each generator's next output. `state` has four rows, the last being the counter."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(out.size):
        word = a[i] + b[i] + counter[i]
        counter[i] += np.uint64(1)
        a[i] = b[i] ^ (b[i] >> np.uint64(11))
        b[i] = c[i] + (c[i] << np.uint64(3))
        c[i] = ((c[i] << np.uint64(24)) | (c[i] >> np.uint64(40))) + word
        out[i] = word


@kernel
def seeded(seeds: Words) -> Words:
    """Generators started from three words each, as the reference implementation starts them."""
    state = np.ones((4, seeds.shape[0]), np.uint64)
    for i in range(seeds.shape[0]):
        state[0, i], state[1, i], state[2, i] = seeds[i, 0], seeds[i, 1], seeds[i, 2]
    discarded = np.empty(seeds.shape[0], np.uint64)
    for _ in range(12):
        advance(state, discarded)
    return state


@inlined
def _uniform(bits: np.uint64) -> np.float32:
    return (np.float32(np.int32(bits & np.uint64(0x7FFFFF))) + np.float32(0.5)) * np.float32(2**-23)


@kernel
def fill_uniforms(state: Words, out: Singles) -> None:
    """Fill an even number of rows with uniforms strictly between 0 and 1."""
    words = np.empty(out.shape[1], np.uint64)
    for step in range(0, out.shape[0], 2):
        advance(state, words)
        first, second = out[step], out[step + 1]
        for i in range(words.size):
            first[i] = _uniform(words[i] >> np.uint64(41))
            second[i] = _uniform(words[i] >> np.uint64(9))


@kernel
def fill_normals(state: Words, out: Singles) -> None:
    """Fill an even number of rows with standard normals, by the Box-Muller transform.

    The radius takes 31 bits, so it reaches 6.66. The angle takes 31 bits for a half turn, where
    short series give its sine and cosine, and one bit chooses the half.
    """
    f, paths = np.float32, out.shape[1]
    words, radii, angles = np.empty(paths, np.uint64), np.empty(paths, f), np.empty(paths, np.int32)
    for step in range(0, out.shape[0], 2):
        advance(state, words)
        for i in range(paths):  # So that the loops below have only 32-bit values, twice as many.
            radii[i] = f(np.int32(words[i] >> np.uint64(33)))
            angles[i] = np.int32(words[i] & np.uint64(0xFFFFFFFF))
        for i in range(paths):
            radii[i] = np.sqrt(f(-2) * single_log((radii[i] + f(0.5)) * f(2**-31)))
        first, second = out[step], out[step + 1]
        for i in range(paths):
            radius, low = radii[i], angles[i]
            x = f(np.int32(low | 1)) * f(np.pi * 2**-32)
            z = x * x
            sine = f(-1 / 5040) + z * (f(1 / 362880) + z * f(-1 / 39916800))
            sine = x * (f(1) + z * (f(-1 / 6) + z * (f(1 / 120) + z * sine)))
            cosine = f(1 / 40320) + z * (f(-1 / 3628800) + z * f(1 / 479001600))
            cosine = f(1) + z * (f(-1 / 2) + z * (f(1 / 24) + z * (f(-1 / 720) + z * cosine)))
            first[i] = radius * sine
            second[i] = (-radius if low & 1 else radius) * cosine
