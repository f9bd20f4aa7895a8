"""np.unique with the inverse, for 64-bit keys of which many repeat or lie close together."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.parallel.indexing import extremes, gather, scatter
from snl_mpi.parallel.threads import over_entries

_SPREAD = 4  # keys within a range so many times their number are counted off in a table


@kernel
def _count_off(keys: I64, lowest: int, table: U32, distinct: I64) -> int:
    """Writes the `distinct` keys in order, and their places to `table`. Returns their count.

    `table` has an entry for each number from `lowest` to the highest key, and comes as zeros.
    """
    for i in range(np.uint64(len(keys))):
        prefetch(table, upcoming(keys, i) - lowest)
        table[np.uint64(keys[i] - lowest)] = 1
    count = 0
    for i in range(np.uint64(len(table))):
        distinct[np.uint64(count)], present, table[i] = lowest + int64(i), table[i], count
        count += present
    return count


@kernel
def _look_up(part: Part, keys: I64, lowest: int, table: U32, places: U32) -> None:
    """Writes `places`: the `table` at each key less `lowest`."""
    for i in range_of(part):
        prefetch(table, upcoming(keys, i) - lowest)
        places[i] = table[np.uint64(keys[i] - lowest)]


def ranked(keys: I64) -> tuple[I64, U32]:
    """The distinct keys, ascending, and the place of each key among them."""
    if not len(keys):
        return np.zeros(0, np.int64), np.zeros(0, np.uint32)
    lowest, highest = extremes(keys)
    if highest - lowest < _SPREAD * len(keys):
        table, places = np.zeros(highest - lowest + 1, np.uint32), np.empty(len(keys), np.uint32)
        distinct = np.empty(min(len(keys), len(table)) + 1, np.int64)
        count = _count_off(keys, lowest, table, distinct)
        over_entries(len(keys), _look_up, keys, lowest, table, places)
        return distinct[:count], places
    interner = Interner()
    codes = interner.add(keys)
    order = interner.order()
    place_of_code = np.empty(len(order), np.uint32)
    scatter(np.arange(len(order), dtype=np.uint32), order, place_of_code)
    return gather(interner.keys, order), gather(place_of_code, codes, out=codes)
