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
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.parallel.threads import over_entries

_REFITS = 4
_TINY = 2.0**-100


class Counts(NamedTuple):
    """Of nodes or of wholes."""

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

    def at(self, where: np.ndarray) -> "Counts":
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


class _Sums(NamedTuple):
    """Over the parts of each whole."""

    edges: F64
    expected: F64
    parts: F64  # those that have vertices with edges


@kernel
def _fixed_terms(part: Part, counts: Counts, whole_size: F64, terms: _Terms) -> None:
    """Writes `terms`. `whole_size` has that of each node's whole."""
    for node in range_of(part):
        edges, size = counts.edges[node], counts.size[node]
        cost = size * math.log(whole_size[node] / size) if size else 0.0
        terms.cost[node] = cost + (math.log(edges) / 2 if edges > 1 else 0.0)
        terms.log_density[node] = math.log(edges / counts.expected[node]) if edges else 0.0


@inlined
def _worth(counts: Counts, terms: _Terms, node: Any, fit: _Fit, whole: Any) -> float:
    edges, by_chance = counts.edges[node], fit.background[whole] * counts.expected[node]
    gain = edges * (terms.log_density[node] - fit.log_background[whole]) - edges + by_chance
    worth = fit.unordered[whole] - terms.cost[node] if counts.size[node] else 0.0
    return worth + (gain if edges > by_chance else 0.0)


@interpretable_kernel
def _mark_best(
    parent: I64, leaves: int, counts: Counts, terms: _Terms, whole_of: I64, fit: _Fit,
    allowed: Flags, below: F64, best: Flags,
) -> None:  # fmt: skip
    """Writes `best`: the leaves, and the `allowed` merges worth no less than any cut below.

    `below` is scratch space for each node and one more, and comes as zeros.
    """
    for node in range(np.uint64(len(parent))):
        worth = _worth(counts, terms, node, fit, np.uint64(whole_of[node]))
        best[node] = (node < leaves) | (allowed[node] & (worth >= below[node]))
        below[parent[node]] += worth if best[node] else below[node]  # a root's goes to the last


@interpretable_kernel
def _keep_highest(
    parent: I64, counts: Counts, whole_of: I64, covered: Flags, marked: Flags, sums: _Sums
) -> None:
    """Leaves only the highest nodes `marked`, and adds those to the `sums` of their wholes.

    `covered` is scratch space for each node and one more, and comes as False.
    """
    for node in range(len(parent) - 1, -1, -1):
        is_below = covered[parent[node]]
        covered[node] = is_below | marked[node]
        marked[node] = is_part = marked[node] & (not is_below)
        whole = np.uint64(whole_of[node])
        sums.edges[whole] += is_part * counts.edges[node]
        sums.expected[whole] += is_part * counts.expected[node]
        sums.parts[whole] += is_part & (counts.size[node] > 0)


def _between(parts: _Sums, wholes: Counts) -> tuple[F64, F64]:
    """The edges of each whole that lie in none of its parts, and their expectation."""
    edges, expected = wholes.edges - parts.edges, wholes.expected - parts.expected
    return np.maximum(edges, 0), np.maximum(expected, _TINY)


def _fitted_cut(
    forest: Forest, counts: Counts, whole_of: I64, wholes: Counts, allowed: Flags
) -> tuple[Flags, _Sums]:
    parent, terms = forest.nodes.parent, _Terms(*np.empty((2, len(allowed))))
    over_entries(len(parent), _fixed_terms, counts, wholes.size[whole_of], terms, cost=1)

    def highest(marked: Flags) -> _Sums:
        sums, covered = _Sums(*np.zeros((3, len(wholes.size)))), np.zeros(len(parent) + 1, bool)
        _keep_highest(parent, counts, whole_of, covered, marked, sums)
        return sums

    is_part, below = np.zeros(len(parent), bool), np.empty(len(parent) + 1)
    is_part[: forest.leaves] = True
    sums = highest(is_part)
    for _ in range(_REFITS):
        edges, expected = _between(sums, wholes)
        background, before, below[:] = (edges + 0.5) / expected, is_part.copy(), 0
        fit = _Fit(background, np.log(background), np.log(np.maximum(sums.parts, 1)) - 1)
        _mark_best(parent, forest.leaves, counts, terms, whole_of, fit, allowed, below, is_part)
        sums = highest(is_part)
        if np.array_equal(is_part, before):
            break
    return is_part, sums


def best_cut(
    forest: Forest, counts: Counts, whole_of: I64, wholes: Counts, allowed: Flags
) -> Flags:
    """The nodes that are the parts. `whole_of` has each node's place in `wholes`.

    A merge can be a part only if it is `allowed`. The fit starts from the leaves.
    """
    return _fitted_cut(forest, counts, whole_of, wholes, allowed)[0]


def best_split(forest: Forest) -> tuple[Flags, Flags]:
    """The nodes that best split each tree, and all those of a tree whose split is no chance.

    What the parts' densities explain must exceed naming each vertex's part, and the parts' sizes.
    """
    counts = Counts.of(forest)
    wholes, tree_of = counts.at(np.flatnonzero(forest.is_root)), forest.tree_of
    is_part, sums = _fitted_cut(forest, counts, tree_of, wholes, ~forest.is_root)
    places = np.flatnonzero(is_part)
    parts, (edges, expected) = counts.at(places), _between(sums, wholes)

    def over_parts(values: F64) -> F64:
        return np.bincount(tree_of[places], values, len(wholes.size)).astype(np.float64)

    explained = over_parts(_fitted(parts.edges, parts.expected))
    explained += _fitted(edges, expected) - _fitted(wholes.edges, wholes.expected)

    n, k = np.maximum(wholes.size, 1), np.maximum(sums.parts, 1)
    orders = _log_factorials(k) + over_parts(_log_factorials(parts.size))
    naming = _log_factorials(n) - orders
    sizes = _log_factorials(n - 1) - _log_factorials(k - 1) - _log_factorials(n - k)
    assortative = edges * wholes.expected < wholes.edges * expected
    return is_part, ((k > 1) & assortative & (explained > naming + sizes))[tree_of]


def _fitted(edges: F64, expected: F64) -> F64:
    """The log-likelihood that a density of their own gains these edges."""
    return edges * np.log(np.maximum(edges, _TINY) / np.maximum(expected, _TINY))


@kernel
def _fill_log_factorials(part: Part, counts: F64, logs: F64) -> None:
    """Writes `logs`. scipy.special would take longer to import than this to compile."""
    for i in range_of(part):
        logs[i] = math.lgamma(counts[i] + 1) if counts[i] > 1 else 0.0


def _log_factorials(counts: F64) -> F64:
    over_entries(len(counts), _fill_log_factorials, counts, logs := np.empty(len(counts)), cost=1)
    return logs
