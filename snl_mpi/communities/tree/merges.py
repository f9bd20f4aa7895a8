"""Merges above the anchor. Every rank holds the tree of the anchor's communities."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.communities.tree.agglomeration import NO_PARENT, highest_marked, sums_below
from snl_mpi.communities.tree.best_cut import Counts, best_cut
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.graph.level import Level


class Merges(NamedTuple):
    """Arrays are for the anchor's communities."""

    tree: Forest
    labels: I64
    by_chance: Flags  # whether it has joined another because chance explains their border
    merged: Flags  # whether it has joined another at all


def _by_chance(forest: Forest, allowed: Flags) -> Flags:
    """The nodes that are the best cut of the whole graph."""
    level = forest.level
    edges = level.input_weights.effective_edges
    graph = Counts(*np.array([[edges], [edges], [level.input_vertices]], np.float64))
    return best_cut(forest, Counts.of(forest), np.zeros(len(allowed), np.int64), graph, allowed)


def _cheapest(forest: Forest, candidates: Flags, loss: float) -> I64:
    """These merges from the bottom up, until the share `loss` of the leaves' modularity is lost."""
    nodes, total = forest.nodes, max(forest.level.total, 1)
    modularity = nodes.inner / total - nodes.expected
    has_parent = nodes.parent != NO_PARENT
    apart = np.bincount(nodes.parent[has_parent], modularity[has_parent], len(modularity))
    due = np.flatnonzero(candidates)
    due = due[np.argsort(-nodes.resolution[due], kind="stable")]
    lost = np.maximum.accumulate(np.cumsum((apart - modularity)[due]))
    return due[lost <= loss * modularity[: forest.leaves].sum()]


def merge(anchor: Level, split: Flags, continuum: float) -> Merges:
    """What chance explains, and more in proportion to the share of the graph that is a `continuum`.

    A merge is skipped, with all above it, if the communities to be `split` hold most of its volume.
    """
    forest = Forest(anchor, np.zeros(anchor.graph.rows, np.int64))
    nodes = forest.nodes
    is_merge = np.arange(len(nodes.parent)) >= forest.leaves
    mostly_split = 2 * sums_below(nodes, forest.dealt(anchor.strength * split)) > nodes.volume
    allowed = is_merge & (sums_below(nodes, mostly_split & is_merge) == 0)
    allowed &= nodes.volume <= RULE.largest_merge * anchor.total

    together = _by_chance(forest, allowed)
    by_chance = _has_company(forest.cut(together))
    if continuum:
        candidates = allowed & ~together[highest_marked(nodes, together)]
        candidates &= nodes.resolution >= RULE.continuum_resolution
        together[_cheapest(forest, candidates, RULE.continuum_loss * continuum)] = True
    labels = forest.cut(together)
    return Merges(forest, labels, by_chance, _has_company(labels))


def _has_company(labels: I64) -> Flags:
    return np.bincount(labels)[labels] > 1
