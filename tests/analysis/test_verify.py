"""`verify` passes true results, and names what is wrong with others."""

import json
import shutil
import sys

import h5py
import networkx as nx
import numpy as np
import pytest
from support import execute, json_of, on_ranks, planted_blocks

import snl_mpi


def test_verify_passes_a_true_result(cli, result):
    report = json_of(cli("verify", result, "--json"))
    assert report["passed"]
    assert len(report["checks"]) == 13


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


TAMPERINGS = [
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
    (bump("vertices/confidence", lambda c: c - 1e-4 * (np.arange(len(c)) == 9)), "confidence"),
    (bump("edges/confidence", lambda c: c + 1e-4 * (np.arange(len(c)) == 70)), "confidence"),
    (lambda file: file.pop("edges/confidence"), "confidence"),
    (bump("modularity", lambda q: q + 1e-6), "measures"),
    (bump("support_variance", lambda v: v * 0.999), "measures"),
    (bump("edges/source", lambda s: s[np.r_[0:30, 31, 30, 32 : len(s)]] * 0), "graph"),
    (bump("vertices/leader", lambda each: each + 2**40), "leaders"),
    (bump("vertices/community", lambda c: c - 2**40 * (np.arange(len(c)) == 33)), "communities"),
    (bump("levels/community", lambda c: np.roll(c, 1, axis=0)), "communities"),
    (bump("vertices/leaf", lambda leaf: np.roll(leaf, 5)), "tree"),
    (bump("tree/resolution", lambda r: -r), "tree"),
    (bump("tree/resolution", lambda r: np.r_[0, np.sort(r[1:])] * (np.arange(len(r)) % 2)), "tree"),
    (bump("seed", lambda s: s + 1), "digest"),
    (lambda file: file.pop("vertices/dual"), "lower bound"),
]


@pytest.mark.parametrize(("tamper", "check"), TAMPERINGS)
def test_verify_names_what_was_tampered_with(tamper, check, cli, result):
    with h5py.File(result, "r+") as file:
        tamper(file)
    done = cli("verify", result)
    assert done.returncode == 1
    assert f"FAILED {check}" in done.stdout


def test_heavy_tailed_weights_give_the_exact_modularity(cli, tmp_path):
    """One weight dwarfs the rest, so units that follow the largest would be coarse."""
    edges, _ = planted_blocks([100] * 40, 12, 0.2, seed=0)
    edges = edges[edges[:, 0] != edges[:, 1]]
    weights = np.random.default_rng(0).zipf(2.0, len(edges)).astype(float)
    weights[0] = 3e13
    result = snl_mpi.detect(np.column_stack([edges, weights]), weight=3, method="snl")
    graph = nx.Graph(
        (v, w, {"weight": int(x)}) for (v, w), x in zip(edges.tolist(), weights, strict=True)
    )
    theirs = nx.community.modularity(graph, result.communities)
    assert result.modularity == pytest.approx(theirs, abs=1e-12)
    result.save(tmp_path / "r.h5")
    assert json_of(cli("verify", tmp_path / "r.h5", "--json"))["passed"]


@pytest.mark.mpi
def test_three_ranks_name_it_too(result, tmp_path):
    paths = [shutil.copy(result, tmp_path / f"{i}.h5") for i in range(len(TAMPERINGS))]
    for path, (tamper, _) in zip(paths, TAMPERINGS, strict=True):
        with h5py.File(path, "r+") as file:
            tamper(file)
    commands = json.dumps([["verify", str(path)] for path in (result, *paths)])
    done = on_ranks(3, commands, worker="commands", env={"SNL_MPI_MESSAGE_BYTES": "64"})
    true, *reports = done.stdout.split("status ")[:-1]
    assert "FAILED" not in true and true.count("ok ") == 13
    assert [f"FAILED {check}" in r for r, (_, check) in zip(reports, TAMPERINGS, strict=True)] == [
        True
    ] * len(paths)


def test_a_community_that_is_in_pieces(cli, tmp_path):
    """With sizes and order intact, so that connectivity alone is at fault."""
    result = snl_mpi.detect([(0, 1), (1, 2), (3, 4), (4, 5)], method="snl")
    result.labels[:] = [0, 1, 0, 1, 0, 1]
    result.save(tmp_path / "r.h5")
    assert "not connected" in cli("verify", tmp_path / "r.h5").stdout


@pytest.mark.parametrize(("version", "passes"), [(1, True), (2, False)])
def test_the_first_version_cut_light_weights_off(version, passes, cli, planted, tmp_path):
    """Its error is imitated, as a file that shows it is too large to keep."""
    edges = snl_mpi.detect(planted, method="leiden").edges
    weights = np.random.default_rng(0).uniform(1, 2, len(edges))
    weights[0] = 1e12
    result = snl_mpi.detect(edges, weight=weights, method="snl")
    scale = 2.0 ** (62 - (2 * len(edges)).bit_length())
    cut = np.floor(weights / weights[0] * scale) / scale
    volumes = np.bincount(result.labels[result.edges].ravel(), np.repeat(cut, 2))
    inside = (weights / weights[0])[np.equal(*result.labels[result.edges].T)].sum()
    modularity = 2 * inside / volumes.sum() - np.square(volumes / volumes.sum()).sum()
    result.attributes |= {"modularity": float(modularity), "format_version": version}
    result.save(tmp_path / "r.h5")
    assert (cli("verify", tmp_path / "r.h5").returncode == 0) == passes


def test_verify_needs_no_mpi_and_none_of_the_solver(result, tmp_path):
    code = (
        "import sys; from snl_mpi.analysis.verify import verdicts; "
        "print([m for m in sys.modules if 'snl_mpi.location' in m or 'snl_mpi.communities' in m])"
    )
    assert execute(sys.executable, "-c", code).stdout == "[]\n"
    missing = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    assert execute(sys.executable, "-m", "snl_mpi", "verify", result, env=missing).returncode == 0
