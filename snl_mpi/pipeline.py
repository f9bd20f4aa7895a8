"""The stages of a run, in order.

Each dataset is delivered as soon as it is ready, so that it is not held beside the later stages.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64
from snl_mpi.base.jit import interpreting
from snl_mpi.base.options import Options
from snl_mpi.communities.confidence import confidence_in
from snl_mpi.communities.measures import measure
from snl_mpi.communities.methods import Method, check_size, method_for
from snl_mpi.communities.overlap import further_memberships
from snl_mpi.communities.steering.constraints import check_feasible
from snl_mpi.communities.steering.fixed import numbering_start
from snl_mpi.communities.steering.numbering import Changes, keep_numbers
from snl_mpi.communities.steering.start import NEW, Start
from snl_mpi.communities.task import Task
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.network import Network
from snl_mpi.location.assignment import round_to_leaders
from snl_mpi.location.costs import opening_costs
from snl_mpi.location.solver import Solution, solve, state_from
from snl_mpi.location.support import support_of
from snl_mpi.outcome import (
    CHANCE_WARNING,
    Columns,
    Location,
    Outcome,
    confidence_columns,
    hierarchy_columns,
    network_columns,
    overlap_columns,
    run_facts,
    support_columns,
    tree_columns,
)
from snl_mpi.parallel.meter import Meter
from snl_mpi.store.checkpoint import Checkpoints

T = TypeVar("T")

_TINY_SIZE = 1 << 12  # arcs and vertices that interpreted kernels get through in a few seconds


@dataclass(frozen=True)
class _Stages:
    """Runs a stage under the meter and keeps its value, unless the checkpoint has that already."""

    meter: Meter
    saved: Checkpoints

    def __call__(self, name: str, compute: Callable[[], T], replaces: str = "") -> T:
        value = self.saved.recall(name)
        if value is None:
            with self.meter.stage(name):
                value = compute()
            self.saved.keep(name, value, replaces)
        return value


def _locate_facilities(
    graph: Graph, options: Options, start: Start | None, stage: _Stages
) -> Location:
    """Collective. The paper's stages: opening costs, the LP, and rounding it to leaders."""

    def solve_lp() -> Solution:
        state = stage.saved.recall("solver")
        if state is None and start and start.x is not None and start.dual is not None:
            state = state_from(graph, costs.values, start.x, start.dual, options)
        save = partial(stage.saved.keep, "solver") if stage.saved.keeps else None
        return solve(graph, costs.values, options, state, stage.meter.reporter.advance, save)

    costs = stage("costs", lambda: opening_costs(graph, options.cost))
    solution = stage("solve", solve_lp, replaces="solver")
    x = solution.certificate.x
    leaders = stage("round", lambda: round_to_leaders(graph, costs.values, x, options))
    return Location(costs, solution, leaders)


def _numbers(network: Network, labels: I64, start: Start | None) -> tuple[I64, Changes]:
    """Collective. Those of the fixed labels, and then those of the start."""
    world, earlier = network.graph.world, start
    if network.fixed is not None:
        earlier = numbering_start(world, labels, network.fixed, start)
    assert earlier
    numbers, changes = keep_numbers(world, labels, earlier)
    if start and start is not earlier:
        known = start.labels != NEW
        moved, new = world.sum((known & (numbers != start.labels)).sum(), (~known).sum())
        changes = replace(changes, moved_vertices=moved, new_vertices=new)
    return numbers, changes


class _Openings(NamedTuple):
    """What the support needs of the LP."""

    x: F32
    costs: F64  # empty without samples


