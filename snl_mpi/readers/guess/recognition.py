"""Telling a file's format from its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats import FORMATS, Format
from snl_mpi.readers.guess.layout import Layout, find_layout
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, take_sample

_FOREIGN = (
    (re.compile(r"\s*<[?!a-zA-Z][^,;\t]*(\n|>\s*<)"), "HTML or XML, but neither GraphML nor GEXF"),
    (re.compile(r'\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])'), "JSON"),
    (re.compile(r"\s*(strict\s+)?(di)?graph\b[^\n,]*\{"), "Graphviz DOT"),
    (re.compile(r"version https://git-lfs"), "a Git LFS pointer, not the data"),
)


@dataclass(frozen=True)
class Recognised:
    source: Source
    format: str  # a key of FORMATS
    sample: Sample | None = None  # of a text file
    layout: Layout | None = None  # of an edge list


def _first_match(content: bytes | Sample, among: Callable[[Format], bool]) -> str | None:
    candidates = (name for name, each in FORMATS.items() if among(each))
    return next((name for name in candidates if FORMATS[name].load().matches(content)), None)


def _text_format(sample: Sample, is_table: bool) -> str:
    """`is_table` says that flags or an earlier shard leave only an edge list or a marked format."""
    if marked := _first_match(sample, lambda each: each.marked and not each.binary):
        return marked
    if is_table:
        return "edgelist"
    for pattern, what in _FOREIGN:
        if pattern.match(sample.opening()):
            raise InputError(
                f"{sample.source.name}: this looks like {what}, which snl-mpi does not read. If "
                "it is an edge list, give --format edgelist."
            )
    return _first_match(sample, lambda each: not each.marked) or "edgelist"


def _recognise(source: Source, options: ReadOptions, like: Layout | None) -> Recognised:
    """`like` is the layout of the first shard, if that is an edge list and this is a later one."""
    head = source.head(512)
    if head[257:262] == b"ustar":
        raise InputError(
            f"{source.name}: this is a tar archive. Unpack it and name the graph file."
        )
    kind = options.format or _first_match(head, lambda each: each.binary)
    if kind and FORMATS[kind].binary:
        return Recognised(source, kind)
    sample = take_sample(source, options.encoding)
    is_table = bool(like or options.columns or options.delimiter or options.header is not None)
    kind = kind or _text_format(sample, is_table)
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
