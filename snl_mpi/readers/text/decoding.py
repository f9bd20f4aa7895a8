"""Encodings and line ends: the one place where bytes become text."""

import codecs
import itertools
import re
from dataclasses import dataclass, replace

from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import Reporter
from snl_mpi.readers import limits
from snl_mpi.readers.source import HEAD_BYTES, Source
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.quoted_breaks import masked_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_SAMPLE_LINES = 200
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class Sample:
    """The first lines of a text file."""

    source: Source
    encoding: str | None  # None: UTF-8, or a code page if that fails
    lines: list[str]
    complete: bool  # whether these are all its lines
    bare_returns: bool  # whether its lines end in CR alone
    code_page: bool = False  # whether these lines are no UTF-8, and were read as Windows-1252
    masks_breaks: bool = False  # whether those inside quotes are, here and in the rest of the file

    def opening(self) -> str:
        """The start of the text without its comments, where formats announce themselves."""
        plain = (line for line in self.lines if line and not is_marked(line))
        return "\n".join(itertools.islice(plain, 100))[:20_000]


def with_breaks_masked(sample: Sample) -> Sample:
    """Its lines have lost their own line ends, so the file is read again."""
    data = sample.source.head(max(HEAD_BYTES, 4 * sum(len(line) + 2 for line in sample.lines)))
    encoding = sample.encoding or ("cp1252" if sample.code_page else "utf-8")
    lines = split_lines(masked_text(data.decode(encoding, "replace").removeprefix("\ufeff")))
    return replace(sample, lines=lines[: len(sample.lines)], masks_breaks=True)


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the places of the NUL bytes show it."""
    head = data[:4096]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 16 > len(head) and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def split_lines(text: str) -> list[str]:
    lines = _LINE_END.split(text.removeprefix("\ufeff").rstrip("\x1a"))
    return lines if lines[-1] else lines[:-1]


def take_sample(source: Source, encoding: str | None) -> Sample:
    """Enough lines to get past long comments, within a bounded number of bytes."""
    size = HEAD_BYTES
    while True:
        head = source.head(size + 1)
        complete = len(head) <= size
        encoding = encoding or marked_encoding(head)
        code_page = False
        try:
            text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(head, complete)
        except UnicodeError:
            try:
                text, code_page = head.decode(encoding or "cp1252", "replace"), not encoding
            except UnicodeError as error:
                raise InputError(f"{source.name}: not {encoding} text ({error})") from None
        if "\0" in text:
            raise source.error(
                len(split_lines(text[: text.index("\0") + 1])),
                "a NUL byte: this is no text and no binary format that snl-mpi knows. "
                "If it should be one, give --format or --encoding.",
            )
        lines = split_lines(text)
        if not complete and len(lines) > 1:
            lines.pop()
        data = (line for line in lines if line and not is_marked(line) and line[:2] != "c ")
        enough = any(itertools.islice(data, _SAMPLE_LINES, None))
        if complete or enough or size > limits.LINE_BYTES:
            bare_returns = "\r" in text and "\n" not in text
            return Sample(source, encoding, lines, complete, bare_returns, code_page)
        size *= 8


def looks_western(data: bytes) -> bool:
    """Accents stand alone among ASCII letters. Other scripts, and damaged UTF-8, come in runs."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 1 << 24])
    undefined = re.search(rb"[\x81\x8d\x8f\x90\x9d]", data)
    return sum(len(run) == 1 for run in runs) * 2 > len(runs) and not undefined


def western_note(source: Source, line: int) -> str:
    return (
        f"{source.name}: line {line} is not UTF-8, so the file is read as Windows-1252. "
        "If names look wrong, give --encoding."
    )


def encoding_error(source: Source, line: int, encoding: str | None) -> InputError:
    return source.error(
        line,
        f"not {encoding or 'UTF-8'} text. Name its encoding with --encoding, such as cp1252, "
        "cp1251, gbk or shift_jis.",
    )


def read_text(
    source: Source, encoding: str | None, limit: int, what: str, reporter: Reporter
) -> str:
    """The whole file. Text that is not UTF-8 is taken for Windows-1252 only if it looks so."""
    data = source.whole(limit, what)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = len(split_lines(data[: error.start].decode(encoding or "utf-8", "replace") + "."))
    if encoding is None and looks_western(data):
        reporter.note(western_note(source, line))
        return data.decode("cp1252")
    raise encoding_error(source, line, encoding)
