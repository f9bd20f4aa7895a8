"""The cache never runs stale or damaged machine code. Each probe is a process of its own."""

import json
import os
import shutil
import sys

import pytest
from support import ROOT, execute, json_of, on_ranks

PROBE = """
import json, sys
import numpy as np
from numba.core import event
{setup}
from snl_mpi.graph import generators
from snl_mpi.store.digest import _sum_of_hashes

with event.install_recorder("numba:compile") as recorder:
    digest = _sum_of_hashes(np.arange(9, dtype=np.uint32), 0)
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
