"""Integers travel in the narrowest type that holds them.

Positions, labels and counts are 64-bit in memory, but mostly small. The sender decides for each
message, and the receiver tells the width from the message's length.
"""

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32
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


@kernel
def _pack_triples(values: U32, words: U32) -> None:
    """Writes three `words` with the low three bytes of each four values."""
    for i in range(len(words) // 3):
        last = values[4 * i + 3]  # its three bytes ride on top of the other three values
        for j in range(3):
            words[3 * i + j] = values[4 * i + j] & 0xFFFFFF | (last >> 8 * j) << 24


@kernel
def _unpack_triples(words: U32, values: I32) -> None:
    """Writes four `values` for each three words of `_pack_triples`, with their signs."""
    for i in range(len(words) // 3):
        last = 0
        for j in range(3):
            values[4 * i + j] = np.int32(words[3 * i + j] << 8) >> 8
            last |= (words[3 * i + j] >> 24) << 8 * j
        values[4 * i + 3] = np.int32(last << 8) >> 8


def narrowed(message: np.ndarray) -> np.ndarray:
    """The flat message itself, or a copy with 1, 2, 3 or 4 bytes for each entry."""
    if message.nbytes < _LEAST_BYTES or message.dtype not in (np.int64, np.uint32):
        return message
    bits = _signed_bits(message) if message.dtype == np.int64 else _unsigned_bits(message)
    if bits < 1 << 15:
        return message.astype(np.int8 if bits < 1 << 7 else np.int16)
    if bits < 1 << 23:
        padded = np.empty(-(-len(message) // 4) * 4, np.uint32)
        padded[: len(message)], padded[len(message) :] = message, 0
        words = np.empty(len(padded) // 4 * 3, np.uint32)
        _pack_triples(padded, words)
        return words
    return message.astype(np.int32) if bits < 1 << 31 and message.itemsize == 8 else message


def widen(message: np.ndarray, received_bytes: int) -> None:
    """Restore a flat message in place, whose first bytes are what `narrowed` made of it."""
    width = received_bytes // len(message)
    if width == message.itemsize:
        return
    if width == 3:
        padded = np.empty(received_bytes // 3, np.int32)
        _unpack_triples(message.view(np.uint32)[: received_bytes // 4], padded)
        message[:] = padded[: len(message)]
    else:
        message[:] = message.view(f"i{width}")[: len(message)].copy()
