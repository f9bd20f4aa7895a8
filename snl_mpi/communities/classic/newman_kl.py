"""Leading-eigenvector bisection with Kernighan-Lin moves (Newman 2006), on one rank."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import span
from snl_mpi.communities.classic.sequential import run_on_input
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.task import Task
from snl_mpi.graph.level import Level

_DENSE_SIZE = 200
_LEAST_GAIN = 1e-12  # in modularity; below it lies rounding error


@kernel
def _kernighan_lin_pass(
    offsets: I64, targets: I64, weights: F64, strength: F64, total: float,
    sign: F64, neighbour_signs: F64, fixed: Flags, order: I64,
) -> float:  # fmt: skip
    """Flip every vertex's sign once, best first, then undo the flips after the best state.

    Updates `sign`, which is 1 or -1 for the two halves, and returns the gain in modularity. The
    rest is used up: `neighbour_signs` comes as A @ sign, `fixed` as all False, and `order` empty.
    """
    signed_strength = 0.0
    for v in range(len(sign)):
        signed_strength += strength[v] * sign[v]
    gained = best_gained = 0.0
    keep = 0
    for step in range(len(sign)):
        best, best_gain = 0, -np.inf
        for v in range(len(sign)):
            gain = (
                strength[v] * (sign[v] * signed_strength - strength[v]) / total
                - sign[v] * neighbour_signs[v]
            )
            if gain > best_gain and not fixed[v]:
                best, best_gain = v, gain
        sign[best], fixed[best], order[step] = -sign[best], True, best
        signed_strength += 2 * sign[best] * strength[best]
        for k in span(offsets, best):
            neighbour_signs[targets[k]] += 2 * sign[best] * weights[k]
        gained += 2 * best_gain / total
        if gained > best_gained:
            best_gained, keep = gained, step + 1
    for step in range(keep, len(sign)):
        sign[order[step]] *= -1
    return best_gained


def _leading_vector(adjacency: sparse.csr_array, strength: F64, total: float) -> F64:
    """Of the group's modularity matrix, whose diagonal makes each row sum to zero."""
    size = len(strength)
    row_sums = adjacency.sum(axis=1) - strength * strength.sum() / total
    if size <= _DENSE_SIZE:
        matrix = adjacency.toarray() - np.outer(strength, strength) / total - np.diag(row_sums)
        return np.linalg.eigh(matrix)[1][:, -1]

    def times(v: F64) -> F64:
        return adjacency @ v - strength * (strength * v).sum() / total - row_sums * v

    start = np.random.default_rng(0).standard_normal(size)
    try:
        operator = linalg.LinearOperator((size, size), times, dtype=float)
        return linalg.eigsh(operator, 1, which="LA", v0=start, tol=1e-8, maxiter=1000)[1][:, 0]
    except linalg.ArpackError:
        return start  # the moves alone then find the split


def _bisect(adjacency: sparse.csr_array, strength: F64, total: float) -> Flags | None:
    """One side of the best split found, or None if no split gains."""
    sign = np.where(_leading_vector(adjacency, strength, total) > 0, 1.0, -1.0)
    rows = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64), adjacency.data
    gain = np.inf
    while gain > _LEAST_GAIN:
        scratch = adjacency @ sign, np.zeros(len(sign), bool), np.empty(len(sign), np.int64)
        gain = _kernighan_lin_pass(*rows, strength, total, sign, *scratch)
    left = sign > 0
    cut = (adjacency @ left)[~left].sum()
    gain = 2 * (strength[left].sum() * strength[~left].sum() / total - cut) / total
    return left if gain > _LEAST_GAIN else None


def bisect_recursively(level: Level) -> I64:
    """A label for each vertex of a gathered input level. Every community is connected."""
    graph, strength = level.graph, level.strength.astype(float)
    adjacency = sparse.csr_array(
        (level.arc_weights().astype(float), graph.neighbours.astype(np.int64), graph.offsets),
        shape=(graph.vertices, graph.vertices),
    )
    labels = np.arange(graph.vertices)
    waiting = [np.flatnonzero(strength)] if graph.arcs else []
    while waiting:
        group = waiting.pop()
        within = adjacency[group][:, group]
        left = _bisect(within, strength[group], float(level.total))
        if left is None:
            pieces = csgraph.connected_components(within, directed=False)[1]
            labels[group] = group[pieces]
        else:
            waiting += [group[left], group[~left]]
    return labels


def find_communities(task: Task) -> Hierarchy:
    """Collective. Rank 0 bisects the input graph."""
    return run_on_input(task, bisect_recursively)
