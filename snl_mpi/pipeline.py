"""The stages of a run, in order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from snl_mpi.base.arrays import I64
from snl_mpi.base.options import Options
from snl_mpi.communities.confidence import confidence_in
from snl_mpi.communities.measures import measure
from snl_mpi.communities.methods import check_size, method_for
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
from snl_mpi.location.solver import Solution, SolverState, progress_of, solve, state_from
from snl_mpi.location.support import Support, support_of
from snl_mpi.outcome import Location, Outcome
from snl_mpi.parallel.meter import Meter
from snl_mpi.store.checkpoint import Checkpoints

T = TypeVar("T")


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

    def on_epoch(state: SolverState) -> None:
        stage.meter.reporter.advance(*progress_of(state, options))
        stage.saved.keep("solver", state)

    def solve_lp() -> Solution:
        state = stage.saved.recall("solver")
        if state is None and start and start.x is not None and start.dual is not None:
            state = state_from(graph, costs.values, start.x, start.dual, options)
        return solve(graph, costs.values, options, state, on_epoch)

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


def run_stages(
    network: Network, options: Options, meter: Meter, saved: Checkpoints, start: Start | None = None
) -> Outcome:
    """Collective. From a graph to this rank's share of the result.

    `meter` times the stages. `saved` keeps their values, and a stage that it has is skipped.
    """
    graph, weights = network.graph, network.weights
    kinds = [f"a {word} graph" for word in network.detail.kinds.words()] if network.detail else []
    method = method_for(options, given=kinds)
    check_size(options.method, method, graph.vertices, graph.edges, "this graph")
    check_feasible(network, options)
    stage = _Stages(meter, saved)
    with saved.guarding():
        location = _locate_facilities(graph, options, start, stage) if method.solves_lp else None
        leaders = location.leaders.of if location else None
        task = Task(network, leaders, options, meter.reporter, stage, start)
        hierarchy = method.load().find_communities(task)
        changes = None
        if start or network.fixed is not None:
            with meter.stage("numbering"):
                numbers, changes = _numbers(network, hierarchy.answer, start)
                hierarchy = hierarchy.renumbered(numbers, changes.first_unused)
        edges = Edges(graph)
        support: Support | None = None
        if location:
            with meter.stage("support"):
                x = location.solution.certificate.x
                support = support_of(edges, location.costs.values, x, options)
        with meter.stage("confidence"):
            confidence = confidence_in(edges, weights, hierarchy.answer)
        with meter.stage("measures"):
            exact = support.exact if support else None
            measures = measure(network, edges, hierarchy.answer, exact, options)
        further = None
        if options.overlap:
            with meter.stage("overlap"):
                further = further_memberships(graph, hierarchy.answer)
    outcome = Outcome(
        network,
        options,
        location,
        hierarchy,
        edges,
        support,
        confidence,
        measures,
        changes,
        bool(start),
        further,
    )
    for doubt in outcome.doubts():
        meter.reporter.warn(doubt)
    return outcome
