"""Leiden at a scale of its own choice, with a hierarchy around it.

`--method refine`, the default, starts from the leaders' communities. `--method leiden` has no LP,
and starts from random stars.
"""

from dataclasses import replace

from snl_mpi.base.salts import salt_for
from snl_mpi.communities.base_level import BaseLevels
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.hierarchy import Hierarchy, TreeAtVertices, number_by_size
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.passes import optimise
from snl_mpi.communities.steering import constraints
from snl_mpi.communities.steering.start import Start, go_on
from snl_mpi.communities.task import Task
from snl_mpi.communities.tree.levels import StoredLevel, grow_tree
from snl_mpi.communities.tree.rule import Choice, choose_communities
from snl_mpi.graph.level import Level

_STATED_RESOLUTION = "; the stated resolution is that of the tree's cut with communities as large"


class _Refiner:
    """The method's two stages. Collective throughout."""

    def __init__(self, task: Task) -> None:
        self._task, self._seed = task, task.options.seed
        self._given = None if task.options.resolution == "auto" else float(task.options.resolution)
        self._levels = BaseLevels(task.graph, task.weights)
        self._on_base, self._owned = self._levels.on_base, self._levels.owned

    @property
    def _base(self) -> Level:
        return self._levels.plain if self._given else self._levels.tempered

    def choose(self) -> Choice:
        """The stage `resolution`."""
        choice = self._from_start(self._task.start) if self._task.start else None
        choice = choice or self._afresh()
        leaves = None if choice.leaves is None else self._owned(choice.leaves)
        return replace(choice, labels=self._owned(choice.labels), leaves=leaves)

    def build_hierarchy(self, choice: Choice) -> Hierarchy:
        """The stage `refine`."""
        task, salt = self._task, salt_for(self._seed, "refine")
        base = self._base if choice.uses_weights else self._levels.unweighted
        leaves = None if choice.leaves is None else self._on_base(choice.leaves)
        tree = grow_tree(base, self._on_base(choice.labels), leaves, salt, choice.leaf_level)
        resolution = choice.resolution or tree.profile.resolution_for(tree.evidence)
        if wishes := constraints.describe(task.options):
            tree = constraints.constrained(base, tree, resolution, task.options, salt)
            resolution = self._given or tree.profile.resolution_for(tree.evidence)

        exact = bool(self._given if wishes else choice.resolution)
        finer, chosen = tree.finer_levels(resolution), StoredLevel(resolution, tree.communities())
        levels = [*finer, chosen, *tree.coarser_levels(resolution)]
        significant = choice.significant or len(levels) > 1 or tree.profile.beats_chance()
        significant = significant or tree.evidence.surprise > 0
        if not significant and task.weights is not None:
            significant = evidence_for(self._levels.unweighted, chosen.labels).surprise > 0
        return Hierarchy(
            labels=number_by_size(task.graph.blocks, [self._owned(each.labels) for each in levels]),
            resolutions=[level.resolution for level in levels],
            chosen=len(finer),
            better_than_chance=significant,
            reason=choice.reason + wishes + _STATED_RESOLUTION * (not exact),
            tree=TreeAtVertices(*map(self._owned, tree.at_vertices())),
        )

    def _afresh(self) -> Choice:
        task, salt = self._task, salt_for(self._seed, "start")
        leaders = None if task.leaders is None else self._on_base(task.leaders)
        if self._given:
            start = first_groups(self._base, leaders, self._given, salt)
            labels = optimise(self._base, start, self._given, salt).communities()
            return Choice(labels, "the resolution was given", self._given)
        choice = choose_communities(self._base, leaders, salt, task.reporter)
        if choice.significant or not task.graph.world.total(len(self._base.weights)):
            return choice
        # Weights that are noise can hide communities that the edges alone would show.
        plain = choose_communities(self._levels.unweighted, leaders, salt, task.reporter)
        reason = f"{plain.reason}; the weights are left out, as they hide the communities"
        return replace(plain, reason=reason, uses_weights=False) if plain.significant else choice

    def _from_start(self, start: Start) -> Choice | None:
        changed = None if start.changed is None else self._on_base(start.changed)
        start = replace(start, labels=self._on_base(start.labels), changed=changed)
        found = go_on(self._base, start, self._given, salt_for(self._seed, "warm"))
        if found is None:
            self._task.reporter.note(
                "the start is no better than chance, so only its numbers are used"
            )
            return None
        labels, resolution = found
        return Choice(labels, "it goes on from the start", resolution)


def find_communities(task: Task) -> Hierarchy:
    """Collective. Choose the scale, then build the hierarchy around it."""
    refiner = _Refiner(task)
    choice = task.stage("resolution", refiner.choose)
    return task.stage("refine", lambda: refiner.build_hierarchy(choice))
