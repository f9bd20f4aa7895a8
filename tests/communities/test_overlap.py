"""Further memberships, against the rule written with sets, and on their way to the user."""

import math
from collections import Counter

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from support import json_of, on_ranks, overlapping_blocks, planted_blocks, write_edges

from snl_mpi import InputError, detect, load


def sweep_by_sets(graph, own, before):
    arcs, count = 2 * graph.number_of_edges(), len(set(own.values()))
    volume, leaving = Counter(), Counter()
    unexplained = {v: sum(not before[v] & before[w] for w in graph[v]) for v in graph}
    for v in graph:
        for community in before[v]:
            volume[community] += len(graph[v])
            leaving[community] += unexplained[v]

    def tails(v, mine):
        mixing = max(leaving[own[v]] / volume[own[v]], max(sum(unexplained.values()), 1) / arcs)
        outside = max(arcs - sum(volume[each] for each in mine), 1)
        links = Counter(c for w in graph[v] if not before[w] & mine for c in before[w])
        chances = {c: min(mixing * volume[c] / outside, 1) for c in links}
        return sorted((binom.sf(k - 1, len(graph[v]), chances[c]), c) for c, k in links.items())

    listed = sorted(tail for v in graph for tail, _ in tails(v, {own[v]}))
    steps = [0.1 * (i + 1) / (len(graph) * (count - 1)) for i in range(len(listed))]
    threshold = max((s for tail, s in zip(listed, steps, strict=True) if tail <= s), default=0)
    after = {v: {own[v]} for v in graph}
    for v, mine in after.items():
        while (left := tails(v, mine)) and left[0][0] <= threshold:
            mine.add(left[0][1])
    return after


def memberships(result):
    table = result.to_pandas()
    return {v: {row.community, *row.also_in} for v, row in table.iterrows()}


@pytest.mark.parametrize("seed", range(3))
def test_the_rule_with_sets_gives_the_same(seed):
    edges, _ = overlapping_blocks(8, 25, 20 + 15 * seed, seed)
    result, graph = detect(edges, overlap=True), nx.Graph(edges.tolist())
    expected = {v: {result.community_of[v]} for v in graph}
    for _ in range(4):
        expected = sweep_by_sets(graph, result.community_of, expected)
    assert memberships(result) == expected
    assert sum(map(len, expected.values())) > len(graph) + 10
    assert result.community_of == detect(edges).community_of


def test_planted_overlap_is_found_and_none_is_invented():
    edges, blocks = overlapping_blocks(20, 40, 100, seed=1)
    result = detect(edges, overlap=True)
    assert all(max(len(b & c) / len(b | c) for c in result.cover) > 0.9 for b in blocks)
    assert all(c <= wider for c, wider in zip(result.communities, result.cover, strict=True))
    uneven, _ = planted_blocks([40] * 30, 16, np.tile([0.1, 0.45], 15), seed=1)
    assert detect(uneven, overlap=True).attributes["further_memberships"] <= 3
    assert detect(edges).cover is None


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(3), nx.complete_graph(5)])
def test_graphs_with_nothing_to_overlap(graph, cli, tmp_path):
    (result := detect(graph, overlap=True)).save(tmp_path / "r.h5")
    assert result.cover == result.communities
    assert cli("verify", tmp_path / "r.h5").returncode == 0


@pytest.mark.parametrize("options", [{"signed": True, "weight": 3}, {"bipartite": True}])
def test_overlap_is_refused_where_it_has_no_meaning(options):
    with pytest.raises(InputError, match="overlap counts"):
        detect(np.array([(0, 5, 1), (1, 5, 1), (1, 6, 2), (2, 6, 1)]), overlap=True, **options)


@pytest.fixture
def stored(cli, tmp_path):
    edges, _ = overlapping_blocks(8, 25, 30, seed=0)
    graph = write_edges(tmp_path / "g.txt", edges)
    assert cli("run", graph, "-o", tmp_path / "r.h5", "--overlap").returncode == 0
    return tmp_path / "r.h5"


def test_exports_and_summaries_show_them(stored, cli, tmp_path):
    result, out = load(stored), tmp_path / "out.csv"
    expected = memberships(result)
    assert cli("export", stored, out, "--overlap").returncode == 0
    assert pd.read_csv(out).groupby("id").community.agg(set).to_dict() == expected
    assert cli("export", stored, out).returncode == 0
    rows = pd.read_csv(out, dtype={"also_in": str}).fillna("").itertuples()
    found = {r.id: {r.community, *map(int, r.also_in.replace(";", "").split())} for r in rows}
    assert found == expected
    summary = result.summary()
    assert (summary["size"] + summary.further_members).tolist() == list(map(len, result.cover))


def test_a_cut_has_its_own(stored, cli, tmp_path):
    assert cli("cut", stored, "-o", tmp_path / "c.h5", "--communities", 5).returncode == 0
    assert cli("verify", tmp_path / "c.h5").returncode == 0
    cut = load(tmp_path / "c.h5")
    assert len(cut.cover) == 5
    assert cut.cover == load(stored).cut(communities=5).cover != cut.communities


@pytest.mark.parametrize(("name", "value"), [("vertex", 10**6), ("community", 99)])
def test_verify_finds_a_wrong_one(name, value, stored, cli):
    with h5py.File(stored, "r+") as file:
        file[f"overlap/{name}"][-1] = value
    assert "FAILED overlap" in cli("verify", stored).stdout


def onmi_by_sets(first, second, n):
    def h(count):
        return -count * math.log2(count / n) if count else 0.0

    def entropy(a):
        return h(len(a)) + h(n - len(a))

    def given(a, b):
        agree, differ = h(len(a & b)) + h(n - len(a | b)), h(len(a - b)) + h(len(b - a))
        return agree + differ - entropy(b) if a & b and agree >= differ else entropy(a)

    def explained(one, other):
        return sum(entropy(a) - min(given(a, b) for b in other) for a in one)

    larger = max(sum(map(entropy, each)) for each in (first, second))
    return (explained(first, second) + explained(second, first)) / 2 / larger


@pytest.mark.mpi
def test_score_compares_covers(stored, tmp_path):
    _, blocks = overlapping_blocks(8, 25, 30, seed=0)
    blocks = [blocks[0] | blocks[1], *blocks[2:]]
    truth = write_edges(tmp_path / "t", [(v, i) for i, each in enumerate(blocks) for v in each])
    scores = json_of(on_ranks(3, "score", stored, "--truth", truth, "--json"))[str(stored)]
    assert scores["onmi"] == pytest.approx(onmi_by_sets(load(stored).cover, blocks, 200))
    assert json_of(on_ranks(1, "score", stored, "--truth", stored, "--json"))[str(stored)][
        "onmi"
    ] == pytest.approx(1)
