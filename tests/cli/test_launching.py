"""Commands under launchers, right and wrong."""

import json
import os
import pty
import subprocess
import sys

import pytest
from support import ENVIRONMENT, MPIRUN, ROOT, execute, json_of, on_ranks

import snl_mpi
from snl_mpi.parallel.launcher import find_launcher

SNL = (sys.executable, "-m", "snl_mpi")
PLAIN_SRUN = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}


@pytest.mark.parametrize(
    ("variables", "size", "rank"),
    [
        ({"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"}, 4, 0),
        ({"PALS_RANKID": "9", "PALS_LOCAL_SIZE": "4"}, 10, 9),
        ({"JSM_NAMESPACE_RANK": "1", "JSM_NAMESPACE_SIZE": "6"}, 6, 1),
        (PLAIN_SRUN | {"SLURM_PROCID": "1", "SLURM_PTY_PORT": "1"}, 2, 1),
    ],
)
def test_the_variables_of_other_launchers(variables, size, rank, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert (find_launcher().size, find_launcher().rank) == (size, rank)


def test_an_srun_typed_into_an_interactive_shell_is_guarded_and_the_shell_is_not(karate, tmp_path):
    command = [*SNL, "run", karate, "-o", tmp_path / "r.h5"]
    inherited = PLAIN_SRUN | {"SLURM_PTY_PORT": "40000"}
    done = execute(*command, env=inherited)
    assert (done.returncode, "--mpi=pmi2" in done.stderr) == (2, True)
    screen, terminal = pty.openpty()
    shell = ["bash", "-c", 'SLURM_TASK_PID=$$ "$@" </dev/null; exit $?', "sh", *command]
    done = subprocess.run(
        shell, stdin=terminal, env=ENVIRONMENT | inherited, timeout=120, check=False
    )
    os.close(screen), os.close(terminal)
    assert done.returncode == 0


def test_a_task_other_than_the_first_does_its_own_work(result, tmp_path):
    done = execute(
        *SNL, "export", result, tmp_path / "1.csv", env=PLAIN_SRUN | {"SLURM_PROCID": "1"}
    )
    assert (done.returncode, len((tmp_path / "1.csv").read_text().splitlines())) == (0, 35)


@pytest.mark.mpi
def test_ranks_with_different_files_each_do_theirs(result, tmp_path):
    first, second = ([*SNL, "export", result, tmp_path / name] for name in ("a.csv", "b.csv"))
    done = execute(MPIRUN, "-n", 2, *first, ":", "-n", 1, *second)
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 2)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


@pytest.mark.mpi
def test_a_script_may_run_a_command_on_one_rank_after_another_on_all(karate, tmp_path):
    snl, rank = " ".join(SNL), "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}"
    script = f"{snl} run {karate} -o r.h5 && if [ {rank} = 0 ]; then {snl} verify r.h5; fi; exit $?"
    done = execute(MPIRUN, "-n", 2, "sh", "-c", script, cwd=tmp_path, timeout=120)
    assert (done.returncode, done.stdout.count("verified")) == (0, 1)


@pytest.mark.mpi
def test_a_usage_error_is_told_once_from_whichever_rank(karate, tmp_path):
    good = [*SNL, "run", karate, "-o", tmp_path / "r.h5"]
    for first in (good, [*good, "--sed"]):
        done = execute(MPIRUN, "-n", 1, *first, ":", "-n", 2, *good, "--sed", timeout=120)
        assert (done.returncode, done.stderr.count("unrecognized arguments: --sed")) == (2, 1)


def test_a_rank_that_fails_before_mpi_starts_says_why(karate, tmp_path):
    broken = {"PMI_SIZE": "2", "PMI_RANK": "1", "MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    done = execute(*SNL, "info", karate, env=broken)
    assert done.returncode == 1
    assert done.stderr.startswith("snl-mpi: rank 1 on ")
    assert "no MPI library" in done.stderr


@pytest.mark.mpi
def test_results_are_scored_and_exported_alike_on_any_ranks(planted, tmp_path):
    edges = snl_mpi.detect(planted, method="leiden").edges[:20_000]
    result = snl_mpi.detect(edges.astype(str), weight=1 + edges[:, 0] % 7 / 3, ids="names")
    result.save(path := str(tmp_path / "r.h5"))
    (tmp_path / "labels").write_text("".join(f"{v} {int(v) % 5}\n" for v in result.nodes[9:]))
    outputs = [
        ("v.csv", "--with", "leader,x"), ("e.tsv", "--edges"), ("o.cmty", "--overlap"), ("v.cmty",),
        ("v.labels",), ("g.gexf",), ("g.graphml",), ("c.csv", "--summary"),
    ]  # fmt: skip
    labels = str(tmp_path / "labels")
    commands = [["export", path, *output] for output in outputs]
    commands += [
        ["score", path, labels, "--truth", labels, "--samples", "2", "-o", "s.csv", "--json"]
    ]
    commands += [["verify", path]]
    found = []
    for ranks in (1, 3):
        (folder := tmp_path / str(ranks)).mkdir()
        done = on_ranks(ranks, json.dumps(commands), worker="commands", cwd=folder)
        assert done.stdout.count("status 0") == len(commands), done.stdout + done.stderr
        found.append([done.stdout, *(each.read_bytes() for each in sorted(folder.iterdir()))])
    assert len(found[0]) == len(outputs) + 2
    assert [a == b for a, b in zip(*found, strict=True)] == [True] * len(found[0])


@pytest.mark.mpi
def test_the_scaling_report_and_its_script(karate, result, cli, tmp_path):
    json_of(on_ranks(2, "run", karate, "-o", tmp_path / "2.h5", "--json"))
    done = cli("scaling", result, tmp_path / "2.h5", "--model", "--plot", tmp_path / "s.png")
    assert "strong scaling" in done.stdout and "MODEL" in done.stdout
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    script = ROOT / "scripts/bench/scaling.py"
    assert (
        execute(sys.executable, script, result, tmp_path / "2.h5", "--model").stdout == done.stdout
    )


@pytest.mark.mpi
def test_the_scaling_report_and_its_model_count_cores(planted, cli, tmp_path):
    shapes = {(2, 2): tmp_path / "a.h5", (1, 1): tmp_path / "b.h5", (1, 3): tmp_path / "c.h5"}
    for (ranks, threads), path in shapes.items():
        json_of(on_ranks(ranks, "run", planted, "-o", path, "--threads", threads, "--json"))
    tables = json_of(cli("scaling", *shapes.values(), "--model", "--json"))
    rows = tables["strong"]["rows"]
    assert [(row[0], *row[-2:]) for row in rows] == [(1, 1, 1), (1, 3, 3), (2, 2, 4)]
    assert rows[2][4] == f"{rows[0][2] / rows[2][2] / 4:.0%}"  # the efficiency
    modelled = tables["model"]["rows"]
    assert all(row[1] * row[-2] == row[-1] for row in modelled)
    assert {row[-2] for row in modelled} == {1, 4, 16}


@pytest.mark.mpi
@pytest.mark.slow
def test_32_ranks_give_the_bits_of_one(planted, unbroken, tmp_path):
    done = on_ranks(32, "run", planted, "-o", tmp_path / "r.h5", "--json", timeout=550)
    assert (json_of(done)["ranks"], json_of(done)["digest"]) == (32, unbroken["digest"])
