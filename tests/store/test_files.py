"""Our own HDF5 files: damage, replacement, and those of released versions."""

import os

import h5py
import numpy as np
import pytest
from support import ROOT, json_of, write_edges

import snl_mpi

STORED = ROOT / "tests" / "formats"


@pytest.mark.parametrize("kind", ["graph", "result"])
def test_damage_is_refused_or_harmless(kind, cli, karate, result, tmp_path):
    path = result if kind == "result" else tmp_path / "graph.h5"
    cli("convert", karate, tmp_path / "graph.h5")
    whole, truth = path.read_bytes(), json_of(cli("convert", path, tmp_path / "g.h5", "--json"))
    for size in (9, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        done = cli("info", path)
        assert done.returncode == 2
        assert "truncated" in done.stderr or "corrupt" in done.stderr
    refused = 0
    for place in np.random.default_rng(0).integers(8, len(whole), 60):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        done = cli("convert", path, tmp_path / "g.h5", "--json")
        refused += done.returncode == 2
        assert done.returncode == 2 or json_of(done)["digest"] == truth["digest"]
    assert refused > 10


@pytest.mark.parametrize("rows", [0, 7, 500])
@pytest.mark.parametrize("name", ["adjacency/offsets", "adjacency/targets", "vertices/id"])
def test_a_dataset_of_another_length_is_refused(name, rows, cli, karate, tmp_path):
    cli("convert", karate, path := tmp_path / "graph.h5")
    with h5py.File(path, "r+") as file:
        values, attributes = file[name][:], dict(file[name].attrs)
        del file[name]
        file.create_dataset(name, data=np.resize(values, rows)).attrs.update(attributes)
    for done in (
        cli("run", path, "-o", tmp_path / "r.h5"),
        cli("convert", path, tmp_path / "g.h5"),
    ):
        assert done.returncode == 2
        assert f"corrupt or altered: /{name} has {rows} rows" in done.stderr


def test_foreign_newer_and_wrong_kinds_of_file(cli, karate, result, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["data"] = [1, 2]
    cli("convert", karate, tmp_path / "graph.h5")
    with h5py.File(result, "r+") as file:
        file.attrs["format_version"] += 1
    for command, path, cause in [
        ("info", tmp_path / "other.h5", "not written by snl-mpi"),
        ("info", result, "newer"),
        ("verify", tmp_path / "graph.h5", "a graph file, not a result"),
        ("verify", karate, "no HDF5 file"),
        ("verify", tmp_path / "missing.h5", "No such file"),
    ]:
        done = cli(command, path)
        assert done.returncode == 2
        assert cause in done.stderr


def test_outputs_that_would_do_harm_are_refused_first(cli, karate, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    before = karate.read_bytes()
    for output in (karate, tmp_path, tmp_path / "pipe", tmp_path / "missing" / "r.h5"):
        done = cli("run", karate, "-o", output)
        assert (done.returncode, "done in" in done.stderr) == (2, False)
    assert karate.read_bytes() == before


def test_bad_input_leaves_the_earlier_result(cli, result, tmp_path):
    before = result.read_bytes()
    assert (
        cli("run", write_edges(tmp_path / "bad.txt", [(1, 2), (3,)]), "-o", result).returncode == 2
    )
    assert result.read_bytes() == before


def test_a_link_is_written_through(cli, karate, result, tmp_path):
    (tmp_path / "link.h5").symlink_to(result)
    cli("run", karate, "-o", tmp_path / "link.h5", "--seed", 9)
    assert snl_mpi.load(result).attributes["seed"] == 9


def test_files_of_format_version_1_open_whole(cli, tmp_path):
    """The stored files are examples/words.csv, converted, run and stopped in mid-solve."""
    source = ROOT / "examples" / "words.csv"
    graph = json_of(cli("convert", STORED / "graph-1.h5", tmp_path / "a.h5", "--json"))
    assert graph["digest"] == json_of(cli("convert", source, tmp_path / "b.h5", "--json"))["digest"]
    assert cli("verify", STORED / "result-1.h5").returncode == 0
    assert {"flour", "bread"} < max(
        snl_mpi.load(STORED / "result-1.h5").communities, key=lambda c: "oven" in c
    )
    (tmp_path / "c.h5").write_bytes((STORED / "checkpoint-1.h5").read_bytes())
    resumed = cli(
        "run",
        source,
        "-o",
        tmp_path / "r.h5",
        "--gap",
        1e-4,
        "--checkpoint",
        tmp_path / "c.h5",
        "--resume",
    )
    assert "solver at iteration 40" in resumed.stderr
    assert cli("verify", tmp_path / "r.h5").returncode == 0
