"""export, score and plot, read back by other libraries."""

import csv

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import image
from sklearn import metrics
from support import json_of, write_edges

import snl_mpi
from snl_mpi.analysis.agreement import agreement

NAMES = ["=SUM(A1)", "<b>&amp;</b>", 'say "hi", {0}', "李 雷", "007", "@home", "a'b", "x"]


@pytest.fixture(params=["names", "hashes", "integers"])
def saved(request, tmp_path):
    nodes = {"names": NAMES, "hashes": [2**64 - 1 - v for v in range(8)], "integers": range(-3, 5)}
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate(nodes[request.param])))
    nx.set_edge_attributes(graph, 2.5, "weight")
    result = snl_mpi.detect(graph, weight="weight")
    result.save(tmp_path / "r.h5")
    return result, tmp_path / "r.h5"


def supports(result):
    pairs = ([str(result.nodes[end]) for end in edge] for edge in result.edges)
    return dict(zip(map(frozenset, pairs), result.support, strict=True))


@pytest.mark.parametrize("kind", ["csv", "tsv", "parquet"])
def test_pandas_reads_the_tables(kind, saved, cli, tmp_path):
    (result, path), out = saved, tmp_path / f"out.{kind}"

    def exported(*flags):
        assert cli("export", path, out, "--verbatim", *flags).returncode == 0
        if kind == "parquet":
            return pd.read_parquet(out)
        return pd.read_csv(out, sep="," if kind == "csv" else "\t")

    assert list(exported()) == ["id", "community"]
    vertices = exported("--with", "leader,x")
    assert vertices["id"].tolist() == result.nodes
    assert vertices["community"].tolist() == result.labels.tolist()
    assert list(map(str, vertices["leader"])) == [str(result.nodes[v]) for v in result.leader]
    assert vertices["x"].tolist() == pytest.approx(result.x)
    edges = exported("--edges")
    pairs = zip(map(str, edges["source"]), map(str, edges["target"]), strict=True)
    assert dict(zip(map(frozenset, pairs), edges["support"], strict=True)) == pytest.approx(
        supports(result)
    )


@pytest.mark.parametrize("kind", ["graphml", "gexf"])
def test_networkx_and_igraph_read_the_graphs(kind, saved, cli, tmp_path):
    (result, path), out = saved, tmp_path / f"out.{kind}"
    cli("export", path, out)
    graph = getattr(nx, f"read_{kind}")(out)
    assert list(graph.nodes(data="community")) == list(
        zip(map(str, result.nodes), result.labels, strict=True)
    )
    assert {frozenset((u, v)): z for u, v, z in graph.edges(data="support")} == supports(result)
    assert graph.size("weight") == 13 * 2.5
    if kind == "graphml":
        theirs = igraph.Graph.Read_GraphML(str(out))
        # igraph's parser leaves ampersands in ids as character references.
        assert [name.replace("&#38;", "&") for name in theirs.vs["id"]] == list(graph)
        assert theirs.vs["community"] == result.labels.tolist()


def test_line_formats_and_scoring_them(saved, cli, tmp_path):
    result, path = saved
    outputs = [tmp_path / f"out.{kind}" for kind in ("cmty", "labels", "csv")]
    for out in outputs:
        cli("export", path, out)
    sets = [set(line.split("\t")) for line in outputs[0].read_text().splitlines()]
    assert sets == [set(map(str, community)) for community in result.communities]
    assert outputs[1].read_text().split() == list(map(str, result.labels))
    scores = json_of(cli("score", path, *outputs, "--json"))
    assert [each["modularity"] for each in scores.values()] == pytest.approx(
        [result.modularity] * 4
    )


def test_formulas_stay_text(cli, tmp_path):
    snl_mpi.detect(nx.path_graph(NAMES)).save(tmp_path / "r.h5")
    done = cli("export", tmp_path / "r.h5", "-")
    ids = {row[0] for row in csv.reader(done.stdout.splitlines())}
    assert ids == {"id", "'=SUM(A1)", "'@home"} | {name for name in NAMES if name[0] not in "=@"}
    assert "--verbatim" in done.stderr


def test_overlap_gives_each_leader_its_whole_neighbourhood(cli, result, tmp_path):
    cli("export", result, tmp_path / "o.cmty", "--overlap")
    found = [set(map(int, line.split())) for line in (tmp_path / "o.cmty").read_text().splitlines()]
    graph = nx.karate_club_graph()
    assert found == [{v, *graph[v]} for v in sorted(set(snl_mpi.load(result).leader.tolist()))]


def test_another_level(cli, result):
    levels = snl_mpi.load(result).levels
    assert cli("export", result, "-", "--format", "labels", "--level", 0).stdout.split() == list(
        map(str, levels[:, 0])
    )
    assert cli("export", result, "-", "--level", 99).returncode == 2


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
        ([(0, 1)], "no label for 33"),
        ([(0, 1), (0, 2)], "line 2"),
    ],
)
def test_labels_that_do_not_fit(rows, cause, cli, result, tmp_path):
    done = cli("score", result, write_edges(tmp_path / "labels", rows))
    assert done.returncode == 2
    assert cause in done.stderr


def test_pictures(cli, result, planted, unbroken, tmp_path):
    large = planted.with_name("unbroken.h5")
    for source, flags in [
        (result, ()),
        (large, ()),
        (large, ("--community", 3, "--view", "graph")),
    ]:
        assert cli("plot", source, "-o", tmp_path / "p.png", *flags).returncode == 0
        pixels = image.imread(tmp_path / "p.png")[..., :3]
        assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.002  # there is colour
    for name, start in (("p.svg", b"<?xml"), ("p.pdf", b"%PDF")):
        cli("plot", result, "-o", tmp_path / name, "--view", "convergence")
        assert (tmp_path / name).read_bytes().startswith(start)
    assert cli("plot", result, "-o", tmp_path / "p.png", "--community", 99).returncode == 2
