"""`ranks=N` and `--ranks N`, with no mpirun typed."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel
from support import ENVIRONMENT, execute, json_of, on_ranks, processes_marked, wait_until

import snl_mpi

pytestmark = pytest.mark.mpi


class Node(str):
    """Of a class that the ranks could not import."""

    __module__ = "nowhere"


def test_the_bits_and_the_nodes_of_one_rank(planted, unbroken):
    assert snl_mpi.detect(planted, ranks=2).attributes["digest"] == unbroken["digest"]
    graph = nx.relabel_nodes(nx.les_miserables_graph(), Node)
    edges = np.array(nx.karate_club_graph().edges)
    before = snl_mpi.detect(edges[5:])
    for given, options in (
        (graph, {"start": list(range(77))}),
        (edges.T, {"weight": 1.0 + edges[:, 0], "start": before, "max_size": 9}),
    ):
        one, two = (snl_mpi.detect(given, ranks=ranks, **options) for ranks in (1, 2))
        assert (two.attributes["digest"], two.attributes["ranks"]) == (one.attributes["digest"], 2)
        assert (two.warnings, two.attributes["input"]) == (one.warnings, one.attributes["input"])
        assert two.to_pandas().equals(one.to_pandas())
        assert list(map(type, two.nodes)) == list(map(type, one.nodes))


def test_an_error_comes_back_as_the_same_exception(tmp_path):
    (tmp_path / "bad.txt").write_text("1 2\n" * 500 + "3 x\n")
    raised = []
    for ranks in (1, 2):
        with pytest.raises(snl_mpi.InputError, match="line 501") as caught:
            snl_mpi.detect(tmp_path / "bad.txt", ranks=ranks)
        raised.append(str(caught.value))
    assert raised[0] == raised[1]
    with pytest.raises(snl_mpi.InputError, match="ranks must be"):
        snl_mpi.detect([(0, 1)], ranks=0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_nothing_behind(number, planted, tmp_path):
    code = (
        f"import snl_mpi; snl_mpi.detect({str(planted)!r}, ranks=2, samples=10**6, progress=True)"
    )
    command = [sys.executable, "-c", code]
    environment = ENVIRONMENT | {"TMPDIR": str(tmp_path), "MARK": str(tmp_path)}
    with (log := tmp_path / "log").open("w") as out:
        process = subprocess.Popen(
            command,
            env=environment,
            stderr=out,
            stdin=subprocess.DEVNULL,
            # A shell's background job ignores SIGINT, and its children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_until(lambda: "refine" in log.read_text())
        assert len(processes_marked(f"MARK={tmp_path}")) >= 4
        process.send_signal(number)
        assert process.wait(60) != 0
        wait_until(lambda: not processes_marked(f"MARK={tmp_path}"))
    finally:
        for left in processes_marked(f"MARK={tmp_path}"):
            os.kill(int(left), signal.SIGKILL)
    assert list(tmp_path.glob("snl-mpi-*")) == list(tmp_path.glob("*.h5")) == []


def test_a_scratch_folder_goes_with_a_killed_group_before_any_rank_runs(tmp_path):
    code = (
        "import os; from snl_mpi.parallel.scratch import scratch_folder\n"
        f"with scratch_folder({str(tmp_path)!r}) as folder:\n"
        "    (folder / 'edges').write_text('1 2'); print(folder, flush=True); os.killpg(0, 9)"
    )
    killed = execute(sys.executable, "-c", code)  # which gives it a group of its own
    assert (killed.returncode, Path(killed.stdout.strip()).parent) == (-9, tmp_path)
    wait_until(lambda: not any(tmp_path.iterdir()))


def test_the_flag_with_a_pipe_from_the_shell(karate, tmp_path):
    run = f"{sys.executable} -m snl_mpi run <(cat {karate}) -o {tmp_path}/r.h5 --ranks 2 --json"
    assert json_of(execute("bash", "-c", run))["edges"] == 78


def test_the_flag_needs_nothing_on_the_path(planted, unbroken, tmp_path):
    run = ("run", planted, "-o", tmp_path / "r.h5", "--json", "--ranks")
    facts = json_of(
        execute(sys.executable, "-m", "snl_mpi", *run, 2, env={"PATH": "/usr/bin:/bin"})
    )
    assert (facts["digest"], facts["ranks"]) == (unbroken["digest"], 2)
    clash = on_ranks(2, *run, 3)
    assert (clash.returncode, "starts its own ranks" in clash.stderr) == (2, True)


def test_in_a_real_jupyter_kernel(planted, unbroken):
    cell = f"""
import snl_mpi
result = snl_mpi.detect({str(planted)!r}, ranks=2, progress=True)
print(result.attributes["digest"], result.attributes["ranks"])
display(result.plot("sizes"))
result
"""
    messages = []
    manager, client = start_new_kernel(env=ENVIRONMENT)
    try:
        reply = client.execute_interactive(cell, timeout=200, output_hook=messages.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply["content"]
    printed = "".join(each["content"].get("text", "") for each in messages)
    assert printed.split() == [unbroken["digest"], "2"]
    shown = [each["content"].get("data", {}) for each in messages]
    pages = [each.get("text/html", "") for each in shown]
    assert any("<progress" in page for page in pages) and any("<table>" in page for page in pages)
    assert any("image/png" in each for each in shown)
