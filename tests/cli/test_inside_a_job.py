"""No harm inside someone else's job: one rank starts no MPI, and local ranks stay local."""

import os
import pty
import signal
import subprocess
import sys

import pytest
from support import ENVIRONMENT, execute, json_of, processes_marked, wait_until

SNL = (sys.executable, "-m", "snl_mpi")
STEP = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_JOB_ID": "7"}
DETECT = """
import signal, socket, sys, snl_mpi
own = [socket.socketpair() for _ in range(9)]  # which take the number of a lost descriptor
signal.signal(signal.SIGHUP, lambda *_: print("mine"))
snl_mpi.detect([(0, 1), (1, 2)])
signal.raise_signal(signal.SIGHUP)
print("libmpi" in open("/proc/self/maps").read())
"""


@pytest.mark.parametrize(
    "variables",
    [
        {},
        STEP | {"PMI_FD": "99", "PMI_SIZE": "2", "PMI_RANK": "0"},
        STEP | {"PMI_FD": "9", "PMI_SIZE": "2", "PMI_RANK": "0"},
        STEP | {"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "1"},
    ],
    ids=["nothing", "a lost descriptor", "a descriptor of its own", "one task of PMIx"],
)
@pytest.mark.thorough
def test_one_rank_loads_no_mpi(variables):
    done = execute(sys.executable, "-c", DETECT, env=variables, timeout=120)
    assert done.stdout.split() == ["mine", "False"], done.stderr


def test_a_command_that_is_typed_under_srun_with_pmix(karate, tmp_path):
    screen, terminal = pty.openpty()
    command = " ".join(map(str, [*SNL, "run", karate, "-o", tmp_path / "r.h5"]))
    os.write(screen, f"SLURM_TASK_PID=$$ {command}; exit $?\n".encode())
    variables = ENVIRONMENT | STEP | {"PMIX_RANK": "0", "SLURM_PTY_PORT": "40000"}
    done = subprocess.run(["bash"], stdin=terminal, env=variables, timeout=120, check=False)
    os.close(screen), os.close(terminal)
    assert done.returncode == 0


@pytest.mark.mpi
def test_local_ranks_ask_no_scheduler_and_import_nothing_from_the_folder(karate, tmp_path):
    for name in ("srun", "ssh"):
        (tmp_path / name).write_text(f"#!/bin/sh\ntouch {tmp_path}/called\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "random.py").write_text("raise SystemExit('imported')")
    (tmp_path / "hosts").write_text("localhost slots=1 max_slots=1\n")
    variables = {
        "PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}", "SLURM_JOB_ID": "7", "SLURM_JOBID": "7",
        "HYDRA_BOOTSTRAP": "slurm", "HYDRA_LAUNCHER_EXTRA_ARGS": "--external-launcher",
        "I_MPI_HYDRA_BOOTSTRAP": "slurm", "PRTE_MCA_plm": "slurm", "OMPI_MCA_plm": "slurm",
        "PRTE_MCA_prte_default_hostfile": str(tmp_path / "hosts"),
    }  # fmt: skip
    script = tmp_path / "elsewhere/run.py"
    script.parent.mkdir()
    script.write_text("import sys; from snl_mpi.cli.main import main; sys.exit(main())")
    run = ("run", karate, "-o", "r.h5", "--ranks", 2, "--json")
    assert json_of(execute(sys.executable, script, *run, env=variables, cwd=tmp_path))["ranks"] == 2
    script.write_text("import snl_mpi; snl_mpi.detect([(0, 1)], ranks=2)")
    assert execute(sys.executable, script, env=variables, cwd=tmp_path).returncode == 0
    assert not (tmp_path / "called").exists()


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("number", "to_group", "saves", "status"),
    [
        (signal.SIGINT, True, False, 130),
        (signal.SIGHUP, True, True, 129),
        (signal.SIGTERM, False, False, 143),
        (signal.SIGTERM, False, True, 75),
        (signal.SIGTERM, True, True, 75),
        (signal.SIGKILL, False, True, -9),
    ],
)
def test_each_way_to_stop_local_ranks(number, to_group, saves, status, planted, tmp_path):
    run = ["run", planted, "-o", tmp_path / "r.h5", "--ranks", "2", "--samples", "1000000"]
    mark, log = f"MARK={tmp_path}", tmp_path / "log"
    with log.open("w") as out:
        process = subprocess.Popen(
            [*SNL, *run, *["--checkpoint", tmp_path / "saved"] * saves], stdout=out, stderr=out,
            stdin=subprocess.DEVNULL, env=ENVIRONMENT | {"MARK": str(tmp_path)},
            start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        )  # fmt: skip
    try:
        wait_until(lambda: "refine" in log.read_text())
        (os.killpg if to_group else os.kill)(process.pid, number)
        wait_until(lambda: not processes_marked(mark))  # the caller is not even reaped yet
        assert process.wait(60) == status
    finally:
        for left in processes_marked(mark):
            os.kill(int(left), signal.SIGKILL)
    said = [line for line in log.read_text().splitlines() if not line.startswith(("[  ", "note:"))]
    assert [line.startswith("snl-mpi: stopped") for line in said] == [True] * (status > 0), said
    assert {path.name for path in tmp_path.iterdir()} == {"log", *["saved"] * (status == 75)}


@pytest.mark.mpi
def test_bad_input_to_local_ranks_is_one_line(tmp_path):
    done = execute(*SNL, "run", tmp_path / "none", "-o", tmp_path / "r.h5", "--ranks", 2)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def on_small_disk(folder, size, *command, **settings):
    if execute("unshare", "-rm", "mount", "-t", "tmpfs", "none", folder).returncode:
        pytest.skip("a file system cannot be mounted here")
    script = f'mount -t tmpfs -o size={size} none {folder} && exec "$@"'
    return execute("unshare", "-rm", "sh", "-c", script, "sh", *command, **settings)


def test_one_rank_needs_no_shared_memory(karate, tmp_path):
    assert (
        on_small_disk("/dev/shm", "4k", *SNL, "run", karate, "-o", tmp_path / "r").returncode == 0
    )


@pytest.mark.mpi
def test_a_full_tmpdir_is_named(planted, tmp_path):
    code = f"import snl_mpi; snl_mpi.detect({str(planted)!r}, ranks=2)"
    done = on_small_disk(
        tmp_path, "256k", sys.executable, "-c", code, env={"TMPDIR": str(tmp_path)}
    )
    assert "Set TMPDIR" in done.stderr and "memory may" not in done.stderr
