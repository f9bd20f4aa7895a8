"""What to export: a partition of a result file, as tables that come in pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.export.summary import summarise
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import EdgePiece, dealt_edges
from snl_mpi.store.stored_file import StoredFile, dealt_rows

# This rank's pieces, as `dealt_rows` deals them. There is one at least, so the columns are known.
Table = Iterator[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Selection:
    world: World
    file: StoredFile
    ids: np.ndarray
    community: I64
    extras: tuple[str, ...] = ()  # more datasets of /vertices, and for confidence of /edges too
    overlap: bool = False
    level: int | None = None  # that of `community`, if it is not the result's own
    all_levels: bool = False

    def vertices(self) -> Table:
        members, community = self.memberships()
        extras = {name: self.file.whole(f"vertices/{name}") for name in self.extras}
        if "leader" in extras:
            extras["leader"] = self.ids[extras["leader"]]
        if "overlap/vertex" in self.file and not self.overlap and self.level is None:
            extras["also_in"] = self._further_as_text()
        if self.all_levels:
            levels = self.file.whole("levels/community").T
            extras |= {f"level_{number}": labels for number, labels in enumerate(levels)}
        for part in dealt_rows(self.world, len(members)):
            rows = members[part]
            piece = {"id": self.ids[rows], "community": community[part]}
            yield piece | {name: values[rows] for name, values in extras.items()}

    def communities(self) -> Table:
        summary = summarise(self.world, self.file, self.level)
        named = (
            self.ids.take(summary.central.clip(0)).astype("S")
            if len(self.ids)
            else np.zeros((0, 1), "S1")
        )
        central = named[:, 0]
        for column, present in zip(named.T[1:], summary.central.T[1:] >= 0, strict=False):
            central = np.where(
                present, np.strings.add(np.strings.add(central, b"; "), column), central
            )
        for part in dealt_rows(self.world, len(central)):
            yield {
                name: each[part] for name, each in (summary.columns | {"central": central}).items()
            }

    def edges(self, sampler: Callable[[int, EdgePiece], F64] | None = None) -> Table:
        """`sampler` gives a piece's sampled support, in place of any that is stored."""
        stored = ("support", "weight", "sampled_support")
        names = [name for name in stored if f"edges/{name}" in self.file]
        if "confidence" in self.extras or "support" not in names:
            names.append("confidence")
        is_signed = bool(self.file.attributes.get("signed"))
        for first, piece in dealt_edges(self.file, self.world):
            piece = piece._replace(weight=piece.net_weight) if is_signed else piece
            ends = {"source": self.ids[piece.source], "target": self.ids[piece.target]}
            sampled = {"sampled_support": sampler(first, piece)} if sampler else {}
            yield ends | {name: getattr(piece, name) for name in names} | sampled

    def _further_as_text(self) -> np.ndarray:
        """For each vertex, such as `3; 7`."""
        listed: list[list[str]] = [[] for _ in self.ids]
        vertices, numbers = (self.file.whole(f"overlap/{n}") for n in ("vertex", "community"))
        for vertex, number in zip(vertices.tolist(), numbers.tolist(), strict=True):
            listed[vertex].append(str(number))
        return np.array(["; ".join(each) for each in listed], "S")

    def memberships(self) -> tuple[I64, I64]:
        """Vertices, ascending, and their communities.

        With `overlap` the further memberships are among them. A result without those gives the
        paper's relaxed assignment: a leader's community is its whole neighbourhood, and they are
        numbered in the order of their leaders.
        """
        everyone = np.arange(len(self.ids))
        if not self.overlap:
            return everyone, self.community
        if "overlap/vertex" in self.file:
            members = np.append(everyone, self.file.whole("overlap/vertex"))
            order = np.argsort(members, kind="stable")
            communities = np.append(self.community, self.file.whole("overlap/community"))
            return members[order], communities[order]
        leads = self.file.whole("vertices/leader") == everyone
        pairs = [np.stack([everyone[leads & self.world.is_root]] * 2)]
        for _, piece in dealt_edges(self.file, self.world):
            for member, leader in ((piece.source, piece.target), (piece.target, piece.source)):
                pairs.append(np.stack([member, leader])[:, leads[leader]])
        members, leaders = self.world.concatenate(np.hstack(pairs).T).T
        order = np.lexsort((leaders, members))
        return members[order], (np.cumsum(leads) - 1)[leaders[order]]
