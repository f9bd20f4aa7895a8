"""Adding up a row's arcs by where they lead, in scratch space that is zero between rows.

Weights of both signs can add up to 0. So an entry holds twice the sum, and 1 more once it is used.

An array with an entry for each community would cost every thread as much as the vertices do. A
`LinkTable` hashes them instead, into as few slots as the row in hand needs, which stay in cache.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.jit import inlined

_SPARE_SLOTS = 1024  # so that keys of a short row seldom collide


@inlined
def add_link(links: I64, place: Any, weight: int) -> bool:
    """Returns whether it is the first there."""
    before = links[place]
    links[place] = (before | 1) + 2 * int64(weight)
    return before == 0


@inlined
def take_links(links: I64, place: int) -> int:
    """Returns their sum, and clears the entry."""
    held, links[place] = links[place], 0
    return held >> 1


class LinkTable(NamedTuple):
    keys: U32  # by slot
    links: I64  # by slot, as above
    used: U32  # slots, in the order of their first links


def link_table(most: int) -> LinkTable:
    """For rows that lead to so many different places at most."""
    slots = 1 << (2 * int(most) + _SPARE_SLOTS).bit_length()
    return LinkTable(
        np.empty(slots, np.uint32), np.zeros(slots, np.int64), np.empty(most + 1, np.uint32)
    )


@inlined
def slots_for(most: int) -> np.uint64:
    """The shift that hashes into the slots that such a row takes."""
    return np.uint64(leading_zeros(np.uint64(2 * most + _SPARE_SLOTS)))


@inlined
def enter_link(table: LinkTable, shift: np.uint64, count: int, key: Any, weight: int) -> int:
    """Returns the new `count` of the slots that are used."""
    slot = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> shift
    while (table.links[slot] != 0) & (table.keys[slot] != key):
        slot = (slot + np.uint64(1)) & (np.uint64(2**64 - 1) >> shift)
    table.keys[slot], table.used[np.uint64(count)] = key, slot
    return count + add_link(table.links, slot, weight)


@inlined
def take_entry(table: LinkTable, i: Any) -> tuple[Any, int]:
    """The i-th key and its links. Clears its slot, so all must be entered before any is taken."""
    slot = table.used[np.uint64(i)]
    return table.keys[slot], take_links(table.links, slot)
