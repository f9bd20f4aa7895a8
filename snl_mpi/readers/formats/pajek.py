"""Pajek and Infomap's dialect of it: a `*Vertices` section, then sections of edges.

igraph's reader stops without an error at a blank line, and networkx's knows only some sections.
"""

import html
import re

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.readers import limits
from snl_mpi.readers.formats.whole_rows import whole_text
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.decoding import Sample, split_lines
from snl_mpi.readers.text.numbers import is_number

_WORD = re.compile(r'"((?:[^"\\]|\\.|\\)*?)"(?!\S)|(\S+)')
_NUMBER = re.compile(r"\d{1,18}", re.ASCII)
_RELATION = re.compile(r"\d+:")  # which of several kinds an edge is of
_PAIRS, _LISTS = ("edges", "arcs", "links"), ("edgeslist", "arcslist")
_ABOUT_VERTICES = ("partition", "vector", "permutation", "cluster", "hierarchy")  # in a .paj file


def matches(sample: Sample) -> bool:
    return bool(re.match(r"\s*\*(vertices|network|edges|arcs|links)\b", sample.opening(), re.I))


class _Parser:
    """Takes a line at a time, and raises ValueError with a cause."""

    def __init__(self) -> None:
        self.section = ""
        self.count: int | None = None  # of the vertices, if declared
        self.first_mode = 0  # the rows of a two-mode matrix
        self.labels: dict[int, str] = {}
        self.ends: list[int] = []
        self.arcs: set[tuple[int, int]] = set()
        self.edges: list[int] = []  # the places of those that have no direction
        self.weights: list[str] = []
        self.lines: list[int] = []
        self._number_of: dict[str, int] = {}
        self._due: int | None = None  # the entries that the section has yet to bring
        self._entry = 0

    def take(self, number: int, line: str) -> None:
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if line.lstrip().startswith("*"):
            self._open(words[0][1:].lower(), [int(w) for w in words[1:3] if _NUMBER.fullmatch(w)])
        elif self.section == "vertices":
            self._take_vertex(words)
        elif self.section in _PAIRS and len(words) > 2 and _RELATION.fullmatch(words[0]):
            self.take(number, line.partition(":")[2])
        elif self.section in _PAIRS and len(words) > 1:
            weight = words[2] if len(words) > 2 and is_number(words[2]) else "1"
            self._add(number, self._vertex(words[0]), self._vertex(words[1]), weight)
            self._entry += 1
        elif self.section in _LISTS:
            for word in words[1:]:
                self._add(number, self._vertex(words[0]), self._vertex(word.lstrip("-")), "1")
        elif self.section == "matrix":
            self._take_entries(number, words)
        elif self.section != "ignored":
            raise ValueError(f"{excerpt(line)} is no edge, and no section such as *Edges")

    def close_section(self) -> None:
        if self._due is not None and self._due != self._entry:
            raise ValueError(
                f"*{self.section.capitalize()} declares {self._due:,} entries, but has "
                f"{self._entry:,}. The file is cut short, or that number needs correcting."
            )
        self._due, self._entry = None, 0

    def _open(self, section: str, numbers: list[int]) -> None:
        self.close_section()
        if section in ("network", "vertices") and self.section != "ignored" and self.ends:
            raise ValueError("a second network starts here. Save each in a file of its own.")
        if section in _ABOUT_VERTICES or (self.section == "ignored" and section == "vertices"):
            section = "ignored"
        elif section == "vertices" and numbers:
            self.count, self.first_mode = numbers[0], sum(numbers[1:])
        elif section in _PAIRS:
            self._due = numbers[0] if numbers else None
        elif section == "matrix" and self.count is not None:
            rows = self.first_mode or self.count
            self._due = rows * (self.count - self.first_mode)
        elif section not in ("network", "vertices", *_LISTS) or (
            section == "network" and self.ends
        ):
            raise ValueError(f"the section *{section} is not read")
        self.section = section

    def _take_vertex(self, words: list[str]) -> None:
        if not _NUMBER.fullmatch(words[0]) or int(words[0]) in self.labels:
            raise ValueError(f"{excerpt(words[0])} is not the number of a new vertex")
        if self.count is not None and (
            int(words[0]) > self.count or len(self.labels) == self.count
        ):
            raise ValueError(f"vertex {words[0]} is beyond the {self.count:,} declared")
        label = words[1].replace('\\"', '"') if len(words) > 1 else ""
        self.labels[int(words[0])] = label = html.unescape(label) if "&#" in label else label
        self._number_of[label] = int(words[0])

    def _vertex(self, word: str) -> int:
        if not _NUMBER.fullmatch(word):
            if word in self._number_of:
                return self._number_of[word]
            raise ValueError(f"{excerpt(word)} is no vertex")
        number = int(word)
        if self.count is not None and not 1 <= number <= self.count and number not in self.labels:
            raise ValueError(f"vertex {number} is outside the declared 1 to {self.count}")
        return number

    def _take_entries(self, number: int, words: list[str]) -> None:
        assert self.count is not None
        for word in words:
            row, column = divmod(self._entry, max(self.count - self.first_mode, 1))
            self._entry += 1
            if self._entry > (self._due or 0):
                self.close_section()
            if float(word):
                self._add(number, row + 1, self.first_mode + column + 1, word)

    def _add(self, line: int, source: int, target: int, weight: str) -> None:
        self.ends += source, target
        self.weights.append(weight)
        self.lines.append(line)
        if self.section.startswith("arcs"):
            self.arcs.add((source, target))
        elif self.section.startswith("edges"):
            self.edges.append(len(self.lines) - 1)


