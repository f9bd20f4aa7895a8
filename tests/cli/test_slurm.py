"""The batch scripts under a real Slurm."""

import json
import os
import pty
import select
import subprocess
import sys
import time

import pytest
from support import ENVIRONMENT, ROOT, WORKERS, execute, json_of

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        not os.environ.get("SNL_TEST_SLURM"),
        reason='no test Slurm is up: as root, eval "$(scripts/local-slurm start)"',
    ),
]


class Job:
    def __init__(self, folder, *arguments, python=sys.executable, shape=("--ntasks=2",), **site):
        site |= {"SNL_SITE": str(ROOT / "slurm/site.sh"), "SNL_PYTHON": str(python)}
        self.log = folder / "job.log"
        done = execute(
            "sbatch", "--parsable", "--output", self.log, *shape, *arguments, env=site, cwd=folder
        )
        assert done.returncode == 0, done.stderr
        self.id = done.stdout.strip()

    def state(self):
        return execute("squeue", "-h", "-t", "all", "-j", self.id, "-o", "%T").stdout.strip()

    def output(self):
        return self.log.read_text() if self.log.exists() else ""

    def wait_until(self, condition):
        deadline = time.monotonic() + 240
        while not condition():
            if time.monotonic() > deadline:
                execute("scancel", self.id)
                pytest.fail(f"job {self.id} is {self.state()}:\n{self.output()}")
            time.sleep(0.05)

    def finish(self, expected="COMPLETED"):
        self.wait_until(lambda: self.state() in ("COMPLETED", "FAILED", "CANCELLED"))
        assert self.state() == expected, self.output()
        return self.output()


def job_in_mid_solve(planted, folder, tasks=2, fault="wait epoch"):
    python = folder / "python"  # stands in for `python -m snl_mpi`
    worker = f'"{sys.executable}" "{WORKERS}/faulty.py" {fault}'
    python.write_text(f'#!/bin/sh\nshift 2\nexec {worker} "$@"\n')
    python.chmod(0o755)
    job = Job(
        folder,
        ROOT / "slurm/run.sbatch",
        planted,
        folder / "r.h5",
        python=python,
        shape=[f"--ntasks={tasks}"],
    )
    if fault.startswith("wait"):
        job.wait_until(lambda: job.output().count("waiting for a signal") == tasks)
    return job


@pytest.mark.parametrize("attempt", range(int(os.environ.get("SNL_TEST_REQUEUES", 1))))
def test_a_signalled_job_requeues_and_gives_the_unbroken_result(
    attempt, planted, unbroken, tmp_path, cli
):
    """All but rank 0 are slow to exit, so srun signals them when that one has gone."""
    job = job_in_mid_solve(planted, tmp_path, tasks=4)
    execute("scancel", "--signal=USR1", job.id)
    job.wait_until(lambda: "resuming from" in job.output())
    log = job.finish()
    assert "requeueing" in log
    assert "solver at iteration" in log
    facts = json_of(cli("info", tmp_path / "r.h5", "--json"))
    assert (facts["digest"], facts["ranks"]) == (unbroken["digest"], 4)
    assert not (tmp_path / "r.h5.checkpoint").exists()


def test_a_cancelled_job_saves_a_checkpoint_and_stays_cancelled(planted, tmp_path, cli):
    job = job_in_mid_solve(planted, tmp_path)
    execute("scancel", job.id)
    assert "requeueing" not in job.finish("CANCELLED")
    assert cli("info", tmp_path / "r.h5.checkpoint").returncode == 0


def test_a_try_that_saves_nothing_new_is_the_last(planted, tmp_path):
    job = job_in_mid_solve(planted, tmp_path, fault="SIGUSR1 resolution")
    log = job.finish("FAILED")
    assert (log.count("\nrequeueing"), log.count("not requeueing")) == (1, 1)
    assert "longer --time" in log


@pytest.mark.parametrize(
    ("shape", "ranks", "threads"),
    [
        (["--nodes=1", "--ntasks-per-node=3"], 3, 1),
        (["--nodes=1"], 1, 1),
        (["--ntasks=2", "--cpus-per-task=2"], 2, 2),
    ],
)
def test_the_users_shape_of_job_counts(shape, ranks, threads, karate, tmp_path, cli):
    Job(tmp_path, ROOT / "slurm/run.sbatch", karate, tmp_path / "r.h5", shape=shape).finish()
    facts = json_of(cli("info", tmp_path / "r.h5", "--json"))
    assert (facts["ranks"], facts["threads"]) == (ranks, threads)


