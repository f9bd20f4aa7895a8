"""The solver's start: multiplicative scaling of x and u.

At the optimum a customer with u > 0 has a cover of 1, and a facility with x > 0 has a load equal to
its cost. So u is divided by its cover, and x multiplied by its load over its cost. Unlike a step of
one length for all, that suits hubs and leaves alike, and on clustered graphs a few passes come
close to the optimum. It does not converge by itself, so Volume goes on from there.

Powers are made of square roots, which every machine rounds alike.
"""

import numpy as np

from snl_mpi.base.arrays import F32, F64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.graph.graph import Graph
from snl_mpi.location.closed import closed_extremes, closed_sums
from snl_mpi.location.quotients import quotients
from snl_mpi.parallel.indexing import as_type, computed
from snl_mpi.parallel.threads import over_entries

SCALING_PASSES = 8
_SMALLEST = np.float32(2.0**-27)  # a vector still holds this, so no cover or load is ever 0
_NEGLIGIBLE = 0.01  # an x, or a u times the size of N[v]
_SLACK = 0.1  # a cover this far above 1, or a load this far below the cost, is not tight
_WIDEST = 2.0**16  # the square of a size up to this fits a vector's range


@kernel
def _scale_duals(part: Part, cover: F32, is_first: bool, previous: F32, dual: F32) -> None:
    """Divides `dual` by cover * (cover / previous)^(1/4), and copies `cover` to `previous`.

    The second factor looks ahead, which damps the swing between x and u. The first pass has none.
    """
    for v in range_of(part):
        factor = cover[v] if is_first else cover[v] * np.sqrt(np.sqrt(cover[v] / previous[v]))
        dual[v], previous[v] = min(max(dual[v] / factor, _SMALLEST), np.float32(2)), cover[v]


@kernel
def _scale_openings(
    part: Part, sums: F32, costs: F32, is_first: bool, previous: F32, x: F32
) -> None:
    """Multiplies `x` by (load * (load / previous)^(1/4))^(3/2), up to 1. Updates `previous`.

    The load is here the `sums` of u over the `costs`.
    """
    for i in range_of(part):
        load = sums[i] / costs[i]
        factor = load if is_first else load * np.sqrt(np.sqrt(load / previous[i]))
        x[i] = min(max(x[i] * factor * np.sqrt(factor), _SMALLEST), np.float32(1))
        previous[i] = load


def _feasible(graph: Graph, x: F32, least: float) -> F32:
    """x_i over the least cover in N[i]. The certificate mends a cover below `least`."""
    least_cover = closed_extremes(graph, closed_sums(graph, x))
    return quotients(x, least_cover, low=least, ceiling=1)


def scaled_start(
    graph: Graph, costs: F64, passes: int, earlier: tuple[F32, F32] | None = None
) -> tuple[F32, F32]:
    """Collective. x and u of the owned vertices after one or more passes, afresh or from those."""
    sizes = graph.by_degree(lambda degrees: degrees.astype(np.float32) + 1)
    costs = as_type(costs, np.float32)
    if earlier:  # scaling cannot lift a 0
        x, dual = (np.maximum(each, _NEGLIGIBLE / sizes) for each in earlier)
    else:
        # Each customer pays its cheapest equal share of a facility, and large facilities open most.
        dual = closed_extremes(graph, quotients(costs, sizes))
        x = _feasible(graph, computed(lambda n: np.minimum(n / _WIDEST, 1) ** 2, sizes), 0)
    cover, load = np.empty((2, graph.rows), np.float32)
    for number in range(passes):
        is_first = number == 0
        over_entries(graph.rows, _scale_duals, closed_sums(graph, x), is_first, cover, dual)
        over_entries(
            graph.rows, _scale_openings, closed_sums(graph, dual), costs, is_first, load, x
        )
    # Scaling never reaches 0, but the working set and the support are cheap only where it has.
    x = computed(lambda x, load: x * ((x > _NEGLIGIBLE) | (load > 1 - _SLACK)), x, load)
    dual = quotients(dual, closed_extremes(graph, load, greatest=True))  # so no overload
    return _feasible(graph, x, 0.5), computed(_unless_negligible, dual, sizes, cover)


def _unless_negligible(dual: F32, sizes: F32, cover: F32) -> F32:
    return dual * ((dual * sizes > _NEGLIGIBLE) | (cover < 1 + _SLACK))
