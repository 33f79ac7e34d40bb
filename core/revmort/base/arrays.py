"""Array types. Time runs down the rows; paths, or batches of paths, run across the columns."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_Number = TypeVar("_Number", np.float32, np.float64)


def aligned(
    shape: tuple[int, ...], kind: type[_Number], make: Callable[..., Any] = np.empty
) -> NDArray[_Number]:
    """An array that starts on a cache line, so that no vector of it straddles two."""
    size, count = np.dtype(kind).itemsize, math.prod(shape)
    memory = make(count + 64 // size, kind)
    first = -memory.__array_interface__["data"][0] % 64 // size
    return memory[first : first + count].reshape(shape)
