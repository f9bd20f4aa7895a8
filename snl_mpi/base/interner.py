"""Dense 32-bit codes for arbitrary 64-bit keys."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, grown
from snl_mpi.base.errors import SnlError
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import prefetch, upcoming

MAX_KEYS = 2**31
_SPREAD = 4  # a table so many times as long as the keys takes no more memory than hashing them
_FEW = 1024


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
    """Numbers keys 0, 1, 2, ... in the order of their first appearance.

    While the keys are small for their number, each is its own place in the table. Otherwise they
    are hashed.
    """

    def __init__(self, below: int = 0, room: int = 0) -> None:
        """If all keys lie from 0 to `below`, and there is `room` for so many, none is hashed."""
        self._count, self._keys, self._table = 0, np.zeros(0, np.int64), np.zeros(0, np.uint32)
        self._bits = 0  # of the hash table, if it is one
        self._bound = 0  # above all keys so far, and beyond any table once one is negative
        self._settled = 0 < below <= min(room, MAX_KEYS)
        if self._settled:
            self._keys, self._table = np.empty(below, np.int64), np.full(below, NONE, np.uint32)

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> I64:
        """The key of each code."""
        return self._keys[: self._count]

    def order(self) -> U32:
        """The codes, by ascending key."""
        if self._bits:
            return np.argsort(self.keys).astype(np.uint32)
        return self._table[self._table != NONE]

    def add(self, batch: I64, out: U32 | None = None) -> U32:
        """The code of each key in the batch."""
        codes = np.empty(len(batch), np.uint32) if out is None else out
        if len(batch) and not self._settled:
            self._fit_table(batch)
        if not self._bits:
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
            self._hash_table(self._bits + 1)

    def _fit_table(self, batch: I64) -> None:
        self._bound = max(self._bound, int(batch.view(np.uint64).max()) + 1)
        self._settled = self._bound > MAX_KEYS
        if self._bits or self._bound > len(self._table):
            affordable = min(max(_SPREAD * self._count, 2 * len(batch), _FEW), MAX_KEYS)
            if self._bound <= affordable:
                # With room to spare, so that ascending keys seldom need a new one.
                self._direct_table(min(self._bound + self._count // 4, MAX_KEYS))
            elif not self._bits:
                self._hash_table(max(self._count, _FEW // 4).bit_length() + 1)
        if not self._bits:
            self._keys = grown(self._keys, min(self._count + len(batch), self._bound))

    def _direct_table(self, length: int) -> None:
        self._bits, self._table = 0, np.full(length, NONE, np.uint32)
        self._table[self.keys] = np.arange(self._count, dtype=np.uint32)

    def _hash_table(self, bits: int) -> None:
        """It is at most half full, as `_keys` has room for no more."""
        keys, self._keys = self.keys, np.zeros(1 << (bits - 1), np.int64)
        self._bits, self._table = bits, np.full(1 << bits, NONE, np.uint32)
        _intern(self._table, 64 - bits, self._keys, 0, keys, np.empty(len(keys), np.uint32))
