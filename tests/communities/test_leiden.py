"""`--method leiden`: the communities without the LP, and every command on such a result."""

import networkx as nx
import pandas as pd
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import json_of, planted_blocks

import snl_mpi

OF_THE_LP = "leader cost x dual support lower_bound upper_bound gap converged support_variance"


@pytest.fixture
def result(cli, karate, tmp_path):
    facts = json_of(cli("run", karate, "-o", tmp_path / "r.h5", "--method", "leiden", "--json"))
    assert not {"costs", "solve", "round", "support"} & set(facts["seconds"])
    return tmp_path / "r.h5"


@pytest.mark.parametrize(
    "model", [([40] * 300, 16, 0.3), ([6000] * 2, 12, 0.15), ([30] * 20, 10, 0.2)], ids=str
)
def test_planted_blocks_are_found(model):
    edges, truth = planted_blocks(*model, seed=31)
    found = snl_mpi.detect(edges, method="leiden")
    assert adjusted_mutual_info_score(truth[found.nodes], found.labels) > 0.9


@pytest.mark.parametrize("cliques", [10, 1000])
def test_rings_give_their_cliques(cliques):
    found = snl_mpi.detect(nx.ring_of_cliques(cliques, 5), method="leiden")
    assert found.labels.tolist() == [v // 5 for v in range(5 * cliques)]


def test_what_the_result_lacks_is_none(result):
    found = snl_mpi.load(result)
    assert [name for name in OF_THE_LP.split() if getattr(found, name) is not None] == []
    assert (len(found.confidence), len(found.edge_confidence)) == (34, 78)
    assert repr(found).endswith(f"modularity {found.modularity:.4f}>")


def test_every_command_works(result, cli, tmp_path):
    assert json_of(cli("verify", result, "--json"))["passed"]
    assert "no bounds, leaders or support" in cli("info", result).stdout
    (scores,) = json_of(cli("score", result, "--json")).values()
    assert scores["modularity"] == pytest.approx(snl_mpi.load(result).modularity)
    assert "support_variance" not in scores
    for kind in ("csv", "parquet", "cmty", "labels", "graphml", "gexf"):
        assert cli("export", result, tmp_path / f"out.{kind}").returncode == 0
    cli("export", result, tmp_path / "edges.csv", "--edges")
    assert list(pd.read_csv(tmp_path / "edges.csv")) == ["source", "target", "confidence"]
    assert cli("plot", result, "-o", tmp_path / "p.png").returncode == 0
    assert json_of(cli("run", result, "-o", tmp_path / "full.h5", "--json"))["converged"]


@pytest.mark.parametrize(
    "command",
    [
        "export - --with leader",
        "export - --overlap",
        "score --samples 3",
        "plot -o p.png --view convergence",
    ],
)
def test_or_says_what_the_result_lacks(command, result, cli, monkeypatch):
    monkeypatch.chdir(result.parent)
    name, *rest = command.split()
    done = cli(name, result, *rest)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--method leiden does not store" in done.stderr


def test_samples_are_refused():
    with pytest.raises(snl_mpi.InputError, match="does not solve"):
        snl_mpi.detect([(0, 1)], method="leiden", samples=2)