@dataclass(frozen=True)
class _Run:
    """Collective throughout. Each method's arrays end with it, but for those that it returns."""

    task: Task
    meter: Meter
    deliver: Callable[[Columns], None]
    outcome: Outcome

    def locate_facilities(self, stage: _Stages) -> _Openings:
        """Leaves the leaders with the task."""
        task = self.task
        location = _locate_facilities(task.graph, task.options, task.start, stage)
        self.outcome.attributes |= location.attributes(task.options)
        self.outcome.doubts += location.doubts()
        self.deliver(location.columns(task.graph.world))
        task.leaders, costs = location.leaders.of, location.costs.values
        x = location.solution.certificate.x
        return _Openings(x, costs if task.options.samples else np.zeros(0))

    def find_communities(self, method: Method) -> np.ndarray:
        """Returns the number of each owned vertex's."""
        task, outcome, world = self.task, self.outcome, self.task.graph.world
        hierarchy, task.leaders = method.load().find_communities(task), None
        counts = [int(world.max(labels.max(initial=-1))) + 1 for labels in hierarchy.labels.T]
        if task.start or task.network.fixed is not None:
            with self.meter.stage("numbering"):
                numbers, changes = _numbers(task.network, hierarchy.answer, task.start)
                hierarchy = hierarchy.renumbered(numbers, changes.first_unused)
            numbering = {"first_unused": changes.first_unused}
            outcome.attributes |= asdict(changes) if task.start else numbering
        if method.multilevel:
            outcome.attributes |= hierarchy.attributes(task.options)
            scales = zip(hierarchy.resolutions, counts, strict=True)
            outcome.levels = [{"resolution": at, "communities": count} for at, count in scales]
        if hierarchy.better_than_chance is False:
            outcome.doubts.append(CHANCE_WARNING)
        columns = hierarchy_columns(world, hierarchy, counts * method.multilevel)
        if hierarchy.tree:
            columns |= tree_columns(task.graph.blocks, hierarchy.tree)
        self.deliver(columns)
        return hierarchy.answer.copy()

    def measure(self, edges: Edges, labels: np.ndarray, openings: _Openings | None) -> None:
        """With the support, if there is an LP."""
        network, options, support = self.task.network, self.task.options, None
        if openings:
            with self.meter.stage("support"):
                support = support_of(edges, openings.costs, openings.x, options)
        with self.meter.stage("measures"):
            measures = measure(network, edges, labels, support.exact if support else None, options)
        self.outcome.attributes |= measures.attributes()
        if support:
            self.deliver(support_columns(support))

    def describe_borders(self, edges: Edges, labels: np.ndarray) -> Columns:
        """The confidence, and any overlap."""
        task, graph = self.task, self.task.graph
        with self.meter.stage("confidence"):
            columns = confidence_columns(confidence_in(edges, task.weights, labels))
        if task.options.overlap:
            with self.meter.stage("overlap"):
                further = further_memberships(graph, labels)
            self.outcome.attributes["further_memberships"] = graph.world.total(len(further.rows))
            columns |= overlap_columns(graph.blocks, further)
        return columns


def run_stages(
    network: Network, options: Options, meter: Meter, saved: Checkpoints,
    start: Start | None = None, deliver: Callable[[Columns], None] = lambda _: None,
) -> Outcome:  # fmt: skip
    """Collective. From a graph to the result, whose datasets go to `deliver` in a few calls.

    `meter` times the stages. `saved` keeps their values, and a stage that it has is skipped.
    """
    graph = network.graph
    kinds = [f"a {word} graph" for word in network.detail.kinds.words()] if network.detail else []
    method = method_for(options, given=kinds)
    check_size(options.method, method, graph.vertices, graph.edges, "this graph")
    check_feasible(network, options)
    stage, edges = _Stages(meter, saved), Edges(graph)
    task = Task(network, None, options, meter.reporter, stage, start)
    run = _Run(task, meter, deliver, Outcome(run_facts(network, options)))
    with saved.guarding(), interpreting(graph.arcs + graph.vertices <= _TINY_SIZE):
        openings = run.locate_facilities(stage) if method.solves_lp else None
        labels = run.find_communities(method)
        run.measure(edges, labels, openings)
        columns = run.describe_borders(edges, labels)
    deliver(columns | network_columns(network, edges))
    for doubt in run.outcome.doubts:
        meter.reporter.warn(doubt)
    return run.outcome
