"""Persistence and evidence, against scikit-learn, scipy and their formulas."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.metrics import mutual_info_score

from snl_mpi.communities.evidence import Evidence
from snl_mpi.communities.partition import Partition, change_between, split_saving
from snl_mpi.graph.building import EdgeCollector
from snl_mpi.graph.level import input_level
from snl_mpi.graph.weight_histogram import strengths_and_histogram
from snl_mpi.parallel.world import World

GRAPH = nx.planted_partition_graph(6, 12, 0.6, 0.1, seed=0)


@pytest.fixture(scope="module")
def level():
    collector = EdgeCollector(World(), weighted=False)
    collector.add(np.array(GRAPH.edges).ravel())
    return input_level(collector.finish()[0].connect().graph, None)


def test_the_mean_change_is_the_variation_of_information(level):
    a, b = np.random.default_rng(0).integers(0, 5, (2, 72))
    changes = change_between(Partition(level, a), Partition(level, b))
    a, b = np.repeat(a, level.strength), np.repeat(b, level.strength)
    nats = mutual_info_score(a, a) + mutual_info_score(b, b) - 2 * mutual_info_score(a, b)
    assert np.average(changes, weights=level.strength) == pytest.approx(nats / np.log(2))


@pytest.mark.parametrize(("p", "q"), [(0.4, 0.01), (0.7, 0.5), (0.999, 0.1)])
def test_the_evidence_of_unequal_weights_is_chernoffs_bound(p, q):
    units = np.random.default_rng(0).lognormal(5, 1.5, 400).astype(np.int32) + 1
    _, histogram = strengths_and_histogram(World(), np.array([0, 800]), np.repeat(units, 2))
    shares = units / units.sum()

    def exponent(log_t):
        t = np.exp(log_t)
        return np.logaddexp(np.log(1 - q), np.log(q) + t * shares).sum() - t * p

    bound = -optimize.minimize_scalar(exponent, bounds=(0, 14)).fun
    assert Evidence(histogram, 9, 2, p, q, 0, 0).surprise == pytest.approx(bound, rel=0.01)


def test_the_saving_of_a_split(level):
    block = np.arange(72) // 12
    whole = np.array([0, 0, 0, 1, 1, 2])[block]
    savings = split_saving(Partition(level, whole), Partition(level, block))
    for blocks in ([0, 1, 2], [3, 4]):
        members = [np.flatnonzero(block == each).tolist() for each in blocks]
        edges = GRAPH.subgraph(np.concatenate(members).tolist()).size()
        found = np.array([GRAPH.subgraph(each).size() for each in members]) / edges
        volumes = np.array([nx.volume(GRAPH, each) for each in members])
        expected = np.square(volumes / volumes.sum())
        gain = edges * stats.entropy([*found, 1 - found.sum()], [*expected, 1 - expected.sum()])
        assert savings[members[0]] == pytest.approx(gain - 12 * len(blocks) * np.log(len(blocks)))
    assert savings[-1] == 0
