"""Adding up a row's arcs by where they lead, in scratch space that is zero between rows.

Weights of both signs can add up to 0. So an entry holds twice the sum, and 1 more once it is used.
"""

from snl_mpi.base.arrays import I64, int64
from snl_mpi.base.jit import inlined


@inlined
def add_link(links: I64, place: int, weight: int) -> bool:
    """Returns whether it is the first there."""
    before = links[place]
    links[place] = (before | 1) + 2 * int64(weight)
    return before == 0


@inlined
def take_links(links: I64, place: int) -> int:
    """Returns their sum, and clears the entry."""
    held, links[place] = links[place], 0
    return held >> 1
