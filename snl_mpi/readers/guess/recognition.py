"""Telling a file's format from its content."""

import re
from dataclasses import dataclass, replace

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats.matrix_market import BANNER, problem_line
from snl_mpi.readers.formats.metis_header import looks_like_metis
from snl_mpi.readers.formats.vite import looks_like_vite
from snl_mpi.readers.guess.layout import Layout, find_layout
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, take_sample
from snl_mpi.store.stored_file import HDF5_MAGIC

_MAGIC = {HDF5_MAGIC: "hdf5", b"PAR1\x15": "parquet", b"PK\x03\x04": "npz"}
_BINARY = ("hdf5", "parquet", "npz", "vite")
_GML = re.compile(r'\s*(\w+\s+("[^"]*"|[\d.]+)\s+){0,8}graph\s*\[', re.I)
_FOREIGN = (
    (re.compile(r"\s*<[?!a-zA-Z][^,;\t]*(\n|>\s*<)"), "HTML or XML, but neither GraphML nor GEXF"),
    (re.compile(r'\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])'), "JSON"),
    (re.compile(r"\s*(strict\s+)?(di)?graph\b[^\n,]*\{"), "Graphviz DOT"),
    (re.compile(r"version https://git-lfs"), "a Git LFS pointer, not the data"),
)


@dataclass(frozen=True)
class Recognised:
    source: Source
    format: str
    sample: Sample | None = None
    layout: Layout | None = None


def _text_format(sample: Sample, options: ReadOptions) -> str:
    if BANNER.match(next((line for line in sample.lines if line.strip()), "")):
        return "mtx"
    start = "\n".join([line for line in sample.lines if line[:1] not in "#%"][:100])[:20_000]
    if start.lstrip().startswith("<") and (root := re.search(r"<(graphml|gexf)[\s>]", start)):
        return root[1]
    if re.match(r"\s*\*(vertices|network)\b", start, re.I):
        return "pajek"
    if _GML.match(start):
        return "gml"
    if problem_line(sample)[1]:
        return "dimacs"
    if options.columns or options.delimiter or options.header is not None:
        return "edgelist"
    for pattern, what in _FOREIGN:
        if pattern.match(start):
            raise InputError(
                f"{sample.source.name}: this looks like {what}, which snl-mpi does not read. If "
                "it is an edge list, give --format edgelist."
            )
    return "metis" if looks_like_metis(sample) else "edgelist"


def _recognise(source: Source, options: ReadOptions, like: Layout | None) -> Recognised:
    head = source.head(512)
    if head[257:262] == b"ustar":
        raise InputError(
            f"{source.name}: this is a tar archive. Unpack it and name the graph file."
        )
    kind = options.format or next(
        (k for magic, k in _MAGIC.items() if head.startswith(magic)), None
    )
    kind = kind or ("vite" if looks_like_vite(head) else None)
    if kind in _BINARY:
        return Recognised(source, kind)
    sample = take_sample(source, options.encoding)
    kind = kind or _text_format(sample, replace(options, columns=(1, 2)) if like else options)
    layout = find_layout(sample, options, like) if kind == "edgelist" else None
    # The readers need the first lines for their headers only.
    return Recognised(
        source, kind, replace(sample, lines=sample.lines[:10]) if layout else sample, layout
    )


def recognise(sources: list[Source], options: ReadOptions) -> list[Recognised]:
    """For the shards of one graph. If one edge list has names, the ids of all are names."""
    found: list[Recognised] = []
    for source in sources:
        found.append(_recognise(source, options, found[0].layout if found else None))
    if any(each.layout and each.layout.named for each in found):
        return [
            replace(each, layout=each.layout and replace(each.layout, named=True)) for each in found
        ]
    return found
