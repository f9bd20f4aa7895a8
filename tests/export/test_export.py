"""Exports, read back by other libraries."""

import csv

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import json_of

import snl_mpi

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


def test_a_workbook_keeps_names_and_long_ids_as_text(saved, cli, tmp_path):
    result, path = saved
    assert cli("export", path, tmp_path / "o.xlsx").returncode == 0
    header, *rows = openpyxl.load_workbook(tmp_path / "o.xlsx").active.rows
    assert [cell.value for cell in header] == ["id", "community"]
    assert [str(row[0].value) for row in rows] == list(map(str, result.nodes))
    assert {row[0].data_type for row in rows} == {"n" if result.nodes[0] == -3 else "s"}


def test_all_levels_and_the_summary(cli, tmp_path):
    result = snl_mpi.detect(nx.relabel_nodes(nx.ring_of_cliques(40, 5), "v{}".format))
    result.save(tmp_path / "r.h5")
    cli("export", tmp_path / "r.h5", tmp_path / "all.csv.gz", "--all-levels")
    table = pd.read_csv(tmp_path / "all.csv.gz")
    assert table.filter(like="level_").to_numpy().tolist() == result.levels.tolist()
    for flags, level in (((), None), (("--level", 1), 1)):
        cli("export", tmp_path / "r.h5", tmp_path / "s.csv", "--summary", *flags)
        expected = result.summary(level)
        expected["central"] = expected["central"].str.join("; ")
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "s.csv", index_col=0), expected)


def test_gexf_has_a_colour_and_a_place_apart_for_each_community(cli, result, tmp_path):
    cli("export", result, tmp_path / "o.gexf")
    nodes = [data for _, data in nx.read_gexf(tmp_path / "o.gexf").nodes(data=True)]
    labels = np.array([data["community"] for data in nodes])
    colours = {(data["community"], *data["viz"]["color"].values()) for data in nodes}
    assert len(colours) == len({colour[1:] for colour in colours}) == labels.max() + 1
    places = np.array(
        [data["viz"]["position"]["x"] + 1j * data["viz"]["position"]["y"] for data in nodes]
    )
    distances = np.abs(places[:, None] - places) + 1e9 * np.eye(len(places))
    assert distances.min() > 2 * 3
    assert np.array_equal(labels[distances.argmin(axis=1)], labels)


def test_run_exports_too_and_warns_of_a_misleading_name(cli, karate, tmp_path):
    done = cli("run", karate, "-o", tmp_path / "r.csv", "--export", tmp_path / "o.csv")
    assert "warning: " in done.stderr and "--export r.csv" in done.stderr
    assert (
        pd.read_csv(tmp_path / "o.csv")["community"].tolist()
        == snl_mpi.load(tmp_path / "r.csv").labels.tolist()
    )
    for bad in ("o.foo", "r.csv", "none/o.csv"):
        done = cli("run", karate, "-o", tmp_path / "r.csv", "--export", tmp_path / bad)
        assert (done.returncode, "done in" in done.stderr) == (2, False)
