import signal
import subprocess

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings
from support import DATA, json_of, on_ranks, write_edges

from snl_mpi.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        marks = {mark.name for mark in item.iter_markers()}
        if marks & {"mpi", "slurm", "public_data"} and "smoke" not in marks:
            item.add_marker(pytest.mark.thorough)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Once the public graphs are named, a test that skips them has failed to look."""
    report = yield
    if DATA and report.skipped and item.get_closest_marker("public_data"):
        report.outcome, report.longrepr = "failed", f"skipped despite SNL_TEST_DATA={DATA}"
    return report


@pytest.fixture(scope="session", autouse=True)
def warm_cache(tmp_path_factory):
    """Two ranks compile faster than one, and no test pays for it."""
    return json_of(on_ranks(2, "doctor", tmp_path_factory.mktemp("doctor"), "--json", timeout=500))


@pytest.fixture
def cli(capfd):
    """The command line in this process."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
    handlers = [signal.getsignal(number) for number in numbers]

    def call(*arguments):
        capfd.readouterr()
        status = main(list(map(str, arguments)))
        return subprocess.CompletedProcess(arguments, status, *capfd.readouterr())

    yield call
    for number, handler in zip(numbers, handlers, strict=True):
        signal.signal(number, handler)


@pytest.fixture(
    scope="session", params=[(1, 4096), (3, 64), (5, 4096)], ids=lambda p: f"{p[0]} ranks"
)
def unit_checks(request):
    """The outcome of each check in workers/units.py, on so many ranks with messages so small."""
    ranks, cap = request.param
    return json_of(on_ranks(ranks, worker="units", env={"SNL_MPI_MESSAGE_BYTES": str(cap)}))


@pytest.fixture
def karate(tmp_path):
    return write_edges(tmp_path / "karate.txt", nx.karate_club_graph().edges)


@pytest.fixture
def result(cli, karate, tmp_path):
    assert cli("run", karate, "-o", tmp_path / "result.h5").returncode == 0
    return tmp_path / "result.h5"


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """Large enough for each stage to send many messages."""
    path = tmp_path_factory.mktemp("planted") / "planted.h5"
    json_of(
        on_ranks(
            2, "generate", "planted", "--edges", "100k", "--max-size", 200, "-o", path, "--json"
        )
    )
    return path


@pytest.fixture(scope="session")
def unbroken(planted):
    """The facts of a default run on it."""
    return json_of(on_ranks(1, "run", planted, "-o", planted.with_name("unbroken.h5"), "--json"))
