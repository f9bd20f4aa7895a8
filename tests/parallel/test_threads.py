"""A rank's team of threads, and calls that use one."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MPIRUN, execute, json_of, on_ranks, planted_blocks, set_grain, write_edges
from workers.in_helpers import job_whose_helpers

import snl_mpi
from snl_mpi.base import jit
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel import threads
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.threads import TASK_GRAIN, OneAtATime, each_of, for_rows, using_threads
from snl_mpi.parallel.world import World

EDGES = planted_blocks([400, 250] + [15] * 20, 10, 0.2, seed=1)[0]


@pytest.fixture
def fine_grain(monkeypatch):
    set_grain(monkeypatch.setattr, 128)


def helpers():
    return [thread for thread in threading.enumerate() if thread.name == "snl-mpi"]


def answer(count):
    result = snl_mpi.detect(EDGES, threads=count)
    return result.membership.tobytes(), result.confidence.tobytes(), result.lower_bound


def test_all_threads_take_tasks_at_once_and_end_with_the_call():
    meeting = threading.Barrier(4, timeout=60)
    with using_threads(4):
        assert each_of(lambda i: (meeting.wait(), i * i)[1], range(8)) == [i * i for i in range(8)]
        assert len(helpers()) == 3
    assert not helpers()


@given(st.lists(st.sampled_from([0, 1, TASK_GRAIN // 3, 50 * TASK_GRAIN])), st.integers(1, 9))
def test_tasks_cover_each_row_once_and_in_order(degrees, count):
    offsets, rows = np.cumsum([0, *degrees]), np.arange(len(degrees))
    with using_threads(count):
        ranges = for_rows(offsets, lambda part: rows[part].tolist())
    assert [row for each in ranges for row in each] == rows.tolist()


def test_rows_beside_a_hub_go_to_other_tasks():
    offsets = np.cumsum([0, 40 * TASK_GRAIN, *[TASK_GRAIN // 100] * 4000])
    with using_threads(2):
        hub, *others = for_rows(offsets, lambda part: part)
    assert hub == slice(0, 1)
    assert len(others) > 2


@given(st.lists(st.sampled_from([0, 1, TASK_GRAIN // 3, 50 * TASK_GRAIN])), st.integers(1, 9))
def test_batches_have_each_row_once(degrees, count):
    with using_threads(count):
        batches = threads.batches_of(np.cumsum([7, *degrees]), 8 * TASK_GRAIN)
    assert [row for each in batches for row in range(*each)] == list(range(len(degrees)))


@pytest.mark.parametrize("count", [2, 5])
def test_batches_keep_to_their_limit_and_the_last_ones_shrink(count):
    most, degree = 8 * TASK_GRAIN, 16
    with using_threads(count):
        batches = threads.batches_of(np.arange(100 * most // degree) * degree, most)
    arcs = np.diff(batches).ravel() * degree
    assert most / 2 < arcs.max() <= most + degree
    assert arcs[-count:].max() < most / 4


def test_the_first_error_is_raised_whichever_thread_meets_it():
    def work(i):
        time.sleep(0.05 * (i == 2))
        if i in (2, 3):
            raise KeyError(i)

    with using_threads(4):
        with pytest.raises(KeyError, match="2"):
            each_of(work, range(100))
        assert each_of(abs, [-1, -2]) == [1, 2]


def test_helpers_have_the_callers_error_state():
    with using_threads(3), np.errstate(over="raise"):
        states = each_of(lambda _: (time.sleep(0.01), np.geterr()["over"])[1], range(9))
    assert set(states) == {"raise"}


def test_work_goes_on_where_no_thread_may_start(monkeypatch, fine_grain):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    expected = answer(1)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert answer(4) == expected


def test_tiny_work_starts_no_thread(monkeypatch):
    started = []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread))
    assert snl_mpi.detect(nx.karate_club_graph(), weight=None, threads=8).attributes["threads"] == 8
    assert not started


@pytest.mark.parametrize("repeats", [3, pytest.param(200, marks=pytest.mark.slow)])
def test_repeats_on_eight_threads(repeats, fine_grain):
    assert {answer(8) for _ in range(repeats)} == {answer(1)}


def test_calls_from_several_threads(fine_grain):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(answer, [2, 3, None])) == {answer(1)}
    assert not helpers()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_after_a_call(fine_grain):
    expected = answer(3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(answer, [3]).get(120) == expected


def test_ctrl_c_while_threads_work(monkeypatch, fine_grain):
    def interrupt():
        if once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)

    expected, once = answer(1), threading.Lock()
    with monkeypatch.context() as patch:
        patch.setattr(threads, "Tasks", job_whose_helpers(interrupt))
        with pytest.raises(KeyboardInterrupt):
            answer(3)
    assert not helpers()
    assert answer(3) == expected


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", True, 10**6])
def test_a_count_that_makes_no_sense(count):
    with pytest.raises(snl_mpi.InputError, match="threads must be a whole number"):
        snl_mpi.detect([(0, 1)], threads=count)


def test_the_edges_of_a_result_come_in_order_from_many_batches(monkeypatch, fine_grain):
    whole = snl_mpi.detect(EDGES, samples=3, threads=1)
    monkeypatch.setattr("snl_mpi.graph.edges._BATCH_EDGES", 100)
    result = snl_mpi.detect(EDGES, samples=3, threads=3)
    assert np.array_equal(np.array(result.nodes)[result.edges], np.unique(np.sort(EDGES), axis=0))
    assert np.array_equal(result.sampled_support, whole.sampled_support)


def test_a_cut_on_threads(fine_grain):
    result = snl_mpi.detect(EDGES)
    one, many = (result.cut(resolution=3, threads=count) for count in (1, 3))
    assert np.array_equal(one.membership, many.membership)
    assert many.attributes["threads"] == 3


@pytest.mark.parametrize("name", ["{}", "v{}", '"v, {}"'])
def test_text_is_read_alike(name, cli, tmp_path, fine_grain):
    lines = [f"{name.format(u)},{name.format(v)},{u % 7 + 0.5}\n" for u, v in EDGES.tolist()]
    (path := tmp_path / "edges.csv").write_text("".join(["source,target,weight\n", *lines]))
    command = ("convert", path, tmp_path / "g.h5", "--weight", "weight", "--json", "--threads")
    one, many = (json_of(cli(*command, count)) for count in (1, 5))
    assert (many["digest"], many["edges"]) == (one["digest"], len(EDGES))


def test_the_first_bad_line_is_named(cli, tmp_path, fine_grain):
    lines = EDGES.tolist()
    lines[2500] = lines[4000] = [7]
    done = cli("convert", write_edges(tmp_path / "e.txt", lines), tmp_path / "g.h5", "--threads", 8)
    assert (done.returncode, "line 2501" in done.stderr) == (2, True), done.stderr


@pytest.mark.mpi
@pytest.mark.parametrize("when", ["epoch", "refine"])
def test_a_checkpoint_resumes_on_other_threads(when, planted, unbroken, cli, tmp_path):
    command = ("run", planted, "-o", tmp_path / "r.h5", "--checkpoint", tmp_path / "c.h5")
    assert on_ranks(2, "SIGUSR1", when, *command, "--threads", 3, worker="faulty").returncode == 75
    resumed = json_of(cli(*command, "--resume", "--threads", 8, "--json"))
    assert (resumed["digest"], resumed["threads"]) == (unbroken["digest"], 8)


def test_the_summary_tells_ranks_and_threads(cli, karate, tmp_path):
    assert (
        "1 rank of 3 threads" in cli("run", karate, "-o", tmp_path / "r.h5", "--threads", 3).stdout
    )


@pytest.mark.mpi
def test_only_the_main_thread_calls_mpi(planted):
    program = """if 1:
        import json, sys, threading, snl_mpi
        from mpi4py import MPI
        seen = set()
        def watch(frame, *_):  # a thread may use a world without MPI, as in a parcel
            module = frame.f_globals.get("__name__")
            is_world = module == "snl_mpi.parallel.world"
            if not is_world or getattr(frame.f_locals.get("self"), "comm", None) is not None:
                seen.add(module)
        threading.setprofile(watch)
        snl_mpi.detect(sys.argv[1], threads=3)
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(sorted(filter(None, seen))))
    """
    seen = json_of(execute(MPIRUN, "-n", 2, sys.executable, "-c", program, planted))
    assert "snl_mpi.parallel.threads" in seen
    assert "snl_mpi.parallel.world" not in seen


@pytest.fixture
def spend(monkeypatch):
    """Advances a clock that otherwise stands still."""
    now = [0.0]
    monkeypatch.setattr(jit, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(jit.Kernel, "loading_seconds", 0.0)

    def spend(working, loading=0):
        now[0] += working + loading
        jit.Kernel.loading_seconds += loading

    return spend


def test_loading_a_kernel_is_neither_serial_nor_shared_time(spend):
    meter = Meter(World(), Reporter())
    with using_threads(1), meter.stage("solve"):
        spend(3, loading=100)
        each_of(lambda _: spend(5, loading=1000), range(2))
    assert (meter.seconds(), meter.profile["solve"]["serial_seconds"]) == ({"solve": 13}, 3)


@pytest.mark.parametrize("tasks", [1, 4])
def test_time_under_a_lock_is_serial(spend, tasks):
    def work(_):
        spend(5)
        with lock:
            spend(2, loading=100)

    meter = Meter(World(), Reporter())
    with using_threads(1), meter.stage("costs"):
        lock = OneAtATime()
        each_of(work, range(tasks))
    assert meter.seconds() == {"costs": 7 * tasks}
    assert meter.profile["costs"]["serial_seconds"] == (7 if tasks == 1 else 2 * tasks)


def test_tasks_hold_a_lock_one_at_a_time():
    inside, seen = [], []

    def work(item):
        with lock:
            inside.append(item)
            time.sleep(0.001)
            seen.append(len(inside))
            inside.remove(item)

    with using_threads(4):
        lock = OneAtATime()
        each_of(work, range(40))
    assert seen == [1] * 40
