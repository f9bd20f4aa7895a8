"""Splitting the lines of a table into cells."""

import csv
import re

DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "spaces"}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_ATTRIBUTES = re.compile(r"""[ \t]+(\{(?:['"].*)?\}[ \t]*|#[ \t].*)$""")  # networkx's, or a remark

Row = tuple[int, list[str]]  # a line's number and its cells


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Without padding, quotes and empty cells at the end. Raises ValueError for an open quote."""
    if delimiter is None:
        words = _WORD.findall(without_attributes(line))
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


def without_attributes(line: str) -> str:
    return _ATTRIBUTES.sub("", line) if "{" in line or "#" in line else line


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


def ends_in_attributes(line: str) -> bool:
    """As networkx writes them: `0 1 {'weight': 4}`."""
    return line.rstrip().endswith("}") and bool(_ATTRIBUTES.search(line))
