"""The default method: polish the surveyed communities, and keep the scales around them."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import Reporter
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import weigh
from snl_mpi.communities.leiden import communities_of, leiden_pass, optimise
from snl_mpi.communities.resolution import Survey, survey
from snl_mpi.communities.scales import Scales, number_by_size
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import input_level, project

COARSER_LEVELS = 2
_COARSENING_STEPS = 4
_DISTINCT_SCALE = 0.9  # a coarser level is kept if it has less than this share of the communities


class Refiner:
    """The two stages of `--method refine`. Collective throughout."""

    def __init__(self, graph: Graph, weights: F64 | None, options: Options, say: Reporter) -> None:
        level = input_level(graph, weights).gathered_if_small()
        self._blocks, self._way_back = graph.blocks, level.trail
        self._base = replace(level, trail=())
        self._fixed = None if options.resolution == "auto" else float(options.resolution)
        self._seed, self._say = options.seed, say

    def survey(self, labels: I64) -> Survey:
        found = survey(self._base, self._on_base(labels), self._fixed, self._seed, self._say)
        if self._base.gathered:
            return replace(found, labels=found.labels[self._blocks.start : self._blocks.stop])
        return found

    def polish(self, start: Survey) -> Scales:
        base, salt = self._base, salt_for(self._seed, "polish")
        columns, resolutions = list(self._on_base(start.labels).T), list(start.resolutions)
        level = optimise(base, columns.pop().copy(), resolutions[-1], salt)
        evidence = weigh(level, base.graph.edges)
        # Merged rungs hide the worth of fine scales. If the model asks for one, try it properly.
        while not self._fixed and columns and evidence.fitted_resolution > resolutions[-2]:
            self._say.advance(None, f"trying resolution {resolutions[-2]:.3g}")
            finer = optimise(base, columns[-1].copy(), resolutions[-2], salt)
            finer_evidence = weigh(finer, base.graph.edges)
            if finer_evidence.saving <= evidence.saving or finer_evidence.surprise <= 0:
                break
            level, evidence = finer, finer_evidence
            del columns[-1], resolutions[-1]
        chosen, resolution = len(columns), resolutions[-1]
        columns.append(communities_of(level))
        real = evidence.surprise > 0
        count = evidence.communities
        for _ in range(_COARSENING_STEPS):
            resolution /= 2 if base.gathered else 4
            level, _ = leiden_pass(level, level.graph.own_positions, resolution, salt, refine=False)
            evidence = weigh(level, base.graph.edges)
            real = real or evidence.surprise > 0
            if evidence.communities < _DISTINCT_SCALE * count:
                count = evidence.communities
                columns.append(communities_of(level))
                resolutions.append(resolution)
            if len(columns) > chosen + COARSER_LEVELS or evidence.inside == 1:
                break
        del level
        partitions = [project(self._way_back, column) for column in columns]
        return Scales(number_by_size(self._blocks, partitions), resolutions, chosen, real)

    def _on_base(self, owned: np.ndarray) -> np.ndarray:
        return self._blocks.world.concatenate(owned) if self._base.gathered else owned
