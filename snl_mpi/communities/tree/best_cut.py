"""The cut of a tree that best describes its graph, as a planted partition.

Each part has a density of its own, and all edges between parts share one, the background. A node
has e effective edges where chance would put x, so its density is e / x. Over a background b, in a
whole of N vertices that is cut into k parts, a part of n vertices is worth, in nats:

    e ln(e / (b x)) - e + b x    what its own density explains, if that is above b
    + n ln(n / N)                naming its vertices
    - ln(e) / 2                  stating its density
    + ln k - 1                   parts have no order

Worth adds up over the parts, so one pass up the tree finds the best cut for given b and k.
"""

import math
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.communities.tree.agglomeration import NO_PARENT, highest_marked
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.threads import entrywise, over_entries

_REFITS = 4
_TINY = 2.0**-100


class Counts(NamedTuple):
    """Of nodes, or summed over the parts of each whole."""

    edges: F64  # effective ones, inside
    expected: F64
    size: F64

    @classmethod
    def of(cls, forest: Forest) -> "Counts":
        level, nodes = forest.level, forest.nodes
        total, edges = max(level.total, 1), level.input_weights.effective_edges
        return cls(
            edges * (nodes.inner / total), edges * nodes.expected, nodes.size.astype(np.float64)
        )

    def at(self, where: np.ndarray | slice) -> "Counts":
        return Counts(*(each[where] for each in self))


class _Fit(NamedTuple):
    """For each whole."""

    background: F64
    log_background: F64
    unordered: F64  # ln k - 1


class _Terms(NamedTuple):
    """What no fit changes of each node's worth, so that a refit takes no logarithm."""

    cost: F64  # of naming its vertices and stating its density
    log_density: F64


@kernel
def _fixed_terms(counts: Counts, whole_size: F64, terms: _Terms) -> None:
    """Writes `terms`. `whole_size` has that of each node's whole."""
    for node in range(len(whole_size)):
        edges, size = counts.edges[node], counts.size[node]
        cost = size * math.log(whole_size[node] / size) if size else 0.0
        terms.cost[node] = cost + (math.log(edges) / 2 if edges > 1 else 0.0)
        terms.log_density[node] = math.log(edges / counts.expected[node]) if edges else 0.0


@kernel
def _weigh(counts: Counts, terms: _Terms, whole_of: I64, fit: _Fit, worths: F64) -> None:
    """Writes `worths`: of each node as a part."""
    for node in range(len(worths)):
        edges, whole = counts.edges[node], np.uint64(whole_of[node])
        by_chance = fit.background[whole] * counts.expected[node]
        gain = edges * (terms.log_density[node] - fit.log_background[whole]) - edges + by_chance
        worth = fit.unordered[whole] - terms.cost[node] if counts.size[node] else 0.0
        worths[node] = worth + (gain if edges > by_chance else 0.0)


@interpretable_kernel
def _mark_best(parent: I64, worths: F64, allowed: Flags, below: F64, best: Flags) -> None:
    """Writes `best`: the `allowed` nodes that are worth no less than any cut below them.

    `below` is scratch space, and comes as -inf for a leaf and as 0 for a merge.
    """
    for node in range(len(parent)):
        best[node] = below[node] == -np.inf or (allowed[node] and worths[node] >= below[node])
        if parent[node] != NO_PARENT:
            below[parent[node]] += worths[node] if best[node] else below[node]


def _sums(whole_of: I64, values: np.ndarray, wholes: Counts) -> F64:
    return np.bincount(whole_of, values, len(wholes.size)).astype(np.float64)


def _between(parts: Counts, whole_of: I64, wholes: Counts) -> tuple[F64, F64]:
    """The edges of each whole that lie in none of its parts, and their expectation."""
    edges = wholes.edges - _sums(whole_of, parts.edges, wholes)
    expected = wholes.expected - _sums(whole_of, parts.expected, wholes)
    return np.maximum(edges, 0), np.maximum(expected, _TINY)


def best_cut(
    forest: Forest, counts: Counts, whole_of: I64, wholes: Counts, allowed: Flags
) -> Flags:
    """The nodes that are the parts. `whole_of` has each node's place in `wholes`.

    A merge can be a part only if it is `allowed`. The fit starts from the leaves.
    """
    numbers = np.arange(len(allowed))
    is_part = is_leaf = numbers < forest.leaves
    worths, terms = np.empty(len(allowed)), _Terms(*np.empty((2, len(allowed))))
    entrywise(_fixed_terms, counts, wholes.size[whole_of], terms)

    def weigh(nodes: slice) -> None:
        own = _Terms(*(each[nodes] for each in terms))
        _weigh(counts.at(nodes), own, whole_of[nodes], fit, worths[nodes])

    for _ in range(_REFITS):
        places = np.flatnonzero(is_part)
        parts, of_parts = counts.at(places), whole_of[places]
        edges, expected = _between(parts, of_parts, wholes)
        background, count = (edges + 0.5) / expected, _sums(of_parts, parts.size > 0, wholes)
        fit = _Fit(background, np.log(background), np.log(np.maximum(count, 1)) - 1)
        best, below = np.empty(len(allowed), bool), np.where(is_leaf, -np.inf, 0.0)
        over_entries(len(worths), weigh, gathers=True)
        _mark_best(forest.nodes.parent, worths, allowed, below, best)
        is_part = best & (highest_marked(forest.nodes, best) == numbers)
    return is_part


def best_split(forest: Forest) -> tuple[Flags, Flags]:
    """The nodes that best split each tree, and all those of a tree whose split is no chance.

    What the parts' densities explain must exceed naming each vertex's part, and the parts' sizes.
    """
    counts = Counts.of(forest)
    wholes = counts.at(forest.is_root)
    tree_of = forest.tree_of
    is_part = best_cut(forest, counts, tree_of, wholes, ~forest.is_root)
    parts, whole_of = counts.at(is_part), tree_of[is_part]
    edges, expected = _between(parts, whole_of, wholes)
    explained = _sums(whole_of, _fitted(parts.edges, parts.expected), wholes)
    explained += _fitted(edges, expected) - _fitted(wholes.edges, wholes.expected)

    n, k = np.maximum(wholes.size, 1), np.maximum(_sums(whole_of, parts.size > 0, wholes), 1)
    orders = _log_factorials(k) + _sums(whole_of, _log_factorials(parts.size), wholes)
    naming = _log_factorials(n) - orders
    sizes = _log_factorials(n - 1) - _log_factorials(k - 1) - _log_factorials(n - k)
    assortative = edges * wholes.expected < wholes.edges * expected
    return is_part, ((k > 1) & assortative & (explained > naming + sizes))[tree_of]


def _fitted(edges: F64, expected: F64) -> F64:
    """The log-likelihood that a density of their own gains these edges."""
    return edges * np.log(np.maximum(edges, _TINY) / np.maximum(expected, _TINY))


def _log_factorials(counts: F64) -> F64:
    """Few of the counts differ. scipy.special would take longer to import."""
    distinct, places = ranked(counts.astype(np.int64))
    return np.array([math.lgamma(count + 1) for count in distinct.tolist()])[places]
