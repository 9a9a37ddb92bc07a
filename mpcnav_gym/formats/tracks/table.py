"""Delimited text as spreadsheets and scripts save it: finding the cells, and their numbers."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array

MISSING = frozenset({"", "?", "-", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})
"""The ways to write that a value is not known, in lower case."""
DELIMITERS = (";", "\t", "|", ",", " ")
"""What may separate cells. A space stands for any white space."""

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_OPENS_QUOTE = re.compile(r'(^|[;\t|,])"[^"]*$')
_CLOSES_QUOTE = re.compile(r'([^"]|"")*(?<![;\t|,])"([;\t|,]|$)')
_LINES_IN_A_CELL = 20
_SAMPLE_LINES, _SAMPLE_LENGTH = 200, 1000


class LineError(InputError):
    """An error on one line of a file, whose name the caller adds."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")
        self.line, self.problem = line, problem


class Row(NamedTuple):
    """The trimmed cells of a line, and its number from 1."""

    line: int
    cells: list[str]


class Column(NamedTuple):
    """The cells that hold one quantity, and the line of each."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(cell) is not None


def value_of(cell: str) -> float:
    """Return a cell's number, or NaN if it holds none."""
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else np.nan


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment. A spreadsheet's `#N/A` or `#REF!` is not."""
    return _COMMENT.match(line) is not None


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that yields the most numeric cells."""
    sample = [line[:_SAMPLE_LENGTH] for line in lines[:_SAMPLE_LINES] if not is_comment(line)]

    def numbers(delimiter: str) -> int:
        rows = [split(line, delimiter) for line in sample]
        cells = [cell for row in rows if len(row) > 2 for cell in row]
        spaced_thousands = [cell for cell in cells if " " in cell and _THOUSANDS.fullmatch(cell)]
        return sum(map(is_number, cells)) + 2 * len(spaced_thousands)

    return max(DELIMITERS, key=numbers)


def join_quoted(lines: list[str]) -> list[str]:
    """Join the lines of each quoted multi-line cell. Blank lines keep the line numbers intact."""
    for first in [i for i, line in enumerate(lines) if line.count('"') % 2]:
        if lines[first].count('"') % 2 == 0 or not _OPENS_QUOTE.search(lines[first]):
            continue
        following = enumerate(lines[first + 1 : first + _LINES_IN_A_CELL], start=first + 1)
        last = next((i for i, line in following if line.count('"') % 2), None)
        # A line that opens a quote of its own is the next row, not the end of this cell.
        if last is not None and _CLOSES_QUOTE.match(lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
    return lines


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, without quotes or surrounding space."""
    if delimiter == " ":
        line = " ".join(line.split())
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def decimal_mark(columns: Sequence[Column]) -> str:
    """Return "." or ",", whichever the columns' numbers use. Both at once are ambiguous."""
    first: dict[str, tuple[int, str]] = {}
    for column in columns:
        for cell, line in zip(column.cells, column.lines, strict=True):
            mark = "," if "," in cell else "." if "." in cell else None
            if mark and mark not in first and is_number(cell):
                first[mark] = (line, cell)
    if len(first) == 2:
        (line, cell), (later_line, later_cell) = sorted(first.values())
        raise LineError(
            later_line,
            f"{later_cell!r} and {cell!r} on line {line} use different decimal marks; "
            "use one, and no thousands separators",
        )
    return next(iter(first), ".")


def numbers(column: Column, mark: str, whole: bool = False) -> Array:
    """Return a column's finite values. Only `whole` numbers may have thousands separators."""
    values = np.empty(len(column.cells))
    for index, cell in enumerate(column.cells):
        grouped = _THOUSANDS.fullmatch(cell) if whole else None
        if grouped and grouped[1] != mark:
            cell = cell.replace(grouped[1], "")
        values[index] = value_of(cell)
    wrong = ~(np.abs(values) < 2.0**63)
    if whole:
        wrong |= (values != np.round(values)) | (np.abs(values) >= 2.0**53)
    if wrong.any():
        index = int(wrong.argmax())
        cell = column.cells[index]
        kind = "a whole number" if whole else "a number"
        problem = "is too large" if abs(values[index]) >= 2.0**53 else f"is not {kind}"
        raise LineError(column.lines[index], f"{column.name} {cell[:40]!r} {problem}")
    return values
