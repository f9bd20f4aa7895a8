"""What `run` prints."""

import os
import pty
import re
import subprocess
import sys

import h5py
import networkx as nx
import pytest
from support import ENVIRONMENT, MPIRUN, json_of, write_edges

import snl_mpi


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
    told = [line[9:] for line in done.stderr.splitlines() if line.startswith("warning: ")]
    assert [text[:16] for text in told] == ["did not converge", "these communitie"]
    assert snl_mpi.load(tmp_path / "r.h5").warnings == told
    assert cli("info", tmp_path / "r.h5").stderr.count("warning: ") == 2
    assert cli("verify", tmp_path / "r.h5").returncode == 0


def test_the_summary_shows_the_levels_and_the_reason(cli, tmp_path):
    path = write_edges(tmp_path / "ring.txt", nx.ring_of_cliques(40, 5).edges)
    for done in (cli("run", path, "-o", tmp_path / "r.h5"), cli("info", tmp_path / "r.h5")):
        assert re.search(r"Level 0 +40 communities at .*the result.*\nLevel 1 ", done.stdout)
        assert re.search(r"Why level 0 +(modularity has|the tree's cut stays)", done.stdout)
        assert "warning" not in done.stderr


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
