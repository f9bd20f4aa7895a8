"""Whatever goes wrong: nothing hangs, earlier files stay whole, no partial file looks real."""

import shutil
import sys
from contextlib import contextmanager

import h5py
import pytest
from support import execute, json_of, on_ranks

pytestmark = pytest.mark.mpi
STAGES = [
    "read",
    "costs",
    "solve",
    "round",
    "resolution",
    "refine",
    "support",
    "confidence",
    "measures",
    "write",
]


@contextmanager
def keeps_whole(result):
    before = result.read_bytes()
    yield
    assert result.read_bytes() == before
    assert not any(h5py.is_hdf5(path) for path in result.parent.glob(".*"))


def messages(done):
    return [line for line in done.stderr.splitlines() if line.startswith("snl-mpi:")]


@pytest.mark.parametrize(
    "when",
    [*(pytest.param(stage, marks=pytest.mark.slow) for stage in STAGES), "epoch", "writing:4"],
)
def test_a_killed_rank(when, karate, result, tmp_path):
    command = ("run", karate, "-o", result, "--seed", 1, "--gap", 1e-4)
    proof = tmp_path / "proof"
    with keeps_whole(result):
        done = on_ranks(
            2, "SIGKILL", when, *command, worker="faulty", env={"FAULT_PROOF": str(proof)}
        )
    assert proof.read_text() == f"SIGKILL at {when}"
    assert done.returncode not in (0, 2, 75)
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("fault", "when", "cause"),
    [
        ("exception", "refine", "ZeroDivisionError: on one rank only"),
        ("memory", "solve", "out of memory"),
        ("quota", "write", "result.h5: File too large"),
    ],
)
def test_an_error_on_one_rank_gives_one_message(fault, when, cause, karate, result):
    with keeps_whole(result):
        done = on_ranks(3, fault, when, "run", karate, "-o", result, worker="faulty")
    assert (done.returncode, len(messages(done))) == (1, 1)
    assert done.stderr.count(cause) == 1
    assert not list(result.parent.glob(".*"))


def test_an_error_in_one_thread_ends_all_ranks(planted, result):
    command = ("run", planted, "-o", result, "--threads", 2)
    with keeps_whole(result):
        done = on_ranks(2, "in a thread", "costs", *command, worker="faulty")
    assert (done.returncode, len(messages(done))) == (1, 1)
    assert done.stderr.count("ZeroDivisionError: in one thread only") == 1


