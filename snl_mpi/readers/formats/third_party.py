"""Formats that rank 0 reads through a library: GML, Pajek, GraphML, GEXF, Parquet and .npz."""

import codecs
import html
import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

from snl_mpi.base.errors import InputError, SnlError, analysis_library
from snl_mpi.readers import limits
from snl_mpi.readers.graph_objects import add_columns, add_igraph, add_matrix, add_networkx
from snl_mpi.readers.guess.columns import pick_columns
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, read_text, split_lines

TITLES = {"gml": "GML", "pajek": "Pajek", "graphml": "GraphML", "gexf": "GEXF"}


@contextmanager
def _blamed_on(source: Source, title: str) -> Iterator[None]:
    """Libraries raise all kinds of exceptions on a bad file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (SnlError, MemoryError):
        raise
    except Exception as error:
        cause = re.sub(r"^Error at \S+: ", "", str(error))
        raise InputError(f"{source.name}: not valid {title}: {cause}. See --format.") from None


def _vertex_names(graph: Any, kind: str) -> tuple[list[Any], str]:
    """Labels where they tell all vertices apart, or else the file's numbers."""
    for key in ("label", "name"):
        if key in graph.vs.attributes():
            labels = [
                int(v) if isinstance(v, float) and v.is_integer() else v for v in graph.vs[key]
            ]
            labels = [
                html.unescape(str(v)) if kind == "gml" and "&#" in str(v) else v for v in labels
            ]
            if len({v for v in labels if v == v and v not in ("", None)}) == len(labels):
                return labels, "their labels"
    if kind == "gml" and graph.vcount():
        return [int(v) for v in graph.vs["id"]], "their ids"
    return list(range(1, graph.vcount() + 1)), "their numbers"


def read_with_igraph(sink: Sink, sample: Sample, kind: str) -> None:
    source, title = sample.source, TITLES[kind]
    igraph = analysis_library("igraph", f"reading {title}")
    text = read_text(source, sample.encoding, limits.LIBRARY_FILE_BYTES, title, sink.reporter)
    if kind == "pajek":
        for declared in re.finditer(r"(?i)\*vertices\s+(\d{1,30})", text):
            limits.check_declared(source.name, int(declared[1]), 0, 1)
    with tempfile.TemporaryDirectory() as folder, _blamed_on(source, title):
        plain = Path(folder, "graph")
        plain.write_text("\n".join([*split_lines(text), ""]), "utf-8")
        graph = (igraph.Graph.Read_GML if kind == "gml" else igraph.Graph.Read_Pajek)(str(plain))
        nodes, named_by = _vertex_names(graph, kind)
    has_weights = bool({"weight", "value"} & set(graph.es.attributes()))
    sink.describe(source, f"{title}, vertices known by {named_by}", sample.encoding, has_weights)
    add_igraph(sink, source.name, graph, nodes)


def _refuse_entities(source: Source, data: bytes) -> None:
    parser = expat.ParserCreate()

    def refuse(name: str, *_: object) -> None:
        raise source.error(
            parser.CurrentLineNumber, f"declares the XML entity {name!r}; entities are not expanded"
        )

    parser.EntityDeclHandler = refuse
    parser.Parse(data, True)


def read_xml(sink: Sink, source: Source, kind: str) -> None:
    title = TITLES[kind]
    networkx = analysis_library("networkx", f"reading {title}")
    data = source.whole(limits.LIBRARY_FILE_BYTES, title)
    with _blamed_on(source, title):
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            # An editor that saves as UTF-16 leaves the declared encoding as it was.
            data = re.sub(r"^<\?xml[^>]*>", "", data.decode("utf-16")).encode()
        _refuse_entities(source, data)
        graph = getattr(networkx, f"read_{kind}")(io.BytesIO(data))
    has_weights = any("weight" in data for *_, data in graph.edges(data=True))
    sink.describe(source, f"{title}, vertices known by their ids", has_weights=has_weights)
    add_networkx(sink, source.name, graph)


def read_parquet(sink: Sink, source: Source) -> None:
    parquet = analysis_library("pyarrow.parquet", "reading Parquet")
    with _blamed_on(source, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(source.whole(limits.NAMES_FILE_BYTES, "Parquet")))
        header, rows = file.schema_arrow.names, file.metadata.num_rows
        picked = [i for i in pick_columns(source.name, header, sink.options) if i is not None]
        if max(picked) >= len(header):
            raise InputError(f"{source.name}: has no column {max(picked) + 1}; see --columns")
        if rows > limits.PARQUET_ROWS:
            raise InputError(
                f"{source.name}: {rows:,} rows are above the limit of {limits.PARQUET_ROWS:,}"
            )
        names = [header[i] for i in picked]
        described = f"Parquet, columns {', '.join(map(repr, names))}"
        sink.describe(source, described, has_weights=len(header) > 2)
        done = 0
        for batch in file.iter_batches(1 << 20, columns=names):
            where = f"{source.name}, after row {done:,}" if done else source.name
            if any(batch[name].null_count for name in names):
                raise InputError(f"{where}: a row has an empty cell in {' or '.join(names)}")
            arrays = [batch[name].to_numpy(zero_copy_only=False) for name in names]
            add_columns(sink, where, arrays[0], arrays[1], arrays[-1])
            done += len(batch)


def read_npz(sink: Sink, source: Source) -> int:
    """Returns the vertices to declare."""
    from scipy import sparse

    data = io.BytesIO(source.whole(limits.NAMES_FILE_BYTES, "a .npz file"))
    with _blamed_on(source, "scipy .npz"):
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(data).infolist())
            > limits.NAMES_FILE_BYTES
        ):
            raise InputError(
                f"{source.name}: unpacks to more than {limits.NAMES_FILE_BYTES >> 20:,} MiB"
            )
        data.seek(0)
        matrix = sparse.load_npz(data)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    sink.describe(source, "scipy sparse matrix", has_weights=True)
    return add_matrix(sink, source.name, matrix)
