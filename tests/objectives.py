"""Random inputs for each objective, and its quality by a dense formula."""

import itertools

import numpy as np
import pandas as pd

KINDS = {
    "plain": {},
    "directed": {"directed": True},
    "bipartite": {"bipartite": True},
    "signed": {"signed": True},
    "loops": {"self_loops": True},
    "layers": {"layer": "kind"},
    "directed loops": {"directed": True, "self_loops": True},
    "bipartite signed layers": {"bipartite": True, "signed": True, "layer": "kind"},
    "everything": {"directed": True, "signed": True, "self_loops": True, "layer": "kind"},
}


def random_table(random, vertices, rows, options, *, blocks=1):
    """With repeats and loops. Most rows stay in their block, and most negative ones do not."""
    ends = random.integers(vertices, size=(rows, 2))
    inside = random.random(rows) < 0.8
    ends[inside, 1] += (ends[inside, 0] - ends[inside, 1]) % blocks
    if options.get("bipartite"):
        ends[:, 1] += -(-(vertices + blocks) // blocks) * blocks
    weights = random.choice([0.5, 1, 2, 7], rows)
    if options.get("signed"):
        weights *= np.where(random.random(rows) < np.where(inside, 0.3 / blocks, 0.7), -1, 1)
    table = pd.DataFrame(ends, columns=["source", "target"])
    return table.assign(weight=weights, kind=random.choice(["kin", "work", "sport"], rows))


def dense_gains(table, nodes, options, sizes=None):
    """The matrix whose sum over pairs in one community, plus a constant, is the quality."""
    n, place = len(nodes), {node: i for i, node in enumerate(nodes)}
    directed = options.get("directed") or options.get("bipartite")
    resolution, layers = options.get("resolution", 1), {}
    for row in table.itertuples():
        u, v = place[row.source], place[row.target]
        matrix = layers.setdefault(row.kind if "layer" in options else "", np.zeros((n, n)))
        if u != v or options.get("self_loops"):
            pair = (u, v) if directed else (min(u, v), max(u, v))
            matrix[pair] = matrix[pair] + row.weight if "weight" in options else 1
    gains, constant = sum(layers.values()), 0.0
    total = sum(np.abs(matrix).sum() for matrix in layers.values())
    if options.get("objective") == "cpm":
        sizes = np.ones(n) if sizes is None else sizes
        room = resolution * len(layers) * (1 if directed else 0.5)
        if options.get("bipartite"):
            linked = sum(map(np.abs, layers.values()))
            gains = gains - room * np.outer(sizes * linked.any(axis=1), sizes * linked.any(axis=0))
        else:
            gains, constant = gains - room * np.outer(sizes, sizes), room * sizes.sum()
    else:
        for matrix, sign in itertools.product(layers.values(), (1, -1)):
            part = np.maximum(sign * matrix, 0)
            out, into = part.sum(axis=1), part.sum(axis=0)
            if not directed:
                out = into = (out + into) / 2
            gains = gains - sign * resolution * np.outer(out, into) / (part.sum() or 1)
    return gains / (total or np.inf), constant / (total or np.inf)


def dense_quality(gains, constant, labels):
    return gains[labels[:, None] == labels].sum() + constant
