"""The one reader for tables: CSV, TSV and workbooks, as people save them.

::

    table = read_table("shifts.csv", expect=["start", "end", "cost"])
    table.header, table.rows            # the names, and the cells below them
    start = table.find("start", "from") # a column's index, or None
    table.times(start)                  # an array, with NaN for a blank cell
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, count, islice
from operator import eq
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells, columns, sheets
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.sheets import MOST_ROWS, Row
from ccmodel.files.text import Path
from variance.checks import Array

MOST_COLUMNS = 25_000
_CHUNK_CELLS = 20_000
_TOTAL = re.compile(
    r"((grand|sub|day|daily|week|weekly)[ -]?)?"
    r"(totals?|totale?s?|totaal|sum|summe|suma|somme|gesamt|average|overall)"
    r"( (calls|general|général|day|(for|of) .*))? ?:?",
    re.I,
)


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, without titles, empty rows, totals and footnotes.

    `lines` has each row's line in the file, `skipped` counts the rows passed over by kind, and
    `notes` are assumptions that a report should state. A column is named by its index. The
    methods that read one give NaN for a blank cell, and name the line of a cell that they cannot
    read; or, if not `strict`, give NaN for that too.
    """

    path: Path
    columns: Sequence[Column]
    lines: Array
    delimiter: str = ""
    decimal: str | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The columns' names as written, less padding."""
        return tuple(column.name for column in self.columns)

    @cached_property
    def rows(self) -> list[tuple[Cell, ...]]:
        """Every row's cells, less padding. An empty cell is ""."""
        return list(zip(*(c.map(lambda cell: cell, object) for c in self.columns), strict=True))

    @cached_property
    def _keys(self) -> list[tuple[str, str, str]]:
        return [_spellings(heading) for heading in self.header]

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` found, whatever its case, spacing or unit."""
        for name in map(cells.key, names):
            for exactness in range(3):
                found = [at for at, keys in enumerate(self._keys) if keys[exactness] == name]
                if name and len(found) > 1:
                    first, second = (f"{at + 1} ({self.header[at]!r})" for at in found[:2])
                    raise InputError(
                        f"{self.path}: columns {first} and {second} have the same name; rename one"
                    )
                if name and found:
                    return found[0]
        return None

    def where(self, row: int, column: int | None = None) -> str:
        """The file, line and column of a cell, to begin a message."""
        place = f"{self.path}: {'line' if self.delimiter else 'row'} {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {units.shown(self.header[column] or column + 1)}"

    def take(self, rows: Array) -> "Table":
        """A table of only those rows, given as indices or a mask."""
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[rows])

    def texts(self, column: int) -> list[str]:
        """A column as text."""
        return list(self.columns[column].map(cells.text, object))

    def numbers(self, column: int, *, whole: bool = False, strict: bool = True) -> Array:
        """A column of numbers. If they should be `whole`, 1.234 is over a thousand."""
        read = partial(cells.number, decimal=self._decimal_mark(column, whole))
        return self.read(column, read, strict=strict)

    def times(self, column: int, *, strict: bool = True) -> Array:
        """A column of times of day, in seconds after midnight. A range gives its start."""
        return self.read(column, columns.clock_reader(self.columns[column].filled()), strict=strict)

    def durations(self, column: int, *, unit: float = 1.0, strict: bool = True) -> Array:
        """A column of durations in seconds. Bare numbers have the heading's unit, or `unit`."""
        unit = cells.unit_in(self.header[column]) or unit
        read = partial(cells.duration, unit=unit, decimal=self._decimal_mark(column, False))
        return self.read(column, read, strict=strict)

    def read(self, column: int, reader: Callable[[Cell], float], *, strict: bool = True) -> Array:
        """`reader` applied to each cell of a column that is not blank."""
        source = self.columns[column]
        values = np.full(len(source.values), np.nan)
        for code, cell in enumerate(source.values):
            try:
                if not cells.is_blank(cell):
                    values[code] = reader(cell)
            except InputError as error:
                if strict:
                    row = int(np.argmax(source.codes == code))
                    raise InputError(f"{self.where(row, column)}: {error}") from None
        return values[source.codes]

    def _decimal_mark(self, column: int, whole: bool) -> str:
        if self.decimal:
            return self.decimal
        values = self.columns[column].values
        marks = columns.marks_shown(values)
        doubts = [] if marks else columns.doubtful(values)
        if len(marks) == 1 or not (marks or doubts):
            return marks.pop() if marks else "."
        if not marks:
            if whole and not all(doubt.endswith("000") for doubt in doubts):
                return "," if "." in doubts[0] else "."
            others = set().union(*(columns.marks_shown(c.values[:1000]) for c in self.columns))
            if len(others) == 1:
                return others.pop()
            thousands = columns.look_like_thousands(values)
            if self.delimiter == "," and ("," in doubts[0] or not thousands):
                return "."
        cell = next(v for v in values if cells.decimal_marks(v) == ",") if marks else doubts[0]
        row = int(np.argmax(self.columns[column].codes == values.index(cell)))
        doubt = (
            "has a decimal comma, and other cells a point"
            if marks
            else f"may be {cells.number(cell):g} or {cells.number(cell, ','):g}"
        )
        raise InputError(
            f"{self.where(row, column)}: {units.shown(cell)} {doubt}; "
            "settle it with --decimal point or --decimal comma"
        )


def read_table(
    path: Path,
    *,
    expect: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    most_rows: int = MOST_ROWS,
) -> Table:
    """The table in a CSV, TSV or workbook file. It has at least one row.

    `expect` lists names that the header may hold, which help to tell it from title rows.
    `decimal` is "point" or "comma", for a file that does not show which it uses.
    """
    marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
    mark = None if decimal is None else marks[units.choice(decimal, marks, "decimal mark")]
    known = {cells.key(name) for name in expect}

    def score(sample: list[Row]) -> int:
        return max((_recognised(row, known) for _, row in sample), default=0)

    notes: list[str] = []
    if sheets.is_workbook(path):
        (rows, notes), delimiter = sheets.workbook_rows(path, score, sheet), ""
    else:
        rows, delimiter = sheets.text_rows(path, score, encoding, notes)
    rows = (row for row in rows if any(row[1]) or 0 in row[1])
    sample = list(islice(rows, sheets.SAMPLE))
    if not sample:
        raise InputError(f"{path}: the file is empty")
    at = _header_row(sample, known)
    header = [cells.text(cell) for cell in sample[at][1]]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: {len(header):,} columns are past the limit of {MOST_COLUMNS:,}")
    skipped = Counter({"title": at})
    body = _rectangular(path, chain(sample[at + 1 :], rows), len(header), skipped)
    table = Table(path, *_encoded(path, header, body, most_rows), delimiter, mark, skipped, notes)
    table = _without_extras(table)
    if not len(table):
        raise InputError(f"{path}: there are no rows below the header")
    return replace(table, skipped=+skipped)


def _spellings(heading: Cell) -> tuple[str, str, str]:
    """A heading's key as it is, without a remark in brackets, and without a unit."""
    name = cells.text(heading)[:200]
    bare = re.sub(r"\s*[(\[].*", "", name)
    unitless = re.sub(r"([\W_]+in)?[\W_]+[A-Za-z]+$|(?<=[a-z])[A-Z][a-z]*$", "", bare)
    return cells.key(name), cells.key(bare), cells.key(unitless if cells.unit_in(bare) else bare)


def _recognised(row: Sequence[Cell], known: set[str]) -> int:
    names = (cell for cell in row[:200] if isinstance(cell, str) and not cell[:1].isdigit())
    return len({key for name in names for key in known.intersection(_spellings(name))})


def _is_figure(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(
        re.fullmatch(r"[-+$£€\s]*\d[\d\W]*([ap]m)?", cell, re.I)
    )


def _header_row(sample: list[Row], known: set[str]) -> int:
    """The first row with the most known names, or else the first that is as wide as the body."""
    widths = [sum(cells.text(cell) != "" for cell in row) for _, row in sample]
    usual = sorted(widths)[len(widths) // 2]

    def merit(at: int) -> tuple[bool, int, bool]:
        row = sample[at][1]
        wide = widths[at] >= max(usual - 1, min(usual, 2))
        names = _recognised(row, known)
        return wide or names > 1, names, widths[at] >= usual or not cells.text(row[0])

    return max(range(len(sample)), key=merit)


def _rectangular(
    path: Path, rows: Iterator[Row], width: int, skipped: Counter[str]
) -> Iterator[Row]:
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


def _encoded(
    path: Path, header: list[str], rows: Iterator[Row], most_rows: int
) -> tuple[list[Column], Array]:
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


def _without_extras(table: Table) -> Table:
    """Drop the rows that are blank, add up others, repeat the header or are remarks."""
    filled = sum(column.map(lambda cell: cell != "", bool) for column in table.columns)
    named = [column for column in table.columns if column.name] or table.columns
    totals = sum(column.map(_is_total, bool) for column in [*named[:3], table.columns[0]])
    repeats = sum(column.map(partial(eq, column.name), bool) for column in named[:2])
    kinds: dict[str, Any] = {
        "totals": totals > 0,
        "repeated header": repeats == len(named[:2]),
        "note": table.columns[0].map(lambda cell: str(cell)[:2] in ("#", "# "), bool),
    }
    for row in reversed(range(len(table))):
        words = [column[row] for column in table.columns if column[row] != ""]
        if kinds["totals"][row] or not words:
            continue
        prose = len(words) < len(named) and not any(map(_is_figure, words))
        if not prose or cells.key(words[0]) in ("noon", "midnight"):
            break
        kinds["note"][row] = True
    keep = np.asarray(filled > 0)
    for kind, rows in kinds.items():
        table.skipped[kind] += int(np.sum(keep & rows))
        keep &= ~rows
    return table if keep.all() else table.take(keep)


def _is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))
