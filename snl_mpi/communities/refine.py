"""Leiden at a scale of its own choice, with a hierarchy around it.

`--method refine`, the default, starts from the leaders' communities. `--method leiden` has no LP,
and starts from random stars.
"""

from dataclasses import replace

from snl_mpi.base.salts import salt_for
from snl_mpi.communities.base_level import BaseLevels
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.given_resolution import at_resolution
from snl_mpi.communities.hierarchy import Hierarchy, TreeAtVertices, by_falling_size, side_by_side
from snl_mpi.communities.steering import constraints
from snl_mpi.communities.steering.fixed import honour, joined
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
        options, fixed = task.options, task.network.fixed
        self._asked = None if options.resolution == "auto" else float(options.resolution)
        self._levels = BaseLevels(task.network, options.objective, limited=bool(options.max_size))
        self._on_base, self._owned = self._levels.on_base, self._levels.owned
        self._fixed = None if fixed is None else self._on_base(fixed)

    @property
    def _base(self) -> Level:
        return self._levels.plain if self._asked else self._levels.tempered

    @property
    def _given(self) -> float | None:
        """The resolution in the base's units, as all are until they are stored."""
        return self._asked and self._asked / self._base.null.unit

    def choose(self) -> Choice:
        """The stage `resolution`."""
        choice = self._from_start(self._task.start) if self._task.start else None
        choice = choice or self._afresh()
        if self._fixed is not None:
            salt, reason = salt_for(self._seed, "fixed"), f"{choice.reason}; fixed labels are kept"
            labels = honour(self._base, choice.labels, self._fixed, self._given, salt)
            choice = replace(choice, labels=labels, reason=reason, leaf_level=None)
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
        finer = tree.finer_levels(resolution)
        if self._fixed is None:
            levels = [*finer, tree.chosen_level(resolution), *tree.coarser_levels(resolution)]
        else:  # a coarser level of the tree might part a label's pieces, or join two labels
            labels = joined(base.graph.world, tree.communities(), self._fixed)
            levels = [*finer, StoredLevel(resolution, by_falling_size(base.graph, labels))]
        significant = choice.significant or len(levels) > 1 or tree.profile.beats_chance()
        significant = significant or tree.evidence.surprise > 0
        if not significant and self._levels.is_signed:
            significant = self._levels.beats_chance(tree.communities())
        elif not significant and task.weights is not None:
            significant = evidence_for(self._levels.unweighted, tree.communities()).surprise > 0
        resolutions = [level.resolution * base.null.unit for level in levels]
        resolutions[len(finer)] = self._asked or resolutions[len(finer)]
        at_vertices = TreeAtVertices(*map(self._owned, tree.at_vertices(base.null.unit)))
        del tree
        return Hierarchy(
            labels=side_by_side(task.graph, [self._owned(each.labels) for each in levels]),
            resolutions=resolutions,
            chosen=len(finer),
            better_than_chance=significant,
            reason=choice.reason + wishes + _STATED_RESOLUTION * (not exact),
            tree=at_vertices,
        )

    def _afresh(self) -> Choice:
        task, salt = self._task, salt_for(self._seed, "start")
        if (leaders := task.take_leaders()) is not None:
            leaders = self._on_base(leaders)
        if self._given:
            return at_resolution(self._base, leaders, self._given, salt)
        choice = choose_communities(self._base, leaders, salt, task.reporter)
        if (
            choice.significant
            or self._base.ties
            or not task.graph.world.total(len(self._base.weights))
        ):
            return choice
        # Weights that are noise can hide communities that the edges alone would show.
        plain = choose_communities(self._levels.unweighted, leaders, salt, task.reporter)
        reason = f"{plain.reason}; the weights are left out, as they hide the communities"
        return replace(plain, reason=reason, uses_weights=False) if plain.significant else choice

    def _from_start(self, start: Start) -> Choice | None:
        changed = None if start.changed is None else self._on_base(start.changed)
        start = replace(start, labels=self._on_base(start.labels), changed=changed)
        options, resolution = self._task.options, start.resolution
        is_alike = start.objective == options.objective and self._task.network.sizes is None
        resolution = resolution / self._base.null.unit if resolution and is_alike else None
        # With signs, the tests by which a warm start finds its own scale do not hold.
        given = self._given or (1.0 if self._base.ties else None)
        salt = salt_for(self._seed, "warm")
        found = go_on(self._base, replace(start, resolution=resolution), given, salt)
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
