"""Dealing vertices into the sub-rounds of a distributed sweep.

The vertices of one sub-round choose at the same time and cannot see each other's moves. A vertex's
sub-round is a hash of its global position, so it is the same on any number of ranks.
"""

import itertools

import numpy as np

from snl_mpi.base.arrays import I64, U8, Flags, offsets_of
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import BLOCK, block_span, scramble
from snl_mpi.parallel.threads import ENTRY, over_entries

SUB_ROUNDS = 8


@kernel
def _deal(part: Part, positions: I64, salt: int, count: int, sub_round: U8) -> None:
    """Writes `sub_round`: a hash of each position, scaled to lie below `count`."""
    for v in range_of(part):
        draw = scramble(salt, positions[v]) >> np.uint64(32)
        sub_round[v] = draw * np.uint64(count) >> np.uint64(32)


def deal_sub_rounds(positions: I64, salt: int, count: int = SUB_ROUNDS) -> U8:
    """For each global position, one of `count` equally likely sub-rounds."""
    sub_round = np.empty(len(positions), np.uint8)
    over_entries(len(positions), _deal, positions, salt, count, sub_round)
    return sub_round


@interpretable_kernel
def _count_rows(part: Part, sub_round: U8, active: Flags, counts: I64) -> None:
    """Adds to `counts`, which has an entry for each block and sub-round, the active rows there."""
    for block in range_of(part):
        for row in block_span(block, len(active)):
            counts[np.uint64(SUB_ROUNDS * block + sub_round[row])] += active[row]


@interpretable_kernel
def _place_rows(part: Part, sub_round: U8, active: Flags, cursor: I64, rows: I64) -> None:
    """Writes the active `rows`, each at the `cursor` of its block and sub-round, which advances."""
    for block in range_of(part):
        for row in block_span(block, len(active)):
            if active[row]:
                place = np.uint64(SUB_ROUNDS * block + sub_round[row])
                rows[np.uint64(cursor[place])] = row
                cursor[place] += 1


def rows_by_sub_round(sub_round: U8, active: Flags, room: I64 | None = None) -> list[I64]:
    """For each sub-round, its active rows in ascending order. They go into any `room` given."""
    blocks = len(active) // BLOCK + 1
    counts = np.zeros((blocks, SUB_ROUNDS), np.int64)
    over_entries(blocks, _count_rows, sub_round, active, counts.ravel(), cost=ENTRY * BLOCK)
    starts = offsets_of(counts.T.ravel())
    cursor = starts[:-1].reshape(SUB_ROUNDS, blocks).T.flatten()
    rows = np.empty(starts[-1], np.int64) if room is None else room
    over_entries(blocks, _place_rows, sub_round, active, cursor, rows, cost=ENTRY * BLOCK)
    return [rows[start:stop] for start, stop in itertools.pairwise(starts[::blocks].tolist())]
