"""A first row that may be a header or a line of counts. The rest of the file decides."""

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers.formats.edge_list_rows import NamedRow, Shard, values_in, written_values
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.layout import numbers_its_columns
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import encoding_error, looks_western, western_note

_FAR = 10  # ids that start beyond this have nothing to do with 0 and 1
_FEW_EDGES = 1000  # among more, a header is far likelier than a lone edge that comes first
_IF_EDGE = "If it is an edge, give --header no."


def _ambiguous(shard: Shard, what: str) -> InputError:
    assert shard.layout.doubtful
    line, cells = shard.layout.doubtful
    return shard.sample.source.error(
        line,
        f"{excerpt(' '.join(cells))} may be {what}, or an edge. --header yes skips the line, and "
        "--header no reads it as an edge.",
    )


def _is_edge_of_integers(sink: Sink, shard: Shard, cells: list[str], edges: int) -> bool:
    """The row is `0 1` as pandas heads its columns, or could count the vertices and edges."""
    ids, numbers = sink.edges.ids_seen(), list(map(int, cells))
    seen = sink.world.allgather((ids.min(initial=2**62), ids.max(initial=0), np.isin(numbers, ids)))
    lowest, highest = min(each[0] for each in seen), max(each[1] for each in seen)
    recurs = np.any([each[2] for each in seen], axis=0)
    where = f"{shard.sample.source.name}: line {shard.layout.skip}, {excerpt(' '.join(cells))},"
    if numbers_its_columns(cells):
        if recurs[:2].any():
            return True
        if lowest >= _FAR:
            sink.warn(f"{where} is skipped as the header that pandas writes. {_IF_EDGE}")
            return False
        sink.warn(f"{where} is read as an edge. If it is pandas' header, give --header yes.")
        return True
    vertices, count = numbers[0], numbers[-1]
    if vertices >= highest and edges in (count, 2 * count):
        if recurs[:2].all() and len(cells) == 2:
            raise _ambiguous(shard, "the counts of vertices and edges")
        sink.warn(f"{where} is skipped as the counts of vertices and edges. {_IF_EDGE}")
        return False
    if len(cells) not in shard.layout.fields.widths:
        cause = f"declares {count:,} entries, but {edges:,} follow. --header yes skips the line."
        raise shard.sample.source.error(shard.layout.skip, cause)
    if vertices >= highest and (count > highest or len(cells) == 3):
        sink.warn(
            f"{where} is read as an edge. If it gives the counts of vertices and edges, the file "
            f"has {edges:,} edges in place of {count:,}, and --header yes skips the line."
        )
    return True


def _has_lone_edges(sink: Sink) -> bool:
    """Collective. Whether the graph may have another edge that shares no vertex with the rest."""
    batches = [(part.names, codes) for part in sink.names.parts for codes, _ in part.batches]
    if sink.world.total(sum(len(codes) for _, codes in batches)) > 2 * _FEW_EDGES:
        return False
    ends = [names[codes] for names, codes in batches]
    everyone = [name for theirs in sink.world.allgather(ends) for each in theirs for name in each]
    _, places, counts = np.unique(np.array(everyone, "S"), return_inverse=True, return_counts=True)
    return bool((counts[places].reshape(-1, 2) == 1).all(axis=1).any())


def _is_edge_of_names(
    sink: Sink, shard: Shard, cells: list[str], row: NamedRow, edges: int
) -> bool:
    """Headings do not come back as vertices."""
    name, sign = shard.sample.source.name, "-" * shard.layout.two_mode
    if sink.names.known([row.ends[0], sign + row.ends[1]]) or not edges:
        return True
    plain = words.are_twins(*row.ends) or words.describes_vertices(*row.ends)
    if (
        not numbers_its_columns(cells)
        and not words.is_measure(row.ends[1])
        and _has_lone_edges(sink)
    ):
        raise _ambiguous(shard, "a header")
    told = (
        f"{name}: line {row.line} is taken for a header, because neither {excerpt(row.ends[0])} "
        f"nor {excerpt(row.ends[1])} occurs again. {_IF_EDGE}"
    )
    (sink.reporter.note if plain and len(row.ends[0]) > 1 else sink.warn)(told)
    return False


def _decoded(sink: Sink, shard: Shard, name: str) -> str:
    """As the other rows' names are. The sample was decoded only well enough to see its shape."""
    sample, line = shard.sample, shard.layout.skip
    if not sample.code_page:
        return name
    raw = name.encode("cp1252", "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        if not looks_western(shard.layout.doubtful_line.encode("cp1252", "replace")):
            raise encoding_error(sample.source, line, None) from None
    sink.reporter.note(western_note(sample.source, line))
    return name


def settle_first_row(sink: Sink, shard: Shard, edges: int) -> bool:
    """Collective. Adds the row if it is an edge, and returns whether. `edges` follow it."""
    layout, source, fields = shard.layout, shard.sample.source, shard.layout.fields
    assert layout.doubtful
    number, cells = layout.doubtful
    line, padded = layout.doubtful_line, cells + [""] * max(fields.source, fields.target)
    ends = padded[fields.source], padded[fields.target]
    weight, layer = written_values(line, cells, layout)
    if layout.named:
        ends = _decoded(sink, shard, ends[0]), _decoded(sink, shard, ends[1])
        row = NamedRow(number, ends, weight, layer)
        if (is_edge := _is_edge_of_names(sink, shard, cells, row, edges)) and sink.world.is_root:
            row._replace(ends=(ends[0], "-" * layout.two_mode + ends[1])).add_to(sink, shard)
        return is_edge
    if (is_edge := _is_edge_of_integers(sink, shard, cells, edges)) and not all(ends):
        raise source.error(number, "lacks a column of the ends. --header yes skips the line.")
    if is_edge and sink.world.is_root:
        ids = np.array([int(ends[0]), int(ends[1]) * (-1 if layout.two_mode else 1)])
        sink.edges.add(ids, values_in(sink, shard, np.array([weight]), np.array([layer]), [number]))
    return is_edge
