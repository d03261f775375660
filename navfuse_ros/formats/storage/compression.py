"""Decompression that is bounded, and that returns what there is of a cut stream."""

import bz2
import sys
from typing import Any

import lz4.frame  # type: ignore[import-untyped]

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["MAX_BLOCK_BYTES", "ZSTD_MAGIC", "decompressed", "zstd"]

MAX_BLOCK_BYTES = 2**29
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_DECOMPRESSORS: dict[str, Any] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


def decompressed(data: bytes, method: str, size: int = MAX_BLOCK_BYTES) -> bytes:
    """Return at most `size` bytes. Raises ValueError for damaged data or an unknown method."""
    if method in ("", "none"):
        return data
    if method not in _DECOMPRESSORS:
        raise ValueError(f"unknown compression {method!r}")
    if size > MAX_BLOCK_BYTES:
        raise ValueError(f"a chunk of {size} bytes is over the limit of {MAX_BLOCK_BYTES}")
    parts: list[bytes] = []
    try:
        while data and size > 0:
            decompressor = _DECOMPRESSORS[method]()
            # lz4 allocates the whole of max_length, and none of its blocks expands 256 times.
            limit = min(size, 256 * len(data)) if method == "lz4" else size
            parts.append(decompressor.decompress(data, limit))
            size -= len(parts[-1])
            data = decompressor.unused_data if decompressor.eof else b""
    except (OSError, RuntimeError, zstd.ZstdError) as error:
        raise ValueError(f"bad {method} data") from error
    return b"".join(parts)
