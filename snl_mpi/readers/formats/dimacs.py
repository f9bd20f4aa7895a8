"""DIMACS and PACE: a problem line such as `p edge 34 78`, then one edge a line."""

import re

from snl_mpi.readers.formats.counted_edges import counted_entries, weights_of
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.comments import MARKS
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.tokenizer import Fields

_PROBLEM_LINE = re.compile(r"\s*p\s+[A-Za-z]\S*\s+(\d{1,30})\s+(\d{1,30})\s*$", re.ASCII)


def _problem_line(sample: Sample) -> tuple[int, re.Match[str] | None]:
    """DIMACS's `p` line, which must be the first that is no comment."""
    for number, line in enumerate(sample.lines, 1):
        if line.strip() and not line.lstrip().startswith(("c", *MARKS)):
            return number, _PROBLEM_LINE.match(line)
    return 1, None


def matches(sample: Sample) -> bool:
    return _problem_line(sample)[1] is not None


def read(sink: Sink, sample: Sample) -> None:
    """Collective. PACE's files are the same without a letter before each edge."""
    number, problem = _problem_line(sample)
    if problem is None:
        raise sample.source.error(number, "expected a problem line, such as `p edge 34 78`")
    kind, vertices, edges = problem[0].split()[1], int(problem[1]), int(problem[2])
    if kind in ("cnf", "wcnf", "hs"):
        raise sample.source.error(number, f"`p {kind}` declares clauses or sets, not a graph")
    sink.describe(
        sample.source, f"DIMACS or PACE (p {kind})", sample.encoding, has_weights=kind == "sp"
    )
    fields = Fields(comments=f"{MARKS}cnsvdx", prefixes="ea")  # the letters describe vertices
    for tokens in counted_entries(sink, sample, number, fields, vertices, (edges, 2 * edges)):
        sink.edges.add(tokens.ends, weights_of(sink, sample.source, tokens))
