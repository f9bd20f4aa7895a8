"""The Python API and the command line, as their users meet them."""

import os
import pty
import re
import signal
import subprocess
import sys

import h5py
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score
from support import ENVIRONMENT, MPIRUN, datasets, json_of, write_edges

import snl_mpi


def test_every_kind_of_graph_gives_the_command_lines_result(karate, result, tmp_path):
    graph = nx.karate_club_graph()
    edges = list(graph.edges)
    for given in (
        karate, str(karate), [karate], result, graph, graph.to_directed(), nx.MultiGraph(graph),
        nx.to_scipy_sparse_array(graph), edges, np.array(edges, np.uint8), np.array(edges, float),
        pd.DataFrame(edges), igraph.Graph(edges),
    ):  # fmt: skip
        snl_mpi.detect(given).save(tmp_path / "api.h5")
        assert datasets(tmp_path / "api.h5") == datasets(result)
        assert (
            snl_mpi.load(tmp_path / "api.h5").attributes["digest"]
            == snl_mpi.load(result).attributes["digest"]
        )


def test_users_get_their_own_nodes_back():
    for nodes in ([(0, 1), "a", 3.5, None.__class__, frozenset(), 7], list("123456")):
        graph = nx.relabel_nodes(nx.barbell_graph(3, 0), dict(enumerate(nodes)))
        found = snl_mpi.detect(graph).communities
        assert set(map(frozenset, found)) == {frozenset(nodes[:3]), frozenset(nodes[3:])}


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        ([(0, 1)], {"methd": "snl"}, "unknown option"),
        ([(0, 1)], {"method": "louvain"}, "must be one of"),
        ([(0, 1)], {"gap": float("nan")}, "gap"),
        ([(0, 1)], {"resolution": 0}, "resolution"),
        ([(0, 1)], {"seed": -1}, "seed"),
        ([(0, 1)], {"weight": 3}, "no column 3"),
        ([(0, None)], {}, "lacks"),
        (np.array([[0.5, 1]]), {}, "whole numbers"),
        (np.eye(5), {}, "square"),
        (np.zeros((2, 9), int), {}, "a row for each edge"),
        (42, {}, "graph must be"),
        (nx.path_graph([1, "1"]), {}, "same name"),
        (nx.path_graph(3), {"weight": "cost"}, "no edge attribute"),
        ("no such file", {}, "No such file"),
    ],
)
def test_mistakes_raise_input_error(graph, options, cause):
    with pytest.raises(snl_mpi.InputError, match=cause):
        snl_mpi.detect(graph, **options)


def test_the_api_is_quiet_and_installs_no_handlers(capfd):
    handlers = [signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1)]
    snl_mpi.detect([(0, 1), (1, 0)])
    assert [signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1)] == handlers
    assert capfd.readouterr() == ("", "")


def test_json_has_the_root_attributes_and_stage_figures(cli, karate, tmp_path):
    facts = json_of(cli("run", karate, "-o", tmp_path / "r.h5", "--json"))
    with h5py.File(tmp_path / "r.h5") as file:
        assert set(facts) == {*file.attrs, "seconds"}
        assert facts["lower_bound"] == file.attrs["lower_bound"]
    assert {"read", "solve", "write"} < set(facts["seconds"])
    assert {"wait_seconds", "bytes_sent", "imbalance", "peak_bytes_sum"} < set(
        facts["profile"]["solve"]
    )


def test_the_summary_warns(cli, tmp_path):
    path = write_edges(tmp_path / "random.txt", nx.gnm_random_graph(200, 900, seed=0).edges)
    done = cli("run", path, "-o", tmp_path / "r.h5", "--max-iterations", 5)
    assert done.returncode == 0
    assert "did NOT converge" in done.stdout
    assert "no better than chance" in done.stdout
    assert cli("verify", tmp_path / "r.h5").returncode == 0


@pytest.mark.mpi
@pytest.mark.parametrize("launcher", [[], [MPIRUN, "-n", "2"]], ids=["alone", "mpirun"])
def test_a_terminal_gets_a_bar(launcher, karate, tmp_path):
    screen, terminal = pty.openpty()
    command = [*launcher, sys.executable, "-m", "snl_mpi", "run", karate, "-o", tmp_path / "r.h5"]
    subprocess.run(
        command,
        stderr=terminal,
        stdout=subprocess.DEVNULL,
        env=ENVIRONMENT,
        timeout=120,
        check=True,
    )
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen), os.close(terminal)
    assert re.search(r"solve +\[#+\] iteration \d+, gap", shown)
    assert "done in" not in shown


def test_a_planted_partition_is_as_described(planted, unbroken):
    with h5py.File(planted) as file:
        truth, offsets = file["vertices/truth"][:], file["adjacency/offsets"][:]
        inside = np.repeat(truth, np.diff(offsets)) == truth[file["adjacency/targets"][:]]
    assert 0.6 < inside.mean() < 0.72
    assert np.diff(offsets).max() > 4 * np.diff(offsets).mean()
    assert np.bincount(truth).min() >= 50
    assert (truth[1:] == truth[:-1]).mean() < 0.05  # ids are shuffled
    assert (
        normalized_mutual_info_score(truth, snl_mpi.load(planted.with_name("unbroken.h5")).labels)
        > 0.95
    )


def test_generated_rings_and_rmat(cli, tmp_path):
    cli("generate", "ring", "--cliques", 6, "--size", 4, "-o", tmp_path / "g.h5")
    ring = snl_mpi.detect(tmp_path / "g.h5")
    assert (len(ring.edges), ring.labels.tolist()) == (6 * 7, [v // 4 for v in range(24)])
    cli("generate", "rmat", "--scale", 10, "-o", tmp_path / "g.h5")
    degrees = np.bincount(snl_mpi.detect(tmp_path / "g.h5", method="snl").edges.ravel())
    assert degrees.max() > 15 * degrees.mean()
