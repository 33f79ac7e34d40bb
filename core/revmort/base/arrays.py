"""Array types. Time runs down the rows; paths, or batches of paths, run across the columns."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_Number = TypeVar("_Number", np.float32, np.float64)


def aligned(rows: int, columns: int, kind: type[_Number]) -> NDArray[_Number]:
    """An empty array that starts on a cache line, so that no vector of it straddles two."""
    size = np.dtype(kind).itemsize
    memory = np.empty(rows * columns + 64 // size, kind)
    first = -memory.ctypes.data % 64 // size
    return memory[first : first + rows * columns].reshape(rows, columns)
