"""Reading a file in this process, for the tests of the readers."""

import shlex

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.cli.arguments import build_parser, settings_from
from snl_mpi.parallel.world import World
from snl_mpi.readers.loading import load_adjacency


class Notes(Reporter):
    def __init__(self):
        self.text, self.warnings = "", []

    def note(self, text):
        self.text += text + "\n"

    def warn(self, text):
        self.warnings.append(text)
        self.note(f"warning: {text}")


def options_of(flags):
    return settings_from(ReadOptions, build_parser().parse_args(["info", "x", *shlex.split(flags)]))


def whole_graph(graph):
    """Collective. The ids, and the weight (or 1) of each edge."""
    join = graph.blocks.world.concatenate
    ids, degrees = as_python(join(graph.ids)), join(np.diff(graph.offsets))
    rows = np.repeat(np.arange(len(ids)), degrees)
    weights = np.ones(len(rows)) if graph.weights is None else join(graph.weights)
    arcs = zip(rows, join(graph.targets), weights.tolist(), strict=True)
    return ids, {(ids[v], ids[w]): weight for v, w, weight in arcs if v < w}


def read(tmp_path, *contents, name="input", cap=None, notes=None, **options):
    """`whole_graph` of shards with these contents."""
    paths = [tmp_path / f"{i}-{name}" for i in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    world = World()
    world.message_bytes = cap or world.message_bytes
    names = list(map(str, paths))
    return whole_graph(load_adjacency(world, names, ReadOptions(**options), notes or Notes()))


def graph_of(edges, isolated=()):
    weights = {tuple(sorted(edge[:2])): edge[2] if edge[2:] else 1 for edge in edges}
    return sorted({v for edge in weights for v in edge} | set(isolated)), weights
