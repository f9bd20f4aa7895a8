"""What to export: a partition of a result file, as tables that come in pieces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError
from snl_mpi.store.result_file import edge_pieces
from snl_mpi.store.stored_file import StoredFile

Table = Iterator[dict[str, np.ndarray]]  # at least one piece, so the columns are always known
_PIECE = 1 << 17


def community_at(file: StoredFile, level: int | None) -> I64:
    """The final communities, or those of another stored scale."""
    if level is None:
        return file.whole("vertices/community")
    levels = file.datasets["levels/community"].shape[1] if "levels/community" in file else 0
    if not 0 <= level < levels:
        has = (
            f"the levels 0 to {levels - 1}" if levels else "no levels: refine and leiden keep them"
        )
        raise InputError(f"{file.path}: --level {level} is asked for, but it has {has}")
    return file.whole("levels/community")[:, level].astype(np.int64)


@dataclass(frozen=True)
class Selection:
    file: StoredFile
    ids: np.ndarray
    community: I64
    extras: tuple[str, ...] = ()  # more datasets of /vertices, and for confidence of /edges too
    overlap: bool = False

    def vertices(self) -> Table:
        members, community = self.memberships()
        extras = {name: self.file.whole(f"vertices/{name}") for name in self.extras}
        if "leader" in extras:
            extras["leader"] = self.ids[extras["leader"]]
        for start in range(0, max(len(members), 1), _PIECE):
            rows = members[start : start + _PIECE]
            piece = {"id": self.ids[rows], "community": community[start : start + _PIECE]}
            yield piece | {name: values[rows] for name, values in extras.items()}

    def edges(self) -> Table:
        stored = ("support", "weight", "sampled_support")
        names = [name for name in stored if f"edges/{name}" in self.file]
        if "confidence" in self.extras or "support" not in names:
            names.append("confidence")
        if not self.file.attributes["edges"]:
            yield dict.fromkeys(["source", "target"], self.ids[:0]) | dict.fromkeys(
                names, np.zeros(0)
            )
        columns = (self.file.pieces(f"edges/{name}") for name in names)
        for piece, *values in zip(edge_pieces(self.file), *columns, strict=True):
            ends = {"source": self.ids[piece.source], "target": self.ids[piece.target]}
            yield ends | dict(zip(names, values, strict=True))

    def memberships(self) -> tuple[I64, I64]:
        """Vertices, ascending, and their communities.

        With `overlap` this is the paper's relaxed assignment: a leader's community is its whole
        neighbourhood. Those communities are numbered in the order of their leaders.
        """
        everyone = np.arange(len(self.ids))
        if not self.overlap:
            return everyone, self.community
        leads = self.file.whole("vertices/leader") == everyone
        pairs = [np.stack([everyone[leads]] * 2)]
        for piece in edge_pieces(self.file):
            for member, leader in ((piece.source, piece.target), (piece.target, piece.source)):
                pairs.append(np.stack([member, leader])[:, leads[leader]])
        members, leaders = np.hstack(pairs)
        order = np.lexsort((leaders, members))
        return members[order], (np.cumsum(leads) - 1)[leaders[order]]
