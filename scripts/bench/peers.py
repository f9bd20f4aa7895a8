"""The other programs. Each is timed with its graph already in memory, in a process of its own."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from common import dataset, edges_of
from scipy import sparse


def apart(peer: Callable[..., Any], *arguments: object) -> Any:
    """So that its threads and memory are gone before the next measurement."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(peer, *arguments).result()


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


class Found(NamedTuple):
    seconds: float
    labels: np.ndarray
    peak_bytes: int
    modularity: float


def plm(graph_file: Path, threads: int) -> Found:
    """NetworKit's PLM with its defaults."""
    import networkit

    from snl_mpi.parallel.meter import peak_memory

    networkit.setNumberOfThreads(threads)
    vertices, sources, targets = edges_of(graph_file)
    graph = networkit.Graph(vertices)
    for start in range(0, len(sources), 1 << 22):
        graph.addEdges(
            tuple(end[start : start + (1 << 22)].astype(np.uint64) for end in (sources, targets))
        )
    del sources, targets
    seconds, done = timed(networkit.community.PLM(graph).run)
    peak, partition = peak_memory(), done.getPartition()
    modularity = networkit.community.Modularity().getQuality(partition, graph)
    return Found(seconds, np.array(partition.getVector()), peak, modularity)


def read_edge_list(text: Path) -> float:
    import networkit

    return timed(lambda: networkit.graphio.EdgeListReader(" ", 0).read(str(text)))[0]


def leiden(graph_file: Path) -> float:
    import igraph

    vertices, *ends = edges_of(graph_file)
    graph = igraph.Graph(vertices, np.column_stack(ends))
    return timed(lambda: graph.community_leiden("modularity"))[0]


def _ends(result: Path) -> np.ndarray:
    return np.column_stack([dataset(result, "edges/source"), dataset(result, "edges/target")])


def cnm(result: Path) -> tuple[float, float]:
    import igraph

    graph = igraph.Graph(_ends(result))
    seconds, merges = timed(graph.community_fastgreedy)
    return seconds, merges.as_clustering().modularity


def _certified_gap(
    cover: sparse.csr_array, costs: np.ndarray, x: np.ndarray, u: np.ndarray
) -> float:
    """By our rule: each short vertex asks its highest-x neighbour for the deficit."""
    x, u = x.clip(0, 1), u.clip(0)
    weighted = sparse.csr_array((x[cover.indices] + 1, cover.indices, cover.indptr))
    raised = np.zeros(len(x))
    np.maximum.at(raised, weighted.argmax(axis=1), 1 - cover @ x)
    return 1 - (u.sum() + np.minimum(0, costs - cover @ u).sum()) / (costs @ (x + raised))


def pdlp(result: Path, gap: float, threads: int, repeats: int) -> tuple[int, float]:
    """The fewest iterations, in steps of 8, in which PDLP reaches the gap, and their seconds."""
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp as solver

    costs, ends = dataset(result, "vertices/cost"), _ends(result)
    n = len(costs)
    upper = sparse.csr_array((np.ones(len(ends)), ends.T), (n, n))
    cover = sparse.csr_array(upper + upper.T + sparse.eye_array(n))
    program = solver.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = costs, sparse.csc_matrix(cover)
    program.constraint_lower_bounds, program.constraint_upper_bounds = (
        np.ones(n),
        np.full(n, np.inf),
    )
    program.variable_lower_bounds, program.variable_upper_bounds = np.zeros(n), np.ones(n)

    def attempt(iterations: int) -> tuple[float, float]:
        settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
        settings.termination_criteria.iteration_limit = iterations
        seconds, found = timed(lambda: solver.primal_dual_hybrid_gradient(program, settings))
        return seconds, _certified_gap(cover, costs, found.primal_solution, found.dual_solution)

    low, high = 0, 128
    while attempt(high)[1] > gap:
        low, high = high, 2 * high
    while high - low > 8:
        middle = (low + high) // 2
        low, high = (middle, high) if attempt(middle)[1] > gap else (low, middle)
    return high, median(attempt(high)[0] for _ in range(repeats))
