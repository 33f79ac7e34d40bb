"""Spreads the draws that matter most evenly over a batch of paths, with randomised Sobol points.

A guarantee depends mostly on where a path gets to over decades. So the sum of the shocks over each
span of four years is replaced by one built from a Sobol point, the first coordinates going to the
principal components of the walk. A random digital shift for each batch keeps every path exactly
a sequence of independent normals: estimates are unbiased, and the batches independent.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from revmort.base.arrays import Floats, Singles
from revmort.numerics.compiled import kernel

SPAN = 48
_SPANS = 12
_BITS = 30

DIMENSIONS = 2 * _SPANS + 2
COORDINATES = {
    "house": slice(0, 2 * _SPANS, 2),
    "rates": slice(1, 2 * _SPANS, 2),
    "own risk": slice(2 * _SPANS, 2 * _SPANS + 1),
    "exit": slice(2 * _SPANS + 1, DIMENSIONS),
}


@dataclass(frozen=True)
class ImportanceSampling:
    """Sends half of the paths towards a tail, and stratifies them all in that direction first."""

    distance: float
    """In standard deviations."""
    direction: tuple[float, ...] = (1.0,) + (0.0,) * (DIMENSIONS - 1)
    """A unit vector among the coordinates."""

    def along(self, uniforms: Floats) -> Floats:
        return ndtri(2 * uniforms % 1) + self.distance * (uniforms > 0.5)

    def weights(self, uniforms: Floats) -> Floats:
        """The likelihood ratio that undoes the aim. It is never above 2."""
        return 2 / (1 + np.exp(self.distance * (self.along(uniforms) - self.distance / 2)))


def points(batch: tuple[int, int], coordinates: slice, first: int, paths: int) -> Floats:
    """Uniforms, coordinates by paths, for the paths from `first` on of a seed's batch."""
    offsets = _digital_shift(*batch)[coordinates].copy()
    return _sobol_points(_directions()[coordinates].copy(), offsets, first, paths)


@lru_cache(maxsize=256)
def _digital_shift(seed: int, batch: int) -> NDArray[np.uint32]:
    words = np.random.SeedSequence(seed, spawn_key=(batch,)).generate_state(DIMENSIONS)
    return (words >> (32 - _BITS)).astype(np.uint32)


def normals(
    batch: tuple[int, int],
    coordinates: slice,
    first: int,
    paths: int,
    importance: ImportanceSampling | None,
) -> Floats:
    if importance is None:
        return ndtri(points(batch, coordinates, first, paths))
    uniforms = points(batch, slice(None), first, paths)
    values = np.vstack([importance.along(uniforms[0]), ndtri(uniforms[1:])])
    mirror = (
        np.eye(DIMENSIONS)[0] - importance.direction
    )  # Reflects the first axis onto the direction.
    if (size := mirror @ mirror) > 1e-12:
        values -= np.outer(2 * mirror / size, mirror @ values)
    return values[coordinates].copy()


def impose_sums(shocks: Singles, components: Floats) -> None:
    """Rework normals in place, so that their walk has these principal components."""
    _impose_sums(shocks, _principal_components(), components)


@cache
def _directions() -> NDArray[np.uint32]:
    """Sobol direction numbers, dimensions by bits, enough for 2**24 paths in a batch.

    They come from Joe and Kuo's table, which scipy ships. Importing `scipy.stats` to ask for them
    would take longer than most simulations.
    """
    from importlib.resources import files

    with (files("scipy") / "stats" / "_sobol_direction_numbers.npz").open("rb") as file:
        table = np.load(file)
        polynomials = table["poly"][:DIMENSIONS].tolist()
        initial = table["vinit"][:DIMENSIONS].tolist()
    rows = [[1] * 24]
    for polynomial, numbers in zip(polynomials[1:], initial[1:], strict=True):
        degree = polynomial.bit_length() - 1
        rows.append(row := numbers[:degree])
        while len(row) < 24:
            following = row[-degree]
            for lag in range(1, degree + 1):
                following ^= (polynomial >> (degree - lag) & 1) * row[-lag] << lag
            row.append(following)
    return (np.array(rows) << np.arange(_BITS - 1, _BITS - 25, -1)).astype(np.uint32)


@cache
def _principal_components() -> Floats:
    """An orthogonal matrix from the walk's components, largest first, to its increments."""
    odd = 2 * np.arange(_SPANS) + 1
    components = np.cos(np.outer(odd, odd) * np.pi / (4 * _SPANS + 2))
    return components / np.linalg.norm(components, axis=0)


@kernel
def _sobol_points(
    directions: NDArray[np.uint32], offsets: NDArray[np.uint32], first: int, paths: int
) -> Floats:
    """In Gray-code order, so that each point is one exclusive-or from the last."""
    out = np.empty((offsets.size, paths))
    digits = offsets.copy()
    for bit in range(directions.shape[1]):
        if (first ^ (first >> 1)) >> bit & 1:
            digits ^= directions[:, bit]
    for path in range(paths):
        bit = 0
        while (first + path) >> bit & 1:
            bit += 1
        for dimension in range(offsets.size):
            out[dimension, path] = (digits[dimension] + 0.5) * 2.0**-_BITS
            digits[dimension] ^= directions[dimension, bit]
    return out


@kernel
def _impose_sums(shocks: Singles, loadings: Floats, components: Floats) -> None:
    paths = shocks.shape[1]
    change = np.empty(paths, np.float32)
    for span in range(min(_SPANS, shocks.shape[0] // SPAN)):
        change[:] = 0
        for component in range(_SPANS):
            weight, values = loadings[span, component] * np.sqrt(SPAN), components[component]
            for i in range(paths):
                change[i] += np.float32(weight * values[i])
        for step in range(span * SPAN, (span + 1) * SPAN):
            row = shocks[step]
            for i in range(paths):
                change[i] -= row[i]
        change *= np.float32(1 / SPAN)
        for step in range(span * SPAN, (span + 1) * SPAN):
            row = shocks[step]
            for i in range(paths):
                row[i] += change[i]
