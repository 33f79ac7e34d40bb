"""Arrays as bytes, to pass between processes. Nothing is pickled."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(arrays: Mapping[str, Any]) -> bytes:
    import pyarrow as pa

    plain = io.BytesIO()
    np.savez(
        plain, **{name: np.asarray(values) for name, values in arrays.items()}, allow_pickle=False
    )
    size = plain.tell().to_bytes(8, "little")
    return size + pa.Codec("zstd", 1).compress(plain.getbuffer(), asbytes=True)


def unpack(content: bytes) -> dict[str, Any]:
    import pyarrow as pa

    size = int.from_bytes(content[:8], "little")
    plain = pa.Codec("zstd").decompress(memoryview(content)[8:], size, asbytes=True)
    with np.load(io.BytesIO(plain), allow_pickle=False) as arrays:
        return dict(arrays)
