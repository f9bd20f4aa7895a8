"""A reader for each format, and the table of them.

Nothing heavy is imported here, as the command line's help lists the table. A format's module has:

- `matches(head)` for a binary format, given the file's first bytes, or `matches(sample)` for a
  text format, given its first lines. Rank 0 calls it.
- `read(sink, source)` or `read(sink, sample)`, which all ranks call. It gives the edges to `sink`.
"""

import importlib
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class Format:
    module: str  # in this package
    binary: bool = False
    marked: bool = True  # whether its files announce it; if not, flags for a table rule it out

    def load(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.module}")


# By the name that --format takes. The first match wins, and text that matches none is an edge list.
FORMATS = {
    "hdf5": Format("hdf5", binary=True),
    "parquet": Format("parquet", binary=True),
    "npz": Format("npz", binary=True),
    "vite": Format("vite", binary=True),
    "mtx": Format("matrix_market"),
    "graphml": Format("graphml"),
    "gexf": Format("gexf"),
    "pajek": Format("pajek"),
    "gml": Format("gml"),
    "dimacs": Format("dimacs"),
    "metis": Format("metis", marked=False),
    "edgelist": Format("edge_list", marked=False),
}
