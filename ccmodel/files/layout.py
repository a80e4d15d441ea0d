"""Finding the header and the body of a table among titles, units, totals and remarks."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count, islice
from operator import eq
from typing import Any

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells, sheets
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.sheets import Row
from ccmodel.text_files import Path
from variance.checks import Array

_UNITS = ("", "n", "count", "number", "calls", "agents", "fte", "unit", "units", "mmss", "hhmmss")
_MOMENT = re.compile(
    r"((?:[A-Za-z]{3,9},? )?\d.{0,25})?\d\d?:\d\d"  # a time, perhaps after a date
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b|1\d{9}$|4\d{4}\.\d{4}"  # a date; Unix's time; Excel's
)
_CHUNK_CELLS = 20_000
_TOTAL = re.compile(
    r"((grand|sub|day|daily|week|weekly)[ -]?)?"
    r"(totals?|totale?s?|totaal|sum|summe|suma|somme|gesamt|average|overall)"
    r"( (calls|general|général|day))?( (for|of) .*)? ?:?",
    re.I,
)


def spellings(heading: Cell) -> tuple[str, str, str]:
    """A heading's key as it is, without a remark in brackets, and without a unit."""
    name = cells.text(heading)[:200]
    if "%" in name:
        return cells.key(name.replace("%", "percent")), "", ""
    bare = re.sub(r"\s*[(\[].*", "", name)
    unitless = re.sub(r"([\W_]+in)?[\W_]+[A-Za-z]+$|(?<=[a-z])[A-Z][a-z]*$", "", bare)
    return cells.key(name), cells.key(bare), cells.key(unitless if cells.unit_in(bare) else bare)


def recognised(row: Sequence[Cell], known: Callable[[str], bool]) -> int:
    """How many `known` headings a row has."""
    names = {cell for cell in row[:200] if isinstance(cell, str) and not cell[:1].isdigit()}
    return sum(map(known, names))


def is_data(sample: list[Row], at: int) -> bool:
    """Whether a row has a date or a time where its neighbours have one too, as no header does."""

    def timed(*rows: int) -> bool:
        columns = zip(*(sample[row][1][:50] for row in rows), strict=False)
        return any(all(map(_is_moment, column)) for column in columns)

    if at + 1 == len(sample):
        return timed(at, at - 1)
    return timed(at, at + 1) or (at > 1 and timed(at, at - 1, at - 2))


def _is_moment(cell: Cell) -> bool:
    return (
        bool(_MOMENT.match(cell.strip())) if isinstance(cell, str) else not isinstance(cell, float)
    )


def _is_figure(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(
        re.fullmatch(r"[-+$£€\s]*\d[\d\W]*([ap]m)?", cell, re.I)
    )


def header_row(sample: list[Row], known: Callable[[str], bool]) -> int:
    """The first row with the most known names, or else the first that is as wide as the body."""
    widths = [sum(cells.text(cell) != "" for cell in row) for _, row in sample]
    usual = sorted(widths)[len(widths) // 2]

    def merit(at: int) -> tuple[bool, int, bool, bool]:
        row = sample[at][1]
        wide = widths[at] >= max(usual - 1, min(usual, 2))
        # A header may number its columns, but would not give two the same number.
        figures = [cell for cell in row[:200] if _is_figure(cell)]
        body = is_data(sample, at) or len(set(figures)) < len(figures)
        body = body or (_is_total(row[0]) and bool(figures))
        names = 0 if body else recognised(row, known)
        # A title such as "Queue,Sales" can have a known name too, but no figures just below.
        below = [any(map(_is_figure, later[:20])) for _, later in sample[at : at + 3]]
        heads = names > 0 and not below[0] and all(below[1:])
        return wide or names > 1, names, widths[at] >= usual or not cells.text(row[0]), heads

    return max(range(len(sample)), key=merit)


def rectangular(
    path: Path, rows: Iterator[Row], width: int, skipped: Counter[str]
) -> Iterator[Row]:
    """The rows, each with `width` cells."""
    for line, row in rows:
        if len(row) == width:
            yield line, row
        elif not any(map(cells.text, row[width:])):
            yield line, [*row[:width], *[""] * (width - len(row))]
        elif str(row[0]).startswith("#") or not any(map(_is_figure, row)):
            skipped["note"] += 1
        else:
            raise InputError(
                f"{path}: line {line} has {len(row)} cells, but the header has {width}; "
                "a cell that holds the delimiter needs quotation marks"
            )


def encoded(
    path: Path, header: list[str], rows: Iterator[Row], most_rows: int
) -> tuple[list[Column], Array]:
    """The rows as columns, and their line numbers."""
    books: list[dict[Cell, int]] = [defaultdict(count().__next__) for _ in header]
    codes, lines = [array("i") for _ in header], array("i")
    while chunk := list(islice(rows, 1 + _CHUNK_CELLS // len(header))):
        numbers, body = zip(*chunk, strict=True)
        lines.extend(numbers)
        if len(lines) > most_rows + sheets.SAMPLE:
            raise InputError(f"{path}: the table is past the limit of {most_rows:,} rows")
        for book, coded, column in zip(books, codes, zip(*body, strict=True), strict=True):
            coded.extend(map(book.__getitem__, column))
    return [
        Column(name, [v.strip() if isinstance(v, str) else v for v in book], np.asarray(coded))
        for name, book, coded in zip(header, books, codes, strict=True)
    ], np.asarray(lines)


def extras(columns: Sequence[Column]) -> dict[str, Array]:
    """By kind, the rows that are blank, add up others, repeat the header or are remarks."""
    named = [column for column in columns if column.name] or columns
    kinds: dict[str, Any] = {
        "blank": sum(column.map(_has_content, bool) for column in columns) == 0,
        "totals": sum(column.map(_is_total, bool) for column in [*named[:3], columns[0]]) > 0,
        "repeated header": np.all(
            [c.map(partial(eq, c.name or None), bool) for c in named[:2]], axis=0
        ),
        "note": columns[0].map(lambda cell: str(cell)[:2] in ("#", "# "), bool),
    }
    for row in reversed(range(len(columns[0].codes))):
        words = [column[row] for column in columns if column[row] != ""]
        if kinds["totals"][row] or not words:
            continue
        prose = len(words) < len(named) and not any(map(_is_figure, words))
        if not prose or cells.key(words[0]) in ("noon", "midnight"):
            break
        kinds["note"][row] = True
    return kinds


def _has_content(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip("-–—_= "))


def _is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_units_row(row: Sequence[Cell]) -> bool:
    """Whether the row below a header holds only units, such as "(s)" or "hh:mm"."""
    words = [word for cell in row if (word := cells.text(cell)) and not cells.is_blank(word)]
    known = (word[0] in "([" or cells.unit_in(word) or cells.key(word) in _UNITS for word in words)
    return bool(words) and all(known) and not any(char.isdigit() for char in "".join(words))
