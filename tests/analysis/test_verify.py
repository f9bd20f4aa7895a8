"""`verify` passes true results, and names what is wrong with others."""

import h5py
import igraph
import numpy as np
import pytest
from support import json_of, planted_blocks

import snl_mpi


def test_verify_passes_a_true_result(cli, result):
    report = json_of(cli("verify", result, "--json"))
    assert report["passed"]
    assert len(report["checks"]) == 11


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
        (bump("vertices/confidence", lambda c: c - 1e-4 * (np.arange(len(c)) == 9)), "confidence"),
        (bump("edges/confidence", lambda c: c + 1e-4 * (np.arange(len(c)) == 70)), "confidence"),
        (lambda file: file.pop("edges/confidence"), "confidence"),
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


def test_heavy_tailed_weights_give_the_exact_modularity(cli, tmp_path):
    """One weight dwarfs the rest, so units that follow the largest would be coarse."""
    edges, _ = planted_blocks([100] * 40, 12, 0.2, seed=0)
    weights = np.random.default_rng(0).zipf(2.0, len(edges)).astype(float)
    weights[0] = 3e13
    result = snl_mpi.detect(edges, weight=weights, method="snl")
    theirs = igraph.Graph(edges).modularity(result.labels, weights)
    assert result.modularity == pytest.approx(theirs, abs=1e-12)
    result.save(tmp_path / "r.h5")
    assert json_of(cli("verify", tmp_path / "r.h5", "--json"))["passed"]
