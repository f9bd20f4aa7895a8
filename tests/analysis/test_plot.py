"""`plot` makes pictures."""

import networkx as nx
import numpy as np
import pytest
from matplotlib import image
from scipy.cluster.hierarchy import fcluster

import snl_mpi
from snl_mpi.analysis.pictures.scene import telling_ties
from snl_mpi.export.discs import arrange, arrange_in_groups, summed_ties


@pytest.mark.thorough
def test_pictures(cli, result, planted, unbroken, tmp_path):
    large = planted.with_name("unbroken.h5")
    for source, flags in [
        (result, ()),
        (large, ()),
        (large, ("--view", "communities")),
        (large, ("--view", "hierarchy")),
        (large, ("--view", "tree")),
        (large, ("--community", 3, "--view", "graph")),
    ]:
        assert cli("plot", source, "-o", tmp_path / "p.png", *flags).returncode == 0
        pixels = image.imread(tmp_path / "p.png")[..., :3]
        assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.001  # there is colour
    for name, start in (("p.svg", b"<?xml"), ("p.pdf", b"%PDF")):
        cli("plot", result, "-o", tmp_path / name, "--view", "convergence")
        assert (tmp_path / name).read_bytes().startswith(start)
    assert cli("plot", result, "-o", tmp_path / "p.png", "--community", 99).returncode == 2


def test_a_legend_and_labels_name_the_large_communities():
    result = snl_mpi.detect(nx.relabel_nodes(nx.ring_of_cliques(20, 6), "$v{}$".format))
    (axes,) = result.plot().axes
    table = result.summary()
    expected = [f"#{number} {row['central'][0]} (6)" for number, row in table[:16].iterrows()]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        *expected,
        "4 others (24)",
    ]
    assert {text.get_text() for text in axes.texts} == {
        f"#{number} {names[0]}" for number, names in table["central"].items()
    }


@pytest.mark.parametrize("grouped", [False, True])
def test_discs_never_overlap(grouped):
    draw = np.random.default_rng(0)
    sizes = -np.sort(-draw.zipf(1.6, 1200).clip(max=5000))
    ties = summed_ties(*draw.integers(0, 1200, (2, 3000)), np.ones(3000, np.int64))
    layers = [arrange(sizes, ties)]
    if grouped:
        groups = draw.integers(0, 30, 1200)
        between = summed_ties(groups[ties.first], groups[ties.second], ties.edges)
        inner, outer = layers = arrange_in_groups(sizes, ties, groups, between)
        assert (
            abs(inner.centres - outer.centres[groups]) + inner.radii < outer.radii[groups]
        ).all()
    for centres, radii in layers:
        gaps = np.abs(centres[:, None] - centres) - radii[:, None] - radii
        assert gaps[np.triu_indices(len(radii), 1)].min() > 0


def test_a_numeric_id_is_no_label_and_ties_are_drawn():
    graph = nx.ring_of_cliques(6, 60)
    graph.add_edges_from((v, v + 60 + step) for v in range(50) for step in range(4))
    (axes,) = snl_mpi.detect(graph).plot().axes
    assert [text.get_text() for text in axes.texts] == [f"#{i}" for i in range(6)]
    (ties,) = (each for each in axes.collections if each.get_gid() == "ties")
    widths = ties.get_linewidths()
    assert widths[0] > 10 * widths[1]
    assert (
        f"the widest of {nx.cut_size(graph, range(60), range(60, 120))} edges" in axes.get_title()
    )


def test_a_tie_beyond_chance_is_shown_before_a_heavier_one_that_is_not():
    first, second = np.triu_indices(60, 1)
    edges = np.where(second < 20, 100, 10)
    edges[(first == 50) & (second == 55)] = 80
    shown = telling_ties(summed_ties(first, second, edges))
    assert (50, 55) in zip(shown.first, shown.second, strict=True)
    assert set(range(16)) <= {*shown.first, *shown.second}
    assert len(shown.edges) <= 56


def test_the_trees_curve_counts_as_scipy_does():
    result = snl_mpi.detect(nx.powerlaw_cluster_graph(600, 3, 0.7, seed=0))
    (axes,) = result.plot("tree").axes
    at, counts = axes.lines[0].get_data()
    wide = np.flatnonzero(at[1:] > 1.001 * at[:-1])  # tied merges differ in their last digit
    cuts = [fcluster(result.linkage, 1 / (1.0005 * at[i]), "distance").max() for i in wide]
    assert len(cuts) > 50
    assert cuts == counts[wide].tolist()
    assert f"the result, {len(result.communities)} communities" in axes.get_title()


@pytest.mark.parametrize("method", ["refine", "snl"])
@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(90), nx.complete_graph(90)])
@pytest.mark.thorough
def test_results_with_little_to_show(graph, method, cli, tmp_path):
    snl_mpi.detect(graph, method=method).save(tmp_path / "r.h5")
    for name in ("p.svg", "p.html"):
        done = cli("plot", tmp_path / "r.h5", "-o", tmp_path / name)
        assert (done.returncode, done.stderr) == (0, "")
