"""The volumes of communities whose members lie on many ranks.

Each community's volume is kept by one rank, its *keeper*, which tells the ranks that have
subscribed whenever it changes. All work is in proportion to the changes, not to the communities.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, grown
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.parallel.route import send_records
from snl_mpi.parallel.world import World

ALREADY_SUBSCRIBED = -1


class _Kept(NamedTuple):
    """For each community that this rank keeps."""

    volume: I64
    latest: I64  # its latest subscription, or 0
    reported: Flags  # scratch space; comes and goes False


class _Subscriptions(NamedTuple):
    """A linked list for each community. Entry 0 is not used."""

    earlier: I64
    rank: I64
    code: I64  # what the subscriber calls the community


@kernel
def _enter_changes(
    communities: U32,
    records: I64,
    senders: I64,
    kept: _Kept,
    subscriptions: _Subscriptions,
    last: int,
) -> int:
    """Adds each record's change to `kept`, and its code to `subscriptions` after entry `last`.

    A record is a label, a change and a code. Returns the new last entry.
    """
    for i in range(len(communities)):
        prefetch(kept.volume, upcoming(communities, i))
        community, code = communities[i], records[3 * i + 2]
        kept.volume[community] += records[3 * i + 1]
        if code != ALREADY_SUBSCRIBED:
            last += 1
            subscriptions.earlier[last], kept.latest[community] = kept.latest[community], last
            subscriptions.rank[last], subscriptions.code[last] = senders[i], code
    return last


@kernel
def _list_reports(
    communities: U32,
    kept: _Kept,
    subscriptions: _Subscriptions,
    ranks: I64,
    codes: I64,
    volumes: I64,
) -> int:
    """Writes a rank, a code and a volume for each subscription to any of the communities.

    Returns their count.
    """
    count = 0
    for community in communities:
        entry = 0 if kept.reported[community] else kept.latest[community]
        kept.reported[community] = True
        while entry:
            ranks[count], codes[count] = subscriptions.rank[entry], subscriptions.code[entry]
            volumes[count] = kept.volume[community]
            count, entry = count + 1, subscriptions.earlier[entry]
    for community in communities:
        kept.reported[community] = False
    return count


class Keeper:
    """This rank's part: it keeps the labels that equal its rank, modulo the number of ranks."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._labels = Interner()
        self._kept = _Kept(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool))
        self._subscriptions, self._last = _Subscriptions(*np.zeros((3, 1), np.int64)), 0

    def update(self, labels: I64, changes: I64, new_codes: I64) -> tuple[I64, I64]:
        """Collective. Add the changes to these communities' volumes.

        Unless its code is ALREADY_SUBSCRIBED, this rank subscribes to a community under that code.
        Returns the codes and volumes of those of its subscriptions that any rank has touched.
        """
        world = self._world
        records, counts = send_records(world, labels % world.size, labels, changes, new_codes)
        communities = self._labels.add(records[:, 0].copy())
        self._kept = _Kept(*(grown(each, len(self._labels)) for each in self._kept))
        room = self._last + len(records) + 1
        self._subscriptions = _Subscriptions(*(grown(each, room) for each in self._subscriptions))
        senders = np.repeat(np.arange(world.size), counts)
        self._last = _enter_changes(
            communities, records.ravel(), senders, self._kept, self._subscriptions, self._last
        )

        reports = np.empty((3, min(self._last, len(records) * world.size)), np.int64)
        count = _list_reports(communities, self._kept, self._subscriptions, *reports)
        received, _ = send_records(world, *reports[:, :count])
        return received[:, 0], received[:, 1]
