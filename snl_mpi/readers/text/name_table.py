"""Dense codes for the names in a text, without a Python object for each."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U8, U32, Bytes, grown, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.readers.text.tokenizer import hash_names


class _Stored(NamedTuple):
    """The name of code c is text[offsets[c]:offsets[c + 1]]."""

    text: U8
    offsets: I64
    first_lines: I64  # where each was met


@kernel
def _store_or_compare(
    text: Bytes, spans: I64, lines: I64, codes: U32, count: int, stored: _Stored, unequal: I64
) -> int:
    """Append each name that has a new code to `stored`, which has `count` so far.

    Any other must equal the stored name of its code. Writes the places of those that do not to
    `unequal`, and returns their count.
    """
    misses = 0
    for i in range(len(codes)):
        prefetch(stored.offsets, upcoming(codes, i))
        prefetch(stored.text, stored.offsets[min(codes[min(i + 16, len(codes) - 1)], count)])
        code, start = codes[i], np.uint64(spans[2 * i])
        length, place = np.uint64(spans[2 * i + 1]) - start, np.uint64(stored.offsets[code])
        if code == count:
            for k in range(length):
                stored.text[place + k] = text[start + k]
            count += 1
            stored.offsets[count], stored.first_lines[code] = place + length, lines[i]
            continue
        same = np.uint64(stored.offsets[code + 1]) - place == length
        for k in range(length if same else np.uint64(0)):
            same &= stored.text[place + k] == text[start + k]
        unequal[misses] = i
        misses += not same
    return misses


@kernel
def _pad(stored: _Stored, count: int, width: int, out: U8) -> None:
    """Writes each name to the start of its `width` bytes of `out`."""
    for code in range(count):
        place = np.uint64(code * width)
        for k in span(stored.offsets, code):
            out[place] = stored.text[k]
            place += np.uint64(1)


class NameTable:
    """A name is looked up by its hash and then compared, so equal hashes merge nothing."""

    def __init__(self) -> None:
        self._hashes = Interner()
        self._stored = _Stored(np.zeros(0, np.uint8), np.zeros(1, np.int64), np.zeros(0, np.int64))

    def add(self, text: Bytes, spans: I64, hashes: I64, lines: I64) -> U32:
        """The code of each name. `spans` has its start and stop, and `lines` its line."""
        before = len(self._hashes)
        codes = self._hashes.add(hashes)
        used, count = self._stored.offsets[before], len(self._hashes)
        self._stored = _Stored(
            grown(self._stored.text, used + len(text)),
            grown(self._stored.offsets, count + 1),
            grown(self._stored.first_lines, count),
        )
        unequal = np.empty(len(codes), np.int64)
        misses = _store_or_compare(text, spans, lines, codes, before, self._stored, unequal)
        if misses:  # such a name goes by the next hash, each time that it comes
            again = unequal[:misses]
            their_spans = spans.reshape(-1, 2)[again].ravel()
            codes[again] = self.add(text, their_spans, hashes[again] + 1, lines[again])
        return codes

    def add_listed(self, names: list[bytes], lines: I64) -> U32:
        """The same for names that are not empty, and not in a text."""
        text, offsets = (
            np.frombuffer(b"".join(names), np.uint8),
            offsets_of(np.array([*map(len, names)], np.int64)),
        )
        spans, hashes = (
            np.column_stack([offsets[:-1], offsets[1:]]).ravel(),
            np.empty(len(names), np.int64),
        )
        hash_names(text, spans, hashes)
        return self.add(text, spans, hashes, lines)

    @property
    def first_lines(self) -> I64:
        return self._stored.first_lines[: len(self._hashes)]

    def names(self) -> np.ndarray:
        """By code, as bytes of one width."""
        count = len(self._hashes)
        width = int(np.diff(self._stored.offsets[: count + 1]).max(initial=1))
        names = np.zeros(count, f"S{width}")
        _pad(self._stored, count, width, names.view(np.uint8))
        return names
