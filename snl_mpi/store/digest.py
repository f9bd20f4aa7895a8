"""Digests against damage, which ranks compute on their own slices. They are no signatures."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from snl_mpi.base.arrays import U32, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import scramble
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World


@kernel
def _sum_of_hashes(part: Part, words: U32, first_word: int) -> int:
    """Returns the sum, modulo 2^64, of a hash of each word and its place in the whole dataset."""
    total = np.uint64(0)
    for i in range_of(part):
        total += scramble(np.uint64(words[i]) << np.uint64(32), first_word + i)
    return int64(total)


class Checksum:
    """The sum of a hash of each 32-bit word and its position. Any split gives the same sum."""

    def __init__(self, first_row: int) -> None:
        self._row = first_row
        self._sum = 0

    def skip_to(self, row: int) -> "Checksum":
        self._row = row
        return self

    def add(self, rows: np.ndarray) -> "Checksum":
        if rows.size:
            words = np.ascontiguousarray(rows).reshape(-1).view(np.uint32)
            first = self._row * (len(words) // len(rows))
            sums = over_entries(len(words), _sum_of_hashes, words, first)
            self._sum += sum(sums)
        self._row += len(rows)
        return self

    def total(self, world: World) -> str:
        """Collective. The checksum of all ranks' rows, as hexadecimal text."""
        high, low = world.sum(*divmod(self._sum % 2**64, 2**32))
        return f"{((high << 32) + low) % 2**64:016x}"


def checksums_of(world: World, datasets: Mapping[str, np.ndarray]) -> dict[str, str]:
    """Collective. Of datasets of which each rank holds a block."""
    firsts = {name: Blocks.of_lengths(world, len(rows)).start for name, rows in datasets.items()}
    return {name: Checksum(firsts[name]).add(rows).total(world) for name, rows in datasets.items()}


def content_digest(attributes: Mapping[str, Any], checksums: Mapping[str, str]) -> str:
    """One digest for a file's facts and datasets."""
    text = json.dumps([attributes, checksums], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
