"""`plot` makes pictures."""

import networkx as nx
import numpy as np
import pytest
from matplotlib import image

import snl_mpi
from snl_mpi.export.discs import arrange, summed_ties


def test_pictures(cli, result, planted, unbroken, tmp_path):
    large = planted.with_name("unbroken.h5")
    for source, flags in [
        (result, ()),
        (large, ()),
        (large, ("--view", "communities")),
        (large, ("--view", "hierarchy")),
        (large, ("--community", 3, "--view", "graph")),
    ]:
        assert cli("plot", source, "-o", tmp_path / "p.png", *flags).returncode == 0
        pixels = image.imread(tmp_path / "p.png")[..., :3]
        assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.002  # there is colour
    for name, start in (("p.svg", b"<?xml"), ("p.pdf", b"%PDF")):
        cli("plot", result, "-o", tmp_path / name, "--view", "convergence")
        assert (tmp_path / name).read_bytes().startswith(start)
    assert cli("plot", result, "-o", tmp_path / "p.png", "--community", 99).returncode == 2


def test_a_legend_and_labels_name_the_large_communities():
    result = snl_mpi.detect(nx.relabel_nodes(nx.ring_of_cliques(20, 6), "$v{}$".format))
    (axes,) = result.plot().axes
    table = result.summary()
    expected = [f"{number}: {row['central'][0]} (6)" for number, row in table[:16].iterrows()]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        *expected,
        "4 others (24)",
    ]
    assert {text.get_text() for text in axes.texts} == {names[0] for names in table["central"][:16]}


@pytest.mark.parametrize("grouped", [False, True])
def test_discs_never_overlap(grouped):
    draw = np.random.default_rng(0)
    sizes = -np.sort(-draw.zipf(1.6, 1200).clip(max=5000))
    ties = summed_ties(*draw.integers(0, 1200, (2, 3000)), np.ones(3000, np.int64))
    centres, radii = arrange(sizes, ties, draw.integers(0, 30, 1200) if grouped else None)
    gaps = np.abs(centres[:, None] - centres) - radii[:, None] - radii
    assert gaps[np.triu_indices(1200, 1)].min() > 0
