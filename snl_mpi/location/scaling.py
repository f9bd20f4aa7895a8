"""The solver's start: multiplicative scaling of x and u.

At the optimum a customer with u > 0 has a cover of 1, and a facility with x > 0 has a load equal to
its cost. So u is divided by its cover, and x multiplied by its load over its cost. Unlike a step of
one length for all, that suits hubs and leaves alike, and on clustered graphs a dozen passes come
close to the optimum. It does not converge by itself, so Volume goes on from there.

Powers are made of square roots, which every machine rounds alike.
"""

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.location.vectors import Vector, add_entries, fill, new_vector, read_entry, row_sums
from snl_mpi.parallel.indexing import computed
from snl_mpi.parallel.threads import entrywise, over_rows

SCALING_PASSES = 12
_SMALLEST = 2.0**-27  # a short vector still holds this, so no cover or load is ever 0
_NEGLIGIBLE = 0.01  # an x, or a u times the size of N[v]
_SLACK = 0.1  # a cover this far above 1, or a load this far below the cost, is not tight


@kernel
def _closed_minima(
    offsets: I64, neighbours: U32, first_owned: int, values: Vector, out: F32
) -> None:
    """Writes `out`: for each row's vertex v, the least over N[v] of `values`, by local index."""
    for row in range(len(out)):
        least = read_entry(values, first_owned + row)
        for k in span(offsets, row):
            prefetch(values, upcoming(neighbours, k))
            least = min(least, read_entry(values, neighbours[k]))
        out[row] = least


@kernel
def _scale_duals(cover: F64, previous: F64, dual: F32) -> None:
    """Divides `dual` by cover * (cover / previous)^(1/4), and copies `cover` to `previous`.

    The second factor looks ahead, which damps the swing between x and u.
    """
    for v in range(len(dual)):
        factor = cover[v] * np.sqrt(np.sqrt(cover[v] / previous[v]))
        dual[v], previous[v] = min(max(dual[v] / factor, _SMALLEST), 2.0), cover[v]


@kernel
def _scale_openings(load: F64, previous: F64, x: F32) -> None:
    """Multiplies `x` by (load * (load / previous)^(1/4))^(3/2), up to 1. Updates `previous`."""
    for i in range(len(x)):
        factor = load[i] * np.sqrt(np.sqrt(load[i] / previous[i]))
        x[i], previous[i] = min(max(x[i] * factor * np.sqrt(factor), _SMALLEST), 1.0), load[i]


def _fill(values: np.ndarray, vector: Vector) -> None:
    fill(values.astype(np.float64, copy=False), vector)


def _spread(graph: Graph, owned: np.ndarray, short: bool) -> Vector:
    vector = new_vector(graph.halo.length, short=short)
    entrywise(_fill, owned, vector[graph.halo.owned])
    graph.halo.update(vector)
    return vector


def _sums(graph: Graph, owned: np.ndarray, *, short: bool = True) -> F64:
    """For each owned vertex v, the sum over N[v]."""
    vector, sums = _spread(graph, owned, short), np.empty(graph.rows)
    row_sums(graph.offsets, graph.neighbours, vector, sums)
    entrywise(add_entries, vector[graph.halo.owned], sums)
    return sums


def _minima(graph: Graph, owned: np.ndarray, *, short: bool = True) -> F32:
    """For each owned vertex v, the least over N[v]."""
    out, vector = np.empty(graph.rows, np.float32), _spread(graph, owned, short)
    over_rows(graph.offsets, lambda rows: _closed_minima(*graph.csr_of(rows), vector, out[rows]))
    return out


def _feasible(graph: Graph, x: F32, *, short: bool) -> F32:
    """x_i over the least cover in N[i]. The certificate mends a cover below a half."""
    least_cover = _minima(graph, _sums(graph, x, short=short), short=short)
    return computed(lambda x, cover: np.minimum(x / np.maximum(cover, 0.5), 1), x, least_cover)


def scaled_start(
    graph: Graph, costs: F64, passes: int, earlier: tuple[F32, F32] | None = None
) -> tuple[F32, F32]:
    """Collective. x and u of the owned vertices after one or more passes, afresh or from those."""
    sizes = graph.degrees() + 1.0
    if earlier:  # scaling cannot lift a 0
        floor = (_NEGLIGIBLE / sizes).astype(np.float32)
        x, dual = np.maximum(earlier[0], floor), np.maximum(earlier[1], floor)
    else:
        dual = _minima(graph, costs / sizes)  # each customer's cheapest equal share of a facility
        x = _feasible(graph, np.square(sizes).astype(np.float32), short=False)
    for number in range(passes):
        new_cover = _sums(graph, x)
        if not number:
            cover = new_cover.copy()
        entrywise(_scale_duals, new_cover, cover, dual)
        new_load = _sums(graph, dual)
        entrywise(np.divide, new_load, costs, new_load)
        if not number:
            load = new_load.copy()
        entrywise(_scale_openings, new_load, load, x)
    # Scaling never reaches 0, but the working set and the support are cheap only where it has.
    x = _feasible(graph, x * ((x > _NEGLIGIBLE) | (load > 1 - _SLACK)), short=True)
    dual /= -_minima(graph, -load)  # by the greatest load in N[v], to bring all down to their cost
    return x, dual * ((dual * sizes > _NEGLIGIBLE) | (cover < 1 + _SLACK))
