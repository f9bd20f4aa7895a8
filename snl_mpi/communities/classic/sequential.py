"""The paper's sequential methods, which rank 0 runs on the whole graph."""

from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import Level, input_level, project
from snl_mpi.graph.network import Network
from snl_mpi.parallel.groups import Groups

MAX_CNM_EDGES = 5_000_000
MAX_NEWMAN_KL_VERTICES = 50_000


def check_size(graph: Graph, method: str, *, contracted: bool = False) -> None:
    """Refuse a graph that the method would take hours on."""
    if method == "newman-kl":
        size, limit, unit = graph.vertices, MAX_NEWMAN_KL_VERTICES, "vertices"
    elif method == "cnm" or contracted:
        size, limit, unit = graph.edges, MAX_CNM_EDGES, "edges"
    else:
        return
    if size > limit:
        which = "the graph of SNL's communities" if contracted else "this graph"
        raise InputError(
            f"--method {method} runs on one rank and takes at most {limit:,} {unit}; {which} has "
            f"{size:,}. Use --method refine."
        )


def sequential_labels(network: Network, leaders: I64, method: str) -> I64:
    """Collective. A label for each owned vertex."""
    world = network.graph.world
    level = input_level(network.graph, network.weights)
    if method == "snl-cnm":
        level = contract(level, Groups.of(world, leaders))
        check_size(level.graph, method, contracted=True)
    level = level if level.gathered else level.gather(everywhere=False)
    return project(
        level.coarse_maps, world.concatenate(_find(level, method) if world.is_root else leaders[:0])
    )


def _find(level: Level, method: str) -> I64:
    # Imported late, so that other runs neither compile these kernels nor load scipy.
    if method == "newman-kl":
        from snl_mpi.communities.classic.newman_kl import bisect_recursively

        return bisect_recursively(level)
    from snl_mpi.communities.classic.cnm import greedy_merge

    return greedy_merge(level)
