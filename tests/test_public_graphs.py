"""Real graphs and files against their reference values."""

import random
from itertools import product

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import DATA, json_of, needs_data, on_ranks, table

from snl_mpi import detect
from snl_mpi.base.options import COSTS

pytestmark = needs_data
ROWS = table("graphs/reference.tsv")


def each_graph(keep=lambda row: True):
    return pytest.mark.parametrize(
        "row",
        [
            pytest.param(
                row, id=row["name"], marks=[pytest.mark.slow] * (int(row["edges"]) > 30_000)
            )
            for row in ROWS
            if keep(row)
        ],
    )


def path_of(row):
    return DATA / "graphs" / f"{row['name']}.txt.gz"


@each_graph()
def test_default_run_counts_converges_and_verifies(row, cli, tmp_path):
    facts = json_of(cli("run", path_of(row), "-o", tmp_path / "r.h5", "--json"))
    for count in ("vertices", "edges", "triangles"):
        assert facts[count] == int(row[count])
    assert facts["converged"]
    assert cli("verify", tmp_path / "r.h5").returncode == 0


@each_graph(lambda row: row.get("lp_local"))
@pytest.mark.parametrize("cost", COSTS)
def test_bounds_enclose_the_listed_optimum(row, cost):
    result = detect(
        path_of(row), method="snl", cost=cost, gap=1e-4 if int(row["edges"]) <= 30_000 else 0.01
    )
    assert result.converged
    assert result.lower_bound - 1e-6 <= float(row[f"lp_{cost}"]) <= result.upper_bound + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["graphs", "labelled", "more-labelled"])
def test_volume_reaches_the_gap_within_700_passes(folder):
    for path, cost in product(sorted((DATA / folder).glob("*.txt.gz")), COSTS):
        options = {"method": "snl", "solver": "volume", "max_iterations": 700, "unweighted": True}
        assert detect(path, cost=cost, **options).converged, (path.name, cost)


def detect_with_truth(folder, row, **options):
    """The result, and each vertex's known label or None."""
    weight = 3 if row.get("weighted") == "yes" else None
    result = detect(DATA / folder / f"{row['name']}.txt.gz", weight=weight, **options)
    known = dict(map(str.split, (DATA / folder / f"{row['name']}.labels").read_text().splitlines()))
    return result, np.array([known.get(str(v)) for v in result.nodes])


def agreement(truth, labels):
    known = truth.astype(bool)
    return adjusted_mutual_info_score(truth[known].astype(str), labels[known])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "least_mean"), [("graphs", 0.735), ("labelled", 0.525), ("more-labelled", 0.645)]
)
def test_labels_beat_leiden(folder, least_mean):
    def mean_agreement(row):
        found = (detect_with_truth(folder, row, seed=seed) for seed in range(3))
        return np.mean([agreement(truth, result.labels) for result, truth in found])

    rows = table(f"{folder}/reference.tsv")
    rows = [row for row in rows if row.get("ami_leiden") and row.get("group") != "planted"]
    scores = np.array([mean_agreement(row) for row in rows])
    assert scores.mean() >= least_mean
    for row, score in zip(rows, scores, strict=True):
        # In pbmc-knn both searches find the same parts of one cell type: see docs/quality.md.
        allowed = 0.045 if row["name"] == "pbmc-knn" else 0.04
        assert score >= float(row["ami_leiden"]) - allowed, row["name"]


@pytest.mark.slow
def test_the_true_number_of_communities_costs_next_to_nothing():
    gains = []
    for row, seed in product(table("labelled/reference.tsv"), range(3)):
        default, truth = detect_with_truth("labelled", row, seed=seed)
        if igraph.Graph(default.edges).is_connected():
            count = len(set(truth) - {None})
            told, _ = detect_with_truth("labelled", row, seed=seed, communities=count)
            gains.append(agreement(truth, told.labels) - agreement(truth, default.labels))
    assert len(gains) > 30
    assert np.mean(gains) >= -0.01  # labels need not be the K groups that the edges show best


