"""Running a sequential method on rank 0, for a graph that all ranks hold in blocks."""

from collections.abc import Callable

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.communities.hierarchy import Hierarchy
from snl_mpi.communities.task import Task
from snl_mpi.graph.level import Level, input_level, project
from snl_mpi.parallel.world import World

Algorithm = Callable[[Level], I64]  # from a gathered level to a label for each of its vertices


def run_on_root(world: World, level: Level, algorithm: Algorithm) -> I64:
    """Collective. Gather the level, and return the label of each owned input vertex."""
    level = level if level.gathered else level.gather(everywhere=False)
    labels = algorithm(level) if world.is_root else np.zeros(0, np.int64)
    return project(level.coarse_maps, world.concatenate(labels))


def run_on_input(task: Task, algorithm: Algorithm) -> Hierarchy:
    """Collective. The whole stage, for an algorithm that starts from the input graph."""
    return task.single_level(
        lambda: run_on_root(task.graph.world, input_level(task.graph, task.weights), algorithm)
    )
