"""Integers travel in the narrowest type that holds them.

Positions, labels and counts are 64-bit in memory, but mostly small. The sender decides for each
message, and the receiver tells the width from the message's length.
"""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import kernel

_LEAST_BYTES = 512  # a shorter message costs the same at any width


@kernel
def _signed_bits(values: I64) -> int:
    """Returns a number with every bit that any value needs, besides its sign."""
    bits = 0
    for value in values:
        bits |= value ^ (value >> 63)
    return bits


@kernel
def _unsigned_bits(values: U32) -> int:
    """Returns a number with every bit that any value has."""
    bits = np.uint32(0)
    for value in values:
        bits = np.uint32(bits | value)
    return int(bits)


def may_narrow(message: np.ndarray) -> bool:
    return message.nbytes >= _LEAST_BYTES and message.dtype in (np.int64, np.uint32)


def narrowed(message: np.ndarray) -> np.ndarray:
    """The flat message itself, or a copy in a smaller signed type."""
    if not may_narrow(message):
        return message
    bits = _signed_bits(message) if message.dtype == np.int64 else _unsigned_bits(message)
    for width in (1, 2, 4):
        if width < message.itemsize and bits < 1 << (8 * width - 1):
            return message.astype(f"i{width}")
    return message


def widen(message: np.ndarray, received_bytes: int) -> None:
    """Restore a flat message in place, whose first bytes are what `narrowed` made of it."""
    if received_bytes < message.nbytes:
        width = received_bytes // len(message)
        message[:] = message.view(f"i{width}")[: len(message)].copy()