def test_conversion(karate, tmp_path, cli):
    Job(tmp_path, ROOT / "slurm/convert.sbatch", karate, tmp_path / "g.h5").finish()
    facts = json_of(cli("info", tmp_path / "g.h5", "--json"))
    assert (facts["edges"], facts["ranks"]) == (78, 2)


@pytest.mark.parametrize("kind", ["strong", "weak"])
def test_scaling_studies_feed_the_report(kind, planted, tmp_path):
    size = planted if kind == "strong" else 20_000
    Job(tmp_path, ROOT / f"slurm/{kind}-scaling.sbatch", size, tmp_path / "study").finish()
    header, _, *rows = (tmp_path / f"study/{kind}.md").read_text().strip().splitlines()
    assert f"{kind} scaling" in header
    assert [row.split()[1] for row in rows] == ["1", "2"]
    assert (tmp_path / f"study/{kind}.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_compares_ways_to_split_the_cores(planted, tmp_path):
    Job(
        tmp_path, ROOT / "slurm/strong-scaling.sbatch", planted, tmp_path, SNL_SPLITS="1 2"
    ).finish()
    _, _, *rows = (tmp_path / "strong.md").read_text().strip().splitlines()
    cells = [row.replace("|", " ").split() for row in rows]
    assert [(row[0], *row[-2:]) for row in cells] == [tuple("111"), tuple("212"), tuple("122")]


def test_plain_srun_is_refused_and_a_serial_command_works(karate, tmp_path):
    run = f"{sys.executable} -m snl_mpi run {karate} -o"
    script = f"srun {run} clash.h5; echo status $?; {run} serial.h5"
    log = Job(tmp_path, "--wrap", script).finish()
    assert "status 2" in log
    assert log.count("--mpi=pmi2") == 1
    assert [path.name for path in tmp_path.glob("*.h5")] == ["serial.h5"]


def test_a_kernel_that_a_step_of_pmi2_starts(tmp_path):
    """As JupyterHub does: the child has the step's variables, but not its descriptor."""
    kernel = "import snl_mpi; print('found', len(snl_mpi.detect([(0, 1)]).communities))"
    hub = f"import subprocess, sys; sys.exit(subprocess.call([sys.executable, '-c', {kernel!r}]))"
    done = execute("srun", "--mpi=pmi2", "--ntasks=2", sys.executable, "-c", hub, timeout=120)
    assert (done.returncode, done.stdout.count("found 1")) == (0, 2), done.stderr


@pytest.mark.parametrize("tasks", [1, 2])
def test_commands_in_the_shell_of_a_step_of_pmi2(tasks, karate, tmp_path):
    run = f"{sys.executable} -m snl_mpi run {karate} --json -o r.h5"
    typed = f"{run} >1.json && {run} >2.json && {run} --ranks 2 >3.json; exit $?\n"
    screen, terminal = pty.openpty()
    command = ["srun", "--mpi=pmi2", f"--ntasks={tasks}", "--pty", "bash"]
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, **streams) as shell:
        try:
            assert select.select([screen], [], [], 60)[0]  # the prompt
            os.write(screen, typed.encode())
            assert shell.wait(120) == 0
        finally:
            shell.terminate()
            os.close(screen), os.close(terminal)
    assert [json.loads((tmp_path / f"{i}.json").read_text())["ranks"] for i in "123"] == [1, 1, 2]


def test_local_ranks_in_a_job_start_no_step(karate, tmp_path, cli):
    """Slurm before 23.11 does not set the launcher's variables itself."""
    run = f"HYDRA_BOOTSTRAP=slurm {sys.executable} -m snl_mpi run {karate} -o r.h5 --ranks 2"
    Job(tmp_path, "--wrap", run, shape=["--ntasks=4"]).finish()
    assert json_of(cli("info", tmp_path / "r.h5", "--json"))["ranks"] == 2
