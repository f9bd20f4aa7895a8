"""`--method snl`: the paper's own communities, each a leader and the vertices that follow it."""

from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.task import Task


def find_communities(task: Task) -> Hierarchy:
    """Collective. The rounding has done the work, and the communities are only numbered."""
    return task.single_level(task.snl_communities)
