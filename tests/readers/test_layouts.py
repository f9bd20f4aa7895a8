"""A random graph in any layout comes back as it was, or is refused. It is never another graph."""

import random

import networkx as nx
import pytest
from layouts import EDGE_TABLES, NUMBERED, WHOLE_GRAPHS
from reading_support import read

from snl_mpi import InputError

AWKWARD = [
    "id", "source", "target", "weight", "start", "end", "#tag", "#2", "%", "50%", "Ann Lee",
    "Lee, Ann", "a;b", "a|b", 'say "hi"', "O'Neil", "Zoë", "李", "🙂", "007", "1984", "1.5", "-3",
    "=A1", "<b>x</b>", "a&b", "(x)", "{y}", "a:b", "c", "p", "e", "*", "node1", "node2", "true",
]  # fmt: skip
ROUNDS = 40


def random_graph(draw, connected_ends):
    size = draw.randint(6, 30)
    graph = nx.gnm_random_graph(size, draw.randint(size, 3 * size), seed=draw)
    if connected_ends:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    return graph


def renamed(graph, draw):
    pool = draw.choice([AWKWARD, AWKWARD, range(40), range(10**6), [f"v{i}" for i in range(40)]])
    names, edges = draw.sample(pool, len(graph)), list(graph.edges)
    name_of = dict(zip(graph, names, strict=True))
    shuffled = nx.empty_graph(names)
    shuffled.add_edges_from((name_of[v], name_of[w]) for v, w in draw.sample(edges, len(edges)))
    return shuffled


def comes_back(tmp_path, layout, content, graph):
    try:
        ids, edges = read(tmp_path, content, name=layout)
    except InputError:
        return False
    found = set(map(str, ids)), {frozenset(map(str, edge)) for edge in edges}
    assert found == (set(map(str, graph)), {frozenset(map(str, e)) for e in graph.edges}), content
    return True


@pytest.mark.parametrize("layout", [*EDGE_TABLES, *WHOLE_GRAPHS, *NUMBERED])
@pytest.mark.thorough
def test_never_another_graph(layout, tmp_path):
    draw, read_back = random.Random(layout), 0
    for _ in range(ROUNDS):
        graph = random_graph(draw, layout in EDGE_TABLES)
        if layout in NUMBERED:
            first, write = NUMBERED[layout]
            content, graph = write(graph), nx.convert_node_labels_to_integers(graph, first)
        else:
            graph = renamed(graph, draw)
            content = (EDGE_TABLES | WHOLE_GRAPHS)[layout](graph)
        read_back += comes_back(tmp_path, layout, content, graph)
    assert read_back >= 0.9 * ROUNDS  # refusing everything would be no reader
