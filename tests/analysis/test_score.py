"""`score` against networkx and scikit-learn."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from support import json_of, write_edges

import snl_mpi
from snl_mpi.analysis.agreement import agreement


@pytest.mark.parametrize("seed", range(4))
def test_score_agrees_with_networkx_and_scikit_learn(seed, cli, result, tmp_path):
    random, graph = np.random.default_rng(seed), nx.Graph(nx.karate_club_graph().edges)
    labels, truth = random.integers(0, 2 + 3 * seed, (2, 34))
    theirs = write_edges(
        tmp_path / "theirs", [(v, f"c{labels[v]}") for v in random.permutation(34)]
    )
    known = write_edges(tmp_path / "truth", [(label,) for label in truth])
    scores = json_of(cli("score", result, theirs, "--truth", known, "--json"))[str(theirs)]
    sets, ours = list(nx.utils.groups(dict(enumerate(labels))).values()), snl_mpi.load(result)
    assert scores == pytest.approx(
        {
            "communities": len(sets),
            "modularity": nx.community.modularity(graph, sets),
            "quality": nx.community.modularity(graph, sets),
            "support_variance": np.square(np.equal(*labels[ours.edges].T) - ours.support).sum(),
            "coverage": nx.community.partition_quality(graph, sets)[0],
            "conductance": np.mean([nx.conductance(graph, each) for each in sets]),
            "disconnected": sum(not nx.is_connected(graph.subgraph(each)) for each in sets),
            "nmi": metrics.normalized_mutual_info_score(truth, labels),
            "ami": metrics.adjusted_mutual_info_score(truth, labels),
            "ari": metrics.adjusted_rand_score(truth, labels),
        }
    )


@pytest.mark.parametrize("counts", [(1, 5), (2, 3), (40, 300)])
def test_ami_of_large_communities(counts):
    random = np.random.default_rng(0)
    first = random.integers(0, counts[0], 30_000)
    second = (first + random.geometric(0.5, len(first))) % counts[1]
    assert agreement(first, second)["ami"] == pytest.approx(
        metrics.adjusted_mutual_info_score(first, second), abs=1e-8
    )


def test_sampled_support(cli, karate, result, tmp_path):
    runs = np.random.default_rng(0).integers(0, 2, (3, 34))
    files = [write_edges(tmp_path / f"run{i}", run[:, None]) for i, run in enumerate(runs)]
    cli("score", result, *files, "--sampled", "-o", tmp_path / "s.csv")
    edges = pd.read_csv(tmp_path / "s.csv")
    expected = (runs[:, edges["source"]] == runs[:, edges["target"]]).mean(axis=0)
    assert edges["sampled_support"].tolist() == pytest.approx(expected)
    cli("score", result, "--samples", 6, "-o", tmp_path / "s.csv")
    drawn = snl_mpi.detect(karate, samples=6).sampled_support
    assert pd.read_csv(tmp_path / "s.csv")["sampled_support"].tolist() == pytest.approx(drawn)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(1,)] * 33, "33 labels for 34"),
        ([(99, 1)], "no label for any"),
    ],
)
def test_labels_that_do_not_fit(rows, cause, cli, result, tmp_path):
    done = cli("score", result, write_edges(tmp_path / "labels", rows))
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_second_label_is_told_in_a_score_and_refused_in_a_start(cli, karate, result, tmp_path):
    labels = write_edges(tmp_path / "labels", [(0, 1), (0, 2)])
    assert "1 vertex with several labels" in cli("score", result, labels).stderr
    done = cli("run", karate, "-o", tmp_path / "r.h5", "--start", labels)
    assert done.returncode == 2 and "line 2" in done.stderr
