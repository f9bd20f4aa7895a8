"""`--method snl-cnm`: the greedy merge, started from the paper's communities."""

from snl_mpi.base.arrays import I64
from snl_mpi.communities.classic.cnm import greedy_merge
from snl_mpi.communities.classic.sequential import run_on_root
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.methods import METHODS, check_size
from snl_mpi.communities.task import Task
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.level import input_level
from snl_mpi.parallel.groups import Groups


def find_communities(task: Task) -> Hierarchy:
    """Collective. All ranks contract the leaders' communities, and rank 0 merges those."""

    def find_labels() -> I64:
        followers = Groups.of(task.graph.world, task.snl_communities())
        level = contract(input_level(task.graph, task.weights), followers)
        size = level.graph.vertices, level.graph.edges
        check_size("snl-cnm", METHODS["cnm"], *size, "the graph of SNL's communities")
        return run_on_root(task.graph.world, level, greedy_merge)

    return task.single_level(find_labels)
