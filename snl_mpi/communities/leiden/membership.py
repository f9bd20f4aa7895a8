"""Which community each local vertex is in, and how large those communities are everywhere.

A rank knows only the communities of its own vertices and ghosts. Each community's volume is kept
by one rank, which tells the ranks that have asked whenever it changes.
"""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, grown
from snl_mpi.base.interner import Interner
from snl_mpi.base.primitives import gather
from snl_mpi.graph.level import Level
from snl_mpi.parallel.route import Route


class Membership:
    """Local vertex v is in the community label[slot[v]], of volume volume[slot[v]].

    Slots below `alone` are the local vertices themselves: slot[v] == v means in no community.
    """

    def __init__(self, level: Level, labels: I64 | None) -> None:
        """Collective. Without labels, every vertex starts alone."""
        self._level = level
        graph = level.graph
        self._known = Interner()
        self._asked = 0  # the known communities that this rank has subscribed to
        self._accounts = Interner()  # the communities whose volume this rank keeps
        self._totals = np.zeros(0, np.int64)
        self._subscribers = np.zeros((3, 0), np.uint32)  # account, rank, and its code there
        if labels is None:
            self.alone = graph.halo.length
            self.slot = np.arange(self.alone, dtype=np.uint32)
            self.label, self.volume = graph.positions, graph.halo.spread(level.strength)
        else:
            self.alone = 0
            self.label, self.volume = np.zeros((2, 0), np.int64)
            self.slot = self._slots(graph.halo.spread(labels))
            self._settle(self.slot[graph.halo.owned], level.strength)

    def labels(self) -> I64:
        """The community of each owned vertex."""
        return gather(self.label, self.slot[self._level.graph.halo.owned])

    def assign(self, rows: I64, labels: I64) -> None:
        """Collective. Put the owned vertices of these ascending rows into these communities."""
        graph, strength = self._level.graph, self._level.strength[rows]
        vertices = rows + graph.first_owned
        ghosts, ghost_labels = graph.halo.send_changes(vertices.astype(np.uint32), labels)
        self.slot[ghosts] = self._slots(ghost_labels)
        left, joined = self.slot[vertices], self._slots(labels)
        self.slot[vertices] = joined
        real = left >= self.alone
        self._settle(np.append(joined, left[real]), np.append(strength, -strength[real]))

    def _slots(self, labels: I64) -> U32:
        before = len(self._known)
        codes = self._known.add(labels)
        end = self.alone + len(self._known)
        self.label, self.volume = grown(self.label, end), grown(self.volume, end)
        self.label[self.alone + before : end] = self._known.keys[before:]
        return codes + np.uint32(self.alone)

    def _settle(self, slots: U32, amounts: I64) -> None:
        """Add the amounts to the communities' volumes, and learn all volumes that changed."""
        world = self._level.graph.world
        change = np.zeros(len(self._known), np.int64)
        np.add.at(change, slots - np.uint32(self.alone), amounts)
        codes = np.append(
            np.flatnonzero(change[: self._asked]), np.arange(self._asked, len(change))
        )
        labels = self._known.keys[codes]
        route = Route(world, labels % world.size)
        accounts = self._accounts.add(route.send(labels))
        self._totals = grown(self._totals, len(self._accounts))
        np.add.at(self._totals, accounts, route.send(change[codes]))
        asking = route.send(np.where(codes < self._asked, NONE, codes).astype(np.uint32))
        self._asked = len(change)
        new = np.stack([accounts, route.senders().astype(np.uint32), asking])[:, asking != NONE]
        if new.size:
            self._subscribers = np.ascontiguousarray(np.hstack([self._subscribers, new]))

        touched = np.zeros(len(self._accounts), bool)
        touched[accounts] = True
        told = np.flatnonzero(gather(touched, self._subscribers[0]))
        accounts, ranks, codes = self._subscribers.take(told, axis=1)
        route = Route(world, ranks.astype(np.int64))
        self.volume[self.alone :][route.send(codes)] = route.send(gather(self._totals, accounts))
