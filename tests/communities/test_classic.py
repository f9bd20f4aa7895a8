"""CNM, SNL-CNM and Newman-KL against igraph and the paper."""

from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pytest
from support import odd_graphs, with_weights

from snl_mpi import InputError, detect
from snl_mpi.communities.methods import METHODS

GRAPHS = odd_graphs()


def test_the_papers_karate_figures():
    snl, cnm, kl = (detect(nx.karate_club_graph(), method=m) for m in ("snl", "cnm", "newman-kl"))
    assert round(cnm.modularity, 4) == 0.3807
    assert kl.modularity >= 0.418
    assert snl.support_variance < cnm.support_variance


@pytest.mark.parametrize("seed", range(5))
def test_cnm_equals_igraph_where_weights_break_all_ties(seed):
    graph = with_weights(nx.connected_watts_strogatz_graph(150, 6, 0.2, seed=seed), seed)
    theirs = igraph.Graph.from_networkx(graph).community_fastgreedy("weight").as_clustering()
    ours = detect(graph, method="cnm", weight="weight").communities
    assert sorted(map(sorted, ours)) == sorted(theirs)


def test_snl_cnm_only_merges_snl_communities():
    result = detect(GRAPHS["hubs"], method="snl-cnm")
    assert np.array_equal(result.labels, result.labels[result.leader])
    assert result.modularity > detect(GRAPHS["hubs"], method="snl").modularity


@pytest.mark.parametrize("method", ["cnm", "snl-cnm", "newman-kl"])
def test_sequential_methods_state_their_limit(method, monkeypatch):
    monkeypatch.setitem(METHODS, "cnm", replace(METHODS["cnm"], max_edges=20))
    monkeypatch.setitem(METHODS, "newman-kl", replace(METHODS["newman-kl"], max_vertices=20))
    with pytest.raises(InputError, match="at most 20"):
        detect(GRAPHS["hubs"], method=method)
