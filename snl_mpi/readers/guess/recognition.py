"""Telling a file's format from its content. This and the layout are all the guessing there is."""

from dataclasses import dataclass, replace

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats import FORMATS, TABLE_SHAPES, ToldBy
from snl_mpi.readers.guess.foreign import refuse_foreign_bytes, refuse_foreign_text
from snl_mpi.readers.guess.layout import Layout, find_layout
from snl_mpi.readers.guess.table import first_rows
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample, take_sample, with_breaks_masked
from snl_mpi.store.stored_file import is_hdf5

_COMMENT_LINES = 10  # those at the top that may declare a count


@dataclass(frozen=True)
class Recognised:
    source: Source
    format: str  # a key of FORMATS
    sample: Sample | None = None  # of a text file
    layout: Layout | None = None  # of an edge list


def _first_match(told_by: ToldBy, *evidence: object) -> str | None:
    candidates = (name for name, each in FORMATS.items() if each.told_by is told_by)
    return next((name for name in candidates if FORMATS[name].load().matches(*evidence)), None)


def _recognise(
    source: Source, options: ReadOptions, like: Recognised | None, mask: bool
) -> Recognised:
    """`like` is an earlier shard."""
    head, kind = source.head(512), options.format
    if kind is None or kind in TABLE_SHAPES:
        kind = _first_match(ToldBy.BYTES, head) or kind
    if kind and FORMATS[kind].told_by is ToldBy.BYTES:
        return Recognised(source, kind)
    if not options.dataset:  # MATLAB's newer files are HDF5 behind a user block
        refuse_foreign_bytes(source, head)
    if source.seekable and is_hdf5(source.path):
        return Recognised(source, "hdf5")
    sample = take_sample(source, options.encoding)
    if kind in TABLE_SHAPES and kind != "edgelist" and source.suffix in (".json", ".jsonl"):
        kind = "json"
    if kind := kind or _first_match(ToldBy.OPENING, sample):
        if kind != "edgelist":
            return Recognised(source, kind, sample)
    elif not options.columns:
        refuse_foreign_text(sample)
    if mask or any(line.count('"') % 2 for line in sample.lines):
        masked = with_breaks_masked(sample)
        sample = masked if mask or masked.lines != sample.lines else sample
    table = first_rows(sample, options)
    if not kind and like and FORMATS[like.format].told_by is ToldBy.SHAPE:
        kind = like.format  # a shard may be too short to show its shape
    if not kind and not options.columns:
        kind = _first_match(ToldBy.SHAPE, table, options)
    if kind not in (None, "edgelist"):
        return Recognised(source, kind, sample)
    layout = find_layout(table, options, like.layout if like else None)
    return Recognised(
        source, "edgelist", replace(sample, lines=sample.lines[:_COMMENT_LINES]), layout
    )


def recognise(
    sources: list[Source], options: ReadOptions, *, mask: bool = False
) -> list[Recognised]:
    """For the shards of one graph. If one edge list has names, the ids of all are names.

    `mask` says that quotes hold line breaks, even if the first lines show none.
    """
    found: list[Recognised] = []
    like = None
    for source in sources:
        found.append(each := _recognise(source, options, like, mask))
        like = like or (None if each.layout and each.layout.empty else each)
    if any(each.layout and each.layout.named for each in found):
        return [
            replace(each, layout=each.layout and replace(each.layout, named=True)) for each in found
        ]
    return found