@pytest.mark.smoke
def test_a_bad_line_in_the_last_ranks_range(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("1 2\n" * 5000 + "3 x\n4 5\n")
    done = on_ranks(3, "run", path, "-o", tmp_path / "r.h5")
    assert (done.returncode, len(messages(done))) == (2, 1)
    assert f"{path}: line 5001: '3 x'" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    if (
        not shutil.which("mount")
        or execute("mount", "-t", "tmpfs", "-o", "size=1m", "x", folder).returncode
    ):
        pytest.skip("mounting a small file system needs root")
    yield folder
    execute("umount", folder)


def test_a_full_disk(small_disk, planted, result):
    output = small_disk / "result.h5"
    shutil.copy(result, output)
    with keeps_whole(output):
        done = on_ranks(2, "run", planted, "-o", output)
    assert messages(done) == [f"snl-mpi: cannot write {output}: No space left on device"]
    assert done.returncode == 1
    assert list(small_disk.iterdir()) == [output]


def test_a_read_only_folder_is_refused_before_the_solve(small_disk, karate):
    assert execute("mount", "-o", "remount,ro", small_disk).returncode == 0
    done = on_ranks(2, "run", karate, "-o", small_disk / "r.h5")
    assert (done.returncode, len(messages(done))) == (2, 1)
    assert "Read-only file system" in done.stderr
    assert "done in" not in done.stderr


@pytest.mark.slow
def test_a_cold_start_on_four_ranks_without_a_cache(karate, result, cli):
    expected = json_of(cli("info", result, "--json"))["digest"]
    no_cache = {"SNL_MPI_CACHE": str(karate / "under a file")}
    done = on_ranks(4, "run", karate, "-o", result, "--json", env=no_cache, timeout=550)
    assert json_of(done)["digest"] == expected
    assert done.stderr.count("the cache cannot be written") == 1


def test_ranks_that_cannot_see_each_other_are_refused(karate, tmp_path):
    command = (sys.executable, "-m", "snl_mpi", "run", karate, "-o", tmp_path / "r.h5")
    plain_srun = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    done = execute(*command, env=plain_srun)
    assert done.returncode == 2
    assert "--mpi=pmi2" in done.stderr
    assert not (tmp_path / "r.h5").exists()
    assert execute(*command, env=plain_srun | {"SNL_MPI_INDEPENDENT": "1"}).returncode == 0


def test_without_an_mpi_library_one_rank_works_and_more_say_how_to_get_one(
    karate, result, tmp_path, cli
):
    missing = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    run = (sys.executable, "-m", "snl_mpi", "run", karate, "-o", tmp_path / "r.h5", "--json")
    alone = json_of(execute(*run, env=missing))
    assert (alone["versions"]["mpi"], alone["digest"]) == (
        "none",
        json_of(cli("info", result, "--json"))["digest"],
    )
    done = execute(*run, "--ranks", 2, env=missing)
    assert done.returncode == 1
    assert "pip install mpich" in done.stderr
    assert "Traceback" not in done.stderr
    assert execute(sys.executable, "-m", "snl_mpi", "--help", env=missing).returncode == 0


def test_a_full_disk_does_not_end_a_run_at_a_periodic_checkpoint(
    small_disk, planted, unbroken, tmp_path
):
    (small_disk / "ballast").write_bytes(bytes(1000 << 10))
    flags = ("--checkpoint", small_disk / "c.h5", "--checkpoint-every", 0, "--json")
    done = on_ranks(2, "run", planted, "-o", tmp_path / "r.h5", *flags)
    assert json_of(done)["digest"] == unbroken["digest"]
    assert done.stderr.count("No space left on device. The run goes on") == 1


def test_a_failed_write_of_the_result_saves_a_checkpoint(planted, unbroken, tmp_path, cli):
    command = ("run", planted, "-o", tmp_path / "r.h5", "--checkpoint", tmp_path / "c.h5", "--json")
    failed = on_ranks(2, "result fails", "write", *command, worker="faulty")
    assert (failed.returncode, len(messages(failed))) == (1, 1)
    assert "--resume" in failed.stderr
    resumed = json_of(cli(*command, "--resume"))
    assert (resumed["digest"], "refine" in resumed["seconds"]) == (unbroken["digest"], False)


@pytest.mark.parametrize(
    ("fault", "when", "status"),
    [("result fails", "write", 1), ("SIGUSR1", "refine", 75), ("exception", "confidence", 1)],
)
def test_a_result_that_is_written_in_parts(fault, when, status, planted, unbroken, tmp_path):
    (tmp_path / "r.h5").write_text("an earlier result")
    command = ("run", planted, "-o", tmp_path / "r.h5", "--checkpoint", tmp_path / "c.h5", "--json")
    settings = {"worker": "faulty", "env": {"BACKLOG_BYTES": "0"}}
    failed = on_ranks(2, fault, when, *command, **settings)
    assert (failed.returncode, len(messages(failed))) == (status, 1)
    assert ("--resume" in failed.stderr) == (fault != "exception")
    assert {path.name for path in tmp_path.iterdir()} - {"c.h5"} == {"r.h5"}
    assert (tmp_path / "r.h5").read_text() == "an earlier result"
    resumed = on_ranks(3, "none", "never", *command, "--resume", **settings)
    assert resumed.stderr.count("write: done") == 4
    assert json_of(resumed)["digest"] == unbroken["digest"]
    assert on_ranks(1, "verify", tmp_path / "r.h5").returncode == 0


def test_a_file_system_without_locks(planted, unbroken, tmp_path, warm_cache):
    assert warm_cache["file_locks"]
    done = on_ranks(2, "no locks", "start", "doctor", tmp_path, "--json", worker="faulty")
    assert not json_of(done)["file_locks"]
    assert "rank 1: No locks available" in done.stderr
    command = ("run", planted, "-o", tmp_path / "r.h5", "--json")
    done = on_ranks(2, "no locks", "start", *command, worker="faulty")
    assert json_of(done)["digest"] == unbroken["digest"]
