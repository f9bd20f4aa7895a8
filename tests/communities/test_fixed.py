"""Vertices that keep their labels, and vertices of other sizes."""

import itertools

import networkx as nx
import numpy as np
import pytest
from objectives import KINDS, dense_gains, dense_quality, random_table
from support import json_of, write_edges

import snl_mpi
from snl_mpi import detect
from snl_mpi.graph import level

RING = nx.ring_of_cliques(30, 6)


@pytest.mark.parametrize("kind", ["plain", "directed", "signed", "layers"])
@pytest.mark.parametrize("resolution", ["auto", 1])
@pytest.mark.parametrize("gathered", [True, False])
@pytest.mark.thorough
def test_any_labels_are_kept(gathered, resolution, kind, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(level, "GATHER_SIZE", level.GATHER_SIZE if gathered else 50)
    random = np.random.default_rng(3)
    for count in (1, 6, 60):
        options = KINDS[kind] | {"weight": "weight", "resolution": resolution, "method": "leiden"}
        table = random_table(random, 100, 600, options, blocks=4)
        chosen = random.choice(table["source"].unique(), count, replace=False)
        fixed = {int(v): int(random.choice([0, 3, 4, 70, 71])) for v in chosen}
        result = detect(table, fixed=fixed, **options)
        later = detect(table, fixed=fixed, start=detect(table, **options), **options)
        for each in (result, later, result.cut(resolution=2)):
            assert {v: each.community_of[v] for v in fixed} == fixed
            each.save(tmp_path / "r.h5")
            assert cli("verify", tmp_path / "r.h5").returncode == 0


def test_the_others_find_the_best_that_is_left():
    random, shortfalls = np.random.default_rng(4), []
    for _ in range(30):
        table = random_table(random, 7, 16, {})
        nodes = np.unique(table[["source", "target"]])
        fixed = dict(zip(nodes[:3].tolist(), random.integers(2, size=3).tolist(), strict=True))
        formula = dense_gains(table, nodes, {"weight": "weight"})
        best = max(
            dense_quality(*formula, np.array([*fixed.values(), *rest]))
            for rest in itertools.product(range(5), repeat=len(nodes) - 3)
        )
        found = detect(table, fixed=fixed, weight="weight", resolution=1, method="leiden")
        shortfalls.append(best - found.quality)
    assert min(shortfalls) > -1e-9 and np.mean(np.array(shortfalls) < 1e-9) > 0.9


def test_the_automatic_scale_changes_only_where_labels_are_in_conflict():
    result = detect(RING, fixed={0: "ash", 1: "ash", 62: "ash", 32: "elm", 33: "fir"})
    found = result.community_of
    assert found[0] == found[5] == found[62] and len({found[0], found[32], found[33]}) == 3
    untouched = [set(range(6 * c, 6 * c + 6)) for c in range(30) if c not in (0, 5, 10)]
    assert all(clique in result.communities for clique in untouched)


def test_a_stranger_is_told():
    with pytest.warns(snl_mpi.SnlWarning, match="such as '999'"):
        detect(RING, fixed={0: 1, 999: 2})


def test_sizes_count_in_max_size():
    sizes = {v: 1 + 4 * (v % 3 == 0) for v in RING}
    result = detect(RING, sizes=sizes, max_size=10)
    assert 6 < max(sum(sizes[v] for v in each) for each in result.communities) <= 10


def test_from_files(cli, tmp_path):
    graph = write_edges(tmp_path / "g.txt", RING.edges)
    sizes = {v: 1.5 + v % 2 for v in RING}
    (tmp_path / "sizes.csv").write_text(
        "id,size\n" + "".join(f"{v},{s}\n" for v, s in sizes.items())
    )
    (tmp_path / "fixed.txt").write_text("0 7\n40 7\n41 9\n")
    flags = "--objective", "cpm", "--resolution", 0.1, "--sizes", tmp_path / "sizes.csv"
    run = cli(
        "run", graph, "-o", tmp_path / "r.h5", *flags, "--fixed", tmp_path / "fixed.txt", "--json"
    )
    same = detect(RING, objective="cpm", resolution=0.1, sizes=sizes, fixed={0: 7, 40: 7, 41: 9})
    assert json_of(run)["digest"] == same.attributes["digest"]
