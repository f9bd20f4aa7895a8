"""A reader for each format, and the table of them.

Nothing heavy is imported here, as the command line's help lists the table. A format's module has:

- `matches`, which rank 0 calls with what `ToldBy` says.
- `read(sink, source)` for a binary format or `read(sink, sample)` for text, which all ranks call.
  It gives the edges to `sink`.
"""

import importlib
from dataclasses import dataclass
from enum import Enum, auto
from types import ModuleType


class ToldBy(Enum):
    BYTES = auto()  # matches(head): the file's first bytes
    OPENING = auto()  # matches(sample): its first lines announce it
    SHAPE = auto()  # matches(table, options): nothing but the look of its rows, so --columns wins


@dataclass(frozen=True)
class Format:
    module: str  # in this package
    told_by: ToldBy = ToldBy.OPENING

    def load(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.module}")


# By the name that --format takes. The first match wins, and text that matches none is an edge list.
FORMATS = {
    "hdf5": Format("hdf5", ToldBy.BYTES),
    "parquet": Format("parquet", ToldBy.BYTES),
    "feather": Format("feather", ToldBy.BYTES),
    "npy": Format("npy", ToldBy.BYTES),
    "npz": Format("npz", ToldBy.BYTES),
    "vite": Format("vite", ToldBy.BYTES),
    "mtx": Format("matrix_market"),
    "graphml": Format("graphml"),
    "gexf": Format("gexf"),
    "pajek": Format("pajek"),
    "gml": Format("gml"),
    "dimacs": Format("dimacs"),
    "json": Format("json_graph"),
    "metis": Format("metis", ToldBy.SHAPE),
    "matrix": Format("dense_matrix", ToldBy.SHAPE),
    "sif": Format("sif", ToldBy.SHAPE),
    "adjlist": Format("adjacency_list", ToldBy.SHAPE),
    "knn": Format("knn_table", ToldBy.SHAPE),
    "edgelist": Format("edge_list", ToldBy.SHAPE),
}
# What the rows of a table mean. These hold for arrays and frames too, in any container.
TABLE_SHAPES = ("matrix", "adjlist", "knn", "edgelist")
