"""The default method: polish the surveyed communities, and keep the scales around them."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64, I64, index_type
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import Reporter
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.hierarchy import Hierarchy, number_by_size
from snl_mpi.communities.leiden.passes import LevelPartition, optimise
from snl_mpi.communities.scale.search import DISTINCT_SCALE, ResolutionChoice, choose_resolution
from snl_mpi.communities.task import Task
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import input_level, project

COARSER_LEVELS = 2
_COARSENING_STEPS = 4


class Refiner:
    """The two stages of `--method refine`. Collective throughout."""

    def __init__(
        self, graph: Graph, weights: F64 | None, options: Options, reporter: Reporter
    ) -> None:
        level = input_level(graph, weights).gathered_if_small()
        self._blocks, self._coarse_maps = graph.blocks, level.coarse_maps
        self._base = replace(level, coarse_maps=())
        self._fixed = None if options.resolution == "auto" else float(options.resolution)
        self._seed, self._reporter = options.seed, reporter

    def choose_resolution(self, labels: I64) -> ResolutionChoice:
        found = choose_resolution(
            self._base, self._on_base(labels), self._fixed, self._seed, self._reporter
        )
        if self._base.gathered:
            return replace(found, labels=found.labels[self._blocks.start : self._blocks.stop])
        return found

    def polish(self, start: ResolutionChoice) -> Hierarchy:
        base, salt = self._base, salt_for(self._seed, "polish")
        finer, resolutions = list(self._on_base(start.labels).T), list(start.resolutions)
        partition = optimise(base, finer.pop(), resolutions[-1], salt)
        evidence, chosen = partition.evidence(), self._labels(partition)
        # Merged rungs hide the worth of fine scales. If the model asks for one, try it properly.
        while not self._fixed and finer and evidence.fitted_resolution > resolutions[-2]:
            self._reporter.advance(None, f"trying resolution {resolutions[-2]:.3g}")
            del partition
            partition = optimise(base, finer[-1], resolutions[-2], salt)
            tried = partition.evidence()
            if tried.saving <= evidence.saving or tried.surprise <= 0:
                partition = LevelPartition(base, chosen)
                break
            evidence, chosen = tried, self._labels(partition)
            del finer[-1], resolutions[-1]
        coarser, any_real = self._coarsen(partition, resolutions[-1], evidence.communities)
        del partition
        partitions = [
            project(self._coarse_maps, each) for each in (*finer, chosen, *coarser.values())
        ]
        real = any_real or evidence.surprise > 0
        return Hierarchy(
            number_by_size(self._blocks, partitions), [*resolutions, *coarser], len(finer), real
        )

    def _coarsen(
        self, partition: LevelPartition, resolution: float, count: int
    ) -> tuple[dict[float, np.ndarray], bool]:
        """Coarser partitions by resolution, and whether any is better than chance."""
        levels, real = {}, False
        for step in range(_COARSENING_STEPS):
            resolution /= 2 if self._base.gathered else 4
            partition.run_pass(resolution, salt_for(self._seed, "coarser", step), rough=True)
            evidence = partition.evidence()
            real = real or evidence.surprise > 0
            if evidence.communities < DISTINCT_SCALE * count:
                count, levels[resolution] = evidence.communities, self._labels(partition)
            if len(levels) == COARSER_LEVELS or evidence.inside == 1:
                break
        return levels, real

    def _labels(self, partition: LevelPartition) -> np.ndarray:
        return partition.communities().astype(index_type(self._blocks.total))

    def _on_base(self, owned: np.ndarray) -> np.ndarray:
        return self._blocks.world.concatenate(owned) if self._base.gathered else owned


def find_communities(task: Task) -> Hierarchy:
    """Collective. Choose a resolution from the leaders' communities, then polish at it."""
    refiner = Refiner(task.graph, task.weights, task.options, task.reporter)
    choice = task.stage("resolution", lambda: refiner.choose_resolution(task.leaders))
    return task.stage("refine", lambda: refiner.polish(choice))
