"""The same bits on any number of ranks and threads, under a real mpirun."""

import os
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import MPIRUN, WORKERS, datasets, execute, json_of, on_ranks, write_edges

from snl_mpi.graph.level import GATHER_SIZE

pytestmark = pytest.mark.mpi
needs_other_mpi = pytest.mark.skipif(
    "SNL_TEST_OTHER_VENV" not in os.environ, reason="needs a venv with another MPI"
)


@pytest.fixture(scope="module")
def on_one_rank():
    return json_of(on_ranks(1, worker="digests"))


@pytest.mark.parametrize("ranks", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 7))])
def test_odd_graphs_and_all_methods(ranks, on_one_rank):
    assert len(set(on_one_rank.values())) == len(on_one_rank)
    assert json_of(on_ranks(ranks, worker="digests", timeout=550)) == on_one_rank


@pytest.mark.parametrize(
    ("ranks", "threads"),
    [
        (1, 3),
        *(
            pytest.param(*shape, marks=pytest.mark.slow)
            for shape in [(1, 2), (1, 8), (2, 2), (2, 3), (2, 8), (3, 2), (3, 3), (3, 8)]
        ),
    ],
)
def test_threads_change_no_bit(ranks, threads, on_one_rank):
    assert json_of(on_ranks(ranks, threads, worker="digests", timeout=550)) == on_one_rank


@needs_other_mpi
def test_another_mpi_library_gives_the_same_bits(on_one_rank):
    other = Path(os.environ["SNL_TEST_OTHER_VENV"], "bin")
    assert (
        json_of(execute(other / "mpirun", "-n", 2, other / "python", WORKERS / "digests.py"))
        == on_one_rank
    )


@needs_other_mpi
def test_a_foreign_mpirun_is_refused(karate, tmp_path):
    other = Path(os.environ["SNL_TEST_OTHER_VENV"], "bin")
    for mpirun, python in ((MPIRUN, other / "python"), (other / "mpirun", sys.executable)):
        done = execute(
            mpirun, "-n", 2, python, "-m", "snl_mpi", "run", karate, "-o", tmp_path / "r.h5"
        )
        assert done.returncode == 2
        assert done.stderr.count("the mpirun that belongs to this library") == 1
        assert not (tmp_path / "r.h5").exists()


@pytest.mark.parametrize("ranks", [3, 7])
@pytest.mark.smoke
def test_a_graph_file_from_two_ranks_gives_the_same_result(ranks, planted, unbroken, tmp_path):
    facts = json_of(on_ranks(ranks, "run", planted, "-o", tmp_path / "r.h5", "--json"))
    assert facts["ranks"] == ranks
    assert facts["digest"] == unbroken["digest"]
    assert datasets(tmp_path / "r.h5") == datasets(planted.with_name("unbroken.h5"))


@pytest.mark.parametrize("method", ["refine", "leiden"])
def test_a_graph_too_large_to_gather(method, cli, tmp_path):
    graph, result = tmp_path / "g.h5", tmp_path / "r.h5"
    edges = json_of(cli("generate", "planted", "--edges", "600k", "-o", graph, "--json"))["edges"]
    assert 2 * edges > GATHER_SIZE
    command = ("run", graph, "-o", result, "--method", method, "--json")
    assert json_of(on_ranks(3, *command))["digest"] == json_of(cli(*command))["digest"]
    (scores,) = json_of(cli("score", result, "--truth", graph, "--json")).values()
    assert (scores["nmi"] > 0.97, scores["disconnected"]) == (True, 0)


def test_shuffled_weighted_lines_and_a_tiny_message_cap(cli, tmp_path):
    random = np.random.default_rng(0)
    edges = np.array(nx.powerlaw_cluster_graph(12_000, 6, 0.5, seed=0).edges) * 1_000_003 - 99
    edges = np.vstack([edges, edges[::3, ::-1], edges[::6]]).tolist()
    lines = [
        [*edge, weight]
        for edge, weight in zip(edges, random.random(len(edges)).tolist(), strict=True)
    ]
    flags = ("-o", tmp_path / "r.h5", "--weight", 3, "--json")
    plain = json_of(cli("run", write_edges(tmp_path / "a.txt", lines), *flags))
    random.shuffle(lines)
    shuffled = write_edges(tmp_path / "b.txt", lines)
    capped = json_of(on_ranks(3, "run", shuffled, *flags, env={"SNL_MPI_MESSAGE_BYTES": "2048"}))
    assert capped["digest"] == plain["digest"]
    for name, stage in capped["profile"].items():
        if name != "write":
            assert stage["bytes_sent"] / 2048 <= stage["messages"] > 30, name


@pytest.mark.parametrize("kind", ["planted --vertices 3000", "rmat --scale 9", "ring --cliques 4"])
def test_generators(kind, cli, tmp_path):
    command = ("generate", *kind.split(), "-o", tmp_path / "g.h5", "--json")
    assert json_of(on_ranks(3, *command))["digest"] == json_of(cli(*command))["digest"]


def test_the_python_api():
    done = on_ranks(4, worker="library_use")
    assert done.stdout == "all four ranks passed\n", done.stderr


def test_standard_input(cli, karate, tmp_path, warm_cache):
    piped = on_ranks(2, "convert", "-", tmp_path / "p.h5", "--json", stdin=karate.read_bytes())
    if warm_cache["versions"]["mpi"].startswith("Open MPI"):  # which may not end the input
        assert piped.returncode == 2
        assert "Name a file" in piped.stderr
    else:
        direct = cli("convert", karate, tmp_path / "g.h5", "--json")
        assert json_of(piped)["digest"] == json_of(direct)["digest"]


def test_a_colon_in_the_output(cli, karate, tmp_path):
    assert on_ranks(2, "convert", karate, tmp_path / "12:00.h5").returncode == 0
    assert json_of(cli("info", tmp_path / "12:00.h5", "--json"))["edges"] == 78


def test_a_serial_command_speaks_once(result):
    done = on_ranks(3, "verify", result)
    assert (done.returncode, done.stdout.count("verified")) == (0, 1)


def test_doctor(warm_cache):
    assert sum(warm_cache["ranks_per_host"].values()) == warm_cache["ranks"] == 2
    assert any(Path(warm_cache["kernel_cache"]).rglob("*.nbi"))
    assert warm_cache["write_mib_per_second"] > 0
