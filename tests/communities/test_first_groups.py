"""How far the groups of a huge graph grow before they are contracted."""

import igraph
import numpy as np
from sklearn.metrics import adjusted_mutual_info_score
from support import planted_blocks

from snl_mpi import detect
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.leaves import grown_groups
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.graph.level import input_level


def test_groups_that_still_grow_fast_get_more_sweeps(monkeypatch):
    edges, truth = planted_blocks([200] * 150, 20, 0.3, seed=1)
    matrix = igraph.Graph(edges).get_adjacency_sparse().sorted_indices()
    rows = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    leaders = detect(edges, method="snl").labels.astype(np.int64)

    def agreement():
        groups = grown_groups(input_level(rows, None), leaders, salt=1)
        return adjusted_mutual_info_score(truth, groups)

    after_three_sweeps = agreement()
    monkeypatch.setattr(RULE, "huge_arcs", 0)
    assert agreement() > after_three_sweeps + 0.1
