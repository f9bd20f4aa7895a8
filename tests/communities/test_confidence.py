"""Confidence against its definition, and as a predictor."""

from collections import Counter

import networkx as nx
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import ROOT, json_of, odd_graphs, planted_blocks, with_weights

from snl_mpi import detect, load

GRAPHS = odd_graphs()


@pytest.mark.parametrize("method", ["refine", "snl"])
@pytest.mark.parametrize("name", GRAPHS)
def test_confidence_follows_its_definition(name, method):
    graph = GRAPHS[name]
    result = detect(graph, method=method)
    labels, firmness, affiliation = result.labels.tolist(), [], []
    for v in graph:
        shares = {c: k / len(graph[v]) for c, k in Counter(labels[w] for w in graph[v]).items()}
        own = shares.pop(labels[v], 0 if shares else 1)
        rival = min(shares, key=lambda c: (-shares[c], c), default=None)
        firmness.append(own / (own + shares.get(rival, 0)))
        affiliation.append({labels[v]: (1 + own) / 2, rival: shares.get(rival, 0) / 2})
    products = [
        sum(amount * affiliation[w].get(c, 0) for c, amount in affiliation[v].items())
        for v, w in result.edges
    ]
    assert result.confidence == pytest.approx(firmness, abs=1e-6)
    assert result.edge_confidence == pytest.approx(products, abs=1e-6)


@pytest.mark.parametrize("name", GRAPHS)
def test_verify_agrees_under_weights(name, cli, tmp_path):
    graph = with_weights(GRAPHS[name])
    for number, (*_, data) in enumerate(graph.edges(data=True)):
        data["weight"] = round(data["weight"]) if number % 2 else data["weight"]  # zeros and ties
    detect(graph, weight="weight").save(tmp_path / "r.h5")
    assert json_of(cli("verify", tmp_path / "r.h5", "--json"))["passed"]


def test_low_confidence_marks_the_misplaced_vertices():
    edges, truth = planted_blocks([60] * 40, degree=14, mixing=0.58, seed=3)
    result = detect(edges)
    table = pd.crosstab(result.labels, truth[result.nodes])
    right = table.idxmax(axis=1).to_numpy()[result.labels] == truth[result.nodes]
    assert 0.8 < right.mean() < 0.99
    assert roc_auc_score(right, result.confidence) > 0.85


def test_confidence_is_exported(cli, result, tmp_path):
    found = load(result)
    for flags, expected in (((), found.confidence), (("--edges",), found.edge_confidence)):
        cli("export", result, tmp_path / "out.csv", "--with", "confidence", *flags)
        assert pd.read_csv(tmp_path / "out.csv")["confidence"].tolist() == pytest.approx(expected)
    for kind in ("graphml", "gexf"):
        cli("export", result, tmp_path / f"out.{kind}")
        graph = getattr(nx, f"read_{kind}")(tmp_path / f"out.{kind}")
        assert [c for _, c in graph.nodes(data="confidence")] == pytest.approx(found.confidence)
        of_edges = [graph[str(v)][str(w)]["confidence"] for v, w in found.edges]
        assert of_edges == pytest.approx(found.edge_confidence)


def test_an_older_file_has_none_and_says_so(cli):
    path = ROOT / "tests/released/250ae95/result.h5"
    assert load(path).confidence is load(path).edge_confidence is None
    done = cli("export", path, "-", "--with", "confidence")
    assert (done.returncode, done.stdout) == (2, "")
    assert "older snl-mpi" in done.stderr
