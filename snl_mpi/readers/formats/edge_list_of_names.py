"""Edge lists of names, which rank 0 reads whole."""

import re
from array import array

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.guess.layout import Layout
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import is_comment, split_cells
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample, read_text, split_lines
from snl_mpi.readers.text.numbers import checked_weights


def _weight_text(sink: Sink, line: str, cells: list[str], layout: Layout) -> str:
    column = layout.fields.weight
    if column is not None:
        text = cells[column] if column < len(cells) else ""
        return text.replace(",", ".") if layout.fields.delimiter == ";" else text
    key = sink.options.weight if isinstance(sink.options.weight, str) else "weight"
    found = re.search(rf"""['"]{re.escape(key)}['"]: *(?:np\.\w+\()?([^,)}}]*)""", line)
    return found[1] if found else ""


def _edge_cells(line: str, layout: Layout) -> list[str]:
    """The cells of an edge, or none for a line to pass over. Raises ValueError with a cause."""
    fields = layout.fields
    if len(line) > limits.LINE_BYTES:
        raise ValueError(f"longer than the limit of {limits.LINE_BYTES:,} bytes")
    if is_comment(line, fields.width or 2, fields.delimiter):
        return []
    cells = split_cells(line, fields.delimiter)
    if not cells or (layout.header and cells == layout.header[1]):  # files joined by cat
        return []
    if len(cells) <= max(fields.source, fields.target) or not (
        cells[fields.source] and cells[fields.target]
    ):
        raise ValueError(
            f"{excerpt(line)} lacks one of the two ids. Remove the line if it is a stray one; "
            "otherwise see --delimiter and --columns."
        )
    if (
        fields.width
        and len(cells) != fields.width
        and (len(cells) > fields.width or not fields.delimiter)
    ):
        raise ValueError(
            f"{excerpt(line)} has {len(cells)} columns, not {fields.width}. Quote a name that "
            "holds the delimiter, or settle it with --delimiter or --columns."
        )
    return cells


def read_names(sink: Sink, sample: Sample, layout: Layout) -> int:
    """Returns the edges read."""
    source, fields, names = sample.source, layout.fields, sink.names
    text = read_text(
        source, sample.encoding, limits.NAMES_FILE_BYTES, "a table of names", sink.reporter
    )
    lines, weights, numbers = split_lines(text), [], array("q")
    prefix = "-" if layout.two_mode else ""

    def add(number: int) -> None:
        try:
            if cells := _edge_cells(lines[number - 1], layout):
                names.ends.append(names.code(cells[fields.source]))
                names.ends.append(names.code(prefix + cells[fields.target]))
                numbers.append(number)
                if sink.weighted:
                    weights.append(_weight_text(sink, lines[number - 1], cells, layout))
        except ValueError as error:
            raise source.error(number, str(error)) from None

    doubtful = layout.doubtful[0] if layout.doubtful else 0
    for number in range(layout.skip + 1, len(lines) + 1):
        if number != doubtful:
            add(number)
    if layout.doubtful:  # headings do not come back as vertices
        row = layout.doubtful[1]
        ends = [row[column] for column in (fields.source, fields.target) if column < len(row)]
        if numbers and len(ends) == 2 and not any(end in names.codes for end in ends):
            sink.reporter.note(
                f"{source.name}: line {doubtful} is taken for a header, because neither "
                f"{excerpt(ends[0])} nor {excerpt(ends[1])} occurs again. If it is an edge, give "
                "--header no."
            )
        else:
            add(doubtful)

    def refuse(entry: int, cause: str) -> InputError:
        return source.error(numbers[entry], cause)

    if sink.weighted:
        names.weights.frombytes(checked_weights(np.array(weights, object), refuse).tobytes())
    return len(numbers)
