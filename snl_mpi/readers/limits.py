"""What the readers refuse before they allocate for it. docs/formats.md lists the same."""

from snl_mpi.base.errors import InputError

LINE_BYTES = 1 << 20
METIS_LINE_BYTES = 1 << 28  # one line holds all the neighbours of a hub
NAME_BYTES = 1024
TABLE_FILE_BYTES = 1 << 30  # what rank 0 holds whole, unpacked: a matrix, lists, .npz, labels
LIBRARY_FILE_BYTES = 1 << 28  # JSON, GML, GraphML, GEXF and Pajek, unpacked
ARROW_ROWS_PER_RANK = 200_000_000
MATRIX_ENTRIES = 1 << 30  # of a dense array
VERTICES_PER_RANK = 50_000_000  # as declared in a file's header
EDGES_PER_RANK = 2_000_000_000


def check_declared(where: str, vertices: int, edges: int, ranks: int) -> None:
    for count, limit, unit in (
        (vertices, VERTICES_PER_RANK, "vertices"),
        (edges, EDGES_PER_RANK, "edges"),
    ):
        if not 0 <= count <= limit * ranks:
            raise InputError(
                f"{where}: declares {count:,} {unit}, and the limit is {limit:,} for each rank "
                f"that reads it (here {ranks}). If the count is right, use more ranks."
            )


def check_size(where: str, what: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(f"{where}: {what} is read up to {limit:,} {unit}, and this has {size:,}")
