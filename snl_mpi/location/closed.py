"""Sums and extremes over each owned vertex's N[v], through the solver's vectors."""

import numpy as np

from snl_mpi.base.arrays import F32
from snl_mpi.graph.graph import Graph
from snl_mpi.location.vectors import Vector, add_entries, fill, new_vector, row_extremes, row_sums
from snl_mpi.parallel.indexing import computed


def _spread(graph: Graph, owned: F32, *, short: bool) -> Vector:
    vector = new_vector(graph.halo.length, short=short)
    fill(owned, vector[graph.halo.owned])
    graph.halo.update(vector)
    return vector


def closed_sums(graph: Graph, owned: F32, *, short: bool = True) -> F32:
    """Collective."""
    vector, sums = _spread(graph, owned, short=short), np.empty(graph.rows, np.float32)
    row_sums(graph.offsets, graph.neighbours, vector, sums)
    add_entries(vector[graph.halo.owned], sums)
    return sums


def closed_extremes(graph: Graph, owned: F32, *, greatest: bool = False) -> F32:
    """Collective. The least, or the greatest."""
    vector, out = _spread(graph, owned, short=True), np.empty(graph.rows, np.float32)
    row_extremes(graph.offsets, graph.neighbours, vector, out, greatest=greatest)
    return computed(np.maximum if greatest else np.minimum, out, owned, out=out)