@pytest.mark.slow
def test_a_warm_start_on_dblp_keeps_its_numbers_and_its_modularity():
    before, draw = detect(DATA / "graphs/com-dblp.txt.gz"), np.random.default_rng(0)
    ends = before.edges[draw.random(len(before.edges)) > 0.0025]
    added = draw.integers(len(before.nodes), size=(len(before.edges) - len(ends), 2))
    edges = np.array(before.nodes)[np.vstack([ends, added])]
    warm = detect(edges, start=before)
    assert np.mean([before.community_of[v] == c for v, c in warm.community_of.items()]) >= 0.95
    # The automatic scale is no optimum of any one resolution, so a cold run is no yardstick for it.
    assert warm.modularity >= before.modularity - 0.005
    plain = detect(DATA / "graphs/com-dblp.txt.gz", resolution=1)
    warm, cold = detect(edges, start=plain, resolution=1), detect(edges, resolution=1)
    assert warm.modularity >= cold.modularity - 0.005


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("two-blocks", 0.7), ("four-blocks", 0.92), ("unequal-sizes", 0.9), ("hierarchy", 0.98),
        ("unequal-density", 0.9), ("heavy-weights", 0.8), ("gc-HH-5k", 0.86),
        ("plane-blobs", 0.83), ("cliques-beside", 0.92), ("cliques-attached", 0.92),
        ("one-hub", 0.98),
    ],
)  # fmt: skip
def test_planted_answers_are_found(name, least):
    folder = "labelled" if (DATA / "labelled" / f"{name}.labels").exists() else "more-labelled"
    (row,) = (row for row in table(f"{folder}/reference.tsv") if row["name"] == name)
    result, truth = detect_with_truth(folder, row)
    assert agreement(truth, result.labels) >= least
    assert result.warnings == []


@each_graph()
def test_plain_modularity_matches_leiden(row):
    result = detect(path_of(row), resolution=1)
    random.seed(0)
    theirs = igraph.Graph(result.edges).community_leiden("modularity").modularity
    assert result.modularity >= 0.995 * theirs


@each_graph(lambda row: int(row["edges"]) < 200_000)
def test_cnm_agrees_with_igraph_up_to_ties(row):
    """Renumbering the vertices breaks igraph's ties another way, and shows how much they matter."""
    result = detect(path_of(row), method="cnm")
    orders = (np.random.default_rng(seed).permutation(len(result.nodes)) for seed in range(3))
    theirs = [
        igraph.Graph(order[result.edges]).community_fastgreedy().as_clustering().modularity
        for order in orders
    ]
    assert min(theirs) - 0.015 <= result.modularity <= max(theirs) + 0.015


@each_graph(lambda row: int(row["edges"]) < 7000)
def test_cnm_equals_networkx_once_weights_break_the_ties(row):
    edges = np.loadtxt(path_of(row), np.int64)
    least = 2**28 // len(edges)  # whole weights, which our fixed point holds exactly
    weights = np.random.default_rng(0).integers(least, 2 * least, len(edges))
    graph = nx.Graph()
    graph.add_weighted_edges_from(np.column_stack([edges, weights]).tolist())
    ours = detect(graph, method="cnm", weight="weight").communities
    assert set(map(frozenset, ours)) == set(
        nx.community.greedy_modularity_communities(graph, "weight")
    )


@pytest.mark.mpi
def test_every_format_on_one_and_three_ranks(tmp_path):
    rows = table("formats/expected.tsv")
    files = [DATA / "formats" / row["file"] for row in rows]
    one, three = (json_of(on_ranks(n, tmp_path / "g.h5", *files, worker="reading")) for n in (1, 3))
    assert one == three
    for row in rows:
        if row["edges"] == "refuse":
            assert "rectangular" in one[row["file"]]
        else:
            found = one[row["file"]]
            assert found["counts"] == [int(row["vertices"]), int(row["edges"])], row["file"]
            # Only the files with unequal values called weight have anything to warn of.
            weighted = row["file"] in (
                "got-edges.csv",
                "marvel-unimodal-edges.csv",
                "staticTest.gexf",
            )
            assert ["has weights" in each for each in found["warnings"]] == [True] * weighted


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.parametrize("name", ["com-dblp", "cnr-2000", "road-usroads"])
def test_large_graphs_give_the_same_bits_on_any_ranks(name, tmp_path):
    command = ("run", path_of({"name": name}), "-o", tmp_path / "r.h5", "--json")
    assert len({json_of(on_ranks(ranks, *command))["digest"] for ranks in (1, 2, 3, 7)}) == 1
