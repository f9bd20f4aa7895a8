"""The stages of a run, in order."""

from collections.abc import Callable
from typing import TypeVar

from snl_mpi.base.options import Options
from snl_mpi.communities.confidence import confidence_in
from snl_mpi.communities.measures import measure
from snl_mpi.communities.methods import check_size, method_for
from snl_mpi.communities.task import Task
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.network import Network
from snl_mpi.location.assignment import round_to_leaders
from snl_mpi.location.costs import opening_costs
from snl_mpi.location.solver import Solution, SolverState, progress_of, solve
from snl_mpi.location.support import edge_support, sampled_support
from snl_mpi.outcome import Outcome
from snl_mpi.parallel.meter import Meter
from snl_mpi.store.checkpoint import Checkpoints

T = TypeVar("T")


def run_stages(network: Network, options: Options, meter: Meter, saved: Checkpoints) -> Outcome:
    """Collective. From a graph to this rank's share of the result.

    `meter` times the stages. `saved` keeps their values, and a stage that it already has is
    skipped.
    """
    graph, weights, method = network.graph, network.weights, method_for(options)
    check_size(options.method, method, graph.vertices, graph.edges, "this graph")

    def stage(name: str, compute: Callable[[], T], replaces: str = "") -> T:
        value = saved.recall(name)
        if value is None:
            with meter.stage(name):
                value = compute()
            saved.keep(name, value, replaces)
        return value

    def on_epoch(state: SolverState) -> None:
        meter.reporter.advance(*progress_of(state, options))
        saved.keep("solver", state)

    def solve_lp() -> Solution:
        return solve(graph, costs.values, options, saved.recall("solver"), on_epoch)

    with saved.guarding():
        costs = stage("costs", lambda: opening_costs(graph, options.cost))
        solution = stage("solve", solve_lp, replaces="solver")
        x = solution.certificate.x
        leaders = stage("round", lambda: round_to_leaders(graph, costs.values, x, options))
        task = Task(graph, weights, leaders.of, options, meter.reporter, stage)
        hierarchy = method.load().find_communities(task)
        with meter.stage("support"):
            edges = Edges(graph)
            support = edge_support(edges, x)
            sampled = sampled_support(edges, costs.values, x, options) if options.samples else None
        with meter.stage("confidence"):
            confidence = confidence_in(edges, weights, hierarchy.answer)
        with meter.stage("measures"):
            measures = measure(edges, weights, hierarchy.answer, support)
    outcome = Outcome(
        network,
        options,
        costs,
        solution,
        leaders,
        hierarchy,
        edges,
        support,
        sampled,
        confidence,
        measures,
    )
    for doubt in outcome.doubts():
        meter.reporter.warn(doubt)
    return outcome
