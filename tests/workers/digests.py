"""`digests.py [THREADS]` runs many graphs and methods, and prints a digest of each result."""

import json
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from mpi4py import MPI

import snl_mpi
from snl_mpi.communities.methods import METHODS
from snl_mpi.communities.tree import parcels, tiers
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.graph import level, triangles

sys.path.insert(0, str(Path(__file__).parent.parent))
from objectives import KINDS, random_table
from support import odd_graphs, overlapping_blocks, planted_blocks, set_grain, with_weights

THREADS = int(sys.argv[1]) if sys.argv[1:] else 1
if THREADS > 1:
    set_grain(setattr, 128)


def digest(graph, **options):
    result = snl_mpi.detect(graph, threads=THREADS, **options)
    assert result.attributes["threads"] == THREADS
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "result.h5"))
        return snl_mpi.load(Path(folder, "result.h5")).attributes["digest"]


graphs = odd_graphs()
hubs = graphs["hubs"]
digests = {name: digest(graph) for name, graph in list(graphs.items())[:14]}
for method in METHODS:
    digests[method] = digest(with_weights(hubs), method=method, weight="weight")
digests["paper"] = digest(hubs, rounding="paper", cost="local", samples=3, gap=1e-3)
digests["paper's solver"] = digest(hubs, method="snl", solver="paper", max_iterations=150)
digests["long ring"] = digest(nx.cycle_graph(4000), method="snl")  # ranks see few of the vertices
digests["overlap"] = digest(overlapping_blocks(12, 25, 120, seed=0)[0], overlap=True)
level.GATHER_SIZE = 40  # so that small graphs take the distributed path
digests["distributed"] = digest(hubs)
digests["distributed, tempered"] = digest(with_weights(hubs), weight="weight")
digests["distributed, weighted"] = digest(with_weights(hubs), weight="weight", resolution=1)
for kind, options in KINDS.items():
    table = random_table(np.random.default_rng(0), 120, 900, options, blocks=4)
    options = options | {"weight": "weight", "method": "leiden"}
    digests[kind] = digest(table, **options, fixed={0: 5, 1: 5, 4: 6})
    digests[f"{kind}, cpm"] = digest(table, **options, objective="cpm", resolution=0.1)
# Small dense blocks beside large sparse ones, so that the anchor is split and merged.
for name, model in {
    "split": ([900, 500] + [15] * 40, 10, 0.2),
    "merged": ([1000] * 2, 10, 0.2),
}.items():
    edges, _ = planted_blocks(*model, seed=1)
    assert name in snl_mpi.detect(edges, comm=MPI.COMM_SELF).attributes["level_reason"]
    digests[name] = digest(edges)
digests["plateau"] = digest(nx.ring_of_cliques(50, 3))
level.GATHER_SIZE = 12_000  # and so that a sizeable coarse level is gathered
cloud = nx.random_geometric_graph(6000, 0.025, seed=3)
digests["gathered late"] = digest(cloud)
level.GATHER_SIZE, tiers.DEALT_SIZE = 40, 300
blocks = planted_blocks([50] * 60, 12, 0.3, seed=2)[0]
digests["by groups"] = digest(blocks, resolution=2)
digests["tiers"] = digest(blocks, communities=700)
tiers.DEALT_SIZE, parcels._SMALLEST = 3000, 500  # the large blocks stay distributed
mixed = planted_blocks([900, 500] + [15] * 40, 10, 0.1, seed=1)[0]
digests["parcels"] = digest(with_weights(nx.Graph(mixed.tolist())), weight="weight")
digests["plateau in parcels"] = digest(nx.ring_of_cliques(400, 3))
triangles._ITEMS_AN_EDGE = -np.inf
digests["triangles from above"] = digest(hubs, method="snl")
RULE.huge_arcs, RULE.sample_arcs, RULE.region_arcs = 0, 8000, 2000
level.GATHER_SIZE, tiers.DEALT_SIZE = 5000, 3000
digests["sampled blocks"] = digest(blocks)
digests["huge, by groups"] = digest(cloud, method="leiden", resolution=1)
digests["huge, faint"] = digest(edges, method="leiden", resolution=1)
noise = nx.barabasi_albert_graph(3000, 12, seed=1)
digests["huge, noise"] = digest(noise, method="leiden")
digests["sampled cloud"] = digest(cloud, method="leiden")
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(digests))
