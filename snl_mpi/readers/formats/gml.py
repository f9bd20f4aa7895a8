"""GML: nested lists of keys and values, of which one is `graph [ ... ]`.

igraph refuses names as ids, networkx refuses repeated edges, and both refuse Gephi's bare words.
"""

import html
import re
from typing import Any

from snl_mpi.base.errors import InputError
from snl_mpi.readers.formats.whole_rows import whole_text
from snl_mpi.readers.objects.graphs import DeclaredGraph
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample, split_lines
from snl_mpi.readers.text.numbers import looks_like_integer

_REMARK = r"(?:Creator|Version|comment)[ \t]+[^\s\"\[\]][^\n\"\[\]]*(?=\n)"  # without quotes
_OPENING = re.compile(rf'\s*(({_REMARK}|\w+\s+("[^"]*"|[\d.]+))\s+){{0,8}}graph\s*\[', re.I)
_ENTRY = re.compile(
    rf"""\s*(?:\#[^\n]*|{_REMARK}|(?P<close>\])|(?P<key>[A-Za-z_][\w.-]*)(?![\w.-])\s*
    (?:(?P<open>\[)|"(?P<text>[^"]*)"|(?P<word>[^\s"\[\]]+))|(?P<stray>\S+))""",
    re.X,
)
_ENTITY = re.compile(r"&#?\w+;")
Pairs = list[tuple[str, Any]]  # a value is text, or such a list


def matches(sample: Sample) -> bool:
    return bool(_OPENING.match(sample.opening()))


def _parsed(source: Source, text: str) -> Pairs:
    stack: list[Pairs] = [[]]
    for entry in _ENTRY.finditer(text):
        kind = entry.lastgroup
        if kind == "open":
            stack.append([])
            stack[-2].append((entry["key"], stack[-1]))
        elif kind == "text":
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), entry[kind])
            stack[-1].append((entry["key"], value))
        elif kind == "word":
            is_whole = "." in (word := entry[kind]) and looks_like_integer(word)
            stack[-1].append((entry["key"], str(int(float(word))) if is_whole else word))
        elif kind == "close" and len(stack) > 1:
            stack.pop()
        elif kind:
            line = text.count("\n", 0, entry.start(kind)) + 1
            raise source.error(line, f"not valid GML: {excerpt(entry[kind])} has no place here")
    if len(stack) > 1:
        raise source.error(text.count("\n") + 1, "not valid GML: it ends inside a [ ]")
    return stack[0]


def _read_on_root(sink: Sink, sample: Sample) -> None:
    source, graph = sample.source, DeclaredGraph(sample.source.name)
    text = "\n".join(split_lines(whole_text(sink, sample, "GML"))).rstrip()
    entries = _parsed(source, text)
    graphs = [value for key, value in entries if key.lower() == "graph" and isinstance(value, list)]
    if not graphs:
        raise InputError(f"{source.name}: not valid GML: it has no graph [ ]. See --format.")
    if len(graphs) > 1:
        sink.warn(f"{source.name}: it has several graphs, and only the first is read.")
    graph.directed = ("directed", "1") in graphs[0]
    for key, value in graphs[0]:
        if key not in ("node", "edge") or not isinstance(value, list):
            continue
        data = {name: each for name, each in value if isinstance(each, str)}
        if key == "node" and (known_by := data.get("id", data.get("label"))) is not None:
            graph.add_vertex(known_by, data)
        elif key == "edge" and data.keys() >= {"source", "target"}:
            graph.edges.append((data.pop("source"), data.pop("target"), data))
        else:
            lack = "a node has no id" if key == "node" else "an edge lacks its source or target"
            raise InputError(f"{source.name}: not valid GML: {lack}")
    names = graph.names("label") or graph.names("name")
    has_values = any("value" in data for *_, data in graph.edges)
    how = f"GML, vertices known by their {'labels' if names else 'ids'}"
    sink.describe(source, how, sample.encoding, has_values)
    graph.add_to(sink, names)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample))
