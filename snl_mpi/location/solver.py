"""Solving the LP to a certified gap.

The solver works in epochs. Each is a block of passes, and then one full pass that gives the bounds.
The first epoch scales x and u on the whole graph. In each later one, the Volume algorithm runs on
a working set. The paper's solver has neither the scaling nor the working set.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from snl_mpi.base.arrays import F32, F64
from snl_mpi.base.options import Options
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.locality import Reordered, is_scattered
from snl_mpi.location.certificate import Certificate, Evaluation, evaluate
from snl_mpi.location.paper_volume import StepSize, paper_epoch
from snl_mpi.location.scaling import SCALING_PASSES, scaled_start
from snl_mpi.location.volume import FIRST_BALANCE, Pace, volume_epoch
from snl_mpi.location.working_set import choose_working_set
from snl_mpi.parallel.exact import exact_sum

_FIRST_EPOCH, _EPOCH_SHARE = 8, 0.25  # Volume's epochs grow by this share of its passes so far
_PAPER_EPOCH = 20
_SPARE_LENGTH = 0.8  # what a step has beyond a length of 1. At 2 in all, it would swing for ever.
_SHORT_GAP = 0.003  # above this gap, vectors of 16 bits are precise enough
_WARM_GAP = 0.2  # an earlier solution that leaves a wider gap is a worse start than the usual one
_MENDING_PASSES = (3, 6)
# Reordering takes as long as some 10 products with the whole graph. An epoch has 20 or more, and
# seldom does more than halve the gap.
_REORDERING_SHARE, _REORDERING_GAPS = 0.25, 3

History = list[tuple[int, float, float]]  # iteration, lower bound and upper bound of each epoch


@dataclass(frozen=True)
class Passes:
    """How many each algorithm has made."""

    scaling: int = 0
    volume: int = 0
    pdhg: int = 0  # only a checkpoint of an older release has any

    @property
    def total(self) -> int:
        return self.scaling + self.volume + self.pdhg


@dataclass(frozen=True)
class SolverState:
    """All that the solver knows between two epochs, and so all that a checkpoint needs."""

    x: F32
    dual: F32
    best: Certificate
    history: History
    passes: Passes = field(default_factory=Passes)
    margin: float = 1.0  # doubles with an epoch that gains nothing, and halves with one that gains
    balance: float = FIRST_BALANCE
    repaired: tuple[F32, F32] | None = None  # the x and u that the full pass takes, if others
    step_size: StepSize = field(default_factory=StepSize)  # of the paper's solver
    warm: bool = False  # whether x and u are worth going on from before any pass
    working_share: float = 0.0  # of the graph's arcs, in this rank's last working set

    def with_vectors(self, change: Callable[[F32], F32]) -> "SolverState":
        best = self.best.with_vectors(change)
        repaired = self.repaired and (change(self.repaired[0]), change(self.repaired[1]))
        return replace(self, x=change(self.x), dual=change(self.dual), best=best, repaired=repaired)


@dataclass(frozen=True)
class Solution:
    certificate: Certificate
    passes: Passes
    converged: bool
    history: History


def _first_state(graph: Graph, costs: F64) -> SolverState:
    """Every facility open and no dual above 0: these bounds need no pass."""
    zeros, upper = np.zeros(graph.rows, np.float32), exact_sum(graph.world, costs)
    best = Certificate(np.ones_like(zeros), zeros, 0.0, upper)
    return SolverState(zeros, zeros, best, [(0, 0.0, upper)])


def state_from(graph: Graph, costs: F64, x: F32, dual: F32, options: Options) -> SolverState | None:
    """Collective. From an earlier graph's x and u, or None if they are a poor start.

    Scaling mends them where the graph has changed, for as long as that helps.
    """
    best = evaluate(graph, costs, x, dual).certificate
    best = _first_state(graph, costs).best.tightened(best)
    if best.gap > _WARM_GAP:
        return None
    x, done, history = best.x, 0, [(0, best.lower, best.upper)]
    for passes in () if options.solver == "paper" else _MENDING_PASSES:
        if best.gap <= options.gap or done + passes > options.max_iterations:
            break
        scaled = scaled_start(graph, costs, passes, (x, dual))
        found, gap = evaluate(graph, costs, *scaled).certificate, best.gap
        best, done = best.tightened(found), done + passes
        history.append((done, best.lower, best.upper))
        if found.gap >= gap:
            break
        x, dual = scaled
    return SolverState(x, dual, best, history, Passes(scaling=done), warm=True)


def _after_scaling(graph: Graph, costs: F64, state: SolverState, most: int) -> SolverState:
    passes = min(SCALING_PASSES, most)
    x, dual = scaled_start(graph, costs, passes)
    return replace(state, x=x, dual=dual, passes=Passes(scaling=passes))


def _after_volume(
    graph: Graph, costs: F64, state: SolverState, at: Evaluation, most: int
) -> SolverState:
    """A larger margin leaves less out, grades the openings more widely, and sends more bits."""
    done = state.passes
    passes = min(_FIRST_EPOCH + int((done.total - done.scaling) * _EPOCH_SHARE), most)
    work = choose_working_set(graph, costs, state.x, state.dual, at, state.margin)
    x, dual = work.facilities.part_of(state.x), work.customers.part_of(state.dual)
    short = state.best.gap > _SHORT_GAP and state.margin == 1
    pace = Pace(1 + _SPARE_LENGTH / state.margin, state.balance, short)
    epoch = volume_epoch(work, x, dual, passes, pace)
    all_x, all_u = (partial(side.padded, graph.rows) for side in (work.facilities, work.customers))
    return replace(
        state,
        x=all_x(epoch.x),
        dual=all_u(epoch.dual),
        repaired=(all_x(epoch.repaired_x), all_u(epoch.repaired_dual)),
        balance=epoch.balance,
        working_share=len(work.customers.partners) / max(len(graph.neighbours), 1),
        passes=replace(done, volume=done.volume + passes),
    )


def _after_paper_volume(
    graph: Graph, costs: F64, state: SolverState, at: Evaluation, most: int
) -> SolverState:
    numbers = range(state.passes.volume, state.passes.volume + min(_PAPER_EPOCH, most))
    x, dual, step_size = paper_epoch(graph, costs, state.x, at, state.step_size, numbers)
    return replace(state, x=x, dual=dual, step_size=step_size, passes=Passes(volume=numbers.stop))


def _full_pass(
    graph: Graph, costs: F64, state: SolverState, spent: Evaluation | None = None
) -> Evaluation:
    return evaluate(graph, costs, *(state.repaired or (state.x, state.dual)), spent)


def _is_worth_reordering(graph: Graph, state: SolverState, options: Options) -> bool:
    """Sums are exact and ties go by position, so the order changes no bit."""
    has_far_to_go = state.best.gap > _REORDERING_GAPS * options.gap
    return has_far_to_go and state.working_share > _REORDERING_SHARE and is_scattered(graph)


def solve(
    graph: Graph,
    costs: F64,
    options: Options,
    state: SolverState | None = None,
    report: Callable[[float, str], None] = lambda fraction, words: None,
    save: Callable[[SolverState], None] | None = None,
) -> Solution:
    """Collective. Starts afresh, or from a state that `save` was given after an epoch."""
    state, at, reordered = state or _first_state(graph, costs), None, None
    after_epoch = _after_paper_volume if options.solver == "paper" else _after_volume
    while state.best.gap > options.gap and (most := options.max_iterations - state.passes.total):
        gap = state.best.gap
        if state.passes.total or state.warm or options.solver == "paper":
            at = at or _full_pass(graph, costs, state)
            state = after_epoch(graph, costs, state, at, most)
        else:
            state = _after_scaling(graph, costs, state, most)
        if not reordered and _is_worth_reordering(graph, state, options):
            reordered = Reordered(graph)
            graph, costs = reordered.graph, reordered.forth(costs)
            state = state.with_vectors(reordered.forth)
        at = _full_pass(graph, costs, state, spent=at)
        best = state.best.tightened(at.certificate)
        state = replace(
            state,
            best=best,
            history=[*state.history, (state.passes.total, best.lower, best.upper)],
            margin=min(state.margin * 2, 1e6) if best.gap >= gap else max(state.margin / 2, 1.0),
        )
        report(*_progress_of(state, options))
        if save:
            save(state.with_vectors(reordered.back) if reordered else state)
    best = state.best.with_vectors(reordered.back) if reordered else state.best
    best = replace(best, lower=min(best.lower, best.upper))
    return Solution(best, state.passes, best.gap <= options.gap, state.history)


def _progress_of(state: SolverState, options: Options) -> tuple[float, str]:
    """How far the gap has come, on a log scale, and the same in words."""
    gap, goal = (max(value, 1e-12) for value in (state.best.gap, options.gap))
    fraction = min(1.0, math.log(gap) / math.log(goal))
    return fraction, f"iteration {state.passes.total}, gap {state.best.gap:.3%}"
