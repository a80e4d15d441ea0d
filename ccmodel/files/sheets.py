"""The raw rows of a delimited text file or a workbook, each with its line number."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files.cells import Cell
from ccmodel.files.workbooks import open_sheets
from ccmodel.text_files import Path, read_text

Row = tuple[int, Sequence[Cell]]
Score = Callable[[list[Row]], int]

MOST_BYTES = 1_000_000_000
MOST_ROWS = 10_000_000
SAMPLE = 200  # rows that are looked at to find the delimiter and the header
_DELIMITERS = "\t;,|"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK = 1 << 20


def is_workbook(path: Path) -> bool:
    """Whether a file starts as Excel's and OpenDocument's do, whatever its name."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(4) in _WORKBOOK_MARKS


def text_rows(
    path: Path, score: Score, encoding: str | None, notes: list[str]
) -> tuple[Iterator[Row], str]:
    """The rows of a text file, and the delimiter whose first rows have the best `score`."""
    text = read_text(path, MOST_BYTES, encoding, notes)
    if text.count("\n") > MOST_ROWS + SAMPLE:
        raise InputError(f"{path}: the table is past the limit of {MOST_ROWS:,} rows")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.I):
        return islice(_split(path, text, declared[1]), 1, None), declared[1]

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(_split(path, text[:_BLOCK], delimiter), SAMPLE))
        return score(rows), sum(len(row) > 1 for _, row in rows)

    delimiter = max(_DELIMITERS, key=merit)
    return _split(path, text, delimiter), delimiter


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}: line {line}: a quotation mark is not closed, or a cell is far too long"
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        line.count(delimiter) >= max(1, len(row) - 1) and line[:1].isdigit() for line in later
    )


def _lines(text: str) -> Iterator[str]:
    # A block at a time, as a list of every line would be larger than the text.
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from (line + "\n" for line in text[start:end].removesuffix("\n").split("\n"))
        start = end


def workbook_rows(path: Path, score: Score, sheet: str | None) -> tuple[Iterator[Row], list[str]]:
    """The rows of `sheet`, or of the first sheet with the best `score`, and a note of which."""
    with units.field(path):
        sheets = open_sheets(path, sheet)

    def rows(name: str) -> Iterator[Row]:
        return _numbered(sheets[name].iter_rows())

    best = max(sheets, key=lambda name: score(list(islice(rows(name), SAMPLE))))
    note = f"The sheet {best!r} is read, of {len(sheets)}; --sheet names another."
    return rows(best), [note] if len(sheets) > 1 else []


def _numbered(rows: Iterable[Sequence[Cell]]) -> Iterator[Row]:
    for line, row in enumerate(rows, 1):
        yield line, [float(cell) if isinstance(cell, int) else cell for cell in row]
