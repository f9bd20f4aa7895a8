"""Helpers that the tests share."""

import importlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pytest
from scipy import optimize, sparse

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ["SNL_TEST_DATA"]).absolute() if os.environ.get("SNL_TEST_DATA") else None
WORKERS = Path(__file__).parent / "workers"
BIN = Path(sys.executable).parent
MPIRUN = str(BIN / "mpirun") if (BIN / "mpirun").exists() else "mpirun"
# Open MPI needs leave to run as root and to start more ranks than cores.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}

needs_data = [
    pytest.mark.public_data,
    pytest.mark.skipif(DATA is None, reason="SNL_TEST_DATA names no folder of public graphs"),
]


def table(name):
    """The rows of a reference table, or none without the data."""
    if DATA is None:
        return []
    header, *lines = (line.split("\t") for line in (DATA / name).read_text().splitlines())
    return [dict(zip(header, line, strict=False)) for line in lines]


def execute(*command, timeout=240, env=None, stdin=b"", cwd=None):
    """Run a program. At the time-out its whole process group is killed and the test fails."""
    process = subprocess.Popen(
        list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        stderr=subprocess.PIPE, env=ENVIRONMENT | (env or {}), cwd=cwd, start_new_session=True,
    )  # fmt: skip
    try:
        out, err = process.communicate(stdin, timeout)
    except subprocess.TimeoutExpired:
        pytest.fail(f"{command} hung")
    finally:  # also when the test's own time is up
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
    return subprocess.CompletedProcess(command, process.returncode, out.decode(), err.decode())


def on_ranks(ranks, *arguments, worker=None, **settings):
    """snl-mpi, or one of tests/workers, under a real mpirun."""
    program = [WORKERS / f"{worker}.py"] if worker else ["-m", "snl_mpi"]
    return execute(MPIRUN, "-n", ranks, sys.executable, *program, *arguments, **settings)


def set_grain(assign, arcs):
    """So that the work on a small graph is cut into parts too."""
    names = (
        "parallel.threads",
        "readers.text.tokenizer",
        "communities.leiden.passes",
        "graph.building",
    )
    for module in [importlib.import_module(f"snl_mpi.{name}") for name in names]:
        assign(module, "TASK_GRAIN", arcs)
    assign(importlib.import_module("snl_mpi.parallel.threads"), "GRAIN", arcs)


def processes_marked(mark):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            found += [process.name] * (mark.encode() in (process / "environ").read_bytes())
        except OSError:
            continue
    return found


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def json_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def datasets(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {n: file[n][:].tobytes() for n in names if isinstance(file[n], h5py.Dataset)}


def write_edges(path, edges):
    path.write_text("".join(" ".join(map(str, edge)) + "\n" for edge in edges))
    return path


def odd_graphs():
    """Shapes that break careless code, and seeded random graphs."""
    graphs = {
        "star": nx.star_graph(30),
        "clique": nx.complete_graph(9),
        "path": nx.path_graph(25),
        "cycle": nx.cycle_graph(10),
        "one edge": nx.path_graph(2),
        "one vertex": nx.empty_graph(1),
        "no edges": nx.empty_graph(5),
        "no vertices": nx.empty_graph(0),
        "isolated": nx.disjoint_union_all(
            [nx.empty_graph(3), nx.wheel_graph(6), nx.empty_graph(2)]
        ),
        "bipartite": nx.complete_bipartite_graph(2, 90),
        "crown": nx.corona_product(nx.star_graph(80), nx.empty_graph(2)),
        "hubs": nx.powerlaw_cluster_graph(300, 3, 0.6, seed=1),
    }
    random = np.random.default_rng(7)
    for seed in range(10):
        size = int(random.integers(5, 70))
        graphs[f"random {seed}"] = nx.gnp_random_graph(size, random.uniform(0.02, 0.4), seed=seed)
    return {name: nx.convert_node_labels_to_integers(graph) for name, graph in graphs.items()}


def planted_blocks(sizes, degree, mixing, seed):
    """Edges and labels, with shuffled ids. `degree` and `mixing` may differ between blocks."""
    random = np.random.default_rng(seed)
    block = np.repeat(np.arange(len(sizes)), sizes)
    degree, mixing = (np.broadcast_to(each, len(sizes))[block] for each in (degree, mixing))
    firsts = np.searchsorted(block, block)
    inner = np.repeat(np.arange(len(block)), random.poisson(degree * (1 - mixing) / 2))
    inside = np.column_stack([inner, firsts[inner] + random.integers(np.take(sizes, block[inner]))])
    outer = degree * mixing
    same_block = np.square(np.bincount(block, outer) / outer.sum()).sum()
    draws = int(outer.sum() / 2 / (1 - same_block))
    between = random.choice(len(block), (draws, 2), p=outer / outer.sum())
    edges = np.vstack([inside, between[np.not_equal(*block[between].T)]])
    edges, ids = edges[np.not_equal(*edges.T)], random.permutation(len(block))
    return np.unique(np.sort(ids[edges]), axis=0), block[np.argsort(ids)]


def overlapping_blocks(count, size, shared, seed):
    """Edges, and blocks as sets. So many vertices are in a second block."""
    random, vertices = np.random.default_rng(seed), count * size
    blocks = [set(range(first, first + size)) for first in range(0, vertices, size)]
    for v in random.choice(vertices, shared, replace=False).tolist():
        blocks[(v // size + random.integers(1, count)) % count].add(v)
    inside = [random.choice(sorted(each), (8 * len(each), 2)) for each in blocks]
    edges = np.vstack([*inside, random.integers(vertices, size=(vertices, 2))])
    return np.unique(np.sort(edges[np.not_equal(*edges.T)]), axis=0), blocks


def with_weights(graph, seed=0):
    graph, random = graph.copy(), np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["weight"] = float(random.lognormal(0, 1.5))
    return graph


def lp_optimum(graph, costs):
    """By HiGHS."""
    if not len(graph):
        return 0.0
    cover = nx.to_scipy_sparse_array(graph, sorted(graph), weight=None) + sparse.eye_array(
        len(graph)
    )
    return optimize.linprog(costs, -cover, -np.ones(len(graph)), bounds=(0, 1), method="highs").fun
