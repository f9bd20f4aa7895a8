"""How programs write a missing value."""

import re

# R, pandas, Python, SQL, Spark, MySQL and spreadsheets.
MISSING = frozenset(
    ["NA", "NaN", "nan", "<NA>", "NaT", "None", "null", "NULL", "\\N", "N/A", "n/a", "#N/A"]
)


def missing_among(names: list[str]) -> frozenset[str]:
    """The words that mean `missing` beside these names. Among country codes, NA is Namibia."""
    others = set(names) - MISSING
    codes = sum(bool(re.fullmatch("[A-Z]{2}", name)) for name in others)
    return MISSING - {"NA"} if 2 * codes > len(others) else MISSING


def is_missing(cell: str, line: str, words: frozenset[str]) -> bool:
    """A word in quotes is a name: that is how R tells "NA" from NA."""
    return not cell or (cell in words and f'"{cell}"' not in line)
