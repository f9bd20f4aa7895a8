"""Splitting the lines of a table into cells."""

import csv
import re

from snl_mpi.readers.text.numbers import is_number

DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "spaces"}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_ATTRIBUTES = re.compile(r"""[ \t]+(\{(?:['"].*)?\}[ \t]*|#[ \t].*)$""")  # networkx's, or a remark

Row = tuple[int, list[str]]  # a line's number and its cells


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Without padding, quotes and empty cells at the end. Raises ValueError for an open quote."""
    if delimiter is None:
        line = _ATTRIBUTES.sub("", line) if "{" in line or "#" in line else line
        words = _WORD.findall(line)
        if any(bare.startswith('"') for _, bare in words):
            raise ValueError("a quote is not closed")
        return [bare or quoted.replace('""', '"') for quoted, bare in words]
    if '"' in line:
        try:  # one more delimiter ends the last cell, unless its quote is open
            cells = next(csv.reader([line + delimiter], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
        if cells[-1]:
            raise ValueError("a quote is not closed")
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def rows_of(lines: list[tuple[int, str]], delimiter: str | None) -> list[Row]:
    rows = []
    for number, line in lines:
        try:
            cells = split_cells(line, delimiter)
        except ValueError:
            cells = line.split(delimiter)  # the reader proper will object
        if cells:
            rows.append((number, cells))
    return rows


def guess_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """The first candidate that splits the most lines, and more than half of them."""
    bare = [re.sub(r'"[^"]*"', "", _ATTRIBUTES.sub("", line)).strip(" ") for _, line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in DELIMITER_NAMES if mark}
    best = max(counts, key=counts.__getitem__)
    if best != "\t" and counts["\t"] * 2 > len(bare):
        best = "\t"  # a title may hold commas, but hardly tabs
    if counts[best] * 2 < len(bare) or not counts[best]:
        return None
    by_spaces = rows_of(lines, None)
    if best == "\t":  # numbers that tabs and spaces part alike
        numeric = all(is_number(cell) for _, cells in by_spaces for cell in cells)
        if numeric and not any("\t\t" in line or line.startswith("\t") for line in bare):
            return None
    elif all(len(cells) > 1 and all(map(str.isdigit, cells[:2])) for _, cells in by_spaces):
        return None  # the marks stand in a later column
    return best


def is_comment(line: str, width: int, delimiter: str | None) -> bool:
    """Among names, #tag at the start of a row of the right width is a name."""
    line = line.lstrip(" ")
    if not line.startswith(("#", "%")):
        return False
    return not line[1:2].isalnum() or len(line.split(delimiter)) < max(width, 2) or (
        delimiter is None and len(line.split()) > width
    )  # fmt: skip


def ends_in_attributes(line: str) -> bool:
    """As networkx writes them: `0 1 {'weight': 4}`."""
    return line.rstrip().endswith("}") and bool(_ATTRIBUTES.search(line))
