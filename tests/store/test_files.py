"""Our own HDF5 files: verification, damage, replacement, and those of released versions."""

import os

import h5py
import numpy as np
import pytest
from support import ROOT, json_of, write_edges

import snl_mpi

STORED = ROOT / "tests" / "formats"


def test_verify_passes_a_true_result(cli, result):
    report = json_of(cli("verify", result, "--json"))
    assert report["passed"]
    assert len(report["checks"]) == 10


def test_verify_passes_a_hub_beside_many_leaders(cli, tmp_path):
    edges = [(0, v) for v in range(1, 600)] + [(v, v + 1) for v in range(1, 599, 3)]
    edges += [(v, 1000 * k + v) for v in range(1, 600) for k in (1, 2)]
    snl_mpi.detect(edges, method="snl").save(tmp_path / "r.h5")
    assert json_of(cli("verify", tmp_path / "r.h5", "--json"))["passed"]


def bump(name, change):
    def tamper(file):
        if name in file:
            file[name][:] = change(file[name][:])
        else:
            file.attrs[name] = change(file.attrs[name])

    return tamper


@pytest.mark.parametrize(
    ("tamper", "check"),
    [
        (bump("vertices/cost", lambda f: f - 1e-6), "costs"),
        (bump("triangles", lambda t: t + 1), "costs"),
        (bump("vertices/dual", lambda u: u * 1.01), "lower bound"),
        (bump("lower_bound", lambda b: b + 1e-5), "lower bound"),
        (bump("vertices/x", lambda x: x * 0.99), "upper bound"),
        (bump("vertices/x", lambda x: x * np.nan), "upper bound"),
        (bump("upper_bound", lambda b: b - 1e-5), "upper bound"),
        (bump("gap", lambda g: g / 2), "gap"),
        (bump("vertices/leader", lambda each: each * 0), "leaders"),
        (bump("leader_cost", lambda c: c - 0.01), "leaders"),
        (bump("edges/support", lambda z: z + 1e-6 * (np.arange(len(z)) == 70)), "support"),
        (bump("edges/target", lambda t: t + 1), "graph"),
        (bump("vertices/community", lambda c: np.arange(len(c)) % 2), "communities"),
        (bump("modularity", lambda q: q + 1e-6), "measures"),
        (bump("support_variance", lambda v: v * 0.999), "measures"),
        (bump("seed", lambda s: s + 1), "digest"),
        (lambda file: file.pop("vertices/dual"), "lower bound"),
    ],
)
def test_verify_names_what_was_tampered_with(tamper, check, cli, result):
    with h5py.File(result, "r+") as file:
        tamper(file)
    done = cli("verify", result)
    assert done.returncode == 1
    assert f"FAILED {check}" in done.stdout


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


def test_foreign_newer_and_wrong_kinds_of_file(cli, karate, result, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["data"] = [1, 2]
    cli("convert", karate, tmp_path / "graph.h5")
    with h5py.File(result, "r+") as file:
        file.attrs["format_version"] = 2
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
