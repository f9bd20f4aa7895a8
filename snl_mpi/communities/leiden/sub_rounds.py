"""Dealing vertices into the sub-rounds of a distributed sweep.

The vertices of one sub-round choose at the same time and cannot see each other's moves. A vertex's
sub-round is a hash of its global position, so it is the same on any number of ranks.
"""

import itertools

import numpy as np

from snl_mpi.base.arrays import I64, U8, Flags
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.primitives import scramble
from snl_mpi.parallel.threads import entrywise, over_entries, unshared

SUB_ROUNDS = 8


@kernel
def _deal(positions: I64, salt: int, count: int, sub_round: U8) -> None:
    """Writes `sub_round`: a hash of each position, scaled to lie below `count`."""
    for v in range(len(sub_round)):
        draw = scramble(salt, positions[v]) >> np.uint64(32)
        sub_round[v] = draw * np.uint64(count) >> np.uint64(32)


def deal_sub_rounds(positions: I64, salt: int, count: int = SUB_ROUNDS) -> U8:
    """For each global position, one of `count` equally likely sub-rounds."""
    sub_round = np.empty(len(positions), np.uint8)
    entrywise(_deal, positions, salt, count, sub_round)
    return sub_round


@interpretable_kernel
def _sort_rows(sub_round: U8, active: Flags, first: int, offsets: I64, rows: I64) -> None:
    """Writes the active `rows`, from `first`, by sub-round. Their `offsets` come as zeros."""
    for row in range(len(active)):
        offsets[sub_round[row] + 2] += active[row]
    for each in range(2, len(offsets)):
        offsets[each] += offsets[each - 1]
    for row in range(len(active)):
        if active[row]:
            rows[offsets[sub_round[row] + 1]] = first + row
            offsets[sub_round[row] + 1] += 1


def rows_by_sub_round(sub_round: U8, active: Flags) -> list[I64]:
    """For each sub-round, its active rows in ascending order."""

    def sort(part: slice) -> list[I64]:
        offsets, rows = (
            unshared(SUB_ROUNDS + 2, np.int64),
            np.empty(part.stop - part.start, np.int64),
        )
        offsets[:] = 0
        _sort_rows(sub_round[part], active[part], part.start, offsets, rows)
        return [rows[start:stop] for start, stop in itertools.pairwise(offsets[:-1].tolist())]

    parts = over_entries(len(active), sort)
    return parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
