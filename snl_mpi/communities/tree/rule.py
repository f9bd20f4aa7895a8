"""The automatic scale: merge what chance explains, and split what two searches both find."""

from dataclasses import dataclass, field

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.tree.anchor import Anchor, find_anchor
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.merges import Merges, merge
from snl_mpi.communities.tree.plateau import down_to_plateau
from snl_mpi.communities.tree.polish import polish
from snl_mpi.communities.tree.sample import sampled_splits
from snl_mpi.communities.tree.splits import repeated_splits
from snl_mpi.graph.level import Level
from snl_mpi.parallel.indexing import computed


@dataclass(frozen=True)
class Choice:
    """Arrays are for the owned vertices. A community may still be in pieces."""

    labels: I64
    reason: str
    resolution: float | None  # None if they come from no single one
    leaves: I64 | None = None  # small groups for the tree, if the search has left any
    significant: bool = False  # whether they have been seen to be better than chance
    uses_weights: bool = True
    on_plateau: bool = False
    # Only to save work: the base contracted by the leaves, if those nest in the communities.
    leaf_level: Level | None = field(default=None, compare=False)


def choose_communities(base: Level, leaders: I64 | None, salt: int, reporter: Reporter) -> Choice:
    """Collective. From the leaders' communities, if any, to those that the graph shows."""
    anchor = find_anchor(base, leaders, salt_for(salt, "anchor"))
    # Merging and polishing weigh positive edges alone, so they could join enemies.
    base, is_signed, count = anchor.base, bool(base.ties), anchor.level.graph.vertices
    reporter.advance(None, f"{counted(count, 'community', 'communities')} at resolution 1")

    splits = sampled_splits(base, anchor, salt)
    if anchor.groups and not splits:
        anchor.groups.release_arcs()
    splits = splits or repeated_splits(base, anchor.labels, salt)
    split = anchor.marked(splits.accepted)
    # Where splits are significant but arbitrary, the graph is a continuum with no scale of its own.
    continuum = 0.0
    if base.graph.world.total(np.count_nonzero(splits.rejected)):
        continuum = base.mean_by_strength(splits.rejected * splits.bits) / RULE.most_bits
    merges = merge(anchor.level, split | is_signed, continuum)
    split &= ~merges.merged
    labels = computed(
        lambda whole, part: np.where(split[whole], count + part, merges.labels[whole]),
        anchor.labels, splits.parts,
    )  # fmt: skip

    plateau = down_to_plateau(base, labels, splits.trees, merges.tree) if splits.trees else None
    if plateau is not None:
        reason = "the tree's cut stays the same over a wide range of resolutions"
        labels = plateau if is_signed else polish(base, plateau, salt_for(salt, "polish"))
        return Choice(labels, reason, None, splits.leaves, significant=True, on_plateau=True)
    if anchor.evidence.surprise <= 0 and evidence_for(base, labels).surprise <= 0:
        reason = "they are modularity's at resolution 1, as no correction is better than chance"
        return Choice(_plain(anchor, salt), reason, 1.0, splits.leaves)

    finished = is_signed or (splits.finished and not merges.merged.any())
    if anchor.groups and not finished:  # polishing will part some of them
        anchor.groups.release_arcs()
    return Choice(
        labels if finished else polish(base, labels, salt_for(salt, "polish")),
        _reason(anchor, merges, split, polished=not finished),
        resolution=None if (merges.merged | split).any() else 1.0,
        leaves=splits.leaves,
        significant=True,
        leaf_level=anchor.groups.level if anchor.groups and anchor.groups.level.has_arcs else None,
    )


def _plain(anchor: Anchor, salt: int) -> I64:
    """Collective. On a huge graph, single vertices have not moved at resolution 1 yet."""
    if not anchor.groups:
        return anchor.labels
    if anchor.moved is not None:
        return anchor.moved
    return move_vertices(anchor.base, anchor.labels, 1.0, salt)[0]


def _reason(anchor: Anchor, merges: Merges, split: Flags, polished: bool) -> str:
    cheaply = merges.merged & ~merges.by_chance
    changes = {
        "merged, as chance explains their borders": merges.by_chance,
        "split, as two searches agree on their parts": split,
        "merged at little cost, as the graph shows no scale of its own": cheaply,
    }
    told = [
        f"; {which.sum():,} of them, with {int(anchor.level.members[which].sum()):,} vertices, "
        f"{'is' if which.sum() == 1 else 'are'} {how}"
        for how, which in changes.items()
        if which.any()
    ]
    count = counted(anchor.level.graph.vertices, "community", "communities")
    moved = "; single vertices then move to where they fit best" * polished
    return f"modularity has {count} at resolution 1{''.join(told)}{moved}"
