"""Results in the caller's terms."""

import inspect
import typing

import igraph
import networkx as nx
import pytest

import snl_mpi
from snl_mpi.base.options import Options, ReadOptions

GRAPH = nx.les_miserables_graph()


@pytest.fixture(scope="module")
def result():
    return snl_mpi.detect(GRAPH, weight="weight")


def test_membership_follows_the_callers_graph(result):
    theirs = igraph.Graph.from_networkx(GRAPH, vertex_attr_hashable="name")
    assert theirs.vs["name"] != sorted(theirs.vs["name"])
    ours = snl_mpi.detect(theirs, unweighted=True)
    assert theirs.modularity(ours.membership) == pytest.approx(ours.modularity, abs=1e-12)
    assert result.membership.tolist() == [result.community_of[v] for v in GRAPH]
    frame = snl_mpi.detect(nx.to_pandas_adjacency(GRAPH), weight="weight")
    assert frame.membership.tolist() == result.membership.tolist()
    assert all(v in result.communities[c] for v, c in result.community_of.items())


def test_to_pandas(result):
    frame = result.to_pandas()
    assert list(frame.index) == list(GRAPH)
    assert frame["community"].to_dict() == result.community_of
    assert frame["confidence"][result.nodes].tolist() == result.confidence.tolist()
    assert all(leader == v or leader in GRAPH[v] for v, leader in frame["leader"].items())
    grid = snl_mpi.detect(nx.grid_2d_graph(3, 3), method="leiden").to_pandas()
    assert list(grid.index) == list(nx.grid_2d_graph(3, 3))


def test_the_summary_agrees_with_networkx(result):
    table, frame = result.summary(), result.to_pandas()
    above = f"level_{result.attributes['level'] + 1}"
    assert len(table) == len(result.communities)
    for (number, row), members in zip(table.iterrows(), result.communities, strict=True):
        inside = GRAPH.subgraph(members)
        assert (row["size"], row["inner_weight"]) == (len(members), inside.size("weight"))
        assert row["cut_weight"] == nx.cut_size(GRAPH, members, weight="weight")
        assert row["conductance"] == pytest.approx(nx.conductance(GRAPH, members, weight="weight"))
        own = frame[frame["community"] == number]
        assert row["mean_confidence"] == pytest.approx(own["confidence"].mean())
        assert {row["parent"]} == set(own.get(above, [-1]))
        strengths = sorted((d for _, d in inside.degree(weight="weight")), reverse=True)
        assert [inside.degree(v, "weight") for v in row["central"]] == strengths[:5]


@pytest.mark.parametrize("level", [-1, 99])
def test_a_level_that_is_not_there(level):
    with pytest.raises(snl_mpi.InputError, match="the levels 0 to"):
        snl_mpi.detect(nx.ring_of_cliques(4, 5)).summary(level)


def test_the_view_for_notebooks_keeps_names_as_text():
    view = snl_mpi.detect([("<b>x</b>", "y"), ("y", "z")])._repr_html_()
    assert "&lt;b&gt;x&lt;/b&gt;" in view
    assert "<b>x" not in view


@pytest.mark.parametrize("size", [0, 1, 3])
def test_graphs_without_edges(size):
    result = snl_mpi.detect(nx.empty_graph(size))
    assert (len(result.summary()), len(result.to_pandas()), len(result.membership)) == (size,) * 3
    assert "communities" in result._repr_html_()
    assert result.plot("all")._repr_png_().startswith(b"\x89PNG")


def test_every_option_is_a_typed_and_documented_keyword():
    parameters = inspect.signature(snl_mpi.detect).parameters
    assert set(typing.get_type_hints(snl_mpi.detect)) == {*parameters, "return"}
    assert all(f"        {name}: " in snl_mpi.detect.__doc__ for name in parameters)
    for name, default in (vars(Options()) | vars(ReadOptions())).items():
        assert (parameters[name].default, parameters[name].kind.name) == (default, "KEYWORD_ONLY")


def test_a_bar_when_asked_for(capfd):
    snl_mpi.detect(GRAPH, progress=True)
    shown = capfd.readouterr().err
    assert "resolution [####" in shown
    assert shown.endswith("\r\x1b[K")
