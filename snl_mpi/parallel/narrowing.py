"""A message travels in as few bits as its entries need, and without its zeros if it has many.

Positions, labels and counts are 64-bit in memory, but mostly small. Of openings, requests and
changes, most are 0. The sender decides for each message. One that arrives shorter than its buffer
has a header, then perhaps a bit for each entry that is not 0, and then the entries less the lowest.
"""

from typing import Annotated

import numpy as np

from snl_mpi.base.arrays import I64, Words, int64
from snl_mpi.base.jit import kernel

_ReadOnlyWords = Annotated[Words, "readonly"]  # as a caller's arrays may be
_LEAST_BYTES = 512  # a shorter message costs the same at any width
_LEAST_SAVING = 6  # bits an entry: a network sends fewer in the time that it takes to pack them
_HEADER_WORDS = 3  # the width, whether zeros are left out, and the lowest entry


@kernel
def _pack_bits(values: _ReadOnlyWords, lowest: int, width: int, words: I64) -> None:
    """Writes `words`: the low `width` bits of each value less the lowest, one after the other."""
    bits, word = np.uint64(width), np.uint64(64)
    mask = ~np.uint64(0) >> (word - bits)
    held = filled = count = np.uint64(0)
    for i in range(len(values)):
        value = (np.uint64(values[i]) - np.uint64(lowest)) & mask
        words[count] = held = held | value << filled
        filled += bits
        is_full = filled >= word  # no branch: how often a word fills has no short period
        filled &= word - np.uint64(1)
        held = value >> (bits - filled) if is_full else held
        count += np.uint64(is_full)
    words[count] = held


@kernel
def _unpack_bits(words: I64, lowest: int, width: int, values: Words) -> None:
    """Writes `values`, from the words of `_pack_bits` and one more."""
    bits, one, last_bit = np.uint64(width), np.uint64(1), np.uint64(63)
    mask = ~np.uint64(0) >> (np.uint64(64) - bits)
    for i in range(np.uint64(len(values))):
        place, shift = i * bits >> np.uint64(6), i * bits & last_bit
        low, high = np.uint64(words[place]), np.uint64(words[place + one])
        values[i] = int64((low >> shift | high << one << (last_bit - shift)) & mask) + lowest


def _words_for(bits: int) -> int:
    return -(-bits // 64)


def _unsigned(values: np.ndarray) -> np.ndarray:
    return values.view(f"u{values.itemsize}")


def narrowed(message: np.ndarray) -> np.ndarray:
    """The flat message of integers itself, or a shorter copy."""
    if message.nbytes < _LEAST_BYTES:
        return message
    length, lowest, nonzero = len(message), message.min(), int(np.count_nonzero(message))
    width = max((int(message.max()) - int(lowest)).bit_length(), 1)
    is_sparse = length + width * nonzero < width * length
    first = _HEADER_WORDS + _words_for(length) * is_sparse
    stop = first + _words_for(width * (nonzero if is_sparse else length))
    if width == 64 or 64 * stop > (8 * message.itemsize - _LEAST_SAVING) * length:
        return message
    words = np.zeros(stop + 1, np.int64)
    words[:_HEADER_WORDS] = width, is_sparse, lowest.astype(np.int64)
    if is_sparse:
        marks = np.packbits(present := message != 0)
        words[_HEADER_WORDS:].view(np.uint8)[: len(marks)] = marks
        message = message.take(np.flatnonzero(present))
    _pack_bits(_unsigned(message), words[_HEADER_WORDS - 1], width, words[first:])
    return words[:stop]


def widen(message: np.ndarray, received_bytes: int) -> None:
    """Restore a flat message in place, whose first bytes are what `narrowed` made of it."""
    if received_bytes == message.nbytes:
        return
    words = np.empty(received_bytes // 8 + 1, np.int64)
    words[:-1].view(np.uint8)[:] = message.view(np.uint8)[:received_bytes]
    (width, is_sparse, lowest), words = words[:_HEADER_WORDS].tolist(), words[_HEADER_WORDS:]
    if not is_sparse:
        _unpack_bits(words, lowest, width, _unsigned(message))
        return
    places = np.flatnonzero(np.unpackbits(words.view(np.uint8), count=len(message)).view(bool))
    values = np.empty(len(places), message.dtype)
    _unpack_bits(words[_words_for(len(message)) :], lowest, width, _unsigned(values))
    message[:] = 0
    message[places] = values
