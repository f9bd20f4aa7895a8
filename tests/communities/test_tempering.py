"""Tempered weights against a sort."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi.communities.tempering import KNEE_UNITS, temper
from snl_mpi.graph.building import EdgeCollector
from snl_mpi.parallel.world import World

EDGES = np.array(nx.complete_graph(7).edges)


def tempered(weights):
    collector = EdgeCollector(World(), weighted=True)
    collector.add(EDGES[: len(weights)].ravel(), np.array(weights))
    network = collector.finish()[0].connect()
    return network, temper(network.graph, network.weights)


@given(st.lists(st.floats(0, 1e308) | st.sampled_from([0.0, 1.0, 5e-324]), min_size=1, max_size=21))
def test_the_knee_is_the_stated_weight_and_the_order_is_kept(weights):
    network, found = tempered([weight + 0.0 for weight in weights])
    if len(set(weights)) == 1:
        assert (found.knee, len(found.units)) == (None, 0)
        return
    place = min(network.graph.vertices, np.count_nonzero(weights) // 2)
    assert found.knee == sorted(weights, reverse=True)[place]
    rising = found.units[np.argsort(network.weights)].tolist()
    assert rising == sorted(rising)
    assert 1 <= rising[0] <= rising[-1] <= 2 * KNEE_UNITS


@pytest.mark.parametrize("factor", [1e-200, 0.1, 3, 1e200])
def test_a_constant_factor_cancels(factor):
    weights = np.random.default_rng(0).lognormal(0, 3, 21)
    assert np.array_equal(tempered(weights * factor)[1].units, tempered(weights)[1].units)
