"""How many threads a rank takes when none are asked for."""

import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import execute, json_of

from snl_mpi.parallel import cores
from snl_mpi.parallel.cores import Place, cgroup_quota, share_of_cores

NODE = Place("a", frozenset(range(16)))
COUNT = "snl_mpi.detect([(0, 1)]).attributes['threads']"
needs_two_cores = pytest.mark.skipif(cores.own_share() < 2, reason="needs two cores")


@pytest.fixture
def no_limits(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMP_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(cores, "cgroup_quota", lambda: math.inf)
    monkeypatch.setattr(cores, "_is_one_of_many_workers", lambda: False)


@pytest.mark.parametrize(
    ("places", "variables", "share"),
    [
        ([NODE], {}, 16),
        ([NODE] * 3, {}, 5),
        ([NODE] * 20, {}, 1),
        ([NODE, NODE._replace(host="b")], {}, 16),
        ([Place("a", frozenset(range(first, first + 8))) for first in (0, 8)], {}, 8),
        ([Place("a", frozenset(range(first, first + 8))) for first in (0, 0, 8, 8)], {}, 4),
        ([NODE], {"OMP_NUM_THREADS": "3"}, 3),
        ([NODE], {"OMP_NUM_THREADS": "4,2"}, 4),
        ([NODE] * 4, {"OMP_NUM_THREADS": "64"}, 4),
        ([NODE], {"OMP_NUM_THREADS": "", "SLURM_CPUS_PER_TASK": "0"}, 16),
        ([NODE] * 2, {"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "6"}, 3),
        ([NODE] * 4, {"SLURM_CPUS_ON_NODE": "4"}, 1),
        # Each rank of a launch works on a communicator of its own.
        ([NODE], {"MPI_LOCALNRANKS": "4"}, 4),
        ([NODE], {"SLURM_STEP_TASKS_PER_NODE": "8(x12),3"}, 2),
    ],
)
def test_a_ranks_share(places, variables, share, no_limits, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert share_of_cores(places[0], places) == share


def test_ranks_share_a_quota(no_limits, monkeypatch):
    monkeypatch.setattr(cores, "cgroup_quota", lambda: 6.5)
    assert [share_of_cores(NODE, [NODE] * ranks) for ranks in (1, 2, 8)] == [6, 3, 1]


@pytest.mark.parametrize(
    ("own", "files", "quota"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("0::/not/mounted", {"cpu.max": "50000 100000"}, 0.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("4:cpu,cpuacct:/a\n3:memory:/",
         {"cpu,cpuacct/a/cpu.cfs_quota_us": "300", "cpu,cpuacct/a/cpu.cfs_period_us": "100"}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("nonsense", {}, math.inf),
    ],
)  # fmt: skip
def test_cgroups(own, files, quota, tmp_path):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_quota(tmp_path, tmp_path / "own") == quota


def test_a_pools_thread_takes_no_more():
    with ThreadPoolExecutor() as pool:
        assert pool.submit(share_of_cores, NODE, [NODE]).result() == 1


@needs_two_cores
@pytest.mark.thorough
def test_a_plain_call_takes_its_cores_and_joblibs_workers_share_them():
    program = f"""if 1:
        import os, joblib, snl_mpi
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
        count = joblib.delayed(lambda: {COUNT})
        print([{COUNT}, *joblib.Parallel(2)(count() for _ in range(2))])
    """
    assert json_of(execute(sys.executable, "-c", program)) == [2, 1, 1]


@pytest.mark.mpi
def test_ranks_do_not_crowd_their_host(warm_cache):
    assert warm_cache["threads"] <= max(1, len(Place.of().cores) // 2)


@pytest.mark.mpi
@needs_two_cores
def test_doctor_warns_of_a_binding_that_leaves_cores_idle(tmp_path):
    bound = "import os, sys; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    bound += "from snl_mpi.cli.main import main; sys.exit(main(sys.argv[1:]))"
    done = execute(sys.executable, "-c", bound, "doctor", tmp_path, "--json")
    assert json_of(done)["threads"] == 1
    assert "stay idle" in done.stderr
    assert "stay idle" not in execute(sys.executable, "-m", "snl_mpi", "doctor", tmp_path).stderr
