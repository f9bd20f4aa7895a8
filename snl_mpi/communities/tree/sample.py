"""Judging the splits of a huge graph by a sample of the anchor's communities."""

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import uniform
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.partition import Partition, change_between
from snl_mpi.communities.tree.anchor import Anchor
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.polish import SETTLED
from snl_mpi.communities.tree.splits import Splits, polished_parts, repeated_splits
from snl_mpi.graph.level import Level, project
from snl_mpi.graph.restriction import induced, inner_weights, without_cut_arcs
from snl_mpi.parallel.threads import over_entries


@kernel
def _draw_regions(
    part: Part, offsets: I64, region: I64, among: Flags, salt: int, share: float, drawn: Flags
) -> int:
    """Writes whether each row is `drawn`, with this `share` of the regions. Returns their arcs."""
    arcs = 0
    for row in range_of(part):
        degree = offsets[row + 1] - offsets[row]
        drawn[row] = among[row] & (degree > 0) & (uniform(salt, region[row]) < share)
        arcs += degree * drawn[row]
    return arcs


def _drawn(base: Level, region: I64, among: Flags, salt: int) -> Flags:
    """Collective. The vertices of random regions `among` these, enough for a sample or else all."""
    graph, drawn = base.graph, np.empty(base.graph.rows, bool)

    def draw(share: float) -> int:
        given = graph.offsets, region, among, salt, share
        return graph.world.total(sum(over_entries(graph.rows, _draw_regions, *given, drawn)))

    arcs = draw(1.0)
    share = RULE.sample_arcs / max(arcs, 1)
    while draw(share) < min(RULE.sample_arcs, arcs):
        share *= 1.1
    return drawn


def _mean(sample: Level, values: np.ndarray) -> float:
    """Collective. By strength, over the sample alone."""
    return sample.mean_by_strength(values) / sample.mean_by_strength(sample.strength > 0)


def sampled_splits(base: Level, anchor: Anchor, salt: int) -> Splits | None:
    """Collective. What `repeated_splits` would find, if a sample tells.

    The trees over the anchor's groups propose splits everywhere, at little cost. These are all
    rejected if the two searches differ widely on the sample, and all accepted if the searches find
    just the same there. The sample is of regions: whole communities, or branches of large ones.
    """
    if not anchor.groups:
        return None
    forest, proposed, significant = anchor.groups.proposal
    leaves, nowhere = anchor.groups.labels, np.zeros_like(significant)
    if anchor.moved is not None:  # nothing has shown so far
        labels = np.where(significant, anchor.level.graph.vertices + proposed, anchor.labels)
        if evidence_for(base, labels).surprise <= 0:
            return Splits(leaves, proposed, nowhere, nowhere)
    small = forest.nodes.volume <= RULE.region_arcs * (base.total / base.graph.arcs)
    region = project(forest.level.coarse_maps, forest.cut(small))
    # Communities with and without a proposed split are drawn apart, so that neither is missed.
    drawn = _drawn(base, region, significant, salt)
    drawn |= _drawn(base, region, ~significant, salt)
    sample, rows = induced(base, drawn).gathered_if_small().as_base(), np.flatnonzero(drawn)

    def of_sample(values: np.ndarray) -> np.ndarray:
        return base.graph.world.concatenate(values[rows]) if sample.gathered else values[rows]

    wholes = Partition(sample, of_sample(region))
    found = repeated_splits(sample, wholes.labels, salt_for(salt, "sample"))
    split = of_sample(significant)
    mean_bits = sum(
        base.mean_by_strength(kind) * _mean(sample, found.bits * drawn) / share
        for kind, drawn in ((significant, split), (~significant, ~split))
        if (share := _mean(sample, drawn))
    )
    if mean_bits > RULE.hopeless_bits:
        return Splits(leaves, proposed, nowhere, significant, mean_bits)
    if anchor.evidence.surprise <= 0 and _mean(sample, found.accepted) < 0.5:
        return Splits(leaves, proposed, nowhere, nowhere)  # so few would not beat chance

    wanted = wholes.overlaid(found.accepted, Partition(sample, found.parts))
    parts = wholes.overlaid(split, wholes.meet(Partition(sample, of_sample(proposed))))
    # A vertex with most of its weight in its own part has no better one.
    unsure = 2 * inner_weights(sample, parts.labels) <= sample.strength
    if not (finished := _mean(sample, unsure) < SETTLED):
        inside = without_cut_arcs(sample, wholes.labels)
        parts = polished_parts(inside, wholes, parts.labels, split, salt)
    if _mean(sample, change_between(wanted, parts)) > RULE.stand_in_bits:
        return None
    return Splits(leaves, proposed, significant, nowhere, finished=finished)