def _parsed(source: Source, text: str) -> _Parser:
    parser, number = _Parser(), 0
    try:
        for number, line in enumerate(split_lines(text), 1):
            if line.strip() and not (is_marked(line) and not line.lstrip().startswith('"')):
                parser.take(number, line)
        parser.close_section()
    except ValueError as error:
        raise source.error(number, str(error)) from None
    return parser


def _read_on_root(sink: Sink, sample: Sample) -> None:
    source = sample.source
    parsed = _parsed(source, whole_text(sink, sample, "Pajek"))
    limits.check_declared(source.name, parsed.count or 0, 0, 1)
    if sink.weighted and sink.options.weight not in ("weight", 3):
        raise InputError(f"{source.name}: the weights of a Pajek file are --weight weight")
    weights = NO_WEIGHTS
    if sink.weighted:
        weights = sink.checked(parsed.weights, lambda i, why: source.error(parsed.lines[i], why))
    if sink.options.directed and not parsed.arcs and parsed.edges:
        sink.is_undirected(source.name)
    if any((target, origin) not in parsed.arcs for origin, target in parsed.arcs):
        sink.directed = source.name
    ends, labels = np.array(parsed.ends, np.int64), parsed.labels
    if sink.options.directed:  # among arcs, an edge runs both ways
        ends = np.append(ends, ends.reshape(-1, 2)[parsed.edges, ::-1])
        weights = np.append(weights, weights[parsed.edges]) if sink.weighted else weights
    elif sink.options.bipartite and parsed.first_mode:
        ends = np.sort(ends.reshape(-1, 2)).ravel()
    declared = np.arange(parsed.count or 0) + (0 not in labels)
    numbers = np.unique(np.concatenate([declared, np.array(list(labels), np.int64), ends]))
    by_label = len(set(filter(None, labels.values()))) == len(numbers) > 0
    how = f"Pajek, vertices known by their {'labels' if by_label else 'numbers'}"
    sink.describe(source, how, sample.encoding, has_weights=len(set(parsed.weights)) > 1)
    if by_label:
        names = [labels[number] for number in numbers.tolist()]
        sink.add_nodes(source.name, names, np.searchsorted(numbers, ends), weights)
    elif sink.options.ids == "names":
        sink.add_nodes(source.name, numbers.tolist(), np.searchsorted(numbers, ends), weights)
    else:
        sink.edges.add_vertices(numbers)
        sink.edges.add(ends, weights)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample))
