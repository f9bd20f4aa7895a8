"""The cache never runs stale or damaged machine code. Each probe is a process of its own."""

import json
import os
import shutil
import sys
import time

import pytest
from support import ROOT, execute, json_of, on_ranks

import snl_mpi.pipeline  # noqa: F401 (for its kernels)
from snl_mpi.base.jit import imported_kernels
from snl_mpi.base.kernel_cache import prune
from snl_mpi.communities.methods import METHODS
from snl_mpi.parallel.warmup import _NEEDED_LATER

PROBE = """
import json, sys
import numpy as np
from numba.core import event
{setup}
from snl_mpi.graph import generators
from snl_mpi.store.digest import _sum_of_hashes

with event.install_recorder("numba:compile") as recorder:
    digest = _sum_of_hashes((0, 9, 0), np.arange(9, dtype=np.uint32), 0)
    ids = generators._shuffle_ids(np.arange(9), 9, 0).tolist() if "ids" in sys.argv else None
print(json.dumps(dict(digest=digest, ids=ids, compiled=bool(recorder.buffer))))
"""


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "snl_mpi", tmp_path / "snl_mpi", ignore=ignored)


def probe(copy, *arguments, setup=""):
    env = {"SNL_MPI_CACHE": str(copy.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    code = PROBE.format(setup=setup)
    done = execute(sys.executable, "-c", code, *arguments, cwd=copy.parent, env=env)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.thorough
def test_editing_an_inlined_helper_changes_the_result(copy):
    """The kernel is in one file, and its helper in a new one that no list of files could name."""
    (copy / "base/shift.py").write_text(
        "from snl_mpi.base.jit import inlined\nfrom snl_mpi.base import version\n\n"
        "@inlined\ndef shifted(i):\n    return i + version.SHIFT\n"
    )
    edit(copy / "base/version.py", "VERSION =", "SHIFT = 0\nVERSION =")
    edit(
        copy / "store/digest.py",
        "\n\n@kernel",
        "\nfrom snl_mpi.base.shift import shifted\n\n@kernel",
    )
    edit(copy / "store/digest.py", "first_word + i)", "shifted(first_word + i))")
    first = probe(copy)
    assert first["compiled"]
    assert probe(copy) == first | {"compiled": False}

    edit(copy / "base/shift.py", "i + version", "i + 1 + version")
    edited = probe(copy)
    assert edited["digest"] != first["digest"]

    edit(copy / "base/version.py", "SHIFT = 0", "SHIFT = -1")  # a constant, two files away
    assert probe(copy) == first


@pytest.mark.thorough
def test_a_damaged_entry_is_replaced(copy):
    first = probe(copy)
    for pattern, damage in [
        ("*.nbi", lambda data: data[:40]),
        ("*.nbc", lambda data: data.replace(b"\xc3", b"\x90")),  # still a valid pickle, or not
    ]:
        (path,) = (copy.parent / "cache").rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert probe(copy) == first
        assert probe(copy) == first | {"compiled": False}


@pytest.mark.thorough
def test_a_numba_without_the_private_parts_still_uses_the_cache(copy):
    moved = """
from snl_mpi.base import jit
jit.CompileResult = None
"""
    first = probe(copy, "ids", setup=moved)
    assert first["compiled"]
    assert probe(copy, "ids", setup=moved) == first | {"compiled": False} == probe(copy, "ids")


@pytest.mark.mpi
def test_each_kind_of_host_compiles_once_and_then_loads_one_file(tmp_path):
    def compiled():
        found = json_of(on_ranks(4, worker="warming", env={"SNL_MPI_CACHE": str(tmp_path)}))
        return [sum(found["compiled"][kind::2]) / found["kernels"] for kind in (0, 1)]

    assert compiled() == [1, 1]
    packs = list(tmp_path.glob("kernels/pack-*"))
    packs[0].write_bytes(packs[0].read_bytes().replace(b"\xc3", b"\x90"))
    assert compiled() == [0, 0]
    for entry in tmp_path.glob("kernels/*/"):
        shutil.rmtree(entry, ignore_errors=True)
    assert (len(packs), compiled()) == (2, [0, 0])


def test_a_read_only_cache_serves_an_installation_that_was_copied(copy):
    """Root writes anywhere, so the probe refuses for the file system."""
    read_only = """
import errno, os
def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event in ("os.mkdir", "os.rename")) and "/cache/" in str(arguments[0]):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""
    first = probe(copy, "ids")
    for path in copy.rglob("*.py"):
        os.utime(path, (0, 0))
    assert probe(copy, "ids", setup=read_only) == first | {"compiled": False}


def test_only_what_is_ours_old_and_unread_is_pruned(tmp_path):
    def made(name, written, read):
        path = tmp_path / name
        if not name.startswith("pack"):
            path.mkdir()
            path /= "checksum"
        path.touch()
        os.utime(path, (time.time() - read * 86400, time.time() - written * 86400))
        return name

    current = made("turn-" + "0" * 20, 90, 90)
    kept = {
        current,
        made("turn-" + "1" * 20, 90, 3),  # another installation's
        made("pack-" + "2" * 20, 90, 3),
        made(".turn-" + "3" * 20 + ".0123abcd", 0, 0),  # being compiled
        made("notes", 90, 90),
    }
    made("turn-" + "4" * 20, 90, 40), made("pack-" + "5" * 20, 90, 40)
    made(".turn-" + "6" * 20 + ".0123abcd", 2, 2)
    prune(tmp_path, {current})
    assert {path.name for path in tmp_path.iterdir()} == kept


def test_the_modules_to_compile_ahead_have_kernels():
    METHODS["refine"].load()
    modules = " ".join(each.place[0] for each in imported_kernels())
    assert [name for name in _NEEDED_LATER if f"snl_mpi.{name}" not in modules] == []


FIRST_CALL = """
import json, os, sys, threading
import networkx as nx, snl_mpi
from numba.core import event
from snl_mpi.base.jit import imported_kernels
{setup}
with event.install_recorder("numba:compile") as recorder:
    result = snl_mpi.detect(nx.karate_club_graph(), weight="weight", threads=2, progress=True)
here = {{each.data["dispatcher"].py_func for _, each in recorder.buffer}}
try:
    children = bool(os.waitpid(-1, os.WNOHANG))
except ChildProcessError:
    children = False
print(json.dumps(dict(
    digest=result.attributes["digest"],
    all=len(imported_kernels()),
    used=sum(bool(each.compiled) for each in imported_kernels()),
    compiled_here=sum(each.function in here for each in imported_kernels()),
    left_over=children or threading.active_count() > 1,
)))
"""


@pytest.mark.slow
@pytest.mark.parametrize("setup", ["", "sys.executable = '/bin/false'"], ids=["helped", "alone"])
def test_a_first_call_compiles_what_it_needs_and_tells_of_it(setup, tmp_path):
    code = FIRST_CALL.format(setup=setup)
    done = execute(sys.executable, "-c", code, env={"SNL_MPI_CACHE": str(tmp_path)})
    cold, warm = json_of(done), json_of(execute(sys.executable, "-c", code))
    assert (cold["digest"], cold["left_over"], warm["compiled_here"]) == (warm["digest"], False, 0)
    assert (cold["compiled_here"] == cold["used"]) == bool(setup)
    assert cold["used"] < 0.5 * cold["all"]
    assert "compiling kernel 20" in done.stderr
