"""Solving the LP to a certified gap.

The solver works in epochs: a full pass gives the bounds and picks a working set, and a block of
cheap passes follows. The first epoch scales x and u on the whole graph. Volume passes come next,
and PDHG takes over when they stall.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from snl_mpi.base.arrays import F32, F64
from snl_mpi.base.options import Options
from snl_mpi.graph.graph import Graph
from snl_mpi.location.certificate import Certificate, Evaluation, evaluate
from snl_mpi.location.paper_volume import StepSize, units_for, volume_passes
from snl_mpi.location.pdhg import FIRST_BALANCE, pdhg_passes
from snl_mpi.location.scaling import SCALING_PASSES, scaled_start
from snl_mpi.location.working_set import TrustRegion, choose_working_set
from snl_mpi.parallel.exact import exact_sum

_EPOCH = 20  # passes between full passes, at least
_EPOCH_SHARE = 0.3  # PDHG's epochs grow to this share of the passes so far: restarts cost progress
# Volume keeps its best u, so it must not be misled by a facility left out. PDHG recovers.
_VOLUME_REGION, _PDHG_REGION = TrustRegion(0.5, 0.1), TrustRegion(0.2, 1.0)
_SHORT_GAP = 0.003  # above this gap, vectors of 16 bits are precise enough
_STALL = 0.6  # Volume has stalled when an epoch leaves more than this share of the gap
_WARM_GAP = 0.2  # an earlier solution that leaves a wider gap is a worse start than the usual one
_MENDING_PASSES = (3, 6)

History = list[tuple[int, float, float]]  # iteration, lower bound and upper bound of each epoch


@dataclass(frozen=True)
class SolverState:
    """All that the solver knows between two epochs, and so all that a checkpoint needs."""

    x: F32
    dual: F32
    best: Certificate
    history: History
    iterations: int = 0
    volume_iterations: int = 0  # the passes before PDHG's
    finishing: bool = False
    step_size: StepSize = field(default_factory=StepSize)
    balance: float = FIRST_BALANCE
    margin: float = 1.0
    warm: bool = False  # whether x and u are worth going on from before any pass


@dataclass(frozen=True)
class Solution:
    certificate: Certificate
    iterations: int
    volume_iterations: int
    converged: bool
    history: History


def _first_state(graph: Graph, costs: F64) -> SolverState:
    """Every facility open and no dual above 0: these bounds need no pass."""
    x, dual = np.ones(graph.rows, np.float32), np.zeros(graph.rows, np.float32)
    upper = exact_sum(graph.world, costs)
    return SolverState(x, dual, Certificate(x, dual, 0.0, upper), [(0, 0.0, upper)])


def state_from(graph: Graph, costs: F64, x: F32, dual: F32, options: Options) -> SolverState | None:
    """Collective. From an earlier graph's x and u, or None if they are a poor start.

    Scaling mends them where the graph has changed, for as long as that helps.
    """
    best = evaluate(graph, costs, x, dual).certificate
    best = _first_state(graph, costs).best.tightened(best)
    if best.gap > _WARM_GAP:
        return None
    x, done, history = best.x, 0, [(0, best.lower, best.upper)]
    for passes in _MENDING_PASSES:
        if best.gap <= options.gap or done + passes > options.max_iterations:
            break
        scaled = scaled_start(graph, costs, passes, (x, dual))
        found, gap = evaluate(graph, costs, *scaled).certificate, best.gap
        best, done = best.tightened(found), done + passes
        history.append((done, best.lower, best.upper))
        if found.gap >= gap:
            break
        x, dual = scaled
    # So near the optimum, Volume would only stall.
    return SolverState(x, dual, best, history, done, done, finishing=options.finish, warm=True)


def _run_epoch(
    graph: Graph, costs: F64, state: SolverState, at: Evaluation | None, passes_left: int
) -> SolverState:
    """`at` is the full pass after the epoch before, or None for the first."""
    if at is None:
        passes = min(SCALING_PASSES, passes_left)
        x, dual = scaled_start(graph, costs, passes)
        return replace(state, x=x, dual=dual, iterations=passes, volume_iterations=passes)
    region = _PDHG_REGION if state.finishing else _VOLUME_REGION
    work = choose_working_set(graph, costs, state.x, state.dual, at, region, state.margin)
    facilities, customers = work.facilities.rows, work.customers.rows
    x, dual = state.x[facilities].astype(np.float64), state.dual[customers].astype(np.float64)
    if state.finishing:
        passes = min(max(_EPOCH, int(state.iterations * _EPOCH_SHARE)), passes_left)
        short = state.best.gap > _SHORT_GAP and state.margin == 1  # and no epoch has been in vain
        balance = pdhg_passes(work, x, dual, state.balance, passes, short=short)
        state = replace(state, balance=balance)
    else:
        passes = min(_EPOCH - state.iterations % _EPOCH, passes_left)
        numbers = range(state.iterations, state.iterations + passes)
        direction, bound = 1 - at.cover[customers], at.certificate.lower
        units = units_for(graph.world, graph.degrees())
        step_size = volume_passes(work, x, dual, direction, bound, state.step_size, numbers, units)
        state = replace(state, step_size=step_size, volume_iterations=numbers.stop)
    new_x, new_dual = np.zeros_like(state.x), np.zeros_like(state.dual)
    new_x[facilities], new_dual[customers] = x, dual
    return replace(state, x=new_x, dual=new_dual, iterations=state.iterations + passes)


def solve(
    graph: Graph,
    costs: F64,
    options: Options,
    state: SolverState | None = None,
    on_epoch: Callable[[SolverState], None] = lambda state: None,
) -> Solution:
    """Collective. Starts afresh, or from a state that `on_epoch` was given."""
    state = state or _first_state(graph, costs)
    goes_on = (state.iterations or state.warm) and state.best.gap > options.gap
    at = evaluate(graph, costs, state.x, state.dual) if goes_on else None
    while state.best.gap > options.gap and state.iterations < options.max_iterations:
        gap = state.best.gap
        state = _run_epoch(graph, costs, state, at, options.max_iterations - state.iterations)
        at = evaluate(graph, costs, state.x, state.dual)
        best = state.best.tightened(at.certificate)
        stalled = len(state.history) > 1 and best.gap > _STALL * gap
        state = replace(
            state,
            best=best,
            history=[*state.history, (state.iterations, best.lower, best.upper)],
            finishing=state.finishing or (options.finish and stalled),
            # An epoch that gains nothing may have left too much out.
            margin=min(state.margin * 2, 1e6) if best.gap >= gap else state.margin,
        )
        on_epoch(state)
    best = replace(state.best, lower=min(state.best.lower, state.best.upper))
    return Solution(
        best, state.iterations, state.volume_iterations, best.gap <= options.gap, state.history
    )


def progress_of(state: SolverState, options: Options) -> tuple[float, str]:
    """How far the gap has come, on a log scale, and the same in words."""
    gap, goal = (max(value, 1e-12) for value in (state.best.gap, options.gap))
    fraction = min(1.0, math.log(gap) / math.log(goal))
    return fraction, f"iteration {state.iterations}, gap {state.best.gap:.3%}"
