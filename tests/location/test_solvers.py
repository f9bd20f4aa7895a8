"""The three settings of `solver`: their bounds against HiGHS, and their counts of passes."""

import networkx as nx
import numpy as np
import pytest
from support import lp_optimum, odd_graphs

from snl_mpi import InputError, detect

GRAPHS = odd_graphs()
KINDS = ("scaling", "volume", "pdhg")


def passes(result):
    return [result.attributes[f"{kind}_iterations"] for kind in KINDS]


def users_and_topics(topics, users, each):
    draw = np.random.default_rng(0)
    picks = (draw.choice(topics, each, replace=False) for _ in range(users))
    return nx.Graph((int(t), topics + user) for user, row in enumerate(picks) for t in row)


@pytest.mark.parametrize("name", GRAPHS)
def test_the_papers_solver_encloses_the_optimum_with_no_start(name):
    result = detect(GRAPHS[name], method="snl", solver="paper", gap=0.05)  # it may stall at 2%
    optimum = lp_optimum(GRAPHS[name], result.cost)
    assert result.converged
    assert result.lower_bound - 1e-7 <= optimum <= result.upper_bound + 1e-7
    assert passes(result) == [0, result.attributes["iterations"], 0]


def test_volume_makes_every_pass_after_the_start():
    result = detect(nx.gnp_random_graph(300, 0.05, seed=1), method="snl")
    scaling, volume, pdhg = passes(result)
    assert (scaling, pdhg) == (8, 0)
    assert scaling < volume == result.attributes["iterations"] - scaling


def test_no_finish_is_the_solver_volume():
    old, new = (detect(GRAPHS["hubs"], **k) for k in ({"finish": False}, {"solver": "volume"}))
    assert old.attributes["digest"] == new.attributes["digest"]
    assert (old.attributes["solver"], new.attributes["finish"]) == ("volume", False)
    with pytest.raises(InputError, match="solver must be one of auto, volume, paper"):
        detect(GRAPHS["hubs"], solver="pdhg")


# Each has defeated a simpler rule for the steps, the balance or the bounds.
HARD = {
    "a few hubs": nx.complete_bipartite_graph(5, 1000),
    "topics": users_and_topics(10, 2000, 3),
    "hubs of several sizes": nx.disjoint_union_all(
        [nx.complete_bipartite_graph(hubs, 60 * hubs) for hubs in range(2, 7)]
    ),
    "nearly equal costs": nx.relaxed_caveman_graph(30, 20, 0.1, seed=1),
    "a clique": nx.complete_graph(300),
    "a lattice": nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)),
}


@pytest.mark.parametrize("name", HARD)
def test_volume_needs_few_passes_where_steps_are_hard_to_scale(name):
    assert detect(HARD[name], method="snl", max_iterations=700).converged
    result = detect(HARD[name], method="snl", gap=1e-4, max_iterations=5000)
    assert result.converged
    assert result.lower_bound - 1e-7 <= lp_optimum(HARD[name], result.cost) <= result.upper_bound


def test_the_summary_says_who_made_the_passes(cli, tmp_path):
    nx.write_edgelist(nx.gnp_random_graph(300, 0.05, seed=1), tmp_path / "g.txt", data=False)
    command = "run", tmp_path / "g.txt", "-o", tmp_path / "r.h5", "--max-iterations", 30
    assert "Iterations   8 of scaling, 22 of Volume\n" in cli(*command).stdout
    assert "Iterations   30 of Volume\n" in cli(*command, "--solver", "paper").stdout
