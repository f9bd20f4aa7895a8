"""Leiden at a scale of its own choice, with a hierarchy around it.

`--method refine`, the default, starts from the leaders' communities. `--method leiden` has no LP,
and starts from random stars.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.hierarchy import Hierarchy, number_by_size
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.passes import optimise
from snl_mpi.communities.scale.levels import StoredLevel, coarser_levels, finer_levels
from snl_mpi.communities.scale.search import ResolutionChoice, approach, choose_automatically
from snl_mpi.communities.scale.shards import join_shards
from snl_mpi.communities.steering import constraints
from snl_mpi.communities.steering.start import Start, go_on
from snl_mpi.communities.task import Task
from snl_mpi.communities.tempering import temper
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import of_communities
from snl_mpi.graph.level import UNIT_WEIGHTS, Level, input_level, level_of_units


class _Refiner:
    """The method's two stages. Collective throughout.

    They work on a *base* level: the input graph, of which each rank has a copy if it is small.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._seed = task, task.options.seed
        self._given = None if task.options.resolution == "auto" else float(task.options.resolution)

    @cached_property
    def _base(self) -> Level:
        """A given resolution means plain modularity, so only the automatic one tempers weights."""
        graph, weights = self._task.graph, self._task.weights
        if self._given:
            return input_level(graph, weights).gathered_if_small().as_base()
        return level_of_units(graph, temper(graph, weights).units).gathered_if_small().as_base()

    @cached_property
    def _unweighted(self) -> Level:
        return level_of_units(self._task.graph, UNIT_WEIGHTS).gathered_if_small().as_base()

    def choose(self) -> ResolutionChoice:
        """The stage `resolution`."""
        task = self._task
        if task.start and (choice := self._from_start(task.start)):
            return choice
        leaders = None if task.leaders is None else self._on_base(task.leaders)
        start = first_groups(self._base, leaders, salt_for(self._seed, "start"))
        if self._given:
            choice = approach(self._base, start, self._given, self._seed)
        else:
            choice = choose_automatically(self._base, start, self._seed, task.reporter)
            if choice.doubtful and task.graph.world.total(len(self._base.weights)):
                choice = self._without_weights(start) or choice
        return replace(choice, labels=self._owned(choice.labels))

    def build_hierarchy(self, choice: ResolutionChoice) -> Hierarchy:
        """The stage `refine`."""
        base = self._base if choice.uses_weights else self._unweighted
        salt, columns = salt_for(self._seed, "refine"), self._on_base(choice.labels).T
        *drafts, chosen = (
            StoredLevel(resolution, labels.astype(np.int64))
            for resolution, labels in zip(choice.resolutions, columns, strict=True)
        )
        labels, communities, changes = self._finish(base, chosen, choice.on_plateau, salt)
        chosen = chosen._replace(labels=labels)
        coarser, evidence = coarser_levels(communities, chosen.resolution, salt)
        del communities
        finer = finer_levels(base, chosen.labels, drafts, salt)
        significant = choice.significant or evidence.surprise > 0 or bool(coarser)
        if not significant and self._task.weights is not None:
            significant = evidence_for(self._unweighted, chosen.labels).surprise > 0
        levels = [*finer, chosen, *coarser]
        partitions = [self._owned(level.labels) for level in levels]
        return Hierarchy(
            labels=number_by_size(self._task.graph.blocks, partitions),
            resolutions=[level.resolution for level in levels],
            chosen=len(finer),
            better_than_chance=significant,
            reason=choice.reason + changes,
        )

    def _finish(
        self, base: Level, chosen: StoredLevel, on_plateau: bool, salt: int
    ) -> tuple[I64, Level, str]:
        """The answer's labels, the level of its communities, and in words what has changed."""
        options, changes, communities = self._task.options, "", None
        if self._given and not self._task.start:
            labels = optimise(base, chosen.labels, self._given, salt).communities()
        else:  # rough passes and corrections may have left a community in pieces
            labels = connected_pieces(base.graph, chosen.labels)
        if on_plateau:
            communities = of_communities(base, labels)
            if (joined := join_shards(base, communities, chosen.resolution, salt)) is not None:
                labels, communities = joined, None
                changes = "; a few communities are merged, as chance explains their borders"
        if wishes := constraints.describe(options):
            labels = constraints.constrained(base, labels, chosen.resolution, options, salt)
            communities = None
        return labels, communities or of_communities(base, labels), changes + wishes

    def _from_start(self, start: Start) -> ResolutionChoice | None:
        changed = None if start.changed is None else self._on_base(start.changed)
        start = replace(start, labels=self._on_base(start.labels), changed=changed)
        found = go_on(self._base, start, self._given, salt_for(self._seed, "warm"))
        if found is None:
            self._task.reporter.note(
                "the start is no better than chance, so only its numbers are used"
            )
            return None
        labels, resolution = found
        return ResolutionChoice(
            self._owned(labels)[:, None], [resolution], "it goes on from the start"
        )

    def _without_weights(self, start: I64) -> ResolutionChoice | None:
        """Weights that are noise can hide communities that the edges alone would show."""
        choice = choose_automatically(self._unweighted, start, self._seed, self._task.reporter)
        reason = f"{choice.reason}; the weights are left out, as they hide the communities"
        return None if choice.doubtful else replace(choice, reason=reason, uses_weights=False)

    def _on_base(self, owned: np.ndarray) -> np.ndarray:
        return self._task.graph.world.concatenate(owned) if self._base.gathered else owned

    def _owned(self, on_base: np.ndarray) -> np.ndarray:
        blocks = self._task.graph.blocks
        return on_base[blocks.start : blocks.stop] if self._base.gathered else on_base


def find_communities(task: Task) -> Hierarchy:
    """Collective. Choose the scale, then build the hierarchy around it."""
    refiner = _Refiner(task)
    choice = task.stage("resolution", refiner.choose)
    return task.stage("refine", lambda: refiner.build_hierarchy(choice))
