"""A stopped run resumes on any number of ranks, with the bits of an unbroken one."""

import pytest
from support import json_of, on_ranks, write_edges

pytestmark = pytest.mark.mpi
slow = pytest.mark.slow


@pytest.fixture
def command(planted, tmp_path):
    return "run", planted, "-o", tmp_path / "r.h5", "--checkpoint", tmp_path / "c.h5", "--json"


@pytest.mark.parametrize(
    ("signal", "when", "redone"),
    [
        pytest.param("SIGTERM", "read", "costs", marks=slow),
        ("SIGUSR1", "epoch", "solve"),
        pytest.param("SIGUSR1", "round", "round", marks=slow),
        pytest.param("SIGUSR1", "resolution", "resolution", marks=slow),
        ("SIGTERM", "refine", "refine"),
        pytest.param("SIGTERM", "measures", "support", marks=slow),
    ],
)
@pytest.mark.smoke
def test_a_signal_to_one_rank_stops_all(signal, when, redone, command, unbroken, tmp_path):
    stopped = on_ranks(2, signal, when, *command, worker="faulty")
    assert stopped.returncode == 75, stopped.stderr
    assert not (tmp_path / "r.h5").exists()
    assert ("solver at iteration 16" in stopped.stderr) == (when == "epoch")
    resumed = json_of(on_ranks(3, *command, "--resume"))
    assert resumed["digest"] == unbroken["digest"]
    assert list(resumed["seconds"])[1] == redone


def test_a_kill_during_a_write_leaves_the_checkpoint_before(command, unbroken, cli):
    killed = on_ranks(2, "SIGKILL", "writing:9", *command, "--checkpoint-every", 0, worker="faulty")
    assert killed.returncode not in (0, 2, 75)
    resumed = cli(*command, "--resume")
    assert "solver at iteration 8" in resumed.stderr
    assert json_of(resumed)["digest"] == unbroken["digest"]


def test_the_papers_solver_resumes_too(command, cli):
    command = *command, "--solver", "paper", "--method", "snl", "--max-iterations", 90
    assert on_ranks(2, "SIGUSR1", "epoch", *command, worker="faulty").returncode == 75
    assert "solver paper, not None" in cli(*command, "--resume", "--solver", "volume").stderr
    assert json_of(cli(*command, "--resume"))["digest"] == json_of(cli(*command))["digest"]


def test_another_graph_or_other_options_are_refused(cli, tmp_path):
    path = write_edges(tmp_path / "g.txt", [(1, 2), (2, 3), (3, 4), (4, 5)])
    flags = (
        "-o",
        tmp_path / "r.h5",
        "--checkpoint",
        tmp_path / "c.h5",
        "--checkpoint-every",
        0,
        "--resume",
    )
    assert "does not exist yet" in cli("run", path, *flags).stderr
    before = (tmp_path / "c.h5").read_bytes()
    refused = cli("run", path, *flags, "--seed", 3, "--cost", "local")
    assert refused.returncode == 2
    assert "cost modularity, not local; seed 0, not 3" in refused.stderr
    refused = cli("run", write_edges(path, [(1, 3), (2, 3), (2, 4), (4, 5)]), *flags)
    assert refused.returncode == 2
    assert "another graph" in refused.stderr
    assert (tmp_path / "c.h5").read_bytes() == before
