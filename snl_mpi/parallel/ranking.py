"""np.unique with the inverse, for 64-bit keys of which many repeat or lie close together."""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.parallel.indexing import gather, scatter

_SPREAD = 4  # keys within a range so many times their number are counted off in a table


@kernel
def _count_off(keys: I64, lowest: int, table: U32, distinct: I64, places: U32) -> int:
    """Writes the `distinct` keys in order, and each key's place among them. Returns their count.

    `table` has an entry for each number from `lowest` to the highest key, and comes as zeros.
    """
    for key in keys:
        table[np.uint64(key - lowest)] = 1
    count = 0
    for i in range(len(table)):
        distinct[count], present, table[i] = lowest + i, table[i], count
        count += present
    for i in range(len(keys)):
        places[i] = table[np.uint64(keys[i] - lowest)]
    return count


def ranked(keys: I64) -> tuple[I64, U32]:
    """The distinct keys, ascending, and the place of each key among them."""
    lowest, highest = (int(keys.min()), int(keys.max())) if len(keys) else (0, -1)
    if highest - lowest < _SPREAD * len(keys) or not len(keys):
        table, places = np.zeros(highest - lowest + 1, np.uint32), np.empty(len(keys), np.uint32)
        distinct = np.empty(min(len(keys), len(table)) + 1, np.int64)
        return distinct[: _count_off(keys, lowest, table, distinct, places)], places
    interner = Interner()
    codes = interner.add(keys)
    order = interner.order()
    place_of_code = np.empty(len(order), np.uint32)
    scatter(np.arange(len(order), dtype=np.uint32), order, place_of_code)
    return gather(interner.keys, order), gather(place_of_code, codes, out=codes)
