"""The Python API under mpirun on 4 ranks. Any failed assertion fails the launch."""

import tempfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI

import snl_mpi
from snl_mpi import pipeline
from snl_mpi.networkx_backend import leiden_communities

world = MPI.COMM_WORLD
graph = nx.les_miserables_graph()
numbered = nx.convert_node_labels_to_integers(graph)
edges = np.array([(u, v, data["weight"]) for u, v, data in numbered.edges(data=True)])
alone = snl_mpi.detect(edges, comm=MPI.COMM_SELF, weight=3)

for given in (edges[world.rank :: world.size], edges, edges if world.rank == 2 else None):
    together = snl_mpi.detect(given, weight=3)
    assert together.communities == alone.communities
    assert together.modularity == alone.modularity

part = snl_mpi.detect(edges, weight=3, gather=False)
own = slice(part.first_position, part.first_position + len(part.nodes))
assert part.nodes == alone.nodes[own] != alone.nodes
assert np.array_equal(part.labels, alone.labels[own])
assert np.array_equal(np.vstack(world.allgather(part.edges)), alone.edges)
assert part.attributes["digest"] == alone.attributes["digest"]
with tempfile.TemporaryDirectory() as folder:
    path = world.bcast(f"{folder}/r.h5")
    part.save(path)
    assert snl_mpi.load(path).attributes["digest"] == alone.attributes["digest"]
    world.barrier()

bridged = nx.ring_of_cliques(12, 10)
bridged.add_edges_from((v, w) for v in (5, 65, 95) for w in range(v + 5, v + 15))
whole, part = (snl_mpi.detect(bridged, overlap=True, gather=each) for each in (True, False))
also_in = pd.concat(world.allgather(part.to_pandas().also_in))
assert also_in.to_dict() == whole.to_pandas().also_in.to_dict()
assert [node for node, others in also_in.items() if others] == [5, 65, 95]

frame = pd.DataFrame(edges, columns=["from", "to", "weight"])
for given in (frame[world.rank :: world.size], frame, frame if world.rank == 1 else None):
    assert snl_mpi.detect(given, weight="weight").communities == alone.communities
index = snl_mpi.detect(edges[world.rank :: 4, :2].T, weight=edges[world.rank :: 4, 2])
assert index.communities == alone.communities

named = snl_mpi.detect(list(graph.edges)[world.rank :: world.size])
assert named.communities == snl_mpi.detect(graph if world.rank == 0 else None).communities

half = world.Split(world.rank % 2)
ring = snl_mpi.detect(nx.ring_of_cliques(4 + world.rank % 2, 5), comm=half)
assert len(ring.communities) == 4 + world.rank % 2
assert ring.attributes["ranks"] == 2

with pytest.raises(snl_mpi.InputError, match="negative"):
    snl_mpi.detect(edges * [1, 1, -1 if world.rank == 3 else 1], weight=3)
with pytest.raises(snl_mpi.InputError, match="different options"):
    snl_mpi.detect(edges, seed=world.rank)

for seed in (None, np.random.default_rng(world.rank)):
    drawn = snl_mpi.detect(edges, weight=3, seed=seed).attributes["seed"]
    assert world.allgather(drawn) == [drawn] * 4

own = nx.ring_of_cliques(3 + world.rank, 6)  # another library's function is not collective
assert len(leiden_communities(own)) == 3 + world.rank

working = pipeline.support_of
if world.rank == 1:
    pipeline.support_of = lambda *_: {}["lost"]
with pytest.raises(KeyError, match="lost"):
    snl_mpi.detect(edges)
pipeline.support_of = working
assert snl_mpi.detect(edges, weight=3).communities == alone.communities

if world.allreduce(1) == 4 and world.rank == 0:
    print("all four ranks passed")
