"""Dense 32-bit codes for arbitrary 64-bit keys."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, grown
from snl_mpi.base.errors import SnlError
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import prefetch, upcoming

MAX_KEYS = 2**31


@inlined
def _home(key: int, shift: int) -> np.uint64:
    """Where the probing for a key starts in a table of 2^(64 - shift): Fibonacci hashing."""
    return (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(shift)


@kernel
def _intern(
    table: U32, shift: int, keys: I64, count: int, batch: I64, codes: U32
) -> tuple[int, int]:
    """Writes `codes` for the batch, and enters new keys into `keys` and the hash `table`.

    `keys` holds `count` so far. Stops when it is full, and returns the keys held and how many of
    the batch are done.
    """
    mask = np.uint64(len(table) - 1)
    last = len(batch) - 1
    for i in range(len(batch)):
        prefetch(table, _home(upcoming(batch, i), shift))
        soon = table[_home(batch[min(i + 8, last)], shift)]
        prefetch(keys, min(soon, count))
        key = batch[i]
        place = _home(key, shift)
        while table[place] != NONE and keys[table[place]] != key:
            place = (place + np.uint64(1)) & mask
        if table[place] == NONE:
            if count == len(keys):
                return count, i
            table[place] = count
            keys[count] = key
            count += 1
        codes[i] = table[place]
    return count, len(batch)


@kernel
def _intern_small(table: U32, keys: I64, count: int, batch: I64, codes: U32) -> int:
    """`_intern` for keys that are their own place in `table`. Returns the keys held."""
    for i in range(np.uint64(len(batch))):
        prefetch(table, upcoming(batch, i))
        key = np.uint64(batch[i])
        if table[key] == NONE:
            table[key], keys[count] = count, key
            count += 1
        codes[i] = table[key]
    return count


class Interner:
    """Numbers keys 0, 1, 2, ... in the order of their first appearance."""

    def __init__(self, below: int = 0, room: int = 0) -> None:
        """If all keys lie from 0 to `below`, and there is `room` for so many, none is hashed."""
        self._count = 0
        self._small = 0 < below <= min(room, MAX_KEYS)
        if self._small:
            self._keys, self._table = np.empty(below, np.int64), np.full(below, NONE, np.uint32)
        else:
            self._keys = np.zeros(0, np.int64)
            self._resize(10)

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> I64:
        """The key of each code."""
        return self._keys[: self._count]

    def add(self, batch: I64, out: U32 | None = None) -> U32:
        """The code of each key in the batch."""
        codes = np.empty(len(batch), np.uint32) if out is None else out
        if self._small:
            self._count = _intern_small(self._table, self._keys, self._count, batch, codes)
            return codes
        done = 0
        while True:
            self._count, step = _intern(
                self._table, 64 - self._bits, self._keys, self._count, batch[done:], codes[done:]
            )
            done += step
            if done == len(batch):
                return codes
            if self._count >= MAX_KEYS:
                raise SnlError("one rank meets more than 2^31 vertices: use more ranks")
            self._resize(self._bits + 1)

    def _resize(self, bits: int) -> None:
        self._bits = bits
        self._keys = grown(self._keys, 1 << (bits - 1))
        self._table = np.full(1 << bits, NONE, np.uint32)
        if self._count:
            _intern(
                self._table, 64 - bits, self._keys, 0, self.keys, np.empty(len(self), np.uint32)
            )
